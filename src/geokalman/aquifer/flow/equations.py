"""Each cell's water balance and its exact Jacobian, as MODFLOW formulates them for one layer.

``standard`` takes the harmonic mean of the wetted transmissivities. ``newton`` (MODFLOW 6) takes
that of the full ones, times the upstream saturation. ``nwt`` takes the harmonic mean of the
conductivities, times the upstream wetted thickness.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.compiled import inline_kernel, kernel

STANDARD, NEWTON, NWT = range(3)
INTEGRATED, CONFINED_ONLY, NWT_STORAGE = range(3)


class Cells(NamedTuple):
    neighbours: Integers  # (n, 4): west, north, east, south
    bottom: Floats
    thickness: Floats
    resistance: Floats  # (n, 2) along x and y: half the length / (conductivity x width)
    elastic: Floats  # specific storage x thickness x area
    drainable: Floats  # specific yield x area
    area: Floats
    is_unconfined: Flags
    has_yield: Flags
    wetting_threshold: Floats
    formulation: int
    storage_form: int
    smoothing: float
    wetting_factor: float
    wets_to_threshold: bool


class Loads(NamedTuple):
    source: Floats  # (n,)
    well_cells: Integers
    wells: Floats  # (entries, 4), as in a Block
    leak_cells: Integers
    leaks: Floats
    fixed: Floats  # (n,) NaN where free


class Balance(NamedTuple):
    """The net inflow, and minus its derivatives by the cell's own head and by its neighbours'."""

    inflow: Floats
    diagonal: Floats
    sides: Floats  # (n, 4)
    saturation: Floats  # (n, 2) and its derivative
    from_storage: Floats
    by_old_head: Floats  # the derivative of that
    from_fixed: Floats
    from_wells: Floats
    from_leaks: Floats
    held: Flags  # fixed or dry


@kernel
def new_balance(n: int, wells: int, leaks: int) -> Balance:
    return Balance(
        np.empty(n),
        np.empty(n),
        np.empty((n, 4)),
        np.empty((n, 2)),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        np.empty(wells),
        np.empty(leaks),
        np.empty(n, np.bool_),
    )


@inline_kernel
def saturation(cells: Cells, i: int, head: float) -> tuple[float, float]:
    """The wetted share of the thickness, and its derivative by the head."""
    inverse = 1.0 / cells.thickness[i]
    x, e = (head - cells.bottom[i]) * inverse, cells.smoothing
    if x <= 0.0 or x >= 1.0:
        return (0.0 if x <= 0.0 else 1.0), 0.0
    a = 1.0 / (1.0 - e)
    if x < e:
        return 0.5 * a * x * x / e, a * x / e * inverse
    if x > 1.0 - e:
        return 1.0 - 0.5 * a * (1.0 - x) ** 2 / e, a * (1.0 - x) / e * inverse
    return a * x + 0.5 * (1.0 - a), a * inverse


@inline_kernel
def is_dry(cells: Cells, i: int, head: float) -> bool:
    """Only the standard formulation takes a cell out of the flow."""
    return cells.formulation == STANDARD and cells.is_unconfined[i] and head <= cells.bottom[i]


@inline_kernel
def stored(cells: Cells, i: int, head: float, old: float) -> tuple[float, float, float]:
    """The volume gained since the old head, and its derivatives by the head and by minus the
    old.
    """
    elastic, drainable, B = cells.elastic[i], cells.drainable[i], cells.thickness[i]
    if not cells.has_yield[i]:
        return elastic * (head - old), elastic, elastic
    (s, slope), (was, old_slope) = saturation(cells, i, head), saturation(cells, i, old)
    new, before = head - cells.bottom[i], old - cells.bottom[i]
    if cells.storage_form == INTEGRATED:
        gain = s * (new - 0.5 * B * s) - was * (before - 0.5 * B * was)
        by_new, by_old = s + slope * (new - B * s), was + old_slope * (before - B * was)
    elif cells.storage_form == CONFINED_ONLY:
        gain = max(new - B, 0.0) - max(before - B, 0.0)
        by_new, by_old = 1.0 * (new >= B), 1.0 * (before >= B)
    else:
        gain, by_new, by_old = s * (head - old), s + slope * (head - old), s
    drainable *= B
    return (
        elastic * gain + drainable * (s - was),
        elastic * by_new + drainable * slope,
        elastic * by_old + drainable * old_slope,
    )


@inline_kernel
def conductance(
    cells: Cells, wetted: Floats, i: int, j: int, axis: int, is_upstream: bool
) -> tuple[float, float, float, float]:
    """A face's conductance, its derivatives by the two heads, and cell i's share of its
    resistance.
    """
    own, other = cells.resistance[i, axis], cells.resistance[j, axis]
    upstream = i if is_upstream else j
    if cells.formulation == STANDARD:
        if wetted[i, 0] == 0.0 or wetted[j, 0] == 0.0:
            return 0.0, 0.0, 0.0, 0.5
        own /= cells.thickness[i] * wetted[i, 0]
        other /= cells.thickness[j] * wetted[j, 0]
        C = 1.0 / (own + other)
        return (
            C,
            C * C * own * wetted[i, 1] / wetted[i, 0],
            C * C * other * wetted[j, 1] / wetted[j, 0],
            C * own,
        )
    if cells.formulation == NWT and cells.is_unconfined[upstream]:
        full = cells.thickness[upstream] / (own + other)
    else:
        own, other = own / cells.thickness[i], other / cells.thickness[j]
        full = 1.0 / (own + other)
    slope = full * wetted[upstream, 1]
    return (
        full * wetted[upstream, 0],
        slope * is_upstream,
        slope * (not is_upstream),
        own / (own + other),
    )


@inline_kernel
def pumped(cells: Cells, i: int, head: float, rate: float, ramp: float) -> tuple[float, float]:
    """A well's rate, which fades out as its cell empties, and the derivative."""
    if rate >= 0.0 or ramp == 0.0 or not cells.is_unconfined[i]:
        return rate, 0.0
    depth = ramp * cells.thickness[i]
    u = min(max((head - cells.bottom[i]) / depth, 0.0), 1.0)
    return rate * u * u * (3.0 - 2.0 * u), rate * 6.0 * u * (1.0 - u) / depth


@kernel
def assemble(
    cells: Cells, loads: Loads, heads: Floats, old: Floats, days: float, exact: bool, out: Balance
) -> None:
    """``days`` is 0 in a steady state. Unless ``exact``, conductances count as given (Picard)."""
    _assemble(cells, loads, heads, old, 1.0 / days if days > 0.0 else 0.0, exact, out)


@inline_kernel
def _assemble(
    cells: Cells, loads: Loads, heads: Floats, old: Floats, rate: float, exact: bool, out: Balance
) -> None:
    inflow, diagonal, sides, held = out.inflow, out.diagonal, out.sides, out.held
    for i in range(len(heads)):
        held[i] = is_dry(cells, i, heads[i]) or not np.isnan(loads.fixed[i])
        share, slope = saturation(cells, i, heads[i]) if cells.is_unconfined[i] else (1.0, 0.0)
        out.saturation[i, 0], out.saturation[i, 1] = share, slope * exact
        gain, by_new, by_old = (0.0, 0.0, 0.0) if held[i] else stored(cells, i, heads[i], old[i])
        out.from_storage[i], out.by_old_head[i] = -rate * gain, rate * by_old
        inflow[i], diagonal[i] = (0.0 if held[i] else loads.source[i]) - rate * gain, rate * by_new
        for side in range(4):
            sides[i, side] = 0.0
    for entry in range(len(loads.well_cells)):
        i = loads.well_cells[entry]
        flow, slope = (
            (0.0, 0.0)
            if held[i]
            else pumped(cells, i, heads[i], loads.wells[entry, 0], loads.wells[entry, 1])
        )
        out.from_wells[entry] = flow
        inflow[i] += flow
        diagonal[i] -= slope
    for entry in range(len(loads.leak_cells)):
        i, leak = loads.leak_cells[entry], loads.leaks[entry]
        C = 0.0 if held[i] else leak[0]
        out.from_leaks[entry] = C * (leak[1] - min(max(heads[i], leak[2]), leak[3]))
        inflow[i] += out.from_leaks[entry]
        diagonal[i] += C * (leak[2] <= heads[i] <= leak[3])
    for i in range(len(heads)):
        for axis in range(2):
            j = cells.neighbours[i, 2 + axis]
            if j == i or (held[i] and held[j]):
                continue
            rise = heads[j] - heads[i]
            C, by_own, by_other, _ = conductance(cells, out.saturation, i, j, axis, rise <= 0.0)
            inflow[i] += C * rise
            inflow[j] -= C * rise
            diagonal[i] += C - by_own * rise
            diagonal[j] += C + by_other * rise
            if not (held[i] or held[j]):
                sides[i, 2 + axis], sides[j, axis] = -C - by_other * rise, -C + by_own * rise
    for i in range(len(heads)):
        out.from_fixed[i] = -inflow[i] if held[i] else 0.0
        if held[i]:
            inflow[i], diagonal[i] = 0.0, 1.0


@kernel
def by_log_conductivity(cells: Cells, heads: Floats, balance: Balance) -> Floats:
    """(n, 5): the inflow's derivatives by ln K of the four neighbours, and of the cell itself."""
    out = np.zeros((len(heads), 5))
    for i in range(len(heads)):
        for side in range(0 if balance.held[i] else 4):
            j = cells.neighbours[i, side]
            rise = heads[j] - heads[i]
            C, _, _, share = conductance(cells, balance.saturation, i, j, side % 2, rise <= 0.0)
            out[i, side] = C * rise * (1.0 - share)
            out[i, 4] += C * rise * share
    return out
