"""A Kalman filter of thousands of states, whose transition is an operator and never a matrix.

The caller moves the mean. For a sparse or implicit model, a prediction then costs n^2 and not n^3.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel, kernel
from geokalman.errors import FilterError
from geokalman.filters.kernels import dense, steps

Operator = Callable[[Floats], Floats]
_Rows = tuple[Integers, Integers, Floats]

_COLUMNS_AT_ONCE = 256  # a block stays in the cache


class LargeFilter:
    def __init__(self, mean: Floats, covariance: Floats, observations: int) -> None:
        self.mean, self.covariance = mean, covariance
        self._work = steps.workspace(len(mean), observations)

    def propagate(self, rows: slice, transition: Operator) -> None:
        """P = F P F', where F changes only these states; ``transition(X)`` is those rows of F X."""
        P = self.covariance
        moved = transition(P)
        _mirror(moved, P, rows.indices(len(P))[0])
        corner = transition(P[:, rows])
        P[rows] = moved
        P[rows, rows] = corner

    def add_noise(self, rows: slice, covariance: Floats) -> None:
        """A matrix, or variances."""
        if covariance.ndim == 1:
            np.einsum("ii->i", self.covariance[rows, rows])[:] += covariance
        else:
            self.covariance[rows, rows] += covariance

    def redraw(self, rows: slice, covariance: Floats) -> None:
        """Replace these states by new ones, of mean zero, that are independent of all others."""
        self.mean[rows] = self.covariance[rows] = self.covariance[:, rows] = 0.0
        self.add_noise(rows, covariance)

    def predict_observations(self, H: sparse.csr_array) -> tuple[Floats, Floats]:
        """H x and H P H'."""
        return H @ self.mean, H @ (H @ self.covariance).T

    foresee = predict_observations  # the released name

    def update(self, step: int, observed: Floats, H: sparse.csr_array, variances: Floats) -> None:
        found = steps.update(
            self.mean, self.covariance, observed, H.toarray(), np.diag(variances), self._work
        )
        if not np.isfinite(found):
            raise FilterError(step, "the innovation covariance is not positive definite")

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariance), 0.0))


def sparse_operator(right: sparse.sparray, left: sparse.sparray | None = None) -> Operator:
    """X -> left^-1 right X, for X of many columns, on which SciPy's own solver is slow."""
    count = right.shape[0]
    lower = upper = sparse.csr_array((count, count))
    pivots, order = np.ones(count), np.arange(count)
    if left is not None:
        factors = splu(sparse.csc_array(left), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        lower, upper = sparse.tril(factors.L, -1), sparse.triu(factors.U, 1)
        pivots, order = factors.U.diagonal(), factors.perm_c.astype(np.int64)
        right = sparse.csr_array(right)[np.argsort(factors.perm_r)]
    parts = [_rows_of(each) for each in (right, lower, upper)]
    return lambda X: _apply(parts[0], parts[1], parts[2], pivots, order, np.ascontiguousarray(X))


def _rows_of(matrix: sparse.sparray) -> _Rows:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data.astype(float)


@kernel
def _apply(
    right: _Rows, lower: _Rows, upper: _Rows, pivots: Floats, order: Integers, X: Floats
) -> Floats:
    count, columns = len(pivots), X.shape[1]
    out, block = np.empty((count, columns)), np.empty((count, min(columns, _COLUMNS_AT_ONCE)))
    for start in range(0, columns, _COLUMNS_AT_ONCE):
        _apply_to_block(right, lower, upper, pivots, order, X, start, block, out)
    return out


@inline_kernel
def _apply_to_block(
    right: _Rows,
    lower: _Rows,
    upper: _Rows,
    pivots: Floats,
    order: Integers,
    X: Floats,
    start: int,
    block: Floats,
    out: Floats,
) -> None:
    width = min(block.shape[1], X.shape[1] - start)
    for i in range(len(pivots)):
        total = block[i, :width]
        for j in range(width):
            total[j] = 0.0
        _add_rows(right, i, 1.0, X, start, total)
        _add_rows(lower, i, -1.0, block, 0, total)
    for i in range(len(pivots) - 1, -1, -1):
        total, scale = block[i, :width], 1.0 / pivots[i]
        _add_rows(upper, i, -1.0, block, 0, total)
        for j in range(width):
            total[j] *= scale
    for i in range(len(pivots)):
        dense.copy_vector(block[order[i], :width], out[i, start : start + width])


@inline_kernel
def _add_rows(
    matrix: _Rows, row: int, sign: float, source: Floats, start: int, total: Floats
) -> None:
    """Four entries at a time, so that ``total`` is read and written a quarter as often."""
    starts, columns, values = matrix
    end = starts[row + 1]
    fours_end = end - (end - starts[row]) % 4
    for k in range(starts[row], fours_end, 4):
        a, b = source[columns[k], start:], source[columns[k + 1], start:]
        c, d = source[columns[k + 2], start:], source[columns[k + 3], start:]
        p, q, r, s = values[k], values[k + 1], values[k + 2], values[k + 3]
        for j in range(len(total)):
            total[j] += sign * (p * a[j] + q * b[j] + r * c[j] + s * d[j])
    for k in range(fours_end, end):
        a, p = source[columns[k], start:], sign * values[k]
        for j in range(len(total)):
            total[j] += p * a[j]


@kernel
def _mirror(moved: Floats, P: Floats, first: int) -> None:
    """Put these rows into the columns of P that begin at ``first``."""
    for start in range(0, len(moved), 8):
        rows = moved[start : start + 8]
        for j in range(moved.shape[1]):
            target = P[j, first + start :]
            for i in range(len(rows)):
                target[i] = rows[i, j]
