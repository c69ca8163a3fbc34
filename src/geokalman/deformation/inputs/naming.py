"""Match the names in the observations to the list of points. A slip must not become a new point."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.network.geometry import wrapped
from geokalman.deformation.network.layout import (
    HEIGHT_DIFFERENCE,
    HORIZONTAL,
    OBJECT,
    STATION,
    VECTOR,
)
from geokalman.errors import InputError, listing, suggestion
from geokalman.io.account import Caution
from geokalman.io.names import note_lookalikes, plain_name

_ENDS = ("station", "target", "backsight")
_ELSEWHERE = 0.5  # metres or gon


def all_points(readings: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The listed points that were observed, then the new ones."""
    ends = readings.filter(_ENDS).drop_duplicates().fillna("")
    names = [name for name in pd.unique(ends.to_numpy().ravel()) if name != ""]
    new = [name for name in names if name not in listed.index]
    spellings = {plain_name(str(name)): str(name) for name in listed.index}
    for name in new:
        # Two that one epoch has side by side may be two, as A and A' are.
        twin = spellings.get(plain_name(name))
        if twin and not _epochs_of(readings, name) <= _epochs_of(readings, twin):
            raise _unknown(readings, name, listed, twin)
    note_lookalike_points(readings, listed, notes)
    if new and (listed["role"] == OBJECT).any():
        own = readings[readings["target"].isin(new)].drop_duplicates(["epoch", "station", "target"])
        sighted, ties = (
            own["target"].value_counts(),
            readings.groupby("station")["target"].nunique(),
        )
        backsights = readings.get("backsight", pd.Series()).value_counts()
        for name in new:
            if sighted.get(name, 0) + ties.get(name, 0) + backsights.get(name, 0) < 2:
                raise _unknown(readings, name, listed)
    if new and len(listed):
        notes.append(f"Points that are not listed, and taken as new: {listing(new)}.")
    if unseen := listed.index.difference(pd.Index(names), sort=False).tolist():
        notes.append(f"Points that are listed but never observed: {listing(unseen)}.")
    stations = _free_stations(readings) if new else set()
    roles = np.array([STATION if name in stations else OBJECT for name in new], dtype=object)
    added = pd.DataFrame({"role": roles, "role_height": roles}, index=pd.Index(new, dtype=object))
    return pd.concat([listed.drop(index=unseen), added])


def _free_stations(readings: pd.DataFrame) -> set[str]:
    """Those that are nothing but a total station's place when they first appear."""
    is_mark = readings["kind"].isin([HEIGHT_DIFFERENCE, *VECTOR])
    as_station = readings.groupby("station")["epoch"].min()
    as_mark = [readings[is_mark].groupby("station")["epoch"].min()]
    as_mark += [readings.groupby(end)["epoch"].min() for end in _ENDS[1:] if end in readings]
    first = pd.concat(as_mark).groupby(level=0).min().reindex(as_station.index)
    return set(as_station.index[~(first <= as_station)])


def _naming(readings: pd.DataFrame, name: str) -> pd.DataFrame:
    return readings[(readings.filter(_ENDS) == name).any(axis=1)]


def _epochs_of(readings: pd.DataFrame, name: str) -> set[int]:
    return set(_naming(readings, name)["epoch"])


def note_lookalike_points(rows: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> None:
    ends = rows.columns.intersection(["point", "station", "target"])
    names = [*listed.index, *(name for end in ends for name in rows[end].unique())]
    note_lookalikes(notes, Path(rows["file"].iloc[0]), names, "points")


def _unknown(readings: pd.DataFrame, name: str, listed: pd.DataFrame, twin: str = "") -> InputError:
    row = _naming(readings, name).iloc[0]
    hint = f"Did you mean '{twin}'? " if twin else suggestion(name, listed.index)
    cure = (
        f"{hint}Correct the name, list the point (it needs no coordinates), or add it to "
        "`ignore_points`."
    )
    return InputError(row["file"], f"line {row['line']}", f"the point '{name}' is unknown", cure)


def without_reused_names(
    observations: pd.DataFrame, listed: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Leave out a new point that one set-up saw in two places, if nothing says which is right."""
    is_repeated = observations.duplicated(["setup", "target", "kind"], keep=False)
    if not len(own := observations[is_repeated & (observations["kind"] <= HORIZONTAL)]):
        return observations
    sets = own.groupby(["setup", "target", "kind"])
    apart = np.abs(wrapped((own["value"] - sets["value"].transform("first")).to_numpy()))
    reused = own[
        (apart > _ELSEWHERE)
        & (sets["pointings"].transform("max") == 1)
        & ~own["target"].isin(listed.index)
    ]
    if len(reused):
        names = listing(reused["target"].unique(), 20)
        notes.append(
            Caution(f"Names that one set-up gives to different places, left out: {names}.")
        )
    keys = pd.MultiIndex.from_frame(observations[["setup", "target"]])
    return observations[~keys.isin(pd.MultiIndex.from_frame(reused[["setup", "target"]]))]
