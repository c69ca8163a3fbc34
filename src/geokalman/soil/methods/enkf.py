"""The default filter. Members differ in weather, soil and sensor bias, and all three are estimated.

Besides its water, a member carries these errors, each in units of its prior sigma:

    soil     ln Ks, ln alpha, ln(n - 1) and theta_s, at a few depths demand   ln of factors on
    evaporation and transpiration shift    of the whole retention curve. It changes theta, but no
    head or flow, and so takes up what the model cannot express. It reaches greater depths later and
    more weakly bias     of each assimilated sensor passing  the same, for a few days
"""

from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.filters import Localization, perturbed_update
from geokalman.io.netcdf import described
from geokalman.soil.flow.column import interpolation
from geokalman.soil.flow.hydraulics import ALPHA, KS, PARAMETERS, RESIDUAL, SATURATED, N
from geokalman.soil.flow.timeline import THETA_UNIT
from geokalman.soil.methods.base import EnsembleMethod
from geokalman.soil.methods.enkf_options import EnkfOptions
from geokalman.soil.methods.innovations import InnovationHistory

# Chosen on station-years that are not scored; see docs/validation.md.
_MEMORY_DAYS = {"soil": 500.0, "demand": 100.0, "shift": 100.0, "bias": 1e5, "passing": 3.0}
_SOIL_SIGMAS = np.array([1.0, 0.6, 0.3, 0.02])
_START_SIGMA, _DAILY_SIGMA, _PASSING_SIGMA = 0.02, 0.003, 0.005
_NOISE_FADES_CM, _SHIFT_FADES_CM, _SHIFT_CM_PER_DAY, _LEVEL_CM = 50.0, 200.0, 3.0, 15.0

_KNOTS = np.array([0.0, 15, 40, 100, 250, 600, 1500, 4000])
_LEAST_N = 1.07
_LEAST_THETA = 1e-3


class Filter(EnsembleMethod):
    def __init__(self, model: xr.Dataset, generator: np.random.Generator, **options: Any) -> None:
        self.options = own = EnkfOptions(**options)
        super().__init__(model, generator, own.members)
        depths, seen, self.readings = (
            self.column.depths,
            self.sensors[self.used],
            model.attrs["readings"],
        )
        knots = _KNOTS[: np.searchsorted(_KNOTS, depths[-1]) + 1]
        self._to_nodes, self._soil_root = interpolation(knots, depths), _root(len(knots), 2.0)
        self._water_root = _root(len(knots), 1.0) @ self._to_nodes
        places = {
            "soil": np.tile(knots, 4),
            "demand": np.full(2, np.nan),
            "shift": np.full(1, np.nan),
            "bias": seen,
            "passing": seen,
        }
        names = np.repeat(list(places), [len(each) for each in places.values()])
        self._columns, self._memory = (
            {name: names == name for name in places},
            np.array([_MEMORY_DAYS[name] for name in names]),
        )
        self._localization = Localization(
            np.concatenate([depths, *places.values(), self.sensors]), seen, own.radius_cm
        )
        usual = (0.5, 0.03, 0.02) if model.attrs["soil_is_known"] else (1.0, 0.07, 0.1)
        stated = own.soil_scale, own.shift_sigma, own.level_sigma
        self._soil_scale, shift, level = (
            other if each is None else each for each, other in zip(stated, usual, strict=True)
        )
        self._shift_sigmas, self._shifts = (
            shift * np.exp(-depths / _SHIFT_FADES_CM),
            np.zeros((self.count, len(depths))),
        )
        self._level_sigmas = level * -np.expm1(
            -np.abs(depths[:, None] - seen).min(axis=1) / _LEVEL_CM
        )
        self.extra, self._innovations = self._fresh(), InnovationHistory(len(self.sensors))
        self.run.set_soil(self._soils())
        self.run.set_state(
            self.run.members.theta + _START_SIGMA * self.white(len(knots)) @ self._water_root
        )

    def _error(self, name: str) -> Floats:
        return self.extra[:, self._columns[name]]

    def _fresh(self) -> Floats:
        draws, soil = self.white(len(self._memory)), self._columns["soil"]
        draws[:, soil] = (draws[:, soil].reshape(self.count, 4, -1) @ self._soil_root).reshape(
            self.count, -1
        )
        return draws

    def _soils(self) -> Floats:
        at_knots = (
            np.clip(self._error("soil"), -3, 3).reshape(self.count, 4, -1)
            * self._soil_scale
            * _SOIL_SIGMAS[:, None]
        )
        ks, alpha, n, saturated = at_knots.swapaxes(0, 1) @ self._to_nodes
        given, soil = self.column.soil, np.tile(self.column.soil, (self.count, 1, 1))
        soil[:, KS] *= np.exp(ks)
        soil[:, ALPHA] *= np.exp(alpha)
        soil[:, N] = np.maximum(1 + (given[N] - 1) * np.exp(n), np.minimum(given[N], _LEAST_N))
        soil[:, SATURATED] = np.clip(
            given[SATURATED] + saturated, (given[RESIDUAL] + given[SATURATED]) / 2, 1.0
        )
        return soil

    def _next_shifts(self, days: float) -> Floats:
        below = np.maximum(self.column.depths - self.sensors[self.used][0], 1e-3)
        follows = -np.expm1(-days * _SHIFT_CM_PER_DAY / below)
        return self._shifts + follows * (self._shift_sigmas * self._error("shift") - self._shifts)

    def begin_cycle(self, cycle: int) -> None:
        factors, sigma = self.run.members.factors, self.options.demand_sigma
        rain = np.exp(self.options.rain_sigma * self.white(1))
        factors[:, :1] = rain / rain.mean()
        factors[:, 1:] = np.exp(sigma * np.clip(self._error("demand"), -4, 3) - sigma**2 / 2)

    def end_cycle(self, cycle: int, days: float) -> list[Floats]:
        kept = np.exp(-days / self._memory)
        self.extra = kept * self.extra + np.sqrt(1 - kept**2) * self._fresh()
        noise = self.white(len(self._water_root)) @ self._water_root
        noise *= _DAILY_SIGMA * np.sqrt(days) * np.exp(-self.column.depths / _NOISE_FADES_CM)
        theta = self.run.members.theta + noise
        read = (
            self.run.as_read(days, self.readings) + noise + self._next_shifts(days)
        ) @ self.to_sensors
        read[:, self.used] += self.options.bias_sigma * self._error(
            "bias"
        ) + _PASSING_SIGMA * self._error("passing")
        mean, sigma = self._moments(read)
        sigma, self.rejected[cycle] = self._innovations.judge(self.observed[cycle], mean, sigma)
        observed = np.where(self.rejected[cycle], np.nan, self.observed[cycle])[self.used]
        if not np.isnan(observed).all():
            variances, everything = (
                np.full(len(observed), self.options.reading_sigma**2),
                np.hstack([theta, self.extra, read]),
            )
            updated = perturbed_update(
                everything,
                read[:, self.used],
                observed,
                variances,
                self.generator,
                self._localization,
            )
            theta, self.extra, read = np.split(
                updated, [theta.shape[1], -len(self.sensors)], axis=1
            )
        self._shifts = self._next_shifts(days)
        self.correct(theta, self._soils())
        return [mean, sigma, *self._moments(read)]

    def _moments(self, read: Floats) -> tuple[Floats, Floats]:
        unseen = self._level_sigmas @ self.to_sensors * ~self.used
        return np.clip(read.mean(axis=0), _LEAST_THETA, 1), np.sqrt(
            read.var(axis=0, ddof=1) + self.options.reading_sigma**2 + unseen**2
        )

    def profile(self) -> tuple[Floats, Floats]:
        theta = np.clip(self.run.members.theta + self._shifts, _LEAST_THETA, 1)
        return theta.mean(axis=0), np.hypot(theta.std(axis=0, ddof=1), self._level_sigmas)

    def learnt(self) -> dict[str, Any]:
        soil = np.median(self.run.members.soil, axis=0)[: len(PARAMETERS)]
        soil[[RESIDUAL, SATURATED]] = np.clip(
            soil[[RESIDUAL, SATURATED]] + self._shifts.mean(axis=0), 0, 1
        )
        found = {
            name: ("depth", row, described(f"estimated {name} at the end", unit))
            for (name, unit), row in zip(PARAMETERS.items(), soil, strict=True)
        }
        bias = np.full(len(self.sensors), np.nan)
        bias[self.used] = self.options.bias_sigma * self._error("bias").mean(axis=0)
        return found | {
            "sensor_bias": (
                "sensor",
                bias,
                described("estimated reading minus theta, at the end", THETA_UNIT),
            )
        }


def _root(knots: int, reach: float) -> Floats:
    """Turns white noise at the knots into noise that is correlated over ``reach`` of them."""
    order = np.arange(knots)
    return np.linalg.cholesky(np.exp(-np.abs(order[:, None] - order) / reach)).T
