"""Points that an instrument's file places, where the study's list does not."""

import pandas as pd

from geokalman.deformation.network.layout import AXES, REFERENCE, STATION

# Optional columns of a reading: its station's coordinates, and the height that a level began with.
STATION_PLACE, START_HEIGHT = [f"placed_{axis}" for axis in AXES], "start_height"


def with_file_points(
    rows: pd.DataFrame, listed: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """``rows`` has numbered epochs. The earliest speaks, so that later ones change nothing."""
    columns, added = [*STATION_PLACE, START_HEIGHT], []
    said = rows.reindex(columns=["epoch", "station", *columns]).sort_values("epoch", kind="stable")
    placed = said.dropna(subset=STATION_PLACE[0]).drop_duplicates("station")
    if len(placed := placed[~placed["station"].isin(listed.index)]):
        places = placed[STATION_PLACE].to_numpy()
        added.append(pd.DataFrame(places, placed["station"].tolist(), AXES).assign(role=STATION))
    if listed.empty and pd.notna((first := said.iloc[0])[START_HEIGHT]):
        mark = {"height": first[START_HEIGHT], "role": REFERENCE}
        added.append(pd.DataFrame(mark, [first["station"]]))
        notes.append(
            f"No points are listed, so '{first['station']}', where the first line starts, is held "
            f"at the level's {first[START_HEIGHT]:.4f} m; `points` names other references."
        )
    added = [own.assign(role_height=own["role"]) for own in added]
    return rows.drop(columns=columns, errors="ignore"), pd.concat([listed, *added])
