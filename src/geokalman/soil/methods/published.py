"""The filter of Wang et al. (2012): all errors are at the surface, and only it is assimilated."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.filters import CorrelatedModelError, perturbed_update
from geokalman.soil.methods.base import EnsembleMethod

_SURFACE_CM = 10.0


class Filter(EnsembleMethod):
    def __init__(
        self,
        model: xr.Dataset,
        generator: np.random.Generator,
        members: int = 100,
        reading_sigma: float = 0.01,
        start_sigma: float = 0.01,
        model_sigma: float = 0.026,
        alpha: float = 0.5,
    ) -> None:
        super().__init__(model, generator, members)
        self.sensor = int(self.used.argmax())
        self.used = np.arange(len(self.used)) == self.sensor
        self.surface = (self.column.depths <= max(_SURFACE_CM, self.sensors[self.sensor])) | (
            self.to_sensors[:, self.sensor] > 0
        )
        self.error, self.noise, self.start_sigma = (
            CorrelatedModelError(model_sigma, alpha),
            reading_sigma**2,
            start_sigma,
        )
        self.extra, self.has_spread = generator.standard_normal((members, 1)), False

    def _is_read(self, cycle: int) -> bool:
        return cycle < len(self.observed) and not np.isnan(self.observed[cycle, self.sensor])

    def begin_cycle(self, cycle: int) -> None:
        """The members are drawn anew about their mean. Without a reading to come, the mean runs
        alone.
        """
        theta = self.run.members.theta
        mean = theta.mean(axis=0)
        if not self._is_read(cycle):
            spread = 0 * theta
        elif self.has_spread:
            spread = self.white(self.count) @ (theta - mean) / np.sqrt(self.count - 1)
        else:
            spread = self.start_sigma * self.white(1) * self.surface
        self.has_spread = self._is_read(cycle)
        self.correct(mean + spread)

    def end_cycle(self, cycle: int, days: float) -> list[Floats]:
        """As in the paper, the state at the end of a day stands for the day's reading."""
        theta = before = self.run.members.theta
        if self._is_read(cycle):
            self.extra, error = self.error.advance(self.extra, days, self.generator)
            before = theta + error * self.surface
            predicted, observed = (
                before @ self.to_sensors[:, [self.sensor]],
                self.observed[cycle, [self.sensor]],
            )
            updated = perturbed_update(
                np.hstack([before, self.extra]), predicted, observed, [self.noise], self.generator
            )
            self.extra = updated[:, -1:]
            self.correct(updated[:, :-1])
        series = (each @ self.to_sensors for each in (before, theta))
        return [
            moment
            for each in series
            for moment in (each.mean(axis=0), np.sqrt(each.var(axis=0, ddof=1) + self.noise))
        ]
