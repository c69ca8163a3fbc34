"""Join what each gridded file gives at the stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import pandas as pd

from geokalman.errors import InputError, SettingError, listing
from geokalman.forecast.inputs.grids.accumulations import SUM, hourly_rates
from geokalman.forecast.inputs.grids.fields import INSTANT, NoSuchFieldError, best_statistic
from geokalman.forecast.inputs.grids.file_samples import (
    LABELS,
    Domain,
    FileReader,
    FileSamples,
    Samples,
)
from geokalman.forecast.inputs.grids.roles import GUST, PREDICTOR, Wanted
from geokalman.io.account import Account, Caution, shared_by_readers
from geokalman.progress import tracked


class SampleCache(Protocol):
    """Its owner must forget a file that changes, and all files if the study or its stations do."""

    def get(self, path: Path, positions: pd.DataFrame, /) -> FileSamples | None: ...

    def __setitem__(self, path: Path, samples: FileSamples, /) -> None: ...


@dataclass
class Sampler:
    """Gathers, from files of one grid, the fields that a study wants."""

    reader: FileReader
    notes: list[str]
    cache: SampleCache | None = None
    domain: tuple[Path, Domain] | None = None
    remarks: dict[str, list[str]] = field(default_factory=dict)  # with the files that they fit
    longest_run_hours: float = 0.0

    def sample(self, paths: list[Path], wanted: Sequence[Wanted]) -> dict[Wanted, Samples]:
        pieces: dict[Wanted, list[Samples]] = {}
        lacking: dict[Wanted, NoSuchFieldError] = {}
        for path in tracked(list(dict.fromkeys(paths)), "reading gridded files"):
            found = self._of_file(path, wanted)
            self._take_notes(path, found)
            for each, samples in found.samples.items():
                pieces.setdefault(each, []).append(samples)
            for each, (problem, cure) in found.lacking.items():
                lacking.setdefault(each, NoSuchFieldError(path, None, problem, cure))
                # Where each field has a file of its own, every file lacks the others.
                if not found.samples and each.role != PREDICTOR:
                    self._remark(path, Caution(f"{problem}, so it is left out"))
        for each in wanted:
            parts = each.components()
            if each not in pieces and not (parts and all(part in pieces for part in parts)):
                raise lacking[each]
        pieces = self._best_suited(pieces)
        for remark, files in self.remarks.items():
            self.notes.append(type(remark)(f"{listing(dict.fromkeys(files), 3)}: {remark}."))
        return {each: self._whole(each, pieces) for each in wanted}

    def _of_file(self, path: Path, wanted: Sequence[Wanted]) -> FileSamples:
        found = None if self.cache is None else self.cache.get(path, self.reader.positions)
        # The observations' headings, which no cache watches, may change what is wanted.
        if found is None or not {*found.samples, *found.lacking} >= set(wanted):
            found = self.reader.read(path, wanted)
            if self.cache is not None:
                self.cache[path] = found
        return found

    def _take_notes(self, path: Path, found: FileSamples) -> None:
        shared = shared_by_readers(self.notes)
        self.notes.extend(found.notes)
        shared.unit_keys.update(found.notes.unit_keys)
        for account in found.notes.accounts.values():
            shared.accounts[path] = Account(account.format, dict(account.entries))
        for remark in found.remarks:
            self._remark(path, remark)
        self.longest_run_hours = max(self.longest_run_hours, found.longest_run_hours)
        for domain in found.domains:
            first, known = self.domain = self.domain or (path, domain)
            if not domain.is_like(known):
                problem = f"its grid differs from that of {first.name}"
                if first == path:
                    problem = "the fields that the study uses are on different grids"
                raise InputError(path, None, problem, "Give `grid.files` one domain of one model.")

    def _remark(self, path: Path, remark: str) -> None:
        self.remarks.setdefault(remark, []).append(path.name)

    def _best_suited(self, pieces: dict[Wanted, list[Samples]]) -> dict[Wanted, list[Samples]]:
        """Where maxima and minima have files of their own, each statistic takes its files."""
        chosen = {}
        for wanted, own in pieces.items():
            layers = [piece.layer for piece in own]
            best = best_statistic(
                layers, wanted.statistic, bool(wanted.names) or wanted.role == GUST
            )
            chosen[wanted] = [piece for piece in own if best in (None, piece.layer.statistic)]
        used = {piece.layer for own in chosen.values() for piece in own}
        for piece in (piece for own in pieces.values() for piece in own):
            if piece.layer not in used:
                remark = f"'{piece.layer.name}' is not used, as other files suit the study better"
                self._remark(piece.reading.path, Caution(remark))
        return chosen

    def _whole(self, wanted: Wanted, pieces: dict[Wanted, list[Samples]]) -> Samples:
        """A speed comes from its components wherever the files have none."""
        parts = [pieces[part] for part in wanted.components() if part in pieces]
        if len(parts) < 2:
            return self._joined(pieces[wanted])
        east, north = map(self._joined, parts)
        if east.layer.statistic not in (INSTANT, "mean") and wanted.role != GUST:
            problem = f"{east.layer.label} and {north.layer.label} give no speed"
            raise InputError(east.reading.path, None, problem, "Give components at instants.")
        speeds = (east.values**2 + north.values**2).pow(0.5).dropna(how="all")
        name = f"{east.layer.name} and {north.layer.name}"
        if speeds.empty:
            problem = f"{name} are never given for the same run and time"
            raise InputError(east.reading.path, None, problem, "Add the missing files.")
        if wanted in pieces:
            speeds = self._joined(pieces[wanted]).values.combine_first(speeds)
        return Samples(speeds, replace(east.layer, name=name), replace(east.reading, heading=name))

    def _joined(self, pieces: list[Samples]) -> Samples:
        filled = [piece for piece in pieces if len(piece.values)]
        if not filled:
            problem = (
                f"no run lasts beyond {self.reader.grid.spin_up_hours:g} h; "
                f"the longest is {self.longest_run_hours:g} h"
            )
            cure = "Lower it, or give files that state when their run began."
            raise SettingError("grid.spin_up_hours", problem, cure)
        first = filled[0]
        for piece in filled:
            one, other = first.layer, piece.layer
            levels = {own.level for own in (one, other) if own.level and not own.is_at_screen_level}
            if one.statistic != other.statistic or (levels and one.level != other.level):
                problem = f"it has {other.label}, where {first.reading.path.name} has {one.label}"
                cure = "Choose one with `grid.variable` and `grid.level`."
                raise InputError(piece.reading.path, None, problem, cure)
        values = _without_repeats(pd.concat([piece.values for piece in filled]))
        if first.layer.statistic == SUM:
            values = hourly_rates(values, first.layer, all(piece.has_periods for piece in filled))
        return Samples(values, first.layer, first.reading)


def _without_repeats(samples: pd.DataFrame) -> pd.DataFrame:
    """Restarts repeat a time; two different values for it mean that runs are mixed up."""
    if samples.notna().any(axis=None):
        samples = samples.dropna(how="all")
    first = samples.groupby(level=LABELS).transform("first")
    if (differs := ((samples - first).abs() > 0.01).any(axis=1)).any():
        label = differs[differs].index.to_frame().iloc[0]
        raise InputError(
            label["file"],
            None,
            f"the run of {label['start']:%Y-%m-%d %H:%M} has two different fields for "
            f"{label['valid']:%Y-%m-%d %H:%M}",
            "Give `grid.files` each run once; members need a `realization` or `number` coordinate.",
        )
    return samples.groupby(level=LABELS).first()
