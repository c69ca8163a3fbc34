"""Notice where a point's prism constant or antenna height changes, which can pass for a step."""

import pandas as pd

from geokalman.errors import listing
from geokalman.io.account import Caution

WATCHED = ("prism_constant", "antenna_height")


def equipment_changes(rows: pd.DataFrame, epochs: pd.Index, notes: list[str]) -> pd.DataFrame:
    """epoch, point and a remark. ``rows`` has numbered epochs and named points or targets."""
    end, found = "point" if "point" in rows else "target", list[tuple[int, str, str]]()
    keys = [end, *rows.columns.intersection(["station"])]
    for name in rows.columns.intersection(list(WATCHED)):
        own = rows.dropna(subset=name).sort_values("epoch", kind="stable")
        # Free stations have new names each time, and then the point's last value must do.
        before = own.groupby(keys)[name].shift().fillna(own.groupby(end)[name].shift())
        own = own.assign(before=before)[(own[name] - before).abs() > 5e-5]
        own = own.drop_duplicates(["epoch", end])
        words, told = name.replace("_", " "), []
        for epoch, point, old, new in own[["epoch", end, "before", name]].to_numpy():
            change = f"from {1000 * old:g} to {1000 * new:g} mm"
            found.append((epoch, point, f"its {words} changed {change}"))
            told.append(f"{point} in epoch {epochs[epoch]} ({change})")
        if told:
            text = f"The {words} changes, which can look like a movement: {listing(told, 5)}."
            notes.append(Caution(text))
    return pd.DataFrame(found, columns=["epoch", "point", "remark"])
