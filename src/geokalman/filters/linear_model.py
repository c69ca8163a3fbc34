"""The description of a linear Gaussian state-space model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.checks import (
    Frozen,
    check_covariance,
    float_array,
    index_array,
    real_array,
)
from geokalman.filters.internal.labels import state_names


class ModelArrays(NamedTuple):
    """A model as kernels read it: (filter, step, ...) arrays whose constant axes have length 1."""

    transition: Floats
    process_noise: Floats
    observation: Floats
    observation_noise: Floats
    forcing: Floats
    initial_mean: Floats
    initial_covariance: Floats
    dynamics_index: Integers


class LinearModel(Frozen):
    """A linear Gaussian model with n states and m observations per step::

        x[0] ~ N(initial_mean, initial_covariance)
        x[t] = transition[t] x[t-1] + forcing[t] + w,   w ~ N(0, process_noise[t]),   t >= 1
        y[t] = observation[t] x[t] + v,                 v ~ N(0, observation_noise[t])

    A number stands for a 1 x 1 matrix. A matrix that changes with time has a leading axis of
    steps; entry 0 of ``transition``, ``process_noise`` and ``forcing`` is then not used. In a
    bank, whatever differs between the filters has one more axis in front, so that its shape is
    (filters, steps or 1, rows, columns); the initial values have no axis of steps. The model
    keeps read-only copies of its arrays.

    Parameters
    ----------
    transition, process_noise : (n, n)
    observation : (m, n)
    observation_noise : (m, m)
    initial_mean : (n,)
        The index of a Series names the states in results.
    initial_covariance : (n, n)
        An infinite variance makes that state's start unknown: an exact diffuse start.
    forcing : (n,), optional
        A known input, such as B u.
    dynamics_index : (steps,) of int, optional
        Which entry of ``transition`` and ``process_noise`` each step uses. With it, irregular
        steps need one pair of matrices per distinct interval, not one per step.
    """

    def __init__(
        self,
        *,
        transition: ArrayLike,
        process_noise: ArrayLike,
        observation: ArrayLike,
        observation_noise: ArrayLike,
        initial_mean: ArrayLike,
        initial_covariance: ArrayLike,
        forcing: ArrayLike | None = None,
        dynamics_index: ArrayLike | None = None,
    ) -> None:
        # Kernels get these writable twins, as numba compiles anew for a read-only argument.
        self._compact: dict[str, Floats] = {}
        start = np.atleast_1d(float_array("initial_mean", initial_mean))
        n = self.state_size = start.shape[-1]
        m = self.observation_size = (1, 1, *np.shape(observation))[-2]
        if n == 0 or m == 0 or start.ndim > 2:
            raise ValueError("initial_mean must have shape (n,) and observation (m, n), n, m > 0")
        self.state_names = state_names(initial_mean)
        self.initial_mean = self._kept("initial_mean", start, (n,), 1)
        self.transition = self._kept("transition", transition, (n, n))
        self.process_noise = self._kept("process_noise", process_noise, (n, n))
        self.observation = self._kept("observation", observation, (m, n))
        self.observation_noise = self._kept("observation_noise", observation_noise, (m, m))
        self.initial_covariance = self._kept("initial_covariance", initial_covariance, (n, n), 1)
        self.forcing = self._kept("forcing", np.zeros(n) if forcing is None else forcing, (n,))
        self.dynamics_index = (
            None if dynamics_index is None else index_array("dynamics_index", dynamics_index)
        )
        for name in ("process_noise", "observation_noise"):
            check_covariance(name, self._compact[name])
        self.is_diffuse = _check_start(self._compact["initial_covariance"])
        self._freeze()

    def _kept(
        self, name: str, value: ArrayLike, shape: tuple[int, ...], leading_axes: int = 2
    ) -> Floats:
        """Copy an array, but only once what it repeats by broadcasting. Returns a view of that."""
        repeated: tuple[int, ...] = ()
        if type(value) is np.ndarray and 0 in value.strides[: -len(shape)]:
            repeated, strides = value.shape, value.strides[: -len(shape)]
            value = value[tuple(slice(None if stride else 1) for stride in strides)]
        convert = real_array if name == "initial_covariance" else float_array
        given = convert(name, value, copy=True)
        array = given.reshape((1,) * (len(shape) - given.ndim) + given.shape)
        if array.shape[-len(shape) :] != shape or array.ndim > len(shape) + leading_axes:
            raise ValueError(
                f"{name} has shape {repeated or given.shape}, but with {self.state_size} state(s) "
                f"in initial_mean and {self.observation_size} row(s) in observation "
                f"its shape must be, or end in, {shape}"
            )
        self._compact[name] = array
        return np.broadcast_to(array, repeated) if repeated else array.view()

    def arrays(self, filters: int, steps: int) -> ModelArrays:
        """The model laid out for a run of this size. Kernels must only read it."""
        index = self._dynamics_index(steps)
        dynamics = steps if self.dynamics_index is None else None
        return ModelArrays(
            self._spread("transition", 2, filters, dynamics),
            self._spread("process_noise", 2, filters, dynamics),
            self._spread("observation", 2, filters, steps),
            self._spread("observation_noise", 2, filters, steps),
            self._spread("forcing", 1, filters, steps),
            self._spread("initial_mean", 1, filters, 1),
            self._spread("initial_covariance", 2, filters, 1),
            index,
        )

    def _spread(self, name: str, rank: int, filters: int, steps: int | None) -> Floats:
        """Give an array its axes of filters and steps, and check their lengths."""

        def lengths(array: Floats) -> tuple[int, ...]:
            leading = array.shape[:-rank] + (1,) * name.startswith("initial")
            return (1, 1, *leading)[-2:]

        for length, wanted, what in zip(
            lengths(getattr(self, name)), (filters, steps), ("filters", "steps"), strict=True
        ):
            if wanted is not None and length not in (1, wanted):
                raise ValueError(
                    f"{name} is given for {length} {what}, but observations has {wanted}"
                )
        array = self._compact[name]
        return array.reshape(lengths(array) + array.shape[-rank:])

    def _dynamics_index(self, steps: int) -> Integers:
        index = self.dynamics_index
        if index is None:
            return np.arange(steps, dtype=np.int64)
        if index.shape != (steps,) or index.dtype.kind not in "iu":
            raise ValueError(f"dynamics_index must hold {steps} whole numbers, one per step")
        stacks = [matrix for matrix in (self.transition, self.process_noise) if matrix.ndim > 2]
        count = min((matrix.shape[-3] for matrix in stacks if matrix.shape[-3] > 1), default=1)
        if index.min() < 0 or index.max() >= count:
            raise ValueError(f"dynamics_index must lie between 0 and {count - 1}")
        return index.astype(np.int64)


def _check_start(covariance: Floats) -> bool:
    """Returns whether any variance is infinite."""
    name, finite = "initial_covariance", covariance
    diffuse = np.diagonal(covariance, axis1=-2, axis2=-1) == np.inf
    if is_diffuse := bool(diffuse.any()):
        crossing = diffuse[..., :, None] | diffuse[..., None, :]
        if np.count_nonzero(covariance[crossing]) > np.count_nonzero(diffuse):
            raise ValueError(
                f"{name} must be 0 in the row and column of an infinite variance. Build it with "
                "np.diag, since np.inf * np.eye(n) holds NaN"
            )
        finite = np.where(crossing, 0.0, covariance)
    check_covariance(name, float_array(name, finite))
    return is_diffuse
