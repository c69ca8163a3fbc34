"""Checks of a filter's arguments, whose errors name the argument and the step."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geokalman.arrays import Floats
from geokalman.errors import FilterError as FilterError

_ROUNDING = 1e-6  # wide enough for a matrix that was computed in single precision
_PLAIN = {float, int, np.float64}


def real_array(name: str, value: ArrayLike, *, copy: bool = False) -> Floats:
    """A writable C-contiguous array, with NaN for whatever is masked, None or pandas' NA."""
    try:
        array = np.asarray(unmasked(value))
        if array.dtype.kind in "cmM":
            raise TypeError("it holds complex numbers, dates or durations")
        must_copy = copy or not array.flags.writeable
        return np.array(array, dtype=float, order="C", copy=must_copy or None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def unmasked(value: Any) -> Any:
    """The same values with NaN for the missing ones, at any depth of lists."""
    if isinstance(value, list | tuple | deque):
        return value if set(map(type, value)) <= _PLAIN else [unmasked(each) for each in value]
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    array = np.asanyarray(value)
    if isinstance(array, np.ma.MaskedArray) and array.dtype.kind not in "cmM":
        return np.where(np.ma.getmaskarray(array), np.nan, unmasked(array.data))
    if array.dtype.kind == "O" and (array.ndim or array.item() is not value):
        return unmasked(array.tolist())
    return array


def float_array(
    name: str, value: ArrayLike, *, missing_allowed: bool = False, copy: bool = False
) -> Floats:
    """A ``real_array`` of finite numbers."""
    array = real_array(name, value, copy=copy)
    good = ~np.isinf(array) if missing_allowed else np.isfinite(array)
    if not good.all():
        index = tuple(int(i) for i in np.argwhere(~good)[0])
        allowed = "finite, or NaN where missing" if missing_allowed else "finite"
        raise ValueError(f"{name}{_subscript(index)} is {array[index]}; it must be {allowed}")
    return array


def index_array(name: str, value: ArrayLike) -> NDArray[Any]:
    """A copy in its own type. No whole number can stand for a masked one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; it needs a value for every step")
    return np.array(value)


class Frozen:
    """A model is checked once, so neither it nor its arrays, which are copies, may change."""

    def _freeze(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and not name.startswith("_"):
                value.flags.writeable = False
        self._is_frozen = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A deep copy or a pickle gives writable arrays."""
        vars(self).update(state, _is_frozen=False)
        self._freeze()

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
