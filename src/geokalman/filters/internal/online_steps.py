"""The state of an OnlineFilter, and its steps on a NonlinearModel."""

from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import float_array, real_array
from geokalman.filters.internal.noise import as_matrix, checked_covariance
from geokalman.filters.internal.nonlinear_binding import Binding
from geokalman.filters.internal.screening import Screening
from geokalman.filters.internal.times import durations
from geokalman.filters.kernels import nonlinear_loops as loops
from geokalman.filters.kernels.dense import lower_roots
from geokalman.filters.kernels.linearization import Rule
from geokalman.filters.kernels.root_steps import Joint, joint_workspace
from geokalman.filters.nonlinear_model import NonlinearModel


class OnlineSteps:
    def __init__(self, mean: Floats, covariance: Floats, screening: Screening | None) -> None:
        self.mean, self.root, self._screening = mean.copy(), root_of(covariance), screening
        self.step, self.log_likelihood = 0, 0.0
        self.terms = np.empty((len(mean) + 1, 0))  # of the last update, as ``online_steps`` has it

    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def set_covariance(self, covariance: Floats) -> None:
        self.root = root_of(covariance)

    def innovation(self) -> Floats:
        return self.terms[-1]

    def innovation_covariance(self) -> Floats:
        root, missing = self.terms[: self.terms.shape[1]], np.isnan(self.terms[-1])
        return np.where(missing | missing[:, None], np.nan, root @ root.T)

    def gain(self) -> Floats:
        m = self.terms.shape[1]
        if np.isnan(self.terms[-1]).all():
            return np.zeros((len(self.root), m))
        return self.terms[m:-1] @ np.linalg.inv(self.terms[:m])

    def own_mean(self) -> Floats:
        """A copy that kernels may write to; the user may have set ``mean`` to anything."""
        mean = real_array("mean", self.mean, copy=True)
        if mean.shape != self.root.shape[:1]:
            raise ValueError(f"mean has shape {mean.shape}, not {self.root.shape[:1]}")
        return mean


class NonlinearSteps(OnlineSteps):
    def __init__(self, model: NonlinearModel, rule: Rule, screening: Screening | None) -> None:
        if model.times is not None or model.inputs is not None:
            raise ValueError("model has times or inputs; here predict and update take them")
        super().__init__(model.initial_mean, model.initial_covariance, screening)
        self._model, self._rule = model, rule
        self._bindings: dict[tuple[int, int], tuple[Binding, Joint]] = {}
        self._noise_roots: dict[float, Floats] = {}
        self._observation_noises: dict[int, Floats] = {}

    def predict(self, dt: Any, inputs: Any, noise: Any, transition: Any, forcing: Any) -> None:
        if not isinstance(dt, float | int):
            dt = float(durations("dt", dt, self._model.time_unit))
        if not 0 <= dt < np.inf:
            raise ValueError(f"dt is {dt}; it must not be negative")
        if transition is not None or forcing is not None:
            raise ValueError("transition and forcing replace those of a LinearModel only")
        if noise is None and dt not in self._noise_roots:
            self._noise_roots = {dt: root_of(self._model.process_noise_over(dt))}
        noise_root = (
            self._noise_roots[dt]
            if noise is None
            else root_of(checked_covariance("noise", noise, len(self.root)))
        )
        arguments = _arguments(dt, inputs)
        binding, _ = self._bound(0, arguments)
        mean, root, step = self.own_mean(), self.root.copy(), self.step + 1
        outcome = loops.predict_step(
            binding.transition, self._rule, step, arguments, noise_root, mean, root
        )
        binding.check(outcome, step, arguments)
        self.mean, self.root, self.step = mean, root, step

    def update(self, observed: Any, inputs: Any, noise: Any, observation: Any) -> None:
        values = checked_values(observed)
        m, arguments = len(values), _arguments(0.0, inputs)
        usual = self._model.observation_noise.shape[-1:] if noise is None else ()
        if usual not in ((), (m,)):
            raise ValueError(f"observed has shape {values.shape}, not {usual}")
        if observation is not None:
            raise ValueError("observation replaces that of a LinearModel only")
        R = self._usual_noise(m) if noise is None else checked_covariance("noise", noise, m)
        binding, joint = self._bound(m, arguments)
        form, update = binding.observation, binding.update
        update.observed[:] = values
        mean, root = self.own_mean(), self.root.copy()
        outcome, log_likelihood = loops.update_step(
            form, joint, update, self._rule, self.step, arguments, as_matrix(R), mean, root
        )
        binding.check(outcome, self.step, arguments)
        self.mean, self.root = mean, root
        self.terms = np.concatenate([joint.lower[:, :m], update.innovation[None]])
        self.log_likelihood += log_likelihood

    def __getstate__(self) -> dict[str, Any]:
        """Callbacks cannot be copied; a copy makes its own."""
        return vars(self) | {"_bindings": {}}

    def _usual_noise(self, m: int) -> Floats:
        if m not in self._observation_noises:
            given = checked_covariance("observation_noise", self._model.observation_noise, m)
            self._observation_noises[m] = as_matrix(given)
        return self._observation_noises[m]

    def _bound(self, m: int, arguments: Floats) -> tuple[Binding, Joint]:
        key = (m, len(arguments) - 1)
        if key not in self._bindings:
            binding = Binding(self._model, self._rule, *key, self._screening)
            self._bindings[key] = binding, joint_workspace(self._model.state_size, m)
        return self._bindings[key]


def root_of(covariance: Floats) -> Floats:
    return lower_roots(np.array([as_matrix(covariance)]))[0]


def checked_values(observed: Any) -> Floats:
    values = np.atleast_1d(float_array("observed", observed, missing_allowed=True).squeeze())
    if values.ndim != 1 or not len(values):
        raise ValueError(f"observed has shape {values.shape}, not (m,)")
    return values


def _arguments(dt: float, inputs: Any) -> Floats:
    if inputs is None or not np.size(inputs):
        return np.array([dt], float)
    return np.append(dt, float_array("inputs", inputs))
