"""What a filter's past innovations say about its next band, and about a reading far outside it."""

from collections import deque

import numpy as np

from geokalman.arrays import Flags, Floats
from geokalman.quality.scores import half_width

_FIRST, _MOST = 10, 120
_SPIKE_SIGMAS, _SPIKE = 6.0, 0.08
_NINETY = float(half_width(np.ones(1), 0.9)[0])


class InnovationHistory:
    def __init__(self, sensors: int) -> None:
        self._sizes = [deque([_NINETY] * _FIRST, _MOST) for _ in range(sensors)]
        self._was_off = np.zeros(sensors, bool)

    def judge(self, observed: Floats, mean: Floats, sigma: Floats) -> tuple[Floats, Flags]:
        """The sigmas that would have covered 90% of the earlier readings, and the spikes.

        A sudden fall is a spike until the next reading confirms it. A rise may be unmeasured rain.
        """
        scaled = sigma * [sorted(own)[int(0.9 * len(own))] / _NINETY for own in self._sizes]
        for sensor in np.flatnonzero(read := ~np.isnan(observed)):
            self._sizes[sensor].append(abs(observed[sensor] - mean[sensor]) / sigma[sensor])
        is_off = mean - observed > np.maximum(_SPIKE_SIGMAS * scaled, _SPIKE)
        spikes, self._was_off = is_off & ~self._was_off, np.where(read, is_off, self._was_off)
        return scaled, spikes
