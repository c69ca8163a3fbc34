"""Carry members through intervals of constant weather, each with time steps of its own.

The water at a node is what the fluxes left there. What the iteration leaves unsettled thus passes
to the next step, and the error of the balance does not grow.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.soil.flow import equations, hydraulics
from geokalman.soil.flow.equations import GIVEN_HEAD, Drive, Grid, Work
from geokalman.soil.flow.hydraulics import THETA
from geokalman.soil.flow.newton import solve_step

# The columns of a forcing. Rates are per day; the top's head stays between LOWEST and HIGHEST.
END, RAIN, EVAPORATION, TRANSPIRATION, LOWEST, HIGHEST, BOTTOM_VALUE, ROOT_ROW = range(8)
FLUXES = ("infiltration", "evaporation", "root_uptake", "runoff", "drainage")

_SHORTEST_DAYS, _MOST_STEPS = 1e-11, 200_000
_USUAL_ITERATIONS = 14


class Roots(NamedTuple):
    """Feddes' heads, from wet to dry, and the rates between which the stress head moves."""

    shares: Floats  # (rows, nodes): each row adds up to 1
    anoxic: float
    optimal: Floats  # (nodes,)
    stressed_fast: float
    stressed_slow: float
    wilting: float
    fast: float
    slow: float
    compensation: float  # 1 for none


class Members(NamedTuple):
    soil: Floats  # (members, 9, nodes)
    heads: Floats
    water: Floats  # in cm, with any pond at the first node
    step_days: Floats  # (members,)
    factors: Floats  # (members, 3) on rain, evaporation and transpiration
    totals: Floats  # (members, FLUXES)
    theta: Floats
    theta_days: Floats  # its integral over time
    failed: Floats  # (members, 2): the day and the node; NaN while all is well


@kernel
def advance(
    grid: Grid, roots: Roots, forcing: Floats, start: float, tolerance: float, members: Members
) -> None:
    """From ``start`` through each row of ``forcing``. ``tolerance`` is on theta, in one step."""
    work = equations.new_work(len(grid.volumes))
    for member in range(len(members.heads)):
        time = start
        for row in forcing:
            if np.isnan(members.failed[member, 0]):
                _interval(grid, roots, row, time, tolerance, members, member, work)
            time = row[END]


@inline_kernel
def _interval(
    grid: Grid,
    roots: Roots,
    row: Floats,
    time: float,
    tolerance: float,
    members: Members,
    member: int,
    work: Work,
) -> None:
    soil, heads, water, factors = (
        members.soil[member],
        members.heads[member],
        members.water[member],
        members.factors[member],
    )
    rain, evaporation, transpiration = (
        row[RAIN] * factors[0],
        row[EVAPORATION] * factors[1],
        row[TRANSPIRATION] * factors[2],
    )
    quick = min(max((transpiration - roots.slow) / (roots.fast - roots.slow), 0.0), 1.0)
    stress_head = roots.stressed_slow + quick * (roots.stressed_fast - roots.stressed_slow)
    count, left, failures = len(heads), row[END] - time, 0
    if grid.bottom == GIVEN_HEAD:
        heads[count - 1] = row[BOTTOM_VALUE]
    is_given = row[LOWEST] == row[HIGHEST]
    heads[0] = row[HIGHEST] if is_given else min(heads[0], row[HIGHEST])
    hydraulics.evaluate(soil, heads, work.state)
    for _ in range(_MOST_STEPS):
        # Soil that is drier than the limit must not draw water from the air.
        lowest = (
            row[LOWEST]
            if is_given
            else min(row[LOWEST], heads[1] - grid.gravity / grid.inverse_gaps[0], heads[0])
        )
        drive = Drive(
            rain - evaporation, lowest, row[HIGHEST], row[BOTTOM_VALUE], stress_head, roots.wilting
        )
        days = left / np.ceil(
            left / members.step_days[member] - 1e-3 * (left > members.step_days[member])
        )
        _set_demand(
            roots, roots.shares[int(row[ROOT_ROW])], drive, transpiration, heads, work.demand
        )
        _copy(heads, work.state, work.old_heads, work.old_state)
        # A perched water table may rise through every node at once, a node an iteration.
        most = _USUAL_ITERATIONS + (2 * count if failures > 1 else 0)
        iterations = solve_step(grid, drive, soil, heads, water, days, 0.05 * tolerance, most, work)
        error = _error(grid, days, left == row[END] - time, work) / tolerance
        if not iterations or (error > 4.0 and days > 1e4 * _SHORTEST_DAYS):
            if days < _SHORTEST_DAYS:
                break
            _copy(work.old_heads, work.old_state, heads, work.state)
            members.step_days[member] = days * (
                max(0.8 / np.sqrt(error), 0.05) if iterations else 0.25
            )
            failures += not iterations
            continue
        _accept(grid, days, rain, evaporation, is_given, members, member, work)
        growth = min(0.9 / np.sqrt(error + 1e-9), 3.0 if iterations < 8 else 1.2)
        members.step_days[member] = max(
            days * growth, members.step_days[member] * (growth >= 1.0), 1e4 * _SHORTEST_DAYS
        )
        left, failures = left - days, 0
        if left <= 1e-9 * days:
            return
    worst = 0
    for i in range(count):
        worst = (
            i
            if abs(heads[i] - work.old_heads[i]) > abs(heads[worst] - work.old_heads[worst])
            else worst
        )
    members.failed[member, 0], members.failed[member, 1] = row[END] - left, worst


@inline_kernel
def _copy(heads: Floats, state: Floats, to_heads: Floats, to_state: Floats) -> None:
    for i in range(len(heads)):
        to_heads[i] = heads[i]
    for which in range(4):
        for i in range(len(heads)):
            to_state[which, i] = state[which, i]


@inline_kernel
def _set_demand(
    roots: Roots, shares: Floats, drive: Drive, transpiration: float, heads: Floats, demand: Floats
) -> None:
    """Lack of air, and compensation, go by the heads at the start of the step."""
    for i in range(len(heads)):
        aired = (roots.anoxic - heads[i]) / max(roots.anoxic - roots.optimal[i], 1e-9)
        demand[i] = transpiration * shares[i] * min(max(aired, 0.0), 1.0)
    if roots.compensation < 1.0 and transpiration > 0.0:
        met, slope = 0.0, 1.0 / (drive.stress_head - drive.wilting_head)
        for i in range(len(heads)):
            met += demand[i] * min(max((heads[i] - drive.wilting_head) * slope, 0.0), 1.0)
        for i in range(len(heads)):
            demand[i] /= max(met / transpiration, roots.compensation)


@inline_kernel
def _error(grid: Grid, days: float, is_first: bool, work: Work) -> float:
    """Half the departure from the last step's trend, as a norm over the top 10 cm or so."""
    total, kept = 0.0, 0.0 if is_first else days
    for i in range(len(grid.volumes)):
        departure = work.state[THETA, i] - work.old_state[THETA, i] - kept * work.rates[i]
        total += grid.volumes[i] * departure * departure
    return 0.5 * np.sqrt(total / 10.0)


@inline_kernel
def _accept(
    grid: Grid,
    days: float,
    rain: float,
    evaporation: float,
    is_given: bool,
    members: Members,
    member: int,
    work: Work,
) -> None:
    count, water, totals, taken = (
        len(grid.volumes),
        members.water[member],
        members.totals[member],
        0.0,
    )
    for i in range(count):
        water[i] += days * (work.flux[i] - work.flux[i + 1] - work.uptake[i])
        taken += work.uptake[i]
    for i in range(count):
        theta, old = work.state[THETA, i], work.old_state[THETA, i]
        members.theta[member, i], work.rates[i] = theta, (theta - old) / days
        members.theta_days[member, i] += 0.5 * days * (theta + old)
    refused = rain - evaporation - work.flux[0]
    runoff, lost = (
        (0.0, max(-work.flux[0], 0.0))
        if is_given
        else (max(refused, 0.0), evaporation + min(refused, 0.0))
    )
    for which, rate in enumerate((work.flux[0] + lost, lost, taken, runoff, work.flux[count])):
        totals[which] += days * rate
