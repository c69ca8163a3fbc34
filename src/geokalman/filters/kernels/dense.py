"""Matrix arithmetic in place, for kernels. All arrays are C-contiguous float64."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters.kernels.blas import PLAIN, TRANSPOSED, gemm

# Below this many multiplications, plain loops beat a call to BLAS.
_BLAS_WORK = 1000
_BLOCK = 16

# A pivot this small beside its diagonal element is rounding error. The test is relative, so
# states in any mix of units are treated alike.
PIVOT_TOLERANCE = 1e-14


@inline_kernel
def copy_vector(source: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@inline_kernel
def copy_matrix(source: Floats, out: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@inline_kernel
def multiply(a: Floats, b: Floats, out: Floats, weight: float, kept: float) -> None:
    """out = weight a b + kept out"""
    if out.size * b.shape[0] > _BLAS_WORK:
        gemm(a, PLAIN, b, PLAIN, out, weight, kept)
        return
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(b.shape[0]):
                total += a[i, k] * b[k, j]
            out[i, j] = weight * total + kept * out[i, j] if kept else weight * total


@inline_kernel
def multiply_by_transpose(a: Floats, b: Floats, out: Floats) -> None:
    """out = a b'"""
    if out.size * a.shape[1] > _BLAS_WORK:
        gemm(a, PLAIN, b, TRANSPOSED, out, 1.0, 0.0)
        return
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k]
            out[i, j] = total


@inline_kernel
def transpose_multiply(a: Floats, b: Floats, out: Floats, weight: float, kept: float) -> None:
    """out = weight a' b + kept out"""
    if out.size * b.shape[0] > _BLAS_WORK:
        gemm(a, TRANSPOSED, b, PLAIN, out, weight, kept)
        return
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(b.shape[0]):
                total += a[k, i] * b[k, j]
            out[i, j] = weight * total + kept * out[i, j] if kept else weight * total


@inline_kernel
def symmetrize(matrix: Floats) -> None:
    n = matrix.shape[0]
    if n <= 256:
        for i in range(n):
            for j in range(i):
                matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
        return
    # In strips, which use each line of the cache whole.
    for start in range(0, n, 16):
        for j in range(min(start + 16, n)):
            for i in range(max(start, j + 1), min(start + 16, n)):
                matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])


@inline_kernel
def symmetric_sum(a: Floats, b: Floats, out: Floats) -> None:
    """out = the symmetric part of a + b; out may be a or b."""
    for i in range(out.shape[0]):
        for j in range(i + 1):
            value = 0.5 * ((a[i, j] + b[i, j]) + (a[j, i] + b[j, i]))
            out[i, j] = value
            out[j, i] = value


@inline_kernel
def is_diagonal(matrix: Floats) -> bool:
    off_diagonal = 0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            off_diagonal += matrix[i, j] != 0.0
        off_diagonal -= matrix[i, i] != 0.0
    return off_diagonal == 0


@inline_kernel
def is_sparse(matrix: Floats) -> bool:
    """Whether skipping its zeros beats BLAS."""
    count = 0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            count += matrix[i, j] != 0.0
    return 12 * count < matrix.size


@inline_kernel
def multiply_sparse(a: Floats, b: Floats, out: Floats) -> None:
    """out = a b, for an ``a`` that is mostly zeros."""
    for i in range(out.shape[0]):
        row = out[i]
        for j in range(len(row)):
            row[j] = 0.0
        for k in range(b.shape[0]):
            if a[i, k] != 0.0:
                factor, other = a[i, k], b[k]
                for j in range(len(row)):
                    row[j] += factor * other[j]


@inline_kernel
def transpose(matrix: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]


@inline_kernel
def cholesky(matrix: Floats, lower: Floats) -> int:
    """Factor a positive semi-definite matrix as lower lower', and return its rank.

    A direction without variance leaves a column of zeros, which the solvers below pass over.
    """
    size = lower.shape[0]
    rank = 0
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= lower[j, k] * lower[j, k]
        root = 0.0
        if pivot > PIVOT_TOLERANCE * matrix[j, j] and pivot > 0.0:
            root = np.sqrt(pivot)
            rank += 1
        scale = 1.0 / root if root > 0.0 else 0.0
        lower[j, j] = root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = total * scale
            lower[j, i] = 0.0
    return rank


@kernel
def lower_roots(covariances: Floats) -> Floats:
    """The roots of a stack of positive semi-definite matrices."""
    roots = np.empty_like(covariances)
    for index in range(len(roots)):
        cholesky(covariances[index], roots[index])
    return roots


@inline_kernel
def solve_lower_vector(lower: Floats, vector: Floats) -> None:
    """vector = lower^-1 vector"""
    for i in range(len(vector)):
        total = vector[i]
        for k in range(i):
            total -= lower[i, k] * vector[k]
        vector[i] = total / lower[i, i] if lower[i, i] > 0.0 else 0.0


@inline_kernel
def solve_factored(lower: Floats, rows: Floats) -> None:
    """rows = (lower lower')^-1 rows"""
    size = rows.shape[0]
    # What earlier blocks of rows contribute is one matrix product each.
    for start in range(0, size, _BLOCK):
        end = min(start + _BLOCK, size)
        if start > 0:
            gemm(lower[start:end, :start], PLAIN, rows[:start], PLAIN, rows[start:end], -1.0, 1.0)
        for i in range(start, end):
            for k in range(start, i):
                _subtract_row(rows, i, lower[i, k], k)
            _divide_row(rows, i, lower[i, i])
    for end in range(size, 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        if end < size:
            gemm(lower[end:, start:end], TRANSPOSED, rows[end:], PLAIN, rows[start:end], -1.0, 1.0)
        for i in range(end - 1, start - 1, -1):
            for k in range(i + 1, end):
                _subtract_row(rows, i, lower[k, i], k)
            _divide_row(rows, i, lower[i, i])


@inline_kernel
def _subtract_row(rows: Floats, target: int, factor: float, source: int) -> None:
    changed, other = rows[target], rows[source]
    for j in range(len(changed)):
        changed[j] -= factor * other[j]


@inline_kernel
def _divide_row(rows: Floats, target: int, pivot: float) -> None:
    scale = 1.0 / pivot if pivot > 0.0 else 0.0
    for j in range(rows.shape[1]):
        rows[target, j] *= scale
