"""Offsets from UTC and daylight saving. A stamp with an offset is an instant."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Flags, Times
from geokalman.io.account import note, shared_by_readers
from geokalman.io.zones import offset_text, parse_zone


class ClockError(ValueError):
    """A row's time cannot be placed."""

    def __init__(self, row: int, problem: str, cure: str) -> None:
        super().__init__(problem)
        self.row, self.cure = row, cure


@dataclass(frozen=True)
class Stamps:
    """Times as they were written."""

    local: Times
    offsets: NDArray[np.timedelta64]  # local time minus UTC; NaT where it is not known
    has_clock: Flags  # False for a bare date

    def __getitem__(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.local[rows], self.offsets[rows], self.has_clock[rows])

    @property
    def is_instant(self) -> Flags:
        return ~np.isnat(self.offsets)

    def at_offset(self, offset: timedelta) -> Times:
        """Instants as a clock at this offset shows them; the others as written."""
        return np.where(
            self.is_instant, self.local - self.offsets + np.timedelta64(offset), self.local
        )

    def in_zone(self, zone: tzinfo, series: np.ndarray | None = None) -> "Stamps":
        """Give the zone's offsets to the times of day that have none.

        The hour that autumn repeats is summer time where a ``series`` first has it.
        """
        rows = np.flatnonzero(self.has_clock & ~self.is_instant)
        local = pd.DatetimeIndex(self.local[rows])
        summer, winter = (
            local.tz_localize(zone, ambiguous=np.full(len(rows), is_dst), nonexistent="NaT")
            for is_dst in (True, False)
        )
        if summer.hasnans:
            problem = f"does not exist in {zone}, whose clocks skip that hour"
            cure = "A logger that stays on standard time needs a fixed `timezone`, such as UTC+1."
            raise ClockError(int(rows[summer.isna().argmax()]), problem, cure)
        utc = np.where(
            _is_second_pass(local, summer != winter, series, rows),
            *(each.tz_convert(None).to_numpy() for each in (winter, summer)),
        )
        offsets = self.offsets.copy()
        offsets[rows] = self.local[rows] - utc
        return replace(self, offsets=offsets)


def _is_second_pass(
    local: pd.DatetimeIndex, is_repeated: Flags, series: np.ndarray | None, rows: np.ndarray
) -> Flags:
    """Within the repeated hour, the clock is on winter time once it has stepped back."""
    second = np.zeros(len(local), bool)
    hour = pd.DataFrame({"time": local, "series": 0 if series is None else series[rows]})
    hour = hour[is_repeated]
    for _, own in hour.groupby(["series", hour["time"].dt.date])["time"]:
        steps = own.diff()
        is_newest_first = local[0] > local[-1]
        back = (steps >= timedelta() if is_newest_first else steps <= timedelta()).cummax()
        second[own.index] = back != is_newest_first
    return second


def on_study_clock(stamps: Stamps, zone: str | None, path: Path, notes: list[str]) -> Times:
    """All instants of a study are kept at one offset, that of the first table that has any.

    It is the standard time of the table's `timezone`, else the one offset that the table uses,
    else UTC. Dates, and times of day without an offset, stay as written.
    """
    study, known = shared_by_readers(notes), stamps.is_instant
    offsets = np.unique(stamps.offsets[known]).astype("timedelta64[s]").tolist()
    present = stamps.local[~np.isnat(stamps.local)]
    are_days = (present == present.astype("datetime64[D]")).all()
    if not offsets:
        study.unzoned += [path] * (not are_days)
        return stamps.local
    if are_days and (zone or len(offsets) > 1):  # each day keeps its date
        return stamps.local
    if any(offsets) and (bare := stamps.has_clock & ~known).any():
        cure = "Give every time its offset, or state the others' with the key `timezone`."
        raise ClockError(int(bare.argmax()), "has no offset from UTC, unlike other rows", cure)
    if study.clock is None:
        alone = offsets[0] if len(offsets) == 1 else timedelta()
        study.clock = _standard_offset(parse_zone(zone), present[0]) if zone else alone
    if offsets != [study.clock]:
        several = "have several offsets, and " * (len(offsets) > 1)
        note(notes, path, f"times {several}are converted to {offset_text(study.clock)}")
    return stamps.at_offset(study.clock)


def _standard_offset(zone: tzinfo, moment: np.datetime64) -> timedelta:
    year = pd.Timestamp(moment).year
    return min(zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))
