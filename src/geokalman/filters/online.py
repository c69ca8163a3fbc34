"""A filter that is driven step by step, for observations that arrive one at a time."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.filters import nonlinear_loops as loops
from geokalman.filters.callbacks import Screen
from geokalman.filters.checks import float_array
from geokalman.filters.dense import lower_roots
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.noise import as_matrix, checked_covariance
from geokalman.filters.nonlinear_binding import Binding, extended_rule, unscented_rule
from geokalman.filters.nonlinear_model import NonlinearModel
from geokalman.filters.root_steps import Joint, joint_workspace


class OnlineFilter:
    """Call ``predict`` and ``update`` in any order, and read ``mean`` and ``covariance``.

    ``options`` are those of the extended or the unscented filter. A LinearModel must be constant,
    and is filtered exactly. A step that fails leaves the state as it was.
    """

    def __init__(
        self,
        model: NonlinearModel | LinearModel,
        method: Literal["extended", "unscented"] = "extended",
        *,
        screen: Screen | None = None,
        **options: Any,
    ) -> None:
        if method not in ("extended", "unscented"):
            raise ValueError(f"method is {method!r}; it must be 'extended' or 'unscented'")
        self._is_linear = isinstance(model, LinearModel)
        self._model = _as_functions(model) if isinstance(model, LinearModel) else model
        if self._model.times is not None or self._model.inputs is not None:
            raise ValueError("model has times or inputs; here predict and update take them")
        n = self._model.state_size
        self._rule = (
            extended_rule(**options) if method == "extended" else unscented_rule(n, **options)
        )
        self._screen = screen
        self._bindings: dict[tuple[int, int], tuple[Binding, Joint]] = {}
        self._noise_roots: dict[float, Floats] = {}
        self._observation_noises: dict[int, Floats] = {}
        self._root = lower_roots(as_matrix(self._model.initial_covariance)[None])[0]
        self.mean = self._model.initial_mean.copy()
        self.step = 0  # the number of predictions so far
        self.log_likelihood = 0.0  # of all updates so far
        self.innovation, self.innovation_covariance = np.empty(0), np.empty((0, 0))

    @property
    def covariance(self) -> Floats:
        return self._root @ self._root.T

    def predict(self, dt: float = 1.0, inputs: ArrayLike = ()) -> None:
        if not 0 <= dt < np.inf or (self._is_linear and dt != 1):
            raise ValueError(f"dt is {dt}; it must not be negative, and is 1 for a LinearModel")
        if dt not in self._noise_roots:
            noise = as_matrix(self._model.process_noise_over(dt))
            self._noise_roots = {dt: lower_roots(noise[None])[0]}
        arguments = _arguments(dt, inputs)
        binding, _ = self._bound(0, arguments)
        mean, root, step = self._own_mean(), self._root.copy(), self.step + 1
        outcome = loops.predict_step(
            binding.transition, self._rule, step, arguments, self._noise_roots[dt], mean, root
        )
        binding.check(outcome, step, arguments)
        self.mean, self._root, self.step = mean, root, step

    def update(
        self, observed: ArrayLike, inputs: ArrayLike = (), noise: ArrayLike | None = None
    ) -> None:
        """Assimilate (m,) values, NaN where missing; ``noise`` replaces the model's for once."""
        values = np.atleast_1d(float_array("observed", observed, missing_allowed=True))
        if values.ndim != 1 or not values.size:
            raise ValueError(f"observed has shape {values.shape}, not (m,)")
        m, arguments = len(values), _arguments(0.0, inputs)
        R = self._usual_noise(m) if noise is None else checked_covariance("noise", noise, m)
        binding, joint = self._bound(m, arguments)
        form, update = binding.observation, binding.update
        update.observed[:] = values
        mean, root = self._own_mean(), self._root.copy()
        outcome, log_likelihood = loops.update_step(
            form, joint, update, self._rule, self.step, arguments, as_matrix(R), mean, root
        )
        binding.check(outcome, self.step, arguments)
        self.mean, self._root = mean, root
        self.log_likelihood += log_likelihood
        self.innovation = update.innovation.copy()
        self.innovation_covariance = update.innovation_covariance.copy()

    def _own_mean(self) -> Floats:
        """A copy that kernels may write to; the user may have set ``mean`` to anything."""
        mean = np.array(self.mean, dtype=float)
        if mean.shape != self._model.initial_mean.shape:
            raise ValueError(f"mean has shape {mean.shape}, not {self._model.initial_mean.shape}")
        return mean

    def _usual_noise(self, m: int) -> Floats:
        if m not in self._observation_noises:
            given = self._model.observation_noise
            self._observation_noises[m] = checked_covariance("observation_noise", given, m)
        return self._observation_noises[m]

    def _bound(self, m: int, arguments: Floats) -> tuple[Binding, Joint]:
        key = (m, len(arguments) - 1)
        if key not in self._bindings:
            binding = Binding(self._model, self._rule, *key, self._screen)
            self._bindings[key] = binding, joint_workspace(self._model.state_size, m)
        return self._bindings[key]


def _arguments(dt: float, inputs: ArrayLike) -> Floats:
    return (
        np.append(dt, float_array("inputs", inputs)) if np.size(inputs) else np.array([dt], float)
    )


def _as_functions(model: LinearModel) -> NonlinearModel:
    F, H, forcing = model.transition, model.observation, model.forcing
    matrices = (F, H, model.process_noise, model.observation_noise, model.initial_covariance)
    if any(matrix.ndim > 2 for matrix in matrices) or forcing.ndim > 1:
        raise ValueError("model changes from step to step; describe it as a NonlinearModel")
    return NonlinearModel(
        transition=lambda states, dt: states @ F.T + forcing,
        observation=lambda states: states @ H.T,
        transition_jacobian=lambda state, dt: F,
        observation_jacobian=lambda state: H,
        process_noise=model.process_noise,
        observation_noise=model.observation_noise,
        initial_mean=model.initial_mean,
        initial_covariance=model.initial_covariance,
        vectorized=True,
    )
