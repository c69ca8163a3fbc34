"""The description of a state-space model by functions."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.checks import Frozen, float_array
from geokalman.filters.internal.labels import Axis, Labels, split_labels, state_names, time_axis
from geokalman.filters.internal.model_function import ModelFunction
from geokalman.filters.internal.noise import as_matrix, checked_covariance
from geokalman.filters.internal.times import TimeUnit, elapsed, is_dated, same_times

Function = Callable[..., Any]


class NonlinearModel(Frozen):
    """A model with n states and m observations per step, for the EKF, UKF and ensemble filters::

        x[0] ~ N(initial_mean, initial_covariance)
        x[t] = transition(x[t-1], dt) + w,   w ~ N(0, process_noise),   t >= 1
        y[t] = observation(x[t]) + v,        v ~ N(0, observation_noise)

    Functions compiled with ``numba.njit`` are called without passing through Python. Each
    covariance may be a number or a vector of variances, which ensemble filters keep as such.

    Parameters
    ----------
    transition, observation : functions, giving (n,) and (m,)
    process_noise : a covariance, a (steps, n, n) stack, or a function of dt that gives one
    observation_noise : a covariance, or a (steps, m, m) stack
    initial_mean : (n,)
    initial_covariance : a covariance
    transition_jacobian, observation_jacobian : functions, giving (n, n) and (m, n), optional
        With the same arguments. Without them the extended filter takes central differences.
    times : (steps,), optional
        They give dt, which is otherwise 1. Equal times are allowed. They are numbers, or dates
        or durations of numpy, pandas or xarray, which also label the results.
    time_unit : a duration, or its code, such as "s" or "h"
        The unit of dt if ``times`` are not numbers: a day by default.
    inputs : (steps, k), optional
        Known values, such as a control or a sensor's position. Every function then gets that
        step's row as its last argument.
    observation_periods : (m,), optional
        The full turn of each observation that is an angle, and 0 for the others.
    vectorized : bool
        ``transition`` and ``observation`` take many states at once, as rows.
    """

    def __init__(
        self,
        *,
        transition: Function,
        observation: Function,
        process_noise: ArrayLike | Callable[[float], ArrayLike],
        observation_noise: ArrayLike,
        initial_mean: ArrayLike,
        initial_covariance: ArrayLike,
        transition_jacobian: Function | None = None,
        observation_jacobian: Function | None = None,
        times: ArrayLike | None = None,
        time_unit: TimeUnit = "D",
        inputs: ArrayLike | None = None,
        observation_periods: ArrayLike = 0.0,
        vectorized: bool = False,
    ) -> None:
        self.transition, self.observation = transition, observation
        self.transition_jacobian = transition_jacobian
        self.observation_jacobian = observation_jacobian
        for name, function in vars(self).items():
            if not callable(function) and (function is not None or "jacobian" not in name):
                raise ValueError(f"{name} must be a function; matrices belong in a LinearModel")
        self.initial_mean = np.atleast_1d(float_array("initial_mean", initial_mean, copy=True))
        if self.initial_mean.ndim != 1 or not self.initial_mean.size:
            raise ValueError(f"initial_mean has shape {self.initial_mean.shape}, not (n,)")
        n = self.state_size = len(self.initial_mean)
        self.initial_covariance = checked_covariance(
            "initial_covariance", initial_covariance, n, copy=True
        )
        self.state_names = state_names(initial_mean)
        self.process_noise: Floats | Callable[[float], ArrayLike] = (
            process_noise
            if callable(process_noise)
            else checked_covariance("process_noise", process_noise, n, stack=True, copy=True)
        )
        self.observation_noise = float_array("observation_noise", observation_noise, copy=True)
        self.observation_periods = float_array(
            "observation_periods", observation_periods, copy=True
        )
        self.times = None if times is None else elapsed(times, time_unit)
        self.time_unit = time_unit
        self._time_axis = Axis("time") if times is None else time_axis(times)
        self.inputs = (
            None if inputs is None else np.atleast_1d(float_array("inputs", inputs, copy=True))
        )
        self.vectorized = vectorized
        self._freeze()

    def with_parameters(
        self, mean: ArrayLike, covariance: ArrayLike, drift: ArrayLike = 0.0
    ) -> "NonlinearModel":
        """A model whose state ends in unknown parameters, which any filter then estimates too.

        This model's functions must be ``transition(x, dt, parameters)`` and
        ``observation(x, parameters)``, with any inputs after. ``drift`` is the variance that the
        parameters gain per unit of time.
        """
        if self.transition_jacobian or self.observation_jacobian:
            raise ValueError("Jacobians would lack the parameters' columns; leave them out")
        start = np.atleast_1d(float_array("mean", mean))
        n, count = self.state_size, len(start)
        spread = checked_covariance("covariance", covariance, count)
        rate = checked_covariance("drift", drift, count)
        move, observe = self.transition, self.observation

        def transition(state: Floats, dt: float, *inputs: Floats) -> Floats:
            moved = state.copy()
            own = np.asarray(move(state[..., :n].copy(), dt, state[..., n:].copy(), *inputs))
            if own.size != moved[..., :n].size:
                raise ValueError("transition must return one value per state, without parameters")
            moved[..., :n] = own.copy().reshape(moved[..., :n].shape)
            return moved

        def observation(state: Floats, *inputs: Floats) -> Any:
            return observe(state[..., :n].copy(), state[..., n:].copy(), *inputs)

        def noise_over(dt: float) -> Floats:
            return _side_by_side(self.process_noise_over(dt), rate * dt)

        noise: Any = noise_over
        if isinstance(self.process_noise, np.ndarray) and self.process_noise.ndim == 3:
            intervals = self.arguments(len(self.process_noise))[:, 0]
            pairs = zip(self.process_noise, intervals, strict=True)
            noise = [_side_by_side(matrix, rate * dt) for matrix, dt in pairs]
        return NonlinearModel(
            transition=numba.njit(transition) if is_jitted(move) else transition,
            observation=numba.njit(observation) if is_jitted(observe) else observation,
            process_noise=noise,
            observation_noise=self.observation_noise,
            initial_mean=np.concatenate([self.initial_mean, start]),
            initial_covariance=_side_by_side(self.initial_covariance, spread),
            times=self._time_axis.values,
            time_unit=self.time_unit,
            inputs=self.inputs,
            observation_periods=self.observation_periods,
            vectorized=self.vectorized,
        )

    def labelled(self, observations: ArrayLike) -> tuple[Floats, Labels]:
        """The checked observations, and their labels, completed by the model's own times."""
        values, labels = split_labels(observations, self.state_names)
        observed, own, theirs = checked_observations(values), self._time_axis, labels.time.values
        if own.values is None:
            return observed, labels
        _check_steps("times", own.values, len(observed))
        if theirs is None or (is_dated(own.values) and not is_dated(theirs)):
            return observed, labels._replace(time=own)
        if is_dated(own.values) and not same_times(own.values, theirs):
            raise ValueError(
                "the index of observations differs from the model's times; give both the same"
            )
        return observed, labels

    def arguments(self, steps: int) -> Floats:
        """Each step's dt, then its inputs."""
        times = np.arange(steps, dtype=float) if self.times is None else self.times
        inputs = np.empty((steps, 0)) if self.inputs is None else self.inputs
        for name, given in (("times", times), ("inputs", inputs)):
            _check_steps(name, given, steps)
        intervals = np.diff(times, prepend=times[0])
        return np.column_stack([intervals, inputs.reshape(steps, -1)]).astype(float, order="C")

    def process_noise_over(self, dt: float) -> Floats:
        if callable(self.process_noise):
            name = f"process_noise({dt:g})"
            return checked_covariance(name, self.process_noise(dt), self.state_size)
        if self.process_noise.ndim == 3:
            raise ValueError("process_noise is given per step; here it must be fixed or follow dt")
        return self.process_noise

    def process_noises(self, steps: int) -> tuple[list[Floats], Integers]:
        """The distinct covariances, and which of them leads into each step."""
        if isinstance(self.process_noise, np.ndarray):
            return _per_step("process_noise", self.process_noise, steps)
        intervals, index = np.unique(self.arguments(steps)[1:, 0], return_inverse=True)
        noises = [self.process_noise_over(float(dt)) for dt in intervals]
        return noises or [np.zeros(self.state_size)], np.append(0, index)

    def observation_noises(self, steps: int, m: int) -> tuple[list[Floats], Integers]:
        name = "observation_noise"
        return _per_step(
            name, checked_covariance(name, self.observation_noise, m, stack=True), steps
        )

    def periods(self, m: int) -> Floats:
        periods = self.observation_periods
        if periods.shape not in ((), (m,)) or (periods < 0).any():
            raise ValueError(f"observation_periods must be {m} number(s), none of them negative")
        return np.full(m, periods)

    def function(self, name: str, size: int, inputs: int) -> ModelFunction:
        """One of the four functions, for results of that size and so many inputs."""
        is_jacobian = name.endswith("jacobian")
        return ModelFunction(
            name,
            getattr(self, name),
            self.state_size,
            (size, self.state_size) if is_jacobian else (size,),
            takes_dt=name.startswith("transition"),
            inputs=inputs,
            vectorized=self.vectorized and not is_jacobian,
        )


def checked_observations(observations: ArrayLike) -> Floats:
    """(steps, m), with NaN for whatever is missing."""
    given = float_array("observations", observations, missing_allowed=True)
    if given.ndim not in (1, 2) or given.size == 0:
        raise ValueError(f"observations has shape {given.shape}; it must be (steps, m) or (steps,)")
    return given.reshape(len(given), -1)


def _check_steps(name: str, given: Floats, steps: int) -> None:
    if len(given) != steps:
        raise ValueError(f"{name} is given for {len(given)} steps, but observations has {steps}")


def _per_step(name: str, noise: Floats, steps: int) -> tuple[list[Floats], Integers]:
    if noise.ndim < 3:
        return [noise], np.zeros(steps, dtype=np.int64)
    _check_steps(name, noise, steps)
    return list(noise), np.arange(steps)


def _side_by_side(first: Floats, second: Floats) -> Floats:
    if first.ndim == second.ndim == 1:
        return np.concatenate([first, second])
    return block_diag(as_matrix(first), as_matrix(second))
