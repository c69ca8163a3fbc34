"""Read a study's inputs, whole or only as far as a kept state lacks them."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Integers, Times
from geokalman.errors import InputError, SettingError
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.workflow.daily.digests import Digests
from geokalman.workflow.daily.lines import UNKNOWN, KnownLines, Scan
from geokalman.workflow.daily.recent import disagreement, with_kept_positions
from geokalman.workflow.daily.rows import known_lines, read_rows
from geokalman.workflow.daily.state import State

_WITNESSES = 6


@dataclass(frozen=True)
class Reading:
    inputs: xr.Dataset
    digests: Digests  # of all times, also those that were not read
    lines: KnownLines
    is_whole: bool


@dataclass
class Reader:
    settings: InputSettings
    results: Path
    scan: Scan | None
    is_cut: bool  # whether ``scan`` leaves out a last line that may be half-written

    def whole(self) -> Reading:
        if self.scan and self.is_cut:
            inputs, lines, times = self._read_lines(np.ones(len(self.scan), bool))
        else:
            inputs, lines, times = read_rows(self.settings, self.results)
        known = known_lines(self.settings, self.scan, lines, times)
        return Reading(inputs, Digests.of(inputs), known, True)

    def excerpt(self, state: State) -> Reading | None:
        """The rows after the state's checkpoint; None unless all others are as they were.

        Units, the order of dates and much else are told from a whole column. So the rows of a few
        settled times are read too, as witnesses: they must give what they gave in the whole table.
        """
        if self.scan is None:
            return None
        known = state.lines()
        if not len(known.hashes):
            return None
        steps, gone = known.compared(self.scan)
        if (gone <= state.checkpoint).any():
            return None
        witnesses = _witnesses(state)
        is_read = (known.times > state.checkpoint) | np.isin(known.times, witnesses)
        wanted = np.append(is_read, [True] * -UNKNOWN)[steps]  # steps below 0 count from the end
        try:
            inputs, lines, times = self._read_lines(wanted)
        except (InputError, SettingError):  # the whole table may settle it, or gives the true line
            return None
        places, digests = np.flatnonzero(wanted)[lines - 1], Digests.of(inputs)
        was_row = steps[places] >= 0
        if (known.times[steps[places][was_row]] != times[was_row]).any():
            return None
        if was_row.sum() != np.count_nonzero(steps[wanted] >= 0):
            return None
        touched = np.union1d(gone, times[~was_row])
        same = np.setdiff1d(
            np.union1d(witnesses, digests.times), touched[touched > state.checkpoint]
        )
        if state.first_change(digests, same) is not None or self._names_runs(inputs):
            return None
        recent = state.recent()
        if not self.settings.stations:
            inputs = with_kept_positions(inputs, recent, state.settled_stations)
        if disagreement(inputs, recent):
            return None
        settled = state.digests.at(state.digests.times[state.digests.times <= state.checkpoint])
        lines_now = known.extended(self.scan, steps, places, times)
        return Reading(inputs, settled.replaced_by(digests), lines_now, False)

    def _names_runs(self, inputs: xr.Dataset) -> bool:
        """Whether daily values come in several runs a day, which only all rows tell apart."""
        are_dates = (inputs["time"].values == inputs["time"].values.astype("M8[D]")).all()
        return bool(
            are_dates and self.settings.lead is None and (inputs["lead_hours"] % 24 > 0).any()
        )

    def _read_lines(self, wanted: Flags) -> tuple[xr.Dataset, Integers, Times]:
        assert self.scan is not None
        copy = self.results / "state" / ".reading" / self.scan.path.name
        copy.parent.mkdir(parents=True, exist_ok=True)
        table = self.settings.table.model_copy(update={"path": copy, "url": None, "sha256": None})
        try:
            self.scan.copy_lines(wanted, copy)
            return read_rows(self.settings.model_copy(update={"table": table}), self.results)
        except InputError as error:
            file = self.scan.path if error.file == str(copy) else error.file
            raise InputError(file, error.place, error.problem, error.cure) from None
        finally:
            shutil.rmtree(copy.parent, ignore_errors=True)


def _witnesses(state: State) -> Times:
    """Times from all through the settled rows, and enough of them to show every series."""
    settled = state.digests.at(state.digests.times[state.digests.times <= state.checkpoint])
    has_rows = (settled.known != 0) | (settled.observed != 0)
    spread = np.linspace(0, len(settled.times) - 1, _WITNESSES).astype(int)
    unseen = has_rows.loc[:, ~has_rows.iloc[spread].any()].to_numpy()
    return settled.times[np.union1d(spread, unseen.argmax(axis=0))]
