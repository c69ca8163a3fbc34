"""Linearise a function about a state: by its Jacobian, by differences, or by sigma points."""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, step_kernel
from geokalman.filters.kernels import dense, sigma_points
from geokalman.filters.kernels.callbacks import NO_CALLBACK, call_back

_BEST_RELATIVE_STEP = 6e-6  # the cube root of the machine's precision
_LEAST_RELATIVE_STEP = 1e-11
_MOST_SIGMAS_PER_STEP = 0.01


class Rule(NamedTuple):
    """Which filter this is. A spread of 0 is the extended filter."""

    spread: float = 0.0
    centring: float = 0.0
    iterations: int = 1
    inflation: float = 1.0


class Linearization(NamedTuple):
    """A function from n states to k values, and arrays for its linear form."""

    address: int
    jacobian_address: int
    periods: Floats  # (k,); 0 for a value that is no angle
    points: Floats  # (2n + 1, n)
    values: Floats  # (2n + 1, k)
    steps: Floats  # (n,) of the differences
    mean: Floats  # (k,)
    matrix: Floats  # (k, n)
    columns: Floats  # (k, 2n), as ``root_steps`` takes them

    @classmethod
    def of(cls, address: int, jacobian_address: int, periods: Floats, n: int) -> "Linearization":
        k = len(periods)
        shapes = [(2 * n + 1, n), (2 * n + 1, k), (n,), (k,), (k, n), (k, 2 * n)]
        return cls._make([address, jacobian_address, periods, *map(np.zeros, shapes)])


@inline_kernel
def wrapped(difference: float, period: float) -> float:
    return difference - period * np.rint(difference / period) if period > 0.0 else difference


@step_kernel
def linearize(
    form: Linearization, step: int, arguments: Floats, mean: Floats, root: Floats, rule: Rule
) -> bool:
    """Fill the form's mean and columns, and for the extended filter its matrix.

    Returns whether the model's function could be called.
    """
    n = len(mean)
    has_jacobian = rule.spread == 0.0 and form.jacobian_address != NO_CALLBACK
    if rule.spread > 0.0:
        sigma_points.place_points(mean, root, rule.spread, form.points)
    elif has_jacobian:
        dense.copy_vector(mean, form.points[0])
        if not call_back(form.jacobian_address, step, 1, form.points, form.matrix, arguments):
            return False
        dense.copy_vector(mean, form.points[0])  # the function may have written to it
    else:
        _place_differences(mean, root, form)
    count = 1 if has_jacobian else 2 * n + 1
    if not call_back(form.address, step, count, form.points, form.values, arguments):
        return False
    _unwrap(form, count)
    if rule.spread > 0.0:
        sigma_points.combine_points(
            form.values, rule.spread, rule.centring, form.mean, form.columns
        )
        return True
    for i in range(len(form.mean)):
        form.mean[i] = form.values[0, i]
        for j in range(0 if has_jacobian else n):
            form.matrix[i, j] = (form.values[1 + j, i] - form.values[1 + n + j, i]) / form.steps[j]
        form.columns[i] = 0.0
        for j in range(n):
            for k in range(j + 1):
                form.columns[i, k] += form.matrix[i, j] * root[j, k]
    return True


@inline_kernel
def _place_differences(mean: Floats, root: Floats, form: Linearization) -> None:
    """Steps are small beside each state's sigma too, so a far origin does not coarsen them."""
    n = len(mean)
    for point in range(2 * n + 1):
        dense.copy_vector(mean, form.points[point])
    for j in range(n):
        variance = 0.0
        for k in range(j + 1):
            variance += root[j, k] * root[j, k]
        step = _BEST_RELATIVE_STEP * max(abs(mean[j]), 1.0)
        if variance > 0.0:
            step = min(step, _MOST_SIGMAS_PER_STEP * np.sqrt(variance))
        step = max(step, _LEAST_RELATIVE_STEP * abs(mean[j]))
        form.points[1 + j, j] += step
        form.points[1 + n + j, j] -= step
    for j in range(n):
        form.steps[j] = form.points[1 + j, j] - form.points[1 + n + j, j]


@inline_kernel
def _unwrap(form: Linearization, count: int) -> None:
    for i in range(len(form.periods)):
        for point in range(1, count if form.periods[i] > 0.0 else 0):
            turn = wrapped(form.values[point, i] - form.values[0, i], form.periods[i])
            form.values[point, i] = form.values[0, i] + turn


@inline_kernel
def regress(form: Linearization, root: Floats) -> None:
    """The matrix that sigma points imply: D L^-1."""
    n = len(root)
    for j in range(n - 1, -1, -1):
        scale = 1.0 / root[j, j] if root[j, j] > 0.0 else 0.0
        for i in range(len(form.mean)):
            total = form.columns[i, j]
            for k in range(j + 1, n):
                total -= form.matrix[i, k] * root[k, j]
            form.matrix[i, j] = total * scale
