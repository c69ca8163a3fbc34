"""The two filters of the Birjand paper, on its explicit scheme.

Both start from the steady state, read each piezometer as the head of its cell, and have a diagonal
Q, R and P0. The paper chose those by trial and error and does not print them. The defaults trust
the readings, as its result shows that it did.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geokalman.aquifer.flow import explicit
from geokalman.aquifer.flow.grid import by_rows
from geokalman.aquifer.flow.problem import Problem, merged
from geokalman.aquifer.flow.solver import Step
from geokalman.aquifer.methods.dense import DenseFilter
from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.filters.large import Operator, sparse_operator

_MONTH = 365.25 / 12
_MOST_SPARSE_STEPS = 24  # beyond them, squaring the dense matrix is faster
_MOST_CELL_STEPS = 3e8


@dataclass(frozen=True)
class Sigmas:
    model_sigma_m: float = 1.0  # added in a month
    reading_sigma_m: float = 0.1
    start_sigma_m: float = 1.0


class PaperFilter(DenseFilter):
    def __init__(self, problem: Problem, sigmas: Sigmas, is_linear: bool) -> None:
        grid = problem.aquifer.grid
        cells = grid.cell_of(problem.places)[:, None]
        super().__init__(
            problem, by_rows(cells, np.ones(cells.shape), grid.count), sigmas.reading_sigma_m**2
        )
        self.sigmas, self.is_linear, self._frozen = sigmas, is_linear, problem.aquifer.start

    def advance(self, cycle: int) -> float:
        heads, windows = self.state.mean[self.head_rows], self.problem.windows(cycle)
        for steps in windows:
            if steps is windows[-1]:
                self.remember_wells()
            whole = merged(steps)
            if whole.is_steady:
                self._restart(whole, self.problem.solver.advance(heads.copy(), whole))
            else:
                self._run(whole, heads)
        if cycle == 0:
            self._restart(self.problem.solver.steps[0], heads.copy())
        return 0.0

    def _is_free(self, step: Step) -> Floats:
        return 1.0 * np.isnan(self.problem.solver.problem(step)[1].fixed)

    def _restart(self, step: Step, heads: Floats) -> None:
        self.state.redraw(self.head_rows, self.sigmas.start_sigma_m**2 * self._is_free(step))
        self.state.mean[self.head_rows] = self._frozen = heads

    def _run(self, step: Step, heads: Floats) -> None:
        solver, is_free = self.problem.solver, self._is_free(step)
        cells, loads = solver.problem(step)
        np.copyto(heads, loads.fixed, where=is_free == 0)
        found = explicit.rates(cells, loads, heads, self._frozen, self.is_linear)
        _require_few_steps(step, found.stiffness)
        count = explicit.stable_steps(found, step.days)
        one = solver.five_point(
            found.by_heads * step.days / count + np.outer(is_free, np.eye(5)[4])
        )
        explicit.advance(cells, loads, heads, self._frozen, self.is_linear, step.days)
        self.state.propagate(self.head_rows, _power(one, count))
        self.state.add_noise(
            self.head_rows, self.sigmas.model_sigma_m**2 * step.days / _MONTH * is_free
        )


def require_stable(problem: Problem, is_linear: bool) -> None:
    """What the filter would find in its run, judged by the heads that it starts from."""
    heads, solver = problem.aquifer.start, problem.solver
    for cycle in range(len(problem.days)):
        for step in map(merged, problem.windows(cycle)):
            if step.is_steady:
                heads = solver.advance(heads, step)
                continue
            cells, loads = solver.problem(step)
            held = np.where(np.isnan(loads.fixed), heads, loads.fixed)
            _require_few_steps(step, explicit.rates(cells, loads, held, heads, is_linear).stiffness)


def _require_few_steps(step: Step, stiffness: Floats) -> None:
    if not step.days * stiffness.max() * len(stiffness) < _MOST_CELL_STEPS:
        longest = f"{1 / stiffness.max():.1g} days"
        problem = f"the explicit scheme is stable only for steps of {longest} here"
        cure = "Remove kf and published; they suit unconfined aquifers."
        raise SettingError("methods", problem, cure)


def _power(one: sparse.csr_array, count: int) -> Operator:
    """``count`` sub-steps, with the five-diagonal Jacobian of the first."""
    cells = one.shape[0]
    if count > _MOST_SPARSE_STEPS:
        whole = np.linalg.matrix_power(one.toarray(), count)
        return lambda X: whole @ X[:cells]
    once = sparse_operator(one)

    def apply(X: Floats) -> Floats:
        for _ in range(count):
            X = once(X[:cells])
        return X

    return apply
