"""The state that a pass leaves: the filters at a checkpoint, and what they had been given.

`run` leaves one in state/, and each update one in state/daily/<number>/. A state is used only if
the data up to its checkpoint are still what they were, so any of them gives the same values.
"""

import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from geokalman.arrays import Times
from geokalman.forecast.bias.carry import Carry
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.daily import storage
from geokalman.workflow.daily.digests import Digests, series_of
from geokalman.workflow.daily.lines import KnownLines

SEEN, LINES, RECENT, CARRY = "seen.npz", "lines.npz", "recent.nc", "carry.npz"

# Older states make an observation that is weeks late cheap.
_OLDER_STATES, _BETWEEN_OLDER_STATES = 3, np.timedelta64(14, "D")


@dataclass(frozen=True, eq=False)
class State:
    folder: Path
    signature: dict[str, str]
    checkpoint: np.datetime64  # NaT if nothing can be resumed
    digests: Digests  # of all times
    settled_stations: list[str]  # that have a row up to the checkpoint
    checksums: dict[str, int]  # of its other files, which a killed run may have partly replaced

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        try:
            header, arrays = storage.load(folder / SEEN)
            header["checkpoint"] = np.datetime64(header["checkpoint"], "ns")
            return cls(folder, digests=Digests.from_arrays(arrays), **header)
        except storage.DAMAGE:
            return None

    def lines(self) -> KnownLines:
        return KnownLines.load(self._whole(LINES))

    def recent(self) -> xr.Dataset:
        """The inputs after the checkpoint."""
        return read_dataset(self._whole(RECENT))

    def carry(self) -> Carry:
        return Carry.load(*(self._whole(n) for n in self.checksums if n not in (LINES, RECENT)))

    def _whole(self, name: str) -> Path:
        if storage.checksum(path := self.folder / name) != self.checksums[name]:
            raise OSError(f"{path} is not the file that was kept")
        return path

    def first_change(self, digests: Digests, times: Times) -> np.datetime64 | None:
        """The first of these ``times`` whose rows are not what they were."""
        series = self.digests.known.columns.union(digests.known.columns)
        then, now = self.digests.at(times, series), digests.at(times, series)
        differs = ((then.known != now.known) | (then.observed != now.observed)).any(axis=1)
        differs |= np.isin(times, self.digests.times) != np.isin(times, digests.times)
        return times[differs].min() if differs.any() else None

    def first_changed_forecast(self, model: xr.Dataset, digests: Digests) -> np.datetime64 | None:
        """Of the later rows that were issued by the checkpoint, and so belong to the state."""
        times = np.union1d(self.digests.times, digests.times)
        times = times[times > self.checkpoint]
        then, now = (own.at(times, series_of(model)).known for own in (self.digests, digests))
        delays = np.ceil(model["delay_days"].values * 86400).astype("timedelta64[s]")
        differs = ((then != now) & (times[:, None] - delays <= self.checkpoint)).any(axis=1)
        return times[differs].min() if differs.any() else None


def keep_state(
    folder: Path,
    carries: Iterable[Path],
    signature: Mapping[str, str],
    checkpoint: str,
    inputs: xr.Dataset,
    digests: Digests,
    settled_stations: Iterable[str] = (),
) -> None:
    """Complete a state whose lines and ``carries`` are in ``folder``. It counts once SEEN is."""
    moment = np.datetime64(checkpoint, "ns")
    settled = int(np.count_nonzero(inputs["time"].values <= moment))
    before = inputs[["forecast", "observed"]].isel(time=slice(settled))
    has_rows = (before["forecast"].notnull() | before["observed"].notnull()).any(
        ["variable", "time"]
    )
    recent = inputs.isel(time=slice(settled if checkpoint else -1, None))
    write_dataset(folder / RECENT, recent, settings={}, compress=False)
    names = [LINES, RECENT, *(path.name for path in carries)]
    header = {
        "signature": dict(signature),
        "checkpoint": checkpoint,
        "settled_stations": sorted({*settled_stations, *inputs["station"].values[has_rows.values]}),
        "checksums": {name: storage.checksum(folder / name) for name in names},
    }
    storage.save(folder / SEEN, header, digests.as_arrays())


def kept_states(folder: Path) -> list[State]:
    """The newest checkpoint first, and of two alike the one that was kept later."""
    found = filter(None, map(State.load, [*reversed(_daily_folders(folder)), folder]))
    return sorted(found, key=lambda state: state.checkpoint.astype(np.int64), reverse=True)


def next_folder(folder: Path) -> Path:
    numbers = [int(path.name) for path in _daily_folders(folder)]
    return folder / "daily" / str(max(numbers, default=0) + 1)


def thin_out(folder: Path, newest: Path, signature: Mapping[str, str]) -> None:
    """Keep the newest of the updates' states, and a few that are weeks apart."""
    older: list[State] = []
    for state in reversed(kept_states(folder)):
        is_usable = state.signature == signature and not np.isnat(state.checkpoint)
        is_apart = not older or state.checkpoint - older[-1].checkpoint >= _BETWEEN_OLDER_STATES
        if is_usable and is_apart and state.folder not in (folder, newest):
            older.append(state)
    kept = {newest, *(state.folder for state in older[-_OLDER_STATES:])}
    for path in set(_daily_folders(folder)) - kept:
        shutil.rmtree(path, ignore_errors=True)


def _daily_folders(folder: Path) -> list[Path]:
    found = (path for path in folder.glob("daily/*") if path.name.isdecimal())
    return sorted(found, key=lambda path: int(path.name))
