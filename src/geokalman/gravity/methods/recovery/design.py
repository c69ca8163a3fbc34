"""The design matrix of equations 47-49, a block of rows at a time."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import kernel
from geokalman.gravity.methods.recovery.sizes import unknown_count
from geokalman.gravity.orbits.frames import to_earth_fixed
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.harmonics import cunningham as harmonics
from geokalman.harmonics.cunningham import Tables


class Design:
    """On the observed positions. Their noise changes a row by less than a millionth."""

    def __init__(self, tracking: Tracking) -> None:
        prior, fixed = tracking.prior, to_earth_fixed(tracking.positions, tracking.seconds)
        self.unknowns, self.used, self._tables = (
            unknown_count(tracking.degree),
            tracking.used,
            harmonics.tables(tracking.degree),
        )
        directions = (fixed[1] - fixed[0]) / np.linalg.norm(
            tracking.baseline, axis=1, keepdims=True
        )
        self._geometry = np.stack(
            [*fixed / prior.radius, directions * prior.gm / prior.radius**2], axis=1
        )

    def rows(self, epochs: slice, out: Floats) -> None:
        """Zeros at the epochs that are not used."""
        out[:] = 0.0
        _accumulate(self._tables, self._geometry[epochs], self.used[epochs].astype(float), out)

    def transposed_times(self, values: Floats, epochs: slice = slice(None)) -> Floats:
        total = np.zeros((1, self.unknowns))
        _accumulate(
            self._tables,
            self._geometry[epochs],
            np.where(self.used[epochs], values[epochs], 0.0),
            total,
        )
        return total[0]


@kernel
def _accumulate(own: Tables, geometry: Floats, weights: Floats, out: Floats) -> None:
    """Into a row each; or, if ``out`` has only one, all into that."""
    shape = len(own.recursion), own.recursion.shape[2] + 2
    V, W = np.zeros(shape), np.zeros(shape)
    for i in range(len(weights)):
        for satellite in range(2 if weights[i] else 0):
            place, along, weight = (
                geometry[i, satellite],
                geometry[i, 2],
                weights[i] * (2 * satellite - 1),
            )
            harmonics.solid_harmonics(own, place[0], place[1], place[2], V, W)
            harmonics.add_gradients(
                own,
                V,
                W,
                weight * along[0],
                weight * along[1],
                weight * along[2],
                out[i % len(out)],
            )
