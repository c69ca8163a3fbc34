"""The description of a linear Gaussian state-space model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.checks import Frozen, check_covariance, float_array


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
    (filters, steps or 1, rows, columns); the initial values have no axis of steps.

    Parameters
    ----------
    transition, process_noise : (n, n)
    observation : (m, n)
    observation_noise : (m, m)
    initial_mean : (n,)
    initial_covariance : (n, n)
        For an unknown start, give a huge variance and a ``burn_in`` to the filter.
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
        self.initial_mean = np.atleast_1d(float_array("initial_mean", initial_mean))
        n = self.state_size = self.initial_mean.shape[-1]
        m = self.observation_size = np.atleast_2d(observation).shape[-2]
        if n == 0 or m == 0 or self.initial_mean.ndim > 2:
            raise ValueError("initial_mean must have shape (n,) and observation (m, n), n, m > 0")
        self.transition = self._shaped("transition", transition, (n, n))
        self.process_noise = self._shaped("process_noise", process_noise, (n, n))
        self.observation = self._shaped("observation", observation, (m, n))
        self.observation_noise = self._shaped("observation_noise", observation_noise, (m, m))
        self.initial_covariance = self._shaped("initial_covariance", initial_covariance, (n, n), 1)
        self.forcing = self._shaped("forcing", np.zeros(n) if forcing is None else forcing, (n,))
        self.dynamics_index = None if dynamics_index is None else np.asarray(dynamics_index)
        for name in ("process_noise", "observation_noise", "initial_covariance"):
            check_covariance(name, getattr(self, name))
        self._freeze()

    def _shaped(
        self, name: str, value: ArrayLike, shape: tuple[int, ...], leading_axes: int = 2
    ) -> Floats:
        given = float_array(name, value)
        array = given.reshape((1,) * (len(shape) - given.ndim) + given.shape)
        if array.shape[-len(shape) :] != shape or array.ndim > len(shape) + leading_axes:
            raise ValueError(
                f"{name} has shape {given.shape}, but with {self.state_size} state(s) in "
                f"initial_mean {self.initial_mean.shape} and {self.observation_size} row(s) "
                "in observation "
                f"its shape must be, or end in, {shape}"
            )
        return array

    def arrays(self, filters: int, steps: int) -> ModelArrays:
        """The model laid out for a run of this size."""
        index = self._dynamics_index(steps)
        dynamics = steps if self.dynamics_index is None else None
        return ModelArrays(
            _spread("transition", self.transition, 2, filters, dynamics),
            _spread("process_noise", self.process_noise, 2, filters, dynamics),
            _spread("observation", self.observation, 2, filters, steps),
            _spread("observation_noise", self.observation_noise, 2, filters, steps),
            _spread("forcing", self.forcing, 1, filters, steps),
            _spread("initial_mean", self.initial_mean[..., None, :], 1, filters, 1),
            _spread("initial_covariance", self.initial_covariance[..., None, :, :], 2, filters, 1),
            index,
        )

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


def _spread(name: str, array: Floats, rank: int, filters: int, steps: int | None) -> Floats:
    """Give an array its axes of filters and steps, and check their lengths."""
    array = np.ascontiguousarray(array.reshape((1,) * (rank + 2 - array.ndim) + array.shape))
    for length, wanted, what in zip(
        array.shape[:2], (filters, steps), ("filters", "steps"), strict=True
    ):
        if wanted is not None and length not in (1, wanted):
            raise ValueError(f"{name} is given for {length} {what}, but observations has {wanted}")
    return array
