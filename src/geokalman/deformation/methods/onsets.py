"""Likelihood ratios for a step or a drift that began at an earlier epoch (Willsky and Jones 1976).

For each candidate onset, a coordinate keeps the error that a unit event would by now have left in
its states. That error shows in the innovations with a known shape, against which they are summed.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel, step_kernel
from geokalman.deformation.methods.likelihood import TREND, VELOCITY, WANDER_RATE
from geokalman.filters.kernels import dense

# Steps are sought at each recent epoch. Drifts are sought further back, and the more sparsely the
# older they are: so many onsets at each of so many spacings 1, 2, 4 ...
STEP_ONSETS, _PER_SPACING, _SPACINGS = 32, 4, 10
_ONSETS = STEP_ONSETS + _PER_SPACING * _SPACINGS
_LONGEST_DRIFT_YEARS, _LONGEST_DRIFT_EPOCHS = 2.0, 16  # it is sought for the longer of the two
_FEWEST_STEP_EPOCHS, _FEWEST_DRIFT_EPOCHS = 2, 3


class Onsets(NamedTuple):
    epochs: Integers  # (onset,) the first epoch that shows the event, or -1
    readings: Integers  # (onset, point) how often the point was seen since; -1 if not sought
    errors: Floats  # (onset, point, axis, state)
    pulls: Floats  # (onset, point, axis)
    weights: Floats  # (onset, point, axis, axis)
    statistics: Floats  # (onset, point) chi-squares

    @classmethod
    def none(cls, count: int, d: int, states: int) -> "Onsets":
        shape = (_ONSETS, count)
        floats = [np.zeros((*shape, *own)) for own in ((d, states), (d,), (d, d), ())]
        return cls(np.full(_ONSETS, -1), np.full(shape, -1), *floats)

    def forget(self, place: int) -> None:
        self.readings[:, place], self.statistics[:, place] = -1, 0.0


@inline_kernel
def chi_square(pull: Floats, weights: Floats, scratch: Floats) -> float:
    """pull' weights^-1 pull, over the axes that have weight. ``scratch`` is (d + 1, d)."""
    d = len(pull)
    dense.cholesky(weights, scratch[:d])
    dense.copy_vector(pull, scratch[d])
    dense.solve_lower_vector(scratch[:d], scratch[d])
    total = 0.0
    for axis in range(d):
        total += scratch[d, axis] ** 2
    return total


@step_kernel
def begin(onsets: Onsets, epoch: int, years: Floats, first: Integers) -> None:
    """Take up the events that this epoch would be the first to show, and drop the oldest."""
    spacing = 0
    while epoch % 2 ** (spacing + 1) == 0 and spacing < _SPACINGS - 1:
        spacing += 1
    turn = epoch // 2 ** min(spacing + 1, _SPACINGS - 1) % _PER_SPACING
    for onset in (epoch % STEP_ONSETS, STEP_ONSETS + spacing * _PER_SPACING + turn):
        onsets.epochs[onset] = epoch
        onsets.errors[onset].fill(0.0)
        onsets.pulls[onset].fill(0.0)
        onsets.weights[onset].fill(0.0)
        onsets.statistics[onset].fill(0.0)
        for place in range(len(first)):
            onsets.readings[onset, place] = 0 if first[place] < epoch else -1
            for axis in range(onsets.pulls.shape[2]):
                onsets.errors[onset, place, axis, TREND if onset < STEP_ONSETS else VELOCITY] = 1.0
    for onset in range(STEP_ONSETS, _ONSETS):
        then = onsets.epochs[onset]
        is_old = years[epoch] - years[then] > _LONGEST_DRIFT_YEARS
        if then >= 0 and is_old and epoch - then > _LONGEST_DRIFT_EPOCHS:
            onsets.epochs[onset] = -1
            onsets.statistics[onset].fill(0.0)


@step_kernel
def follow(
    onsets: Onsets,
    F: Floats,
    H: Floats,
    gain_rows: Floats,
    weighted: Floats,
    weights: Floats,
    plan_weight: float,
    scratch: Floats,
) -> None:
    """Add one epoch, from its gain, S^-1 d and S^-1.

    The errors leave out what spreads to other coordinates. Any shape gives a valid test.
    """
    _, count, d, states = onsets.errors.shape
    shape = scratch[d + 1]
    for onset in range(_ONSETS):
        fewest = _FEWEST_STEP_EPOCHS if onset < STEP_ONSETS else _FEWEST_DRIFT_EPOCHS
        for place in range(count if onsets.epochs[onset] >= 0 else 0):
            if onsets.readings[onset, place] < 0:
                continue
            is_seen = False
            for axis in range(d):
                row = place * d + axis
                at = row * states
                error = onsets.errors[onset, place, axis]
                for state in range(min(states, WANDER_RATE + 1)):  # F is upper bidiagonal
                    error[state] *= F[at + state, at + state]
                    if state + 1 < states:
                        error[state] += F[at + state, at + state + 1] * error[state + 1]
                total = 0.0
                for state in range(states):
                    total += H[row, at + state] * error[state]
                for state in range(states):
                    error[state] -= gain_rows[row, at + state] * total
                shape[axis] = total
                is_seen |= weights[row, row] > 0
            if not is_seen:
                continue
            for axis in range(d):
                row = place * d + axis
                onsets.pulls[onset, place, axis] += shape[axis] * weighted[row]
                for other in range(d):
                    weight = shape[axis] * shape[other] * weights[row, place * d + other]
                    onsets.weights[onset, place, axis, other] += weight
            onsets.readings[onset, place] += 1
            if onsets.readings[onset, place] >= fewest:
                square = chi_square(
                    onsets.pulls[onset, place], onsets.weights[onset, place], scratch
                )
                if d == 3:
                    # A shift in plan is tested apart too, since heights often have wilder noise.
                    square = max(square, plan_weight * (square - scratch[3, 2] ** 2))
                onsets.statistics[onset, place] = square
