"""What a structure's reversible movement is regressed on: its loads, their lags, and the season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Legendre

from geokalman.arrays import Floats, Integers
from geokalman.deformation.network import layout

WATER, WARMTH, SEASON = "level", "temperature", "season"

# A term is kept or dropped whole, and its columns share one prior variance. Each belongs to a part.
TERMS = {
    "level": WATER,
    "level, curved": WATER,
    "level, delayed": WATER,
    "temperature": WARMTH,
    "temperature, delayed": WARMTH,
    "temperature x level": WARMTH,
    "year": SEASON,
    "half year": SEASON,
    "day": SEASON,
}
THERMAL_LAGS = (1.0, 7.0, 30.0, 90.0)  # days
_SKIN_LAG, _SEEPAGE_LAG = 0.125, 30.0
_FEWEST_EPOCHS = 8
_LONG_GAP, _YEAR = 24 * 45, 24 * layout.DAYS_PER_YEAR  # hours
_SEVERAL_A_DAY = 0.4 / layout.DAYS_PER_YEAR


@dataclass(frozen=True)
class Regressors:
    """Columns of about unit size, (epoch, column), and each one's place in ``TERMS``."""

    columns: Floats
    terms: Integers

    def select(self, kept: np.ndarray) -> "Regressors":
        return Regressors(np.ascontiguousarray(self.columns[:, kept]), self.terms[kept])

    def of_part(self, part: str) -> np.ndarray:
        return np.array(list(TERMS.values()))[self.terms] == part


class Loads:
    """A study's loads at its epochs, plain or as a thick wall feels them."""

    def __init__(self, model: xr.Dataset) -> None:
        self.years = layout.elapsed_years(model)
        self.level = _at_epochs(model, layout.LEVEL, (_SEEPAGE_LAG,))
        self.temperature = _at_epochs(model, layout.TEMPERATURE, (_SKIN_LAG, *THERMAL_LAGS))

    def filling(self, trained: int) -> dict[float, Floats]:
        """The level by lag, as -1 to 1 over its range in training; empty if it did not vary."""
        if not self.level or not (width := np.ptp(known := self.level[0][:trained])):
            return {}
        return {lag: 2 * (own - known.min()) / width - 1 for lag, own in self.level.items()}

    def warmth(self, trained: int) -> dict[float, Floats]:
        """The temperature by lag, in training's standard deviations about its mean."""
        if not self.temperature or not np.ptp(known := self.temperature[0][:trained]):
            return {}
        return {lag: (own - known.mean()) / known.std() for lag, own in self.temperature.items()}

    def harmonic(self, per_year: float) -> list[Floats]:
        phase = 2 * np.pi * per_year * self.years
        return [np.sin(phase), np.cos(phase)]

    def regressors(self, trained: int) -> Regressors:
        """All that so many training epochs could support."""
        found = self._candidates(trained) if trained >= _FEWEST_EPOCHS else {}
        terms = [list(TERMS).index(name) for name, own in found.items() for _ in own]
        columns = np.reshape(
            [each for own in found.values() for each in own], (-1, len(self.years))
        )
        return Regressors(np.ascontiguousarray(columns.T), np.array(terms, dtype=np.int64))

    def _candidates(self, trained: int) -> dict[str, list[Floats]]:
        found: dict[str, list[Floats]] = {}
        span = self.years[trained - 1]
        is_hourly = np.median(np.diff(self.years[:trained])) < _SEVERAL_A_DAY
        if filling := self.filling(trained):
            found["level"] = [filling[0]]
            found["level, curved"] = [_polynomial(filling[0], degree) for degree in (2, 3, 4)]
            found["level, delayed"] = [filling[_SEEPAGE_LAG] - filling[0]]
        if warmth := self.warmth(trained):
            quick = (0, _SKIN_LAG, 1) if is_hourly else (1,)
            found["temperature"] = [warmth[lag] for lag in quick]
            found["temperature, delayed"] = [warmth[lag] for lag in THERMAL_LAGS[1:]]
        if filling and warmth:
            found["temperature x level"] = [filling[0] * warmth[lag] for lag in (7, 30)]
        # Less than a cycle cannot be told from a trend.
        if span >= 1:
            found |= {"year": self.harmonic(1), "half year": self.harmonic(2)}
        if is_hourly and span * layout.DAYS_PER_YEAR >= 2:
            found["day"] = [
                each for n in (1, 2) for each in self.harmonic(n * layout.DAYS_PER_YEAR)
            ]
        return found


def _polynomial(filling: Floats, degree: int) -> Floats:
    """Straight beyond the levels that training saw, where a quartic would run wild."""
    curve, within = Legendre.basis(degree), np.clip(filling, -1, 1)
    return np.asarray(curve(within) + curve.deriv()(within) * (filling - within))


def _at_epochs(model: xr.Dataset, name: str, lags: tuple[float, ...]) -> dict[float, Floats]:
    """A load, at lag 0, and its exponential means over so many days."""
    if name not in model or not (load := model[name].dropna(layout.LOAD_TIME)).size:
        return {}
    start, hour = load[layout.LOAD_TIME].values[0], np.timedelta64(1, "h")
    known, wanted = ((each.values - start) / hour for each in (load[layout.LOAD_TIME], model.time))
    if np.isnan(wanted).any():
        return {}
    hours = np.arange(max(wanted.max(), 0) + 1)
    hourly = pd.Series(np.interp(hours, known, load.values))
    now = np.interp(wanted, known, load.values)
    if name == layout.TEMPERATURE:
        hourly += _season_in_gaps(hours, known, load.values)
        now += _season_in_gaps(wanted, known, load.values)
    latest = np.maximum(wanted, 0).astype(int)
    return {0: now} | {
        lag: hourly.ewm(halflife=24 * lag * np.log(2)).mean().to_numpy()[latest] for lag in lags
    }


def _season_in_gaps(hours: Floats, known: Floats, values: Floats) -> Floats:
    """What a straight bridge over a long gap misses of the yearly cycle from before it."""
    missed = np.zeros(len(hours))

    def waves(times: Floats) -> Floats:
        phase = 2 * np.pi * times / _YEAR
        return np.column_stack([np.ones_like(phase), np.sin(phase), np.cos(phase)])

    for last in np.flatnonzero((np.diff(known) > _LONG_GAP) & (known[:-1] >= _YEAR)):
        cycle = np.linalg.lstsq(waves(known[: last + 1]), values[: last + 1])[0]
        ends = known[last : last + 2]
        inside = (hours > ends[0]) & (hours < ends[1])
        bridge = np.interp(hours[inside], ends, waves(ends) @ cycle)
        missed[inside] = waves(hours[inside]) @ cycle - bridge
    return missed
