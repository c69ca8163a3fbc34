"""Read gridded files one grid at a time, and keep only their values at the stations."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, listing
from geokalman.forecast.bias.units import CELSIUS, KELVIN, air_temperature
from geokalman.forecast.inputs.grids.fields import (
    INSTANT,
    STATISTIC_NAMES,
    GridFile,
    Layer,
    NoSuchFieldError,
    best_statistic,
    choose_temperature,
    leave_unused,
)
from geokalman.forecast.inputs.grids.files import open_grid, terrain_of
from geokalman.forecast.inputs.grids.interpolation import Stencil, bilinear_stencil
from geokalman.forecast.inputs.grids.times import on_nominal_times, with_periods
from geokalman.forecast.inputs.settings import Grid, InputSettings
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import Caution, account_of, shared_by_readers
from geokalman.io.columns import STUDY
from geokalman.io.quantities import DEFAULT, SIZE, Field, Quantity, Statement, could_be, stated
from geokalman.progress import tracked

LABELS = ["start", "member", "begin", "valid"]

_STANDARD_GRAVITY = 9.80665
_TERRAIN = Quantity("terrain height", "m", (-11_000, 9_000))
_FILE = "the file"


@dataclass(frozen=True)
class Samples:
    """One field in K, with a row per entry of LABELS and a column per station."""

    values: pd.DataFrame
    layer: Layer
    reading: Reading


@dataclass
class Sampler:
    """Gathers, from files of one grid, the field that suits each statistic of the study."""

    positions: pd.DataFrame
    settings: InputSettings
    grid: Grid
    notes: list[str]
    domain: tuple[Path, Floats, Floats, Stencil] | None = None
    remarks: dict[str, list[str]] = field(default_factory=dict)  # with the files that they fit
    longest_run_hours: float = 0.0

    def sample(self, paths: list[Path]) -> dict[str, Samples]:
        statistics = dict.fromkeys(own.forecast[0] for own in self.settings.variables.values())
        pieces: dict[str, list[Samples]] = {statistic: [] for statistic in statistics}
        lacking: dict[str, NoSuchFieldError] = {}
        names, level = self.grid.variable or [], self.grid.level
        for path in tracked(list(dict.fromkeys(paths)), "reading gridded files"):
            with open_grid(path) as file:
                read: dict[tuple[Layer, bool], Samples] = {}
                for statistic in statistics:
                    try:
                        layer = choose_temperature(file, names, level, statistic)
                    except NoSuchFieldError as error:
                        lacking.setdefault(statistic, error)
                        self._remark(path, Caution(f"{error.problem}, so it is left out"))
                        continue
                    key = layer, INSTANT not in (statistic, layer.statistic)
                    read[key] = read.get(key) or self._read(file, *key)
                    pieces[statistic].append(read[key])
                is_terrain = self.grid.lapse_rate_k_per_km and not self.grid.terrain
                terrain = [terrain_of(file)] if is_terrain and path == paths[0] else []
                account = account_of(self.notes, path, file.format)
                leave_unused(account, file, [*(key[0] for key in read), *filter(None, terrain)])
        for statistic, own in pieces.items():
            if not own:
                raise lacking[statistic]
        pieces = self._best_suited(pieces)
        for remark, files in self.remarks.items():
            self.notes.append(type(remark)(f"{listing(dict.fromkeys(files), 3)}: {remark}."))
        return {statistic: self._joined(own) for statistic, own in pieces.items()}

    def terrain_height(self, path: Path) -> Floats:
        """The model's at each station, in metres."""
        with open_grid(path) as file:
            if (layer := terrain_of(file)) is None:
                problem = "it has no terrain height (HGT, orog, surface_altitude or surface z)"
                cure = "Name a file that has with `grid.terrain`, or remove `lapse_rate_k_per_km`."
                raise InputError(path, None, problem, cure)
            stencil = self._stencil(*file.coordinates(layer))
            corners = stencil.corners(next(iter(file.grids(layer, [0]))))
            if self.grid.terrain:
                leave_unused(account_of(self.notes, path, file.format), file, [layer])
        source = self._field(path, layer)
        if re.fullmatch(r"m\W*2\W*s\W*2|j\W*kg\W*1?", layer.unit.lower()):
            heights = source.measured(corners / _STANDARD_GRAVITY, _TERRAIN, stated("m", _FILE))
            account_of(self.notes, path).use(layer.label, "surface geopotential", layer.unit, _FILE)
            return stencil.combine(heights)
        said = self._statements(source, layer, _TERRAIN)
        given = source.agreed(said, stated("m", DEFAULT))
        return stencil.combine(source.measured(corners, _TERRAIN, given))

    def _read(self, file: GridFile, layer: Layer, as_periods: bool) -> Samples:
        path, stencil = file.path, self._shared_stencil(file, layer)
        if layer.statistic not in (INSTANT, *STATISTIC_NAMES):
            problem = f"its statistic is '{layer.statistic}', not an instant, extreme or mean"
            raise InputError(path, f"variable '{layer.name}'", problem, "Name another variable.")
        if not layer.is_at_screen_level and not self.grid.level:
            where = f"is at {layer.level}, not 2 m" if layer.level else "states no level"
            self._remark(path, (Caution if layer.level else str)(f"'{layer.name}' {where}"))
        labels = self._labels(file, layer, as_periods)
        ages = pd.to_timedelta(labels["begin"] - labels["start"]).dt.total_seconds() / 3600
        self.longest_run_hours = max(self.longest_run_hours, ages.max())
        labels = labels[ages >= self.grid.spin_up_hours]
        grids = file.grids(layer, labels.index.tolist())
        corners = np.reshape(
            [stencil.corners(grid) for grid in grids], (-1, *stencil.weights.shape)
        )
        # WRF may write its first output before it has computed any 2 m temperature.
        is_blank = (labels["valid"] == labels["start"]).to_numpy() & (layer.unit == KELVIN)
        is_blank = is_blank & (np.nan_to_num(corners) == 0).all(axis=(1, 2)) & stencil.inside.any()
        if is_blank.any():
            self._remark(path, f"'{layer.name}' is zero at the start of the run, which is skipped")
        labels, corners = labels[~is_blank], corners[~is_blank]
        kelvin, reading = self._in_kelvin(path, layer, corners)
        index = pd.MultiIndex.from_frame(labels[LABELS].assign(file=str(path)))
        return Samples(
            pd.DataFrame(stencil.combine(kelvin), index, self.positions.index), layer, reading
        )

    def _labels(self, file: GridFile, layer: Layer, as_periods: bool) -> pd.DataFrame:
        labels = file.labels(layer, as_periods).dropna(subset="valid")
        if labels.empty:
            raise InputError(file.path, None, "it holds no times", "Leave it out of `grid.files`.")
        labels, remarks = on_nominal_times(labels)
        if as_periods:
            labels, inferred = with_periods(labels, file, layer)
            remarks += inferred
        else:
            labels["begin"] = labels["valid"]
        if labels["start"].isna().all():
            labels["start"] = labels["begin"].min()
            remarks.append("no run start is stated, so each file's first time is taken")
        for remark in remarks:
            self._remark(file.path, remark)
        return labels

    def _in_kelvin(self, path: Path, layer: Layer, values: Floats) -> tuple[Floats, Reading]:
        source, quantity = self._field(path, layer), air_temperature(KELVIN)
        default = stated(KELVIN, SIZE)
        if not could_be(values, quantity, default.unit):
            default = stated(CELSIUS, DEFAULT)
        given = source.agreed(self._statements(source, layer, quantity), default)
        kelvin = source.measured(values, quantity, given)
        source.enter("forecast air temperature", given)
        return kelvin, Reading(path, layer.name, given)

    def _field(self, path: Path, layer: Layer) -> Field:
        cure = "Correct its `units` or _FillValue, or name another with `grid.variable`."
        return Field(path, layer.label, self.notes, None, self.settings.missing_values, cure)

    def _statements(self, source: Field, layer: Layer, quantity: Quantity) -> list[Statement]:
        """What the study's `units` and the file say."""
        found = []
        for key, text in (self.settings.units or {}).items():
            if key in (layer.name, *layer.aliases):
                shared_by_readers(self.notes).unit_keys[key] = True
                found.append(source.statement(text, STUDY, quantity))
        if text := layer.unit.strip().replace("gpm", "m"):  # geopotential metres
            found.append(source.statement(text, _FILE, quantity))
        return found

    def _shared_stencil(self, file: GridFile, layer: Layer) -> Stencil:
        latitude, longitude = file.coordinates(layer)
        if self.domain is None:
            self.domain = file.path, latitude, longitude, self._stencil(latitude, longitude)
        first, *known, stencil = self.domain
        if latitude.shape != known[0].shape or not np.allclose(
            (latitude, longitude), known, 0, 1e-4, equal_nan=True
        ):
            problem = f"its grid differs from that of {first.name}"
            raise InputError(file.path, None, problem, "Give `grid.files` one domain of one model.")
        return stencil

    def _stencil(self, latitude: Floats, longitude: Floats) -> Stencil:
        places = self.positions["latitude"].to_numpy(), self.positions["longitude"].to_numpy()
        return bilinear_stencil(latitude, longitude, *places)

    def _remark(self, path: Path, remark: str) -> None:
        self.remarks.setdefault(remark, []).append(path.name)

    def _best_suited(self, pieces: dict[str, list[Samples]]) -> dict[str, list[Samples]]:
        """Where maxima and minima have files of their own, each statistic takes its files."""
        chosen = {}
        for statistic, own in pieces.items():
            layers = [piece.layer for piece in own]
            best = best_statistic(layers, statistic, bool(self.grid.variable))
            chosen[statistic] = [piece for piece in own if best in (None, piece.layer.statistic)]
        used = {piece.layer for own in chosen.values() for piece in own}
        for piece in (piece for own in pieces.values() for piece in own):
            if piece.layer not in used:
                remark = f"'{piece.layer.name}' is not used, as other files suit the study better"
                self._remark(piece.reading.path, Caution(remark))
        return chosen

    def _joined(self, pieces: list[Samples]) -> Samples:
        filled = [piece for piece in pieces if len(piece.values)]
        if not filled:
            problem = (
                f"no run lasts beyond {self.grid.spin_up_hours:g} h; "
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
