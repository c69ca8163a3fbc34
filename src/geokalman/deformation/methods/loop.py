"""The compiled filter and smoother of a group of points. The filter runs until a test fails.

Each coordinate has a block of states: trend, velocity, correlated noise and its rate if any
coordinate has them, and the regressors' coefficients. Coordinates count from their first values.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.compiled import kernel, step_kernel
from geokalman.deformation.methods import onsets as onset_tests
from geokalman.deformation.methods.likelihood import (
    CORRELATED,
    TREND,
    VELOCITY,
    WANDER,
    WANDER_RATE,
    fill_dynamics,
)
from geokalman.deformation.methods.onsets import STEP_ONSETS, Onsets, chi_square
from geokalman.filters.kernels import dense, steps

FINISHED, SUDDEN, GRADUAL, SINGULAR = range(4)  # why the filter stopped
POSITION, SPEED, LASTING, RESPONSE = range(4)  # the parts of a state that are reported

_MOST_UNREST = 6.0  # that one epoch may count for


class Group(NamedTuple):
    """What the filter is given. Events change ``observed``, ``noise`` and ``freed``."""

    years: Floats  # (epoch,)
    observed: Floats  # (epoch, coordinate)
    noise: Floats  # (epoch, coordinate, coordinate)
    freed: Floats  # (epoch, point, trend or velocity, axis, axis) extra process noise
    regressors: Floats  # (epoch, column)
    first_regressors: Floats  # (coordinate, column)
    tuned: Floats  # (coordinate, likelihood.NAMES)
    start_variances: Floats  # (state,)
    first: Integers  # (point,) epochs
    tails: (
        Floats  # (point, 2): Student's degrees x squared scale, and the chi-square of full weight
    )
    limits: Floats  # (point, test, axes seen); the tests are: at once, earlier step, drift
    adaptation: float  # the weight of an epoch in the running mean of squared innovations
    plan_weight: float  # of the chi-square in plan beside that of all three axes
    watched: Flags  # (epoch, point) where the filter stops in any case


class Step(NamedTuple):
    """The epoch in hand."""

    mean: Floats
    covariance: Floats
    F: Floats
    Q: Floats
    H: Floats
    R: Floats
    innovation: Floats
    carried: Floats  # H P H'
    weighted: Floats  # S^-1 d
    weights: Floats  # S^-1, with zeros for what is missing
    widenings: Floats
    scratch: Floats  # (d + 2, d)
    work: steps.Workspace


class History(NamedTuple):
    """Every epoch as it was last filtered."""

    means: Floats
    covariances: Floats
    gain_rows: Floats
    weighted: Floats
    weights: Floats
    unrest: Floats  # (epoch, coordinate, 2) recent variance over the tuned; the last innovation


class Summary(NamedTuple):
    means: Floats  # (epoch, part, point, axis)
    blocks: Floats  # (epoch, part, point, axis, axis), but for the response


class Foresight(NamedTuple):
    """Every epoch as it was first met."""

    predicted: Floats  # (epoch, coordinate)
    variances: Floats  # (epoch, coordinate) without the survey's own
    widenings: Floats  # (epoch, coordinate) the factor for recent unrest
    weights: Floats  # (epoch, point, axis, axis)
    chi_squares: Floats  # (epoch,)


@step_kernel
def _fill(group: Group, step: Step, epoch: int) -> None:
    m, n = step.H.shape
    states, columns = n // m, group.regressors.shape[1]
    gap = group.years[epoch] - group.years[max(epoch - 1, 0)]
    for row in range(m):
        at = row * states
        fill_dynamics(step.F, step.Q, at, group.tuned[row], gap)
        step.H[row, at + TREND] = 1.0
        if group.tuned[row, CORRELATED] > 0:
            step.H[row, at + WANDER] = 1.0
        for column in range(columns):
            change = group.regressors[epoch, column] - group.first_regressors[row, column]
            step.H[row, at + states - columns + column] = change


@step_kernel
def _predict(mean: Floats, covariance: Floats, F: Floats, Q: Floats, work: steps.Workspace) -> None:
    steps.predict(mean, covariance, F, Q, work)


@step_kernel
def _follow_unrest(group: Group, step: Step, history: History, epoch: int) -> None:
    """By the changes between innovations, so that a step or a drift does not hide itself."""
    for row in range(len(step.innovation)):
        unrest, last = 1.0, 0.0
        if epoch:
            unrest, last = history.unrest[epoch - 1, row, 0], history.unrest[epoch - 1, row, 1]
        latest = step.innovation[row] / np.sqrt(step.carried[row, row] + step.R[row, row])
        if not np.isnan(latest):
            square = min((latest - last) ** 2 / 2, _MOST_UNREST) * step.widenings[row]
            unrest, last = unrest + group.adaptation * (square - unrest), latest
        history.unrest[epoch, row, 0], history.unrest[epoch, row, 1] = unrest, last


@step_kernel
def look(group: Group, step: Step, history: History, epoch: int) -> bool:
    """Predict an epoch and weigh its innovations. False if their covariance is singular."""
    (m, n), d = step.H.shape, group.freed.shape[3]
    states, P = n // m, step.covariance
    _fill(group, step, epoch)
    # Instruments age and seasons differ: all noise grows with the unrest before this epoch.
    for row in range(m):
        step.widenings[row] = max(history.unrest[epoch - 1, row, 0], 1.0) if epoch else 1.0
    for state in range(n):
        for other in range(
            state - state % states, state - state % states + min(states, WANDER_RATE + 1)
        ):
            step.Q[state, other] *= step.widenings[state // states]
    if epoch == 0:
        step.mean.fill(0.0)
        P.fill(0.0)
        for state in range(n):
            P[state, state] = group.start_variances[state]
    else:
        dense.copy_vector(history.means[epoch - 1], step.mean)
        dense.copy_matrix(history.covariances[epoch - 1], P)
        _predict(step.mean, P, step.F, step.Q, step.work)
    for row in range(m):
        place, axis = divmod(row, d)
        for other in range(d):
            for state in (TREND, VELOCITY):
                extra = group.freed[epoch, place, state, axis, other]
                P[row * states + state, (place * d + other) * states + state] += extra
    wide = step.work.wide
    wide.fill(0.0)
    for row in range(m):
        step.innovation[row] = group.observed[epoch, row]
        for state in range(row * states, (row + 1) * states):
            step.innovation[row] -= step.H[row, state] * step.mean[state]
            for other in range(n):
                wide[row, other] += step.H[row, state] * P[state, other]
    for row in range(m):
        for other in range(m):
            total = 0.0
            for state in range(other * states, (other + 1) * states):
                total += wide[row, state] * step.H[other, state]
            step.carried[row, other] = total
    for row in range(m):
        for other in range(m):
            factor = np.sqrt(step.widenings[row] * step.widenings[other])
            step.R[row, other] = factor * group.noise[epoch, row, other]
    _follow_unrest(group, step, history, epoch)
    return _weigh(step)


@step_kernel
def _weigh(step: Step) -> bool:
    m, S = len(step.innovation), step.work.innovation_covariance
    for row in range(m):
        for other in range(m):
            both = not np.isnan(step.innovation[row] + step.innovation[other])
            unit = 1.0 if row == other else 0.0
            S[row, other] = step.carried[row, other] + step.R[row, other] if both else unit
            step.weights[row, other] = unit if both else 0.0
    if dense.cholesky(S, step.work.factor) < m:
        return False
    dense.solve_factored(step.work.factor, step.weights)
    for row in range(m):
        total = 0.0
        for other in range(m):
            if not np.isnan(step.innovation[other]):
                total += step.weights[row, other] * step.innovation[other]
        step.weighted[row] = total
    return True


@step_kernel
def _point_tests(step: Step, blocks: Floats, statistics: Floats, seen: Integers) -> None:
    count, d, _ = blocks.shape
    for place in range(count):
        seen[place] = 0
        for axis in range(d):
            seen[place] += not np.isnan(step.innovation[place * d + axis])
            for other in range(d):
                blocks[place, axis, other] = step.weights[place * d + axis, place * d + other]
        pull = step.weighted[place * d : (place + 1) * d]
        statistics[place] = chi_square(pull, blocks[place], step.scratch)


@step_kernel
def _allow_for_tails(group: Group, step: Step, statistics: Floats) -> None:
    """Student's update: the further out a point is, the noisier its survey is taken to be."""
    d, changed = group.freed.shape[3], False
    for place in range(len(statistics)):
        core, usual = group.tails[place, 0], group.tails[place, 1]
        excess = (core + statistics[place]) / (core + usual) - 1
        if excess > 1e-3:
            changed = True
            for row in range(place * d, (place + 1) * d):
                for other in range(place * d, (place + 1) * d):
                    step.R[row, other] += excess * (step.carried[row, other] + step.R[row, other])
    if changed:
        _weigh(step)


@step_kernel
def _summarise(group: Group, step: Step, summary: Summary, epoch: int) -> None:
    mean, covariance, H = step.mean, step.covariance, step.H
    (m, n), d = H.shape, summary.means.shape[3]
    states = n // m
    for row in range(m):
        (place, axis), at = divmod(row, d), row * states
        total, response = 0.0, 0.0
        for state in range(at, at + states):
            total += H[row, state] * mean[state]
        for state in range(at + states - group.regressors.shape[1], at + states):
            response += H[row, state] * mean[state]
        summary.means[epoch, POSITION, place, axis] = total
        summary.means[epoch, RESPONSE, place, axis] = response
        summary.means[epoch, SPEED, place, axis] = mean[at + VELOCITY]
        summary.means[epoch, LASTING, place, axis] = mean[at + TREND]
        for other in range(d):
            there, total = (place * d + other) * states, 0.0
            for state in range(at, at + states):
                for second in range(there, there + states):
                    total += (
                        H[row, state] * covariance[state, second] * H[place * d + other, second]
                    )
            summary.blocks[epoch, POSITION, place, axis, other] = total
            for part, state in ((SPEED, VELOCITY), (LASTING, TREND)):
                summary.blocks[epoch, part, place, axis, other] = covariance[
                    at + state, there + state
                ]


@kernel
def advance(
    group: Group,
    step: Step,
    history: History,
    onsets: Onsets,
    foresight: Foresight,
    summary: Summary,
    start: int,
    stop: int,
    untested: int,
    unsummed: int,
    unreported: int,
) -> tuple[int, int]:
    """Filter from ``start``, and say at which epoch and why it stopped.

    Epochs that are filtered again, after an event, are not tested, summed into the onsets' tests
    or reported again: the last three arguments are the first epochs that are.
    """
    count, d = len(group.first), group.freed.shape[3]
    blocks, statistics, seen = np.empty((count, d, d)), np.empty(count), np.zeros(count, np.int64)
    for epoch in range(start, stop):
        if not look(group, step, history, epoch):
            return epoch, SINGULAR
        _point_tests(step, blocks, statistics, seen)
        if epoch >= untested:
            if np.isnan(foresight.chi_squares[epoch]):
                _foresee(step, blocks, foresight, epoch)
            for place in range(count):
                if seen[place] and group.first[place] < epoch:
                    limit = group.limits[place, 0, seen[place]]
                    if statistics[place] > limit or group.watched[epoch, place]:
                        return epoch, SUDDEN
        _allow_for_tails(group, step, statistics)
        dense.copy_vector(step.innovation, step.work.innovation)
        if np.isnan(steps.assimilate(step.mean, step.covariance, step.H, step.R, step.work)):
            return epoch, SINGULAR
        dense.copy_vector(step.mean, history.means[epoch])
        dense.copy_matrix(step.covariance, history.covariances[epoch])
        dense.copy_matrix(step.work.gain_rows, history.gain_rows[epoch])
        dense.copy_vector(step.weighted, history.weighted[epoch])
        dense.copy_matrix(step.weights, history.weights[epoch])
        if epoch >= unreported:
            _summarise(group, step, summary, epoch)
        if epoch >= unsummed and epoch > 0:
            onset_tests.begin(onsets, epoch, group.years, group.first)
            onset_tests.follow(
                onsets,
                step.F,
                step.H,
                step.work.gain_rows,
                step.weighted,
                step.weights,
                group.plan_weight,
                step.scratch,
            )
            for onset in range(len(onsets.epochs)):
                test = 1 if onset < STEP_ONSETS else 2
                for place in range(count):
                    if onsets.statistics[onset, place] > group.limits[place, test, seen[place]]:
                        return epoch, GRADUAL
    return stop, FINISHED


@step_kernel
def _foresee(step: Step, blocks: Floats, foresight: Foresight, epoch: int) -> None:
    m, n = step.H.shape
    total = 0.0
    for row in range(m):
        foresight.predicted[epoch, row] = 0.0
        for state in range(row * n // m, (row + 1) * n // m):
            foresight.predicted[epoch, row] += step.H[row, state] * step.mean[state]
        foresight.variances[epoch, row] = step.carried[row, row]
        foresight.widenings[epoch, row] = step.widenings[row]
        if not np.isnan(step.innovation[row]):
            total += step.weighted[row] * step.innovation[row]
    foresight.chi_squares[epoch] = total
    for place in range(len(blocks)):
        dense.copy_matrix(blocks[place], foresight.weights[epoch, place])


@kernel
def smooth(group: Group, step: Step, history: History, summary: Summary) -> None:
    """Every epoch given all epochs."""
    n, work = len(step.mean), step.work
    pull, information = np.zeros(n), np.zeros((n, n))
    back, nothing, square = np.empty((n, n)), np.zeros((n, n)), np.empty((n, n))
    for epoch in range(len(group.years) - 1, -1, -1):
        _fill(group, step, epoch)
        P = history.covariances[epoch]
        for state in range(n):
            total = history.means[epoch, state]
            for other in range(n):
                total += P[state, other] * pull[other]
            step.mean[state] = total
        np.dot(P, information, square)
        _subtract_within_points(P, square, step.covariance, n // len(group.first))
        _summarise(group, step, summary, epoch)
        dense.copy_vector(history.weighted[epoch], work.whitened)
        dense.copy_matrix(history.weights[epoch], work.noise)
        steps.pull_back(pull, information, step.H, history.gain_rows[epoch], work)
        dense.copy_matrix(step.F, back)
        dense.transpose(back)
        _predict(pull, information, back, nothing, work)


@step_kernel
def _subtract_within_points(P: Floats, product: Floats, out: Floats, size: int) -> None:
    """out = P - product P, in the blocks of single points, which alone are reported."""
    for row in range(len(P)):
        start = row - row % size
        for column in range(start, start + size):
            total = P[row, column]
            for inner in range(len(P)):
                total -= product[row, inner] * P[column, inner]
            out[row, column] = total
