"""The Birjand paper's explicit scheme in v = h^2, in steps short enough to be stable.

    v' = v + 2 sqrt(v) dt / S (K / 2 laplacian(v) + R)

Here h is the height above the bottom. Across a face, (v_j - v_i) / 2 is the mean of the two
heights times the difference of the heads, and that form also holds on an uneven bottom.
"""

from typing import NamedTuple

import numpy as np

from geokalman.aquifer.flow.equations import Cells, Loads, pumped
from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel

_THINNEST = 0.01  # metres; at v = 0 the scheme could never wet a cell again
_SAFETY = 0.9


class Rates(NamedTuple):
    rise: Floats  # (n,) of each head, per day
    by_heads: Floats  # (n, 5) its derivatives by the four neighbours' heads, and by its own
    stiffness: Floats  # (n,) one over the longest stable step


@kernel
def rates(cells: Cells, loads: Loads, heads: Floats, frozen: Floats, is_linear: bool) -> Rates:
    """When ``is_linear``, thicknesses and the boundaries' states are those of ``frozen``."""
    out = Rates(np.empty(len(heads)), np.empty((len(heads), 5)), np.empty(len(heads)))
    _fill(cells, loads, heads, frozen if is_linear else heads, is_linear, out)
    return out


@kernel
def advance(
    cells: Cells, loads: Loads, heads: Floats, frozen: Floats, is_linear: bool, days: float
) -> None:
    """Move ``heads`` on by so many days."""
    out, left = rates(cells, loads, heads, frozen, is_linear), days
    while left > 1e-12 * days:
        _fill(cells, loads, heads, frozen if is_linear else heads, is_linear, out)
        dt = left / stable_steps(out, left)
        for i in range(len(heads)):
            height = heads[i] - cells.bottom[i]
            if (
                is_linear
                or not cells.is_unconfined[i]
                or height > cells.thickness[i]
                or out.rise[i] == 0.0
            ):
                heads[i] += dt * out.rise[i]
            else:
                height = max(height, _THINNEST)
                heads[i] = cells.bottom[i] + np.sqrt(
                    max(height**2 + 2 * height * dt * out.rise[i], _THINNEST**2)
                )
        left -= dt


@kernel
def stable_steps(found: Rates, days: float) -> int:
    """On square cells the limit is S a^2 / (4 K h)."""
    return max(int(np.ceil(days * found.stiffness.max() / _SAFETY)), 1)


@inline_kernel
def _height(cells: Cells, i: int, head: float) -> tuple[float, float]:
    height = head - cells.bottom[i]
    if not cells.is_unconfined[i] or height >= cells.thickness[i]:
        return cells.thickness[i], 0.0
    return max(height, 0.0), 1.0 * (height > 0.0)


@inline_kernel
def _fill(
    cells: Cells, loads: Loads, heads: Floats, state: Floats, is_linear: bool, out: Rates
) -> None:
    rise, by_heads, stiffness = out
    for i in range(len(heads)):
        rise[i], by_heads[i, 4], stiffness[i] = loads.source[i], 0.0, 0.0
        height, slope = _height(cells, i, state[i])
        for side in range(4):
            j = cells.neighbours[i, side]
            other, other_slope = _height(cells, j, state[j])
            half = (j != i) * 0.5 / (cells.resistance[i, side % 2] + cells.resistance[j, side % 2])
            C, difference = half * (height + other), heads[j] - heads[i]
            rise[i] += C * difference
            stiffness[i] += C
            by_heads[i, side] = C + half * other_slope * difference * (not is_linear)
            by_heads[i, 4] += half * slope * difference * (not is_linear) - C
    for entry in range(len(loads.well_cells)):
        i = loads.well_cells[entry]
        rise[i] += pumped(cells, i, state[i], loads.wells[entry, 0], loads.wells[entry, 1])[0]
    for entry in range(len(loads.leak_cells)):
        i, leak = loads.leak_cells[entry], loads.leaks[entry]
        follows = leak[2] <= state[i] <= leak[3]
        rise[i] += leak[0] * (
            leak[1] - (heads[i] if follows else min(max(state[i], leak[2]), leak[3]))
        )
        by_heads[i, 4] -= leak[0] * follows
        stiffness[i] += leak[0]
    for i in range(len(heads)):
        height, drains = (
            state[i] - cells.bottom[i],
            cells.has_yield[i] and state[i] - cells.bottom[i] < cells.thickness[i],
        )
        storage = (
            cells.drainable[i] + cells.elastic[i] * max(height, 0.0) / cells.thickness[i]
            if drains
            else cells.elastic[i]
        )
        scale = 1.0 / max(storage, 1e-30) if np.isnan(loads.fixed[i]) else 0.0
        rise[i] *= scale
        stiffness[i] *= scale
        for side in range(5):
            by_heads[i, side] *= scale
