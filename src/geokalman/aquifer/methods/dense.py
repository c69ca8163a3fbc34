"""What the three filters with a full covariance share.

The state is the heads; the heads at the wells one step earlier, so that a reading between two steps
is interpolated exactly; and then whatever else a method estimates.
"""

import numpy as np
from scipy import sparse

from geokalman.aquifer.flow.problem import Problem
from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.filters.large import LargeFilter

_MOST_CELLS = 12_000


def require_room(cells: int) -> None:
    if cells > _MOST_CELLS:
        size = f"{8e-9 * cells**2:.1f} GB"
        problem = f"a full covariance of {cells:,} cells takes {size}, several times over"
        raise SettingError("methods", problem, "Use enkf alone, or larger cells.")


class DenseFilter:
    def __init__(
        self, problem: Problem, to_wells: sparse.csr_array, noise: float, extra: int = 0
    ) -> None:
        self.problem, self.to_wells = problem, to_wells
        self.wells, self.cells = m, n = to_wells.shape
        require_room(n)
        self.head_rows, self.earlier_rows = slice(n), slice(n, n + m)
        size = n + m + extra
        self.state = LargeFilter(
            np.append(problem.aquifer.start, np.zeros(m + extra)), np.zeros((size, size)), m
        )
        self.noise = np.full(m, noise)
        self.beyond = sparse.csr_array((m, extra))  # how the rest enters a reading

    def remember_wells(self) -> None:
        """Before a cycle's last step."""
        self.state.mean[self.earlier_rows] = self.to_wells @ self.state.mean[self.head_rows]
        self.state.propagate(self.earlier_rows, lambda P: self.to_wells @ P[self.head_rows])

    def design(self, shares: Floats) -> sparse.csr_array:
        return sparse.hstack(
            [self.to_wells.multiply(shares[:, None]), sparse.diags_array(1 - shares), self.beyond],
            format="csr",
        )

    def predict_readings(self, shares: Floats) -> tuple[Floats, Floats]:
        mean, covariance = self.state.predict_observations(self.design(shares))
        return mean, covariance + np.diag(self.noise)

    def assimilate(self, cycle: int, observed: Floats, shares: Floats) -> None:
        heads, aquifer = self.state.mean[self.head_rows], self.problem.aquifer
        floor = aquifer.floor_under(heads)
        self.state.update(cycle, observed, self.design(shares), self.noise)
        np.maximum(heads, floor, out=heads)

    def heads(self) -> tuple[Floats, Floats]:
        return self.state.mean[self.head_rows].copy(), self.state.sigmas[self.head_rows]

    def fields(self) -> dict[str, Floats]:
        return {}
