"""Read one gridded file a grid at a time, and keep only its values at the stations."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError
from geokalman.forecast.bias.units import (
    CELSIUS,
    KELVIN,
    METRES_A_SECOND,
    air_temperature,
    measured_in,
)
from geokalman.forecast.inputs.grids.accumulations import SUM, is_accumulated
from geokalman.forecast.inputs.grids.fields import (
    INSTANT,
    STATISTIC_NAMES,
    GridFile,
    Layer,
    NoSuchFieldError,
    leave_unused,
)
from geokalman.forecast.inputs.grids.files import open_grid, terrain_of
from geokalman.forecast.inputs.grids.interpolation import Stencil, bilinear_stencil
from geokalman.forecast.inputs.grids.roles import (
    EASTWARD,
    NORTHWARD,
    PREDICTOR,
    ROLE_NAMES,
    WINDS,
    Wanted,
    choose,
    level_in_name,
)
from geokalman.forecast.inputs.grids.times import on_nominal_times, with_periods
from geokalman.forecast.inputs.settings import Grid, InputSettings
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import Caution, Notes, account_of, shared_by_readers
from geokalman.io.columns import STUDY
from geokalman.io.quantities import DEFAULT, SIZE, Field, Quantity, Statement, could_be, stated

LABELS = ["start", "member", "begin", "valid"]

_STANDARD_GRAVITY = 9.80665
_TERRAIN = Quantity("terrain height", "m", (-11_000, 9_000))
_COMPONENT = Quantity("wind component", METRES_A_SECOND, (-150, 150))
_ANY = Quantity(PREDICTOR, "1", codes=(-999, -999.9))
_FILE = "the file"
_LANDMARKS = 400


@dataclass(frozen=True)
class Samples:
    """One field, with a row per entry of LABELS and a column per station.

    Temperatures are in K, winds in m/s, and predictors as the file has them.
    """

    values: pd.DataFrame
    layer: Layer
    reading: Reading
    has_periods: bool = True  # False for a sum that is supposed to begin with its run


@dataclass(frozen=True)
class Domain:
    """Enough of a grid to know it again."""

    shape: tuple[int, ...]
    landmarks: Floats  # latitudes and longitudes of some points
    extent: str
    inside: Flags  # of the stations

    def is_like(self, other: "Domain") -> bool:
        return self.shape == other.shape and np.allclose(
            self.landmarks, other.landmarks, 0, 1e-4, equal_nan=True
        )


@dataclass
class FileSamples:
    """All that a study takes from one file. It depends on no other file, and can be pickled."""

    samples: dict[Wanted, Samples] = field(default_factory=dict)
    lacking: dict[Wanted, tuple[str, str]] = field(default_factory=dict)  # problem and cure
    domains: list[Domain] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # that other files may share
    notes: Notes = field(default_factory=Notes)
    longest_run_hours: float = 0.0


@dataclass
class FileReader:
    positions: pd.DataFrame
    settings: InputSettings
    grid: Grid
    _last: tuple[Domain, Stencil] | None = None

    def read(self, path: Path, wanted: Sequence[Wanted]) -> FileSamples:
        found = FileSamples()
        with open_grid(path) as file:
            read: dict[tuple[Layer, bool, str], Samples] = {}
            for each, layer in self._layers(file, wanted, found).items():
                as_periods = INSTANT not in (each.statistic, layer.statistic)
                if (key := (layer, as_periods, each.role)) not in read:
                    read[key] = self._samples(file, layer, each, as_periods, found)
                found.samples[each] = read[key]
            account = account_of(found.notes, path, file.format)
            leave_unused(account, file, [key[0] for key in read])
        return found

    def terrain_height(self, path: Path, notes: list[str]) -> Floats:
        """The model's at each station, in metres."""
        with open_grid(path) as file:
            if (layer := terrain_of(file)) is None:
                problem = "it has no terrain height (HGT, orog, surface_altitude or surface z)"
                cure = "Name a file that has with `grid.terrain`, or remove `lapse_rate_k_per_km`."
                raise InputError(path, None, problem, cure)
            stencil = self._placed(file, layer)[1]
            corners = stencil.corners(next(iter(file.grids(layer, [0]))))
            account = account_of(notes, path, file.format)
            if self.grid.terrain:
                leave_unused(account, file, [layer])
        if layer.name in account.entries and not account.entries[layer.name].is_used:
            del account.entries[layer.name]
        source = self._field(path, layer, notes)
        if re.fullmatch(r"m\W*2\W*s\W*2|j\W*kg\W*1?", layer.unit.lower()):
            heights = source.measured(corners / _STANDARD_GRAVITY, _TERRAIN, stated("m", _FILE))
            account.use(layer.label, "surface geopotential", layer.unit, _FILE)
            return stencil.combine(heights)
        given = source.agreed(self._statements(source, layer, _TERRAIN), stated("m", DEFAULT))
        return stencil.combine(source.measured(corners, _TERRAIN, given))

    def _layers(
        self, file: GridFile, wanted: Sequence[Wanted], found: FileSamples
    ) -> dict[Wanted, Layer]:
        """Predictors come first, so that the account calls a field by its more important use."""
        layers = {}
        for each in sorted(wanted, key=lambda own: own.role != PREDICTOR):
            try:
                layers[each] = choose(file, each)
            except NoSuchFieldError as error:
                found.lacking[each] = error.problem, error.cure
                for component in each.components():
                    with suppress(NoSuchFieldError):
                        layers[component] = choose(file, component)
        return layers

    def _samples(
        self, file: GridFile, layer: Layer, wanted: Wanted, as_periods: bool, found: FileSamples
    ) -> Samples:
        path, (domain, stencil) = file.path, self._placed(file, layer)
        found.domains.append(domain)
        is_sum = wanted.role == PREDICTOR and is_accumulated(layer)
        if not is_sum and layer.statistic not in (INSTANT, *STATISTIC_NAMES):
            problem = f"its statistic is '{layer.statistic}', not an instant, extreme or mean"
            raise InputError(path, f"variable '{layer.name}'", problem, "Name another variable.")
        if not (wanted.role == PREDICTOR or wanted.level or wanted.is_usual(layer)):
            level = layer.level or (level_in_name(layer) if wanted.role in WINDS else "")
            where = f"is at {level}, not {wanted.usual_level}" if level else "states no level"
            found.remarks.append((Caution if level else str)(f"'{layer.name}' {where}"))
        labels, has_periods = _labels(file, layer, as_periods, is_sum, found.remarks)
        ages = pd.to_timedelta(labels["begin"] - labels["start"]).dt.total_seconds() / 3600
        found.longest_run_hours = max(found.longest_run_hours, ages.max())
        if not is_sum:  # whose later periods are differences from those of the spin-up
            labels = labels[ages >= self.grid.spin_up_hours]
        grids = file.grids(layer, labels.index.tolist())
        corners = np.reshape(
            [stencil.corners(grid) for grid in grids], (-1, *stencil.weights.shape)
        )
        # WRF may write its first output before it has computed any 2 m temperature or 10 m wind.
        is_blank = (labels["valid"] == labels["start"]).to_numpy() & (
            layer.unit == KELVIN or (file.format == "WRF" and wanted.role in WINDS)
        )
        is_blank = is_blank & (np.nan_to_num(corners) == 0).all(axis=(1, 2)) & stencil.inside.any()
        if is_blank.any():
            found.remarks.append(
                f"'{layer.name}' is zero at the start of the run, which is skipped"
            )
        labels, corners = labels[~is_blank], corners[~is_blank]
        source = self._field(path, layer, found.notes)
        values, given = self._measured(source, layer, wanted.role, corners)
        index = pd.MultiIndex.from_frame(labels[LABELS].assign(file=str(path)))
        frame = pd.DataFrame(stencil.combine(values), index, self.positions.index)
        layer = replace(layer, statistic=SUM) if is_sum else layer
        return Samples(frame, layer, Reading(path, layer.name, given), has_periods)

    def _measured(
        self, source: Field, layer: Layer, role: str, values: Floats
    ) -> tuple[Floats, Statement]:
        if role == PREDICTOR:
            given = stated("1", DEFAULT)
            values = source.measured(values, _ANY, given)
            account_of(source.notes, source.path).use(layer.label, PREDICTOR, layer.unit)
            return values, given
        if role in WINDS:
            is_component = role in (EASTWARD, NORTHWARD)
            quantity = _COMPONENT if is_component else measured_in(METRES_A_SECOND)
            default = stated(METRES_A_SECOND, DEFAULT)
            # Packing may leave a calm a little below zero.
            values = values if is_component else np.where(abs(values) < 0.01, abs(values), values)
        else:
            quantity, default = air_temperature(KELVIN, ROLE_NAMES[role]), stated(KELVIN, SIZE)
            if not could_be(values, quantity, default.unit):
                default = stated(CELSIUS, DEFAULT)
        given = source.agreed(self._statements(source, layer, quantity), default)
        values = source.measured(values, quantity, given)
        source.enter(f"forecast {ROLE_NAMES[role]}", given)
        return values, given

    def _field(self, path: Path, layer: Layer, notes: list[str]) -> Field:
        cure = "Correct its `units` or _FillValue, or name another with `grid.variable`."
        return Field(path, layer.label, notes, None, self.settings.missing_values, cure)

    def _statements(self, source: Field, layer: Layer, quantity: Quantity) -> list[Statement]:
        """What the study's `units` and the file say."""
        found = []
        for key, text in (self.settings.units or {}).items():
            if key in (layer.name, *layer.aliases):
                shared_by_readers(source.notes).unit_keys[key] = True
                found.append(source.statement(text, STUDY, quantity))
        if text := layer.unit.strip().replace("gpm", "m"):  # geopotential metres
            found.append(source.statement(text, _FILE, quantity))
        return found

    def _placed(self, file: GridFile, layer: Layer) -> tuple[Domain, Stencil]:
        """Finding the stations in a grid is slow, and is not repeated for a like grid."""
        latitude, longitude = file.coordinates(layer)
        points = np.linspace(0, latitude.size - 1, _LANDMARKS).astype(int)
        extent = (
            f"latitudes {np.nanmin(latitude):.2f} to {np.nanmax(latitude):.2f} and longitudes "
            f"{np.nanmin(longitude):.2f} to {np.nanmax(longitude):.2f}"
        )
        landmarks = np.array([latitude.flat[points], longitude.flat[points]])
        domain = Domain(latitude.shape, landmarks, extent, np.zeros(0, bool))
        if self._last is None or not domain.is_like(self._last[0]):
            places = self.positions["latitude"].to_numpy(), self.positions["longitude"].to_numpy()
            stencil = bilinear_stencil(latitude, longitude, *places)
            self._last = replace(domain, inside=stencil.inside), stencil
        return self._last


def _labels(
    file: GridFile, layer: Layer, as_periods: bool, is_sum: bool, remarks: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Each grid's LABELS, and whether the periods of a sum are the file's own."""
    labels = file.labels(layer, as_periods or is_sum).dropna(subset="valid")
    if labels.empty:
        raise InputError(file.path, None, "it holds no times", "Leave it out of `grid.files`.")
    labels, rounded = on_nominal_times(labels)
    remarks += rounded
    if as_periods and not is_sum:
        labels, inferred = with_periods(labels, file, layer)
        remarks += inferred
    elif not is_sum:
        labels["begin"] = labels["valid"]
    if labels["start"].isna().all():
        labels["start"] = labels["begin"].fillna(labels["valid"]).min()
        remarks.append("no run start is stated, so each file's first time is taken")
    if not (has_periods := bool(labels["begin"].notna().all())):
        labels["begin"] = labels["begin"].fillna(labels["start"])
        remarks.append(f"'{layer.name}' is taken as a sum since the start of its run")
    return labels, has_periods
