"""What the members say of the model's errors, as patterns whose weights a filter can estimate.

    lasting    each lasting member's heads minus the control's, with a constant weight
    passing    the few patterns in which the passing members vary, each fading at its own rate
    left over  smooth fields, for what so few members cannot span, largest where they spread most

The weights of passing members are never estimated, so no reading can select a later recharge.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.methods.ensemble_draws import is_passing
from geokalman.arrays import Floats, Integers
from geokalman.external.members import Member

_FEWEST_PERIODS = 6  # that the statistics pool
_MOST_PATTERNS, _SAMPLES_A_PATTERN, _WEAKEST = 10, 5, 1e-4
_MOST_CELLS = 1500  # from which the patterns are found
_CELLS_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS = 50, 25, 150


@dataclass(frozen=True)
class Passing:
    """The patterns' weights have a variance of 1, and are independent at any one time."""

    patterns: Floats  # (cells, patterns)
    fading_days: Floats


class Spread:
    """Reads the members a little at a time. Statistics pool the first ``periods`` alone."""

    def __init__(
        self, mesh: Mesh, control: xr.Dataset, members: Sequence[Member], periods: int, reach: float
    ) -> None:
        self._mesh, self._reach = mesh, reach
        self._clock, self._days = control["clock"].values, control["days"].values
        passing = [m for m in members if control.attrs["may_pass"] and is_passing(m.number)]
        self._lasting, self._passing = [m for m in members if m not in passing], passing
        self._pooled = np.flatnonzero(self._clock <= max(periods, _FEWEST_PERIODS))

    def lasting_at(self, clock: Floats, cells: Integers, weights: Floats) -> Floats:
        """(stop, well, member), from each well's (well, neighbour) cells at its own clocks."""
        place = np.interp(clock, np.append(0, self._clock), np.arange(len(self._clock) + 1))
        earlier, wells = np.minimum(place.astype(int), len(self._clock) - 1), np.arange(len(cells))
        found = np.empty((*clock.shape, len(self._lasting)), np.float32)
        for index, member in enumerate(self._lasting):
            series = np.pad((member.values()[:, cells] * weights).sum(axis=-1), ((1, 0), (0, 0)))
            before, after = series[earlier, wells], series[earlier + 1, wells]
            found[..., index] = before + (place - earlier) * (after - before)
        return found / np.float32(np.sqrt(max(len(self._lasting), 1)))

    def lasting_map(self, period: int) -> Floats:
        """(cells, member) at a period's end."""
        row = min(int(np.searchsorted(self._clock, period + 1)), len(self._clock) - 1)
        found = np.empty((len(self._lasting), self._mesh.count))
        for index, member in enumerate(self._lasting):
            found[index] = member.values()[row]
        return found.T / np.sqrt(max(len(self._lasting), 1))

    @cached_property
    def sigma(self) -> Floats:
        """(cells,): the lasting members' typical distance from the control."""
        squares = np.zeros(self._mesh.count)
        for member in self._lasting:
            squares += np.square(member.values()[self._pooled]).mean(axis=0, dtype=float)
        return np.sqrt(squares / max(len(self._lasting), 1))

    @cached_property
    def passing(self) -> Passing:
        """Principal components, turned into those that fade independently of each other."""
        rows = self._pooled[self._clock[self._pooled] % 1 == 0][1:]  # the first is often steady
        if not self._passing or len(rows) < 2:
            return Passing(np.empty((self._mesh.count, 0)), np.empty(0))
        some = np.unique(np.linspace(0, self._mesh.count - 1, _MOST_CELLS).astype(int))
        samples = np.array([member.values()[np.ix_(rows, some)] for member in self._passing], float)
        samples = samples.reshape(-1, len(some))
        # Or a few cells at pumps, or about to dry, would take all the patterns.
        sizes = np.sqrt(np.mean(samples**2, axis=0))
        samples /= sizes + np.median(sizes) + 1e-9
        strengths, directions = np.linalg.eigh(samples.T @ samples)
        most = int(np.clip(len(samples) // _SAMPLES_A_PATTERN, 1, _MOST_PATTERNS))
        kept = np.flatnonzero(strengths > _WEAKEST * strengths[-1] + 1e-12)[-most:]
        scores = samples @ directions[:, kept] * np.sqrt(len(samples) / strengths[kept])
        scores = scores.reshape(len(self._passing), len(rows), len(kept))
        lagged = np.einsum("mti,mtj->ij", scores[:, :-1], scores[:, 1:]) / len(self._passing)
        memory, turn = np.linalg.eigh((lagged + lagged.T) / (2 * (len(rows) - 1)))
        patterns = np.zeros((self._mesh.count, len(kept)))
        for member, own in zip(self._passing, scores @ turn, strict=True):
            patterns += member.values()[rows].T @ own / len(samples)
        step = max(float(np.diff(self._days[rows]).mean()), 1e-9)
        return Passing(patterns, -step / np.log(np.clip(memory, 0.01, 0.999)))

    def left_over(self, cells: Integers) -> Floats:
        """(cells, knots): a root of the Matérn 3/2 covariance, in the members' own spread."""
        knots, root = self._knots
        crossed = self._correlation(knots, self._mesh.centres[cells])
        return solve_triangular(root, crossed, lower=True).T * self.sigma[cells, None]

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Each is the cell farthest from those before it."""
        centres, chosen = self._mesh.centres, [0]
        distances = np.full(len(centres), np.inf)
        while len(chosen) < np.clip(len(centres) // _CELLS_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS):
            distances = np.minimum(distances, np.linalg.norm(centres - centres[chosen[-1]], axis=1))
            if not distances.any():
                break
            chosen.append(int(distances.argmax()))
        knots = centres[chosen]
        return knots, cholesky(self._correlation(knots, knots) + 1e-8 * np.eye(len(knots)), True)

    def _correlation(self, first: Floats, second: Floats) -> Floats:
        z = np.sqrt(3) * cdist(first, second) / self._reach
        return (1 + z) * np.exp(-z)
