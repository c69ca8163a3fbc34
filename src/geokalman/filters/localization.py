"""Limit each observation's reach, since a small ensemble sees correlations that are not there."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.checks import float_array, real_array

_ROWS_PER_BLOCK = 256


def gaspari_cohn(distances: ArrayLike, radius: float) -> Floats:
    """Gaspari and Cohn's (1999) taper: 1 at distance 0, 5/24 at half the radius, 0 from it on."""
    z = 2 * np.abs(real_array("distances", distances)) / radius
    near = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    y = np.clip(z, 1, 2)
    # The outer piece is factored, so that rounding cannot make it negative.
    return np.where(z <= 1, near, (2 - y) ** 4 * (2 * y**2 + 4 * y - 1) / (24 * y))


class Localization:
    """Gaspari-Cohn weights between states and observations, held as sparse matrices.

    Parameters
    ----------
    state_positions, observation_positions : (n,) and (m,), or with a column per coordinate
        A state whose position is NaN, such as a parameter of the whole model, sees every
        observation in full.
    radius : the distance at which the weight reaches 0
    period : the length of a domain that wraps around, optional
        One per coordinate, with 0 for those that do not.
    """

    def __init__(
        self,
        state_positions: ArrayLike,
        observation_positions: ArrayLike,
        radius: float,
        period: ArrayLike | None = None,
    ) -> None:
        states = float_array("state_positions", state_positions, missing_allowed=True)
        sites = float_array("observation_positions", observation_positions)
        states, sites = (each[:, None] if each.ndim == 1 else each for each in (states, sites))
        if states.ndim != 2 or states.shape[1:] != sites.shape[1:]:
            raise ValueError(
                f"state_positions {states.shape} and observation_positions {sites.shape} "
                "must each have a row per position, with the same coordinates"
            )
        if not 0 < radius < np.inf:
            raise ValueError(f"radius is {radius}; it must be positive")
        self.radius = radius
        self._period = None if period is None else float_array("period", period, copy=True)
        self.to_states = self._weights(states, sites)
        self.between_observations = self._weights(sites, sites)

    def repeated(self, times: int) -> "Localization":
        """For a state of several fields, one after another, on these same positions."""
        longer = copy.copy(self)
        longer.to_states = sparse.vstack([self.to_states] * times, format="csr")
        return longer

    def _weights(self, points: Floats, sites: Floats) -> sparse.csr_array:
        is_global = np.isnan(points).any(axis=1)
        pairs = self._tree(points[~is_global]).sparse_distance_matrix(
            self._tree(sites), self.radius, output_type="ndarray"
        )
        everywhere = np.repeat(np.flatnonzero(is_global), len(sites))
        rows = np.append(np.flatnonzero(~is_global)[pairs["i"]], everywhere)
        columns = np.append(pairs["j"], np.tile(np.arange(len(sites)), is_global.sum()))
        weights = np.append(gaspari_cohn(pairs["v"], self.radius), np.ones(len(everywhere)))
        return sparse.csr_array((weights, (rows, columns)), shape=(len(points), len(sites)))

    def _tree(self, points: Floats) -> KDTree:
        if self._period is None:
            return KDTree(points)
        # Twice, since a tiny negative number first rounds to the period itself.
        length = np.where(self._period > 0, self._period, 1.0)
        inside = np.where(self._period > 0, points % length % length, points)
        return KDTree(inside, boxsize=self._period)


def dense_blocks(weights: sparse.csr_array) -> Iterator[tuple[slice, Integers, Floats]]:
    """Some rows at a time: their slice, the columns that they reach, and those weights."""
    for start in range(0, weights.shape[0], _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        block = weights[rows]
        if block.nnz:
            columns = np.unique(block.indices)
            yield rows, columns, block[:, columns].toarray()
