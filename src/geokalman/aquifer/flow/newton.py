"""Solve one implicit step by Newton's method, with drying and rewetting."""

import numpy as np

from geokalman.aquifer.flow import five_point
from geokalman.aquifer.flow.equations import (
    STANDARD,
    Balance,
    Cells,
    Loads,
    assemble,
    is_dry,
    new_balance,
)
from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel

CONVERGED = -1

_PLAIN_ITERATIONS, _DAMPED_ITERATIONS = 40, 1500
_PICARD_ITERATIONS = 300  # they can swing for ever about a thin film of water
_FILM = 1e-9  # of the thickness: so little water counts as none
_DRY = 1e-5  # the same in the standard formulation, whose conductances vanish with it


@kernel
def solve_step(
    cells: Cells, loads: Loads, old: Floats, days: float, closure: float, heads: Floats
) -> int:
    """Solve for ``heads``, which hold a first guess. Returns CONVERGED, or the worst cell."""
    n = len(heads)
    balance = new_balance(n, len(loads.well_cells), len(loads.leak_cells))
    scratch, guess = np.empty((five_point.SCRATCH_ROWS + 1, n)), heads.copy()
    worst = CONVERGED
    for damped in (False, True):
        for i in range(n):
            heads[i] = guess[i] if np.isnan(loads.fixed[i]) else loads.fixed[i]
        may_wet = cells.wetting_threshold > 0.0
        while True:
            _rewet(cells, heads, may_wet)
            worst = _iterate(cells, loads, old, days, closure, damped, heads, balance, scratch)
            if worst != CONVERGED:
                break
            if not _rewet(cells, heads, may_wet):
                return CONVERGED
    return worst


@inline_kernel
def _rewet(cells: Cells, heads: Floats, may_wet: np.ndarray) -> bool:
    """Wet the dry cells beside a high enough head, each at most once in a step."""
    any_wetted = False
    for i in range(len(heads) if cells.formulation == STANDARD else 0):
        for side in range(4 if may_wet[i] and is_dry(cells, i, heads[i]) else 0):
            j, threshold = cells.neighbours[i, side], cells.wetting_threshold[i]
            above = heads[j] - cells.bottom[i]
            if may_wet[i] and above >= threshold and not is_dry(cells, j, heads[j]):
                heads[i] = cells.bottom[i] + cells.wetting_factor * (
                    threshold if cells.wets_to_threshold else above
                )
                may_wet[i], any_wetted = False, True
    return any_wetted


@kernel
def _iterate(
    cells: Cells,
    loads: Loads,
    old: Floats,
    days: float,
    closure: float,
    damped: bool,
    heads: Floats,
    balance: Balance,
    scratch: Floats,
) -> int:
    """When ``damped``, a false storage holds each iterate back, and fades as they settle."""
    change, diagonal = scratch[-1], balance.diagonal
    largest, before, worst = np.inf, np.inf, 0
    # Far from the solution, the standard formulation's exact Jacobian can dry a cell wrongly.
    exact = cells.formulation != STANDARD or (days > 0.0 and not damped)
    drag = 1.0 if damped else 0.0
    for iteration in range(_DAMPED_ITERATIONS if damped else _PLAIN_ITERATIONS):
        assemble(cells, loads, heads, old, days, exact, balance)
        typical = np.sum(np.abs(diagonal)) / np.sum(cells.area)
        for i in range(len(heads)):
            # The floor keeps a cell without water, or without neighbours, from being singular.
            diagonal[i] = (
                max(diagonal[i], 0.0) * (1.0 + drag)
                + (0.01 * drag + 1e-14) * typical * cells.area[i]
                + 1e-200
            )
        tolerance = 1e-3 if days > 0.0 or largest > 0.1 else 1e-5
        if not five_point.solve(
            cells.neighbours, diagonal, balance.sides, balance.inflow, change, tolerance, scratch
        ):
            if not damped:
                return int(np.argmax(np.abs(balance.inflow)))
            drag = 10.0 * drag + 1e-3
            continue
        largest, relative, worst = _move(cells, change, heads)
        if largest < closure and drag < 1e-6:
            return CONVERGED
        exact = cells.formulation != STANDARD or relative < 0.05 or iteration > _PICARD_ITERATIONS
        drag *= 0.1 if largest < closure else 0.6 if largest < 2 * before else 2.0
        before = largest
    return worst


@inline_kernel
def _move(cells: Cells, change: Floats, heads: Floats) -> tuple[float, float, int]:
    """Apply a change without jumping a cell's bottom or top, where the equations bend sharply.

    Returns its largest size, that beside the wetted thickness, and where it is.
    """
    largest, relative, worst = 0.0, 0.0, 0
    for i in range(len(heads)):
        size, wetted, full = abs(change[i]), heads[i] - cells.bottom[i], cells.thickness[i]
        after = wetted + change[i]
        if size > 0.0 and cells.is_unconfined[i]:
            relative = max(relative, size / max(wetted, _FILM))
            if cells.formulation == STANDARD and after <= 0.0:
                after, size = (0.1 * wetted if wetted > _DRY * full else 0.0), max(size, 1.0)
            elif after < 0.0 and wetted > _FILM * full:
                after = 0.1 * wetted
            elif wetted <= _FILM * full < after:
                after = min(after, 0.01 * full)
        if cells.has_yield[i] and after < 0.99 * full < full <= wetted:
            after = 0.99 * full
        if not size <= largest:
            largest, worst = size, i
        heads[i] = cells.bottom[i] + after if size > 0.0 else heads[i]
    return largest, relative, worst
