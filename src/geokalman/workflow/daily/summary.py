"""What an update did, as a value and in a line or two."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags
from geokalman.errors import counted, listing
from geokalman.forecast.bias.layout import ACCEPTED
from geokalman.io.account import Caution, stored_notes
from geokalman.workflow.daily.issued import Written, closing_times


@dataclass(frozen=True)
class Update:
    """The files that one call wrote, oldest issue first, with their rows in all."""

    name: str
    files: list[Path] = field(default_factory=list)
    rows: int = 0
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if not self.files:
            done = "nothing new to issue"
        elif len(self.files) == 1:
            done = f"issued {counted(self.rows, 'forecast')} in {self.files[0]}"
        else:
            files = f"{len(self.files)} files, from {self.files[0].name} to {self.files[-1]}"
            done = f"issued {counted(self.rows, 'forecast')} in {files}"
        return "\n  note: ".join([f"{self.name}: {done}", *self.notes])


def on_forecasts(written: Written) -> list[str]:
    notes = []
    if written.late_rows:
        notes.append(f"{counted(written.late_rows, 'forecast')} came after their issue's file.")
    if len(changed := written.changed):
        first = changed.iloc[0]
        which = _row(first["variable"], first["station"], first["time"])
        more = f" and {len(changed) - 1:,} more" * (len(changed) > 1)
        notes.append(f"The forecast of {which}{more} changed after issue; what was issued stands.")
    return notes


def on_observations(model: xr.Dataset, is_new: Flags, last_issued: str) -> list[str]:
    """``is_new`` is by time and variable."""
    notes, times = [], model["time"].values
    is_late = (is_new & (closing_times(model) < np.datetime64(last_issued))).any(axis=1)
    # Only the clock says when an observation was due.
    if is_late.any() and model["issue_hours"].notnull().all():
        when = listing((f"{pd.Timestamp(time):%Y-%m-%d}" for time in _days(times[is_late])), 3)
        notes.append(f"Observations of {when} came late or changed; they count from now on.")
    flagged = np.argwhere((model["flag"].values != ACCEPTED) & is_new.T[:, :, None])
    names, stations = model["base_name"].values, model["station"].values
    closes = closing_times(model)
    # Every lead has the same observation.
    rows = {(closes[at, own], names[own], place): times[at] for own, at, place in flagged[::-1]}
    shown = [_row(key[1], stations[key[2]], rows[key]) for key in sorted(rows, reverse=True)]
    if shown:
        notes.append(f"{counted(len(shown), 'observation')} flagged: {listing(shown, 3)}.")
    return notes


def new_cautions(inputs: xr.Dataset, shown: Collection[str]) -> dict[str, str]:
    """By their wording without numbers, which change from day to day."""
    cautions = (text for text in stored_notes(inputs.attrs) if isinstance(text, Caution))
    worded = {re.sub(r"[\d,.]+", "", text): str(text) for text in cautions}
    return {wording: text for wording, text in worded.items() if wording not in shown}


def _days(times: np.ndarray) -> np.ndarray:
    return np.unique(times.astype("datetime64[D]"))


def _row(variable: str, station: str, time: np.datetime64) -> str:
    return f"{variable} at {station} for {shown_time(time)}"


def shown_time(time: np.datetime64) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}".removesuffix(" 00:00")
