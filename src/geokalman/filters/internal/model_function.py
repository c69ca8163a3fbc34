"""A user's function of the state, made callable on many states at once, from Python or a kernel."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import unmasked
from geokalman.filters.kernels import callbacks


class ModelFunction:
    """``function(state[, dt][, inputs])``, with results of a known shape.

    A step's ``arguments`` are its dt, followed by its inputs.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        n: int,
        shape: tuple[int, ...],
        *,
        takes_dt: bool,
        inputs: int,
        vectorized: bool,
    ) -> None:
        self._name, self._function, self._n, self._shape = name, function, n, shape
        self._takes_dt, self._inputs, self._vectorized = takes_dt, inputs, vectorized
        self._size = int(np.prod(shape))
        self._python = callbacks.PythonCallback(self._answer)
        self.address = self._python.address
        self._compiled = None
        if is_jitted(function) and not vectorized:
            self._compiled = _adapter(function, n, self._size, takes_dt, inputs)
            self.address = self._compiled.address

    def __call__(self, step: int, states: Floats, arguments: Floats) -> Floats:
        """The flat results (count, size) for ``states`` (count, n), which are left unchanged."""
        if self._compiled is not None:
            copy, values = states.copy(), np.empty((len(states), self._size))
            pointers = (array.ctypes.data for array in (copy, values, arguments))
            if callbacks.C_SIGNATURE(self.address)(step, len(copy), *pointers) == callbacks.SUCCESS:
                return values
        return self._in_python(step, states, arguments)

    def raise_held_error(self, step: int, states: Floats, arguments: Floats) -> None:
        """After a kernel's call has failed, raise the cause, if it lies in this function."""
        self._python.raise_held_error()
        if self._compiled is not None:
            self._in_python(step, states, arguments)  # compiled code cannot keep its exception

    def _answer(self, step: int, count: int, states: int, values: int, arguments: int) -> None:
        callbacks.array_at(values, count, self._size)[:] = self._in_python(
            step,
            callbacks.array_at(states, count, self._n),
            callbacks.array_at(arguments, 1 + self._inputs),
        )

    def _in_python(self, step: int, states: Floats, arguments: Floats) -> Floats:
        others: list[Any] = [float(arguments[0])] if self._takes_dt else []
        others += [arguments[1:].copy()] if self._inputs else []
        try:
            if self._vectorized:
                found = _copied(self._function(states.copy(), *others))
            else:
                # Copied at once, since a function may return the same buffer each time.
                found = [_copied(self._function(state, *others)) for state in states.copy()]
            values = np.asarray(found)
        except Exception as error:
            error.add_note(f"raised by {self._name} at step {step}")
            raise
        wanted = (len(states), *self._shape)
        if values.dtype.kind not in "fiub" or (
            values.shape != wanted and _squeezed(values.shape) != _squeezed(wanted)
        ):
            axes = slice(0 if self._vectorized else 1, None)
            raise ValueError(
                f"{self._name} returned {values.dtype} of shape {values.shape[axes]} at step "
                f"{step}; it must return real numbers of shape {wanted[axes]}"
            )
        return np.array(values, dtype=float, order="C").reshape(len(states), self._size)


def _copied(value: Any) -> Any:
    """With NaN for what is masked. None, from a forgotten return, stays to be refused."""
    if type(value) is np.ndarray:
        return value.copy()
    return np.array(None if value is None else unmasked(value))


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


@numba.njit
def _is_transposed(shape: tuple[int, ...], n: int) -> bool:
    """Whether this is a matrix, and so a Jacobian, without a column per state."""
    padded = (1, 1) + shape  # noqa: RUF005 (numba cannot unpack)
    return padded[-2] > 1 and padded[-1] > 1 and padded[-1] != n


@lru_cache(maxsize=64)
def _adapter(function: Any, n: int, size: int, takes_dt: bool, inputs: int) -> Any:
    """A compiled callback around a compiled function."""
    forms: dict[tuple[bool, bool], Callable[..., Any]] = {
        (True, True): lambda state, given: function(state, given[0], given[1:]),
        (True, False): lambda state, given: function(state, given[0]),
        (False, True): lambda state, given: function(state, given[1:]),
        (False, False): lambda state, given: function(state),
    }
    evaluate = numba.njit(inline="always")(forms[takes_dt, inputs > 0])

    def answer(step: int, count: int, states: Any, values: Any, arguments: Any) -> int:
        given, out = numba.carray(arguments, 1 + inputs), numba.carray(values, (count, size))
        points = numba.carray(states, (count, n))
        for index in range(count):
            try:
                value = np.asarray(evaluate(points[index], given))
            except Exception:
                return 0
            if value.size != size or _is_transposed(value.shape, n):
                return 0
            for position, number in enumerate(value.flat):
                out[index, position] = number
        return callbacks.SUCCESS

    return numba.cfunc(callbacks.COMPILED_SIGNATURE)(answer)
