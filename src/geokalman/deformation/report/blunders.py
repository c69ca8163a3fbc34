"""The alarms that blame an observation, or several that cannot be told apart."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import KINDS

BLUNDER = "blunder"
KEPT = "kept in the adjustment; set `snooping: true` to leave it out"
NOT_LOCATED = "the epoch fails, and the error cannot be located; nothing was left out"

_NOBODY = {"point": -1, "station": -1, "observation": "", "file": "", "line": np.nan}


def from_residuals(observations: pd.DataFrame, names: np.ndarray) -> list[pd.DataFrame]:
    """What each epoch's adjustment found."""
    if observations.empty:
        return []
    left_out, kept, rivals = (
        observations[observations["status"] == status]
        for status in (BLUNDER, "kept_blunder", "rival")
    )
    parts = [
        _alarms(left_out, -left_out["residual"].to_numpy(), names),
        _alarms(kept, _biases(kept), names).assign(remark=KEPT),
    ]
    if len(rivals):
        each = _alarms(rivals, _biases(rivals), names)
        groups = each.groupby([rivals["epoch"], rivals["rival_group"]])
        parts.append(pd.DataFrame([_one_of(own) for _, own in groups]))
    return parts


def blamed(observations: pd.DataFrame, biases: Floats, names: np.ndarray) -> dict[str, Any]:
    """The columns of alarms.csv that name an observation."""
    kinds = observations["kind"].to_numpy()
    return {
        "point": observations["target"].to_numpy(),
        "station": observations["station"].to_numpy(),
        "observation": np.array(KINDS, dtype=object)[kinds],
        "size": 1000 * biases,
        "unit": np.where(layout.is_angular(kinds), "mgon", "mm"),
        "suspects": np.array(
            [_named(row, names) for row in observations.to_dict("records")], dtype=object
        ),
        "file": np.array([Path(file).name for file in observations["file"]], dtype=object),
        "line": observations["line"].to_numpy(),
    }


def in_words(kind: str) -> str:
    return kind.replace("_", " ").replace("zenith", "zenith angle")


def _named(row: dict[Any, Any], names: np.ndarray) -> str:
    kind, station, target = KINDS[row["kind"]], names[row["station"]], names[row["target"]]
    if row["kind"] in layout.CONTROL:
        what = f"listed {kind.removeprefix('control_')} of {target}"
    elif row["kind"] in layout.VECTOR:
        what = f"{kind.removeprefix('vector_')} of the vector from {station} to {target}"
    elif row["kind"] == layout.ANGLE:
        what = f"angle at {station} from {names[row['backsight']]} to {target}"
    else:
        what = f"{in_words(kind)} from {station} to {target}"
    return f"the {what} ({Path(row['file']).name}, line {row['line']})"


def _biases(kept: pd.DataFrame) -> Floats:
    """An observation that stays in shows only the share of its error that is its redundancy."""
    return np.asarray(-kept["residual"] / kept["redundancy"])


def _alarms(observations: pd.DataFrame, biases: Floats, names: np.ndarray) -> pd.DataFrame:
    return observations[["epoch", "statistic", "limit"]].assign(
        alarm=BLUNDER, test="residual", **blamed(observations, biases, names)
    )


def _one_of(rivals: pd.DataFrame) -> dict[str, Any]:
    """Names only what all rivals share, and the least error that would explain the epoch."""
    alike = rivals[rivals["unit"] == rivals["unit"].iloc[0]]
    least = alike.iloc[int(alike["size"].abs().argmin())]
    return {
        **{str(key): value for key, value in least.items()},
        **{key: blank for key, blank in _NOBODY.items() if rivals[key].nunique() > 1},
        "size": abs(least["size"]),
        "statistic": rivals["statistic"].max(),
        "suspects": "; ".join(rivals["suspects"]),
        "remark": NOT_LOCATED,
    }
