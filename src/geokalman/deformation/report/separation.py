"""Each point's movement, given all epochs, as a reversible response and an irreversible trend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import length_of
from geokalman.deformation.report.displacements import (
    Motion,
    Vectors,
    diagonal_blocks,
)

LEVEL, TEMPERATURE, SEASON = "reservoir level", "temperature", "season"

_CAUSES = {
    LEVEL: "smoothed_level_response_",
    TEMPERATURE: "smoothed_temperature_response_",
    SEASON: "smoothed_season_",
}


@dataclass(frozen=True)
class Separation:
    """Arrays of (epoch, monitored point, axis), in metres from where the point's trend began."""

    readings: Floats
    trend: Floats
    trend_sigmas: Floats
    responses: dict[str, Floats]  # by cause; only those that some point answers to
    lasting: Vectors  # the trend at each point's latest epoch

    @classmethod
    def of(cls, model: xr.Dataset, kalman: xr.Dataset, motion: Motion) -> "Separation | None":
        """None if no response was found, or the results are of a version that sought none."""
        if motion.irreversible is None or not len(motion.points):
            return None
        readings = layout.vectors(model)[:, motion.points]

        def of(prefix: str) -> Floats:
            return layout.vectors(kalman, prefix)[:, motion.points] + 0 * readings

        responses = {
            cause: own for cause, name in _CAUSES.items() if np.nan_to_num(own := of(name)).any()
        }
        if not responses:
            return None
        trend, sigmas = of("smoothed_trend_"), of("smoothed_trend_sigma_")
        # The two ends are correlated, which is left out and errs wide.
        blocks = diagonal_blocks(
            layout.first_seen(sigmas) ** 2 + layout.first_seen(sigmas[::-1]) ** 2
        )
        origin = layout.first_seen(trend)
        lasting = Vectors(
            layout.first_seen(trend[::-1]) - origin, blocks, motion.displacement.limits[-1]
        )
        return cls(readings - origin, trend - origin, sigmas, responses, lasting)

    @cached_property
    def response(self) -> Floats:
        return np.sum(list(self.responses.values()), axis=0)

    def retreat(self, place: int) -> float:
        """The most that a point's trend ever went back, against the way that it has gone."""
        way = np.nan_to_num(self.lasting.values[place]) / max(self.lasting.lengths[place], 1e-30)
        trend = self.trend[:, place]
        along = np.nan_to_num(trend[~np.isnan(trend).all(axis=1)]) @ way
        return float((np.maximum.accumulate(along) - along).max())

    def swings(self, cause: str | None = None) -> Floats:
        """Each point's range of response, from one extreme to the other; by default to all."""
        return length_of(ranges(self.responses[cause] if cause else self.response))


def ranges(values: Floats) -> Floats:
    """Along the epochs; NaN where there is no value."""
    return np.asarray(np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0))
