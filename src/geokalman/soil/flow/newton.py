"""Solve one implicit step by Newton's method, with boundaries that switch between flux and head."""

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.soil.flow import equations, hydraulics
from geokalman.soil.flow.elementary import exp, log
from geokalman.soil.flow.equations import GIVEN_HEAD, SEEPAGE, Drive, Grid, Work
from geokalman.soil.flow.hydraulics import (
    CAPACITY,
    DRIEST,
    ENTRY,
    K_SLOPE,
    KS,
    RESIDUAL,
    SATURATED,
    THETA,
    WETTEST_SUCTION,
    K,
)

_LARGE_CHANGE = 0.3  # of the suction
_HEAD_CLOSURE = 0.02  # likewise
_LEAST_CAPACITY = 1e-13  # keeps a saturated column between two fluxes from being singular


@kernel
def solve_step(
    grid: Grid,
    drive: Drive,
    soil: Floats,
    heads: Floats,
    water: Floats,
    days: float,
    closure: float,
    most: int,
    work: Work,
) -> int:
    """The number of iterations, or 0 if ``most`` do not do. ``work.state`` must fit the heads."""
    return _solve_step(grid, drive, soil, heads, water, 1.0 / days, closure, most, work)


@inline_kernel
def _solve_step(
    grid: Grid,
    drive: Drive,
    soil: Floats,
    heads: Floats,
    water: Floats,
    per_day: float,
    closure: float,
    most: int,
    work: Work,
) -> int:
    end, residual = len(heads) - 1, work.residual
    for i in range(end + 2):
        work.is_upstream[i] = 0.0
    for iteration in range(most + 1):
        equations.assemble(grid, drive, heads, water, per_day, work)
        # A head stays at its limit while the limit has to take water away, or to supply it.
        top_held = (heads[0] >= drive.highest and residual[0] <= 0.0) or (
            heads[0] <= drive.lowest and residual[0] >= 0.0
        )
        seeps = grid.bottom == SEEPAGE and heads[end] >= grid.seepage_head and residual[end] <= 0.0
        bottom_held = seeps or grid.bottom == GIVEN_HEAD
        if top_held:
            work.flux[0] += residual[0]
            residual[0] = 0.0
        if bottom_held:
            work.flux[end + 1] -= residual[end]
            residual[end] = 0.0
        unsettled = 0
        for i in range(end + 1):
            storing = grid.volumes[i] * per_day
            work.diagonal[i] += _LEAST_CAPACITY * storing
            # More than the soil can give would leave the next step without a solution.
            allowed = min(closure, 0.3 * (work.state[THETA, i] - soil[RESIDUAL, i]) + 1e-13)
            limit = min(allowed * storing, _HEAD_CLOSURE * (abs(heads[i]) + 1.0) * work.diagonal[i])
            unsettled += not abs(residual[i]) <= limit
        if iteration and not unsettled:
            return iteration
        equations.solve(work, int(top_held), end - int(bottom_held))
        _move(grid, soil, heads, per_day, work)
        heads[0] = min(max(heads[0], drive.lowest), drive.highest)
        if grid.bottom == SEEPAGE:
            heads[end] = min(heads[end], grid.seepage_head)
        hydraulics.evaluate(soil, heads, work.state)
    return 0


@inline_kernel
def _move(grid: Grid, soil: Floats, heads: Floats, per_day: float, work: Work) -> None:
    large = 0
    for i in range(len(heads)):
        head, change, entry = heads[i], work.change[i], soil[ENTRY, i]
        is_small = (abs(change) <= _LARGE_CHANGE * (entry - head)) | (
            min(head, head + change) >= entry
        )
        heads[i], work.change[i] = (
            max(head + change, DRIEST) if is_small else head,
            0.0 if is_small else change,
        )
        large += not is_small
    for i in range(len(heads) if large else 0):
        if work.change[i] != 0.0:
            heads[i] = _bent(grid, soil, i, heads[i], per_day, work)


@inline_kernel
def _bent(grid: Grid, soil: Floats, i: int, head: float, per_day: float, work: Work) -> float:
    """The head at which a node's own terms have changed as much as the linear step expects.

    In that sum of storage, conductance and K the curves have no steep or flat part, so the step
    neither overshoots in dry sand nor stalls in wet clay.
    """
    state, entry, change = work.state, soil[ENTRY, i], work.change[i]
    by_theta = grid.volumes[i] * per_day
    by_head = work.conductance[i] + work.conductance[i + 1] + _LEAST_CAPACITY * by_theta
    by_k = max(work.carried[i + 1] + work.carried[i] - work.gradient[i], 0.0)
    wanted = change * (by_theta * state[CAPACITY, i] + by_head + by_k * state[K_SLOPE, i])
    to_saturate = (
        by_theta * (soil[SATURATED, i] - state[THETA, i])
        + by_head * (entry - head)
        + by_k * (soil[KS, i] - state[K, i])
    )
    if wanted >= to_saturate:
        return entry + min((wanted - to_saturate) / by_head, 1e3)
    # In the logarithm of the suction: Newton's method within a bracket.
    now = log(max(-min(head, entry), WETTEST_SUCTION))
    wet, dry = (
        (log(max(-entry, WETTEST_SUCTION)), now)
        if change > 0.0
        else (now, log(min(1.0 - 10.0 * min(head, entry), -DRIEST)))
    )
    guess = (
        min(log(-head - change), dry)
        if head + change < min(entry, -WETTEST_SUCTION)
        else max(now - 1.0, wet)
    )
    trial = head
    for _ in range(40):
        trial = -exp(guess)
        theta, capacity, k, slope = hydraulics.at_node(soil, i, trial)
        excess = (
            by_theta * (theta - state[THETA, i])
            + by_head * (trial - head)
            + by_k * (k - state[K, i])
            - wanted
        )
        wet, dry = (guess, dry) if excess > 0.0 else (wet, guess)
        if abs(excess) <= 0.02 * min(abs(wanted), to_saturate - wanted) or not dry - wet > 1e-3:
            break
        guess -= excess / (trial * (by_theta * capacity + by_head + by_k * slope))
        if not wet < guess < dry:
            guess = max(0.5 * (wet + dry), 3.0 * dry - 2.0 * max(now, dry) - 3.0)
    return trial
