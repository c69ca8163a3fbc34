"""Run the residuals' filter forward, and then back for the fields given all readings.

The smoother is Bryson and Frazier's, which inverts no covariance of the state. Those of all times
would not fit in memory, so the filter is run again from checkpoints.
"""

from collections.abc import Callable
from copy import deepcopy
from math import isqrt

import numpy as np

from geokalman.aquifer.methods.residual_filter import ResidualFilter, Update
from geokalman.arrays import Floats, Integers

Draw = Callable[[int, Floats, Floats], None]  # a cycle, and the fields' mean and covariance


class Smoother:
    """``keep`` is called before each of the filter's cycles, and ``run`` after the last."""

    def __init__(self, state: ResidualFilter, fields: Integers) -> None:
        self._state, self._fields = state, fields
        self._stride = isqrt(len(state.residuals.days)) + 1
        self._checkpoints: list[tuple[int, ResidualFilter]] = []
        fades = np.repeat([term.days < np.inf for term in state.terms], state.states.shape[1])
        self._fades = fades[fields]

    def keep(self, cycle: int) -> None:
        if cycle % self._stride == 0:
            shared = {id(self._state.residuals): self._state.residuals}
            self._checkpoints.append((cycle, deepcopy(self._state, shared)))

    def run(self, wanted: set[int], draw: Draw) -> None:
        last, fields, fades = self._state, self._fields, self._fades
        # What never changes is known best at the end, so only the rest needs smoothing.
        mean, covariance = last.mean[fields], last.covariance[np.ix_(fields, fields)]
        # The slope and the curvature of the later readings' log-likelihood in the state.
        slope, curvature = np.zeros_like(last.mean), np.zeros_like(last.covariance)
        while self._checkpoints:
            for cycle, update, filtered in reversed(self._replay(wanted)):
                if filtered:
                    own_mean, whole = filtered
                    rows = whole[fades]
                    mean[fades] = own_mean[fades] + rows @ slope
                    covariance[fades] = rows[:, fields] - rows @ curvature @ whole.T
                    covariance[:, fades] = covariance[fades].T
                    draw(cycle, mean, covariance)
                if update:
                    _take_back(update, slope, curvature)
                for states, left in last.fading(cycle):
                    slope[states] *= left
                    curvature[states] *= left
                    curvature[:, states] *= left

    def _replay(
        self, wanted: set[int]
    ) -> list[tuple[int, Update | None, tuple[Floats, Floats] | None]]:
        first, state = self._checkpoints.pop()
        found = []
        for cycle in range(first, min(first + self._stride, len(state.residuals.days))):
            state.advance(cycle)
            update, filtered = state.assimilate(cycle), None
            if cycle in wanted:
                filtered = state.mean[self._fields], state.covariance[self._fields]
            found.append((cycle, update, filtered))
        return found


def _take_back(update: Update, slope: Floats, curvature: Floats) -> None:
    """From after a cycle's readings to before them, in place."""
    precision = np.linalg.inv(update.covariance)
    gain, design = update.with_state.T @ precision, update.design
    slope += design.T @ (precision @ update.innovations - gain.T @ slope)
    # H' S^-1 H + (I - K H)' N (I - K H) is N less a matrix of few rows, and less its transpose.
    carried = gain.T @ curvature
    half = carried - 0.5 * (design.T @ (precision + carried @ gain)).T
    touched = np.unique(design.indices)
    change = design[:, touched].T @ half
    curvature[touched] -= change
    curvature[:, touched] -= change.T
