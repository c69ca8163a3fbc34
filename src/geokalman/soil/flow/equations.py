"""The water balance of each node in an implicit step, and its tridiagonal Jacobian.

Between nodes K is the arithmetic mean, as in HYDRUS. Where that would let a node's inflow rise with
its own head (a cell Péclet number above 2, as in clay near saturation), it is the upstream K.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.soil.flow.hydraulics import CAPACITY, K_SLOPE, STATE_ROWS, THETA, K

FREE_DRAINAGE, GIVEN_HEAD, GIVEN_FLUX, SEEPAGE = range(4)


class Grid(NamedTuple):
    volumes: Floats
    inverse_gaps: Floats
    gravity: float
    bottom: int
    seepage_head: float
    holds_pond: bool


class Drive(NamedTuple):
    """What holds through one interval. The top takes ``inflow`` while its head is within limits."""

    inflow: float
    lowest: float
    highest: float
    bottom_value: float
    stress_head: float  # below it, roots take less
    wilting_head: float


class Work(NamedTuple):
    """Arrays of faces have the surface first and the bottom last."""

    state: Floats
    demand: Floats  # of the roots at each node
    uptake: Floats
    residual: Floats
    diagonal: Floats
    change: Floats
    is_upstream: Floats
    flux: Floats
    by_upper: Floats  # the flux's derivatives by the two heads
    by_lower: Floats
    conductance: Floats
    carried: Floats  # its derivative by the upper K
    gradient: Floats
    old_heads: Floats
    old_state: Floats
    rates: Floats  # of theta in the last step


@kernel
def new_work(nodes: int) -> Work:
    at, between = np.zeros((7, nodes)), np.zeros((7, nodes + 1))
    return Work(
        np.zeros((STATE_ROWS, nodes)), at[0], at[1], at[2], at[3], at[4],
        between[0], between[1], between[2], between[3], between[4], between[5], between[6],
        at[5], np.zeros((4, nodes)), at[6],
    )  # fmt: skip


@inline_kernel
def assemble(
    grid: Grid, drive: Drive, heads: Floats, water: Floats, per_day: float, work: Work
) -> None:
    """With the fluxes that the boundaries would have if their heads were free."""
    count, state, flux, by_upper, by_lower = (
        len(heads),
        work.state,
        work.flux,
        work.by_upper,
        work.by_lower,
    )
    for i in range(count - 1):
        gradient = (heads[i] - heads[i + 1]) * grid.inverse_gaps[i] + grid.gravity
        upper, lower, upper_slope, lower_slope = (
            state[K, i],
            state[K, i + 1],
            state[K_SLOPE, i],
            state[K_SLOPE, i + 1],
        )
        is_steep = (
            max(lower_slope * gradient, -upper_slope * gradient)
            > (upper + lower) * grid.inverse_gaps[i]
        )
        # It stays so for the rest of the step, or the iteration could swing between the two.
        is_upstream = work.is_upstream[i + 1] = 1.0 if is_steep else work.is_upstream[i + 1]
        weight = 0.5 + is_upstream * (0.5 if gradient > 0.0 else -0.5)
        k = weight * upper + (1.0 - weight) * lower
        conductance = work.conductance[i + 1] = k * grid.inverse_gaps[i]
        flux[i + 1], work.carried[i + 1], work.gradient[i + 1] = (
            k * gradient,
            weight * gradient,
            gradient,
        )
        by_upper[i + 1] = weight * gradient * upper_slope + conductance
        by_lower[i + 1] = (1.0 - weight) * gradient * lower_slope - conductance
    drains = grid.gravity if grid.bottom == FREE_DRAINAGE else 0.0
    flux[0], work.carried[count] = drive.inflow, drains
    flux[count] = drive.bottom_value if grid.bottom == GIVEN_FLUX else drains * state[K, count - 1]
    by_upper[count] = drains * state[K_SLOPE, count - 1]
    slope = 1.0 / (drive.stress_head - drive.wilting_head)
    for i in range(count):
        share, demand, storing = (
            (heads[i] - drive.wilting_head) * slope,
            work.demand[i],
            grid.volumes[i] * per_day,
        )
        uptake = work.uptake[i] = demand * min(max(share, 0.0), 1.0)
        work.residual[i] = (
            storing * state[THETA, i] - per_day * water[i] + flux[i + 1] - flux[i] + uptake
        )
        by_roots = demand * slope if (share > 0.0) & (share < 1.0) else 0.0
        work.diagonal[i] = storing * state[CAPACITY, i] + by_upper[i + 1] - by_lower[i] + by_roots
    if grid.holds_pond and heads[0] >= 0.0:
        work.residual[0] += per_day * heads[0]
        work.diagonal[0] += per_day


@inline_kernel
def solve(work: Work, first: int, last: int) -> None:
    """Newton's change of the nodes from ``first`` to ``last``; it spoils residual and diagonal.

    Eliminating from both ends at once halves the wait for each division.
    """
    pivots, right, change = work.diagonal, work.residual, work.change
    by_upper, by_lower = work.by_upper, work.by_lower
    middle = (first + last + 1) // 2
    upper_pivot, upper_right, lower_pivot, lower_right = 0.0, 0.0, 0.0, 0.0
    for step in range(middle - first):
        i, j = np.uint64(first + step), np.uint64(last - step)
        below = np.uint64(first + step + 1)
        inverse = 1.0 / (pivots[i] + upper_pivot)
        pivots[i], right[i] = by_lower[below] * inverse, (right[i] + upper_right) * inverse
        upper_pivot, upper_right = by_upper[below] * pivots[i], by_upper[below] * right[i]
        if last - step > middle:
            inverse = 1.0 / (pivots[j] + lower_pivot)
            pivots[j], right[j] = -by_upper[j] * inverse, (right[j] + lower_right) * inverse
            lower_pivot, lower_right = -by_lower[j] * pivots[j], -by_lower[j] * right[j]
    change[0] = change[len(change) - 1] = 0.0
    above = beneath = change[middle] = -(right[middle] + upper_right + lower_right) / (
        pivots[middle] + upper_pivot + lower_pivot
    )
    for step in range(1, middle - first + 1):
        i, j = np.uint64(middle - step), np.uint64(middle + step)
        above = change[i] = -right[i] - pivots[i] * above
        if middle + step <= last:
            beneath = change[j] = -right[j] - pivots[j] * beneath
