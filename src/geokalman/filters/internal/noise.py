"""A covariance that may be given by its variances alone, so that no matrix need be formed."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from geokalman.arrays import Flags, Floats
from geokalman.filters.internal.checks import check_covariance, float_array


def checked_covariance(
    name: str, value: ArrayLike, size: int, *, stack: bool = False, copy: bool = False
) -> Floats:
    """Variances (size,) from a number or a vector; or a matrix; or, if allowed, a stack."""
    array = float_array(name, value, copy=copy)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape[-2:] not in ((size,), (size, size)) or array.ndim > 2 + stack:
        allowed = f"a number, ({size},) variances, a ({size}, {size}) matrix"
        raise ValueError(
            f"{name} has shape {array.shape}; it must be {allowed}"
            + ", or such a matrix per step" * stack
        )
    check_covariance(name, array[:, None, None] if array.ndim == 1 else array)
    return array


def as_matrix(covariance: Floats) -> Floats:
    return np.diag(covariance) if covariance.ndim == 1 else covariance


class Noise:
    """Normal noise with mean zero, from checked variances or a checked matrix."""

    def __init__(self, covariance: Floats, name: str) -> None:
        self.name = name
        self.variances = covariance if covariance.ndim == 1 else np.diagonal(covariance)
        is_diagonal = np.count_nonzero(covariance) == np.count_nonzero(self.variances)
        self.matrix = None if is_diagonal else covariance

    def part(self, keep: Flags) -> "Noise":
        if self.matrix is None:
            return Noise(self.variances[keep], self.name)
        return Noise(self.matrix[np.ix_(keep, keep)], self.name)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        white = generator.standard_normal((count, len(self.variances)))
        return white * np.sqrt(self.variances) if self.matrix is None else white @ self._root.T

    def whiten(self, rows: Floats) -> Floats:
        """Scale and turn rows so that this noise would become independent, with variance 1."""
        if not (self._pivots > 0).all():
            raise ValueError(f"{self.name} must be positive definite for an ensemble filter")
        if self.matrix is None:
            return rows / self._pivots
        return solve_triangular(self._root, rows.T, lower=True).T

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._pivots).sum())

    @cached_property
    def _pivots(self) -> Floats:
        return np.sqrt(self.variances) if self.matrix is None else np.diagonal(self._root)

    @cached_property
    def _root(self) -> Floats:
        from geokalman.filters.kernels.dense import lower_roots  # numba is slow to load

        return lower_roots(np.array([self.matrix]))[0]
