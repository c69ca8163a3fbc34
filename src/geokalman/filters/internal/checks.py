"""Checks of a filter's arguments, whose errors name the argument and the step."""

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.errors import FilterError as FilterError

_ROUNDING = 1e-6  # wide enough for a matrix that was computed in single precision


def float_array(name: str, value: ArrayLike, *, missing_allowed: bool = False) -> Floats:
    """A writable C-contiguous array of finite numbers; masked entries become NaN."""
    try:
        kind = getattr(getattr(value, "dtype", None), "kind", None) or np.asarray(value).dtype.kind
        if kind in "cmM":
            raise TypeError("it holds complex numbers, dates or durations")
        if type(value).__module__.startswith("pandas"):
            value = value.astype(float)  # type: ignore[union-attr]
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        array = np.require(value, dtype=float, requirements=["C", "W", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    bad = np.isinf(array) if missing_allowed else ~np.isfinite(array)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        allowed = "finite, or NaN where missing" if missing_allowed else "finite"
        raise ValueError(f"{name}{_subscript(index)} is {array[index]}; it must be {allowed}")
    return array


class Frozen:
    """A model is checked once, so it must not change afterwards."""

    def _freeze(self) -> None:
        self._is_frozen = True

    def __setattr__(self, name: str, value: object) -> None:
        if getattr(self, "_is_frozen", False):
            raise AttributeError(
                f"{name} cannot be set on a {type(self).__name__}; build a new one"
            )
        super().__setattr__(name, value)


def check_model(model: object, wanted: type) -> None:
    if not isinstance(model, wanted):
        raise ValueError(
            f"model is a {type(model).__name__}; this filter takes a {wanted.__name__}"
        )


def check_covariance(name: str, matrices: Floats) -> None:
    """Refuse a matrix, or a stack of them, that is not symmetric and positive semi-definite.

    The test is made on correlations, so that a tiny variance beside a huge one is checked too.
    """
    variances = np.diagonal(matrices, axis1=-2, axis2=-1)
    _refuse(name, (variances < 0).any(axis=-1), "has a negative variance")
    if np.count_nonzero(matrices) == np.count_nonzero(variances):
        return
    sigmas = np.sqrt(variances)
    scale = sigmas[..., :, None] * sigmas[..., None, :]
    asymmetry = np.abs(matrices - np.swapaxes(matrices, -1, -2))
    _refuse(name, (asymmetry > _ROUNDING * scale).any(axis=(-2, -1)), "is not symmetric")
    indefinite = "is not positive semi-definite"
    _refuse(name, (np.abs(matrices) > (1 + _ROUNDING) * scale).any(axis=(-2, -1)), indefinite)
    correlations = matrices / np.where(scale > 0, scale, 1.0)
    try:
        np.linalg.cholesky(correlations + _ROUNDING * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        _refuse(name, np.linalg.eigvalsh(correlations)[..., 0] < -_ROUNDING, indefinite)


def _refuse(name: str, faulty: ArrayLike, problem: str) -> None:
    if np.any(faulty):
        index = tuple(int(i) for i in np.argwhere(faulty)[0])
        raise ValueError(f"{name}{_subscript(index)} {problem}")


def _subscript(index: tuple[int, ...]) -> str:
    return f"[{', '.join(map(str, index))}]" if index else ""
