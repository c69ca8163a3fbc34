"""Filter and smooth both orbits with orbital dynamics, about the states of the pass before.

The state is the first satellite's position and velocity, then the baseline and its velocity. Since
the baseline has its own states, millimetres are never a difference of thousands of kilometres.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from geokalman.arrays import Floats
from geokalman.filters import LinearModel, kalman_filter, kinematic_matrices, rts_smoother
from geokalman.gravity.orbits import series
from geokalman.gravity.orbits.propagation import one_step_on
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.harmonics.field import GravityField

_PIECE, _OVERLAP = 4000, 150
_LEAST_SIGMAS = (2e-6, 1e-7, 1e-9)
_COMMON_NOISE = 4.0  # the density on each satellite, over that on their difference
_START_SIGMAS = (30.0, 1.0)  # of a position and a velocity, per sigma of GNSS


class OrbitSmoother:
    def __init__(self, tracking: Tracking, threads: int) -> None:
        tracking.require_ranging()
        self.tracking, self.threads, (first, second) = tracking, threads, tracking.rough_states
        self.states, self.sigmas = (
            np.hstack([first, second - first]),
            np.maximum(tracking.sigmas, _LEAST_SIGMAS),
        )
        self._pieces = [
            (
                slice(max(start - _OVERLAP, arc.start), min(start + _PIECE + _OVERLAP, arc.stop)),
                slice(start, min(start + _PIECE, arc.stop)),
            )
            for arc in series.runs(~np.isnan(first[:, 0]))
            for start in range(arc.start, arc.stop, _PIECE)
        ]

    def density_for(self, cycles: float) -> float:
        """The process noise at which the dynamics outweigh GNSS above so many cycles a
        revolution.
        """
        mean_motion = np.sqrt(
            self.tracking.prior.gm / np.nanmean(np.linalg.norm(self.states[:, :3], axis=1)) ** 3
        )
        return float((cycles * mean_motion) ** 4 * self.sigmas[1] ** 2 * self.tracking.step)

    def smooth(self, field: GravityField, density: float | None) -> Floats:
        """Returns, for each step, the change of the range-rate that the field does not explain.

        Without a ``density`` of process noise, the states stay as they are.
        """
        with ThreadPoolExecutor(self.threads) as pool:
            results = list(
                pool.map(
                    partial(self._smooth_piece, field, density), [wide for wide, _ in self._pieces]
                )
            )
        unexplained = np.full(len(self.states), np.nan)
        for (wide, own), (states, misses) in zip(self._pieces, results, strict=True):
            inner = slice(own.start - wide.start, own.stop - wide.start)
            self.states[own], unexplained[own] = states[inner], misses[inner]
        return unexplained

    def _smooth_piece(
        self, field: GravityField, density: float | None, epochs: slice
    ) -> tuple[Floats, Floats]:
        tracking, states, step = self.tracking, self.states[epochs], self.tracking.step
        starts = states[:, :6], states[:, :6] + states[:, 6:]
        first, second = (one_step_on(field, tracking.seconds[epochs], own, step) for own in starts)
        ends, F = np.hstack([first, second - first]), np.zeros((len(states), 12, 12))
        # Adding the baseline to an orbit rounded it; that must not pass for a force.
        lost = states[:, 6:] - (starts[1] - starts[0])
        F[:, :6, :6], F[:, 6:, 6:] = (
            _transitions((a + b)[:, :3] / 2, field.gm, step)
            for a, b in zip(starts, (first, second), strict=True)
        )
        F[:, 6:, :6] = F[:, 6:, 6:] - F[:, :6, :6]
        ends[:, 6:] += (F[:, 6:, 6:] @ lost[..., None])[..., 0]
        rate, distance = _range_rate(states), np.linalg.norm(states[:, 6:9], axis=1, keepdims=True)
        ranging = tracking.range_rate[epochs]
        if density is None:
            return states, _unexplained(ranging, states, ends, step)
        H = np.tile(np.eye(12)[[0, 1, 2, 6, 7, 8, 9]], (len(states), 1, 1))
        H[:, 6, 9:] = states[:, 6:9] / distance
        H[:, 6, 6:9] = (states[:, 9:] - rate[:, None] * H[:, 6, 9:]) / distance
        noise = density * kinematic_matrices(step, 1, 3)[1]
        model = LinearModel(
            transition=np.roll(F, 1, axis=0),
            forcing=np.roll(ends, 1, axis=0) - states,
            process_noise=block_diag(_COMMON_NOISE * noise, noise),
            observation=H,
            observation_noise=np.diag(np.repeat(self.sigmas, [3, 3, 1]) ** 2),
            initial_mean=np.zeros(12),
            initial_covariance=np.diag(np.repeat(np.outer(self.sigmas[:2], _START_SIGMAS), 3) ** 2),
        )
        observed = np.column_stack(
            [
                tracking.positions[0, epochs] - states[:, :3],
                tracking.baseline[epochs] - states[:, 6:9],
                ranging - rate,
            ]
        )
        change = rts_smoother(model, kalman_filter(model, observed)).smoothed_means
        states, ends = states + change, ends + (F @ change[..., None])[..., 0]
        return states, _unexplained(ranging, states, ends, step)


def _unexplained(ranging: Floats, states: Floats, ends: Floats, step: float) -> Floats:
    """The measured change of the range-rate in each step, less that along the predicted orbits.

    A force across the line of sight changes the rate too, through the velocity. The jump from a
    step's end to the next state shows that force, and its share is taken out.
    """
    baseline, velocity = ends[:, 6:9], ends[:, 9:]
    squares, jumps = (baseline**2).sum(axis=1), np.roll(states, -1, axis=0)[:, 9:] - velocity
    across = (
        step * (np.cross(baseline, velocity) * np.cross(baseline, jumps)).sum(axis=1) / squares**1.5
    )
    return np.diff(ranging, append=np.nan) - (_range_rate(ends) - _range_rate(states)) - across


def _range_rate(states: Floats) -> Floats:
    return series.range_rate(states[:, 6:9], states[:, 9:])


def _transitions(middles: Floats, gm: float, step: float) -> Floats:
    """Of small changes to a state. A point mass does, since the passes shrink those changes."""
    distance = np.linalg.norm(middles, axis=1)[:, None, None]
    G, one = (
        gm
        * step**2
        * (3 * middles[:, None] * middles[..., None] / distance**2 - np.eye(3))
        / distance**3,
        np.eye(3),
    )
    return np.block([[one + G / 2, step * (one + G / 6)], [G / step, one + G / 2]])
