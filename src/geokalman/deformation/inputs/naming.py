"""Match the names in the observations to the list of points. A slip must not become a new point."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.network.geometry import wrapped
from geokalman.deformation.network.layout import OBJECT, STATION
from geokalman.errors import InputError, listing, suggestion
from geokalman.io.account import Caution
from geokalman.io.names import note_lookalikes, plain_name

_ELSEWHERE = 0.5  # metres or gon


def all_points(readings: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The listed points that were observed, then the new ones."""
    targets = set(readings["target"].unique())
    names = pd.unique(readings[["station", "target"]].drop_duplicates().to_numpy().ravel())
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
        for name in new:
            if sighted.get(name, 0) + ties.get(name, 0) < 2:
                raise _unknown(readings, name, listed)
    if new and len(listed):
        notes.append(f"Points that are not listed, and taken as new: {listing(new)}.")
    if unseen := listed.index.difference(pd.Index(names), sort=False).tolist():
        notes.append(f"Points that are listed but never observed: {listing(unseen)}.")
    roles = np.array([OBJECT if name in targets else STATION for name in new], dtype=object)
    added = pd.DataFrame({"role": roles}, index=pd.Index(new, dtype=object))
    return pd.concat([listed.drop(index=unseen), added])


def _epochs_of(readings: pd.DataFrame, name: str) -> set[int]:
    return set(readings["epoch"][(readings["station"] == name) | (readings["target"] == name)])


def note_lookalike_points(rows: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> None:
    ends = rows.columns.intersection(["point", "station", "target"])
    names = [*listed.index, *(name for end in ends for name in rows[end].unique())]
    note_lookalikes(notes, Path(rows["file"].iloc[0]), names, "points")


def _unknown(readings: pd.DataFrame, name: str, listed: pd.DataFrame, twin: str = "") -> InputError:
    row = readings[(readings["station"] == name) | (readings["target"] == name)].iloc[0]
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
    if not len(
        own := observations[observations.duplicated(["setup", "target", "kind"], keep=False)]
    ):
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
