"""The state of an OnlineFilter, and its steps on a NonlinearModel."""

import math
from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import float_array, real_array, unmasked
from geokalman.filters.internal.noise import as_matrix, checked_covariance
from geokalman.filters.internal.nonlinear_binding import Binding
from geokalman.filters.internal.screening import Screening
from geokalman.filters.internal.times import durations
from geokalman.filters.kernels import nonlinear_loops as loops
from geokalman.filters.kernels import online_steps
from geokalman.filters.kernels.dense import lower_roots
from geokalman.filters.kernels.linearization import Rule
from geokalman.filters.kernels.root_steps import Joint, joint_workspace
from geokalman.filters.nonlinear_model import NonlinearModel

_FLOAT = np.dtype(float)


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
        given = self.mean
        mean = given.copy() if is_plain(given) else real_array("mean", given, copy=True)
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
        # Calling back from a kernel costs more than a plain extended filter's whole step. So such
        # a step calls the functions itself, and leaves only its failures to the general kernels.
        plain = not (rule.spread or rule.iterations > 1 or model.vectorized)
        special = screening or model.observation_periods.ndim or model.observation_periods
        self._predicts_directly = plain and model.transition_jacobian is not None
        self._updates_directly = plain and model.observation_jacobian is not None and not special
        self._origin = np.zeros(model.state_size)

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
        if self._predicts_directly and self._predict_directly(arguments, noise_root):
            return
        binding, _ = self._bound(0, arguments)
        mean, root, step = self.own_mean(), self.root.copy(), self.step + 1
        outcome = loops.predict_step(
            binding.transition, self._rule, step, arguments, noise_root, mean, root
        )
        binding.check(outcome, step, arguments)
        self.mean, self.root, self.step = mean, root, step

    def update(self, observed: Any, inputs: Any, noise: Any, observation: Any) -> None:
        values = as_values(observed)
        m, arguments = len(values), _arguments(0.0, inputs)
        usual = self._model.observation_noise.shape[-1:] if noise is None else ()
        if usual not in ((), (m,)):
            raise ValueError(f"observed has shape {values.shape}, not {usual}")
        if observation is not None:
            raise ValueError("observation replaces that of a LinearModel only")
        R = self._usual_noise(m) if noise is None else checked_covariance("noise", noise, m)
        if self._updates_directly and self._update_directly(values, arguments, as_matrix(R)):
            return
        binding, joint = self._bound(m, arguments)
        form, update = binding.observation, binding.update
        update.observed[:] = float_array("observed", values, missing_allowed=True)
        mean, root = self.own_mean(), self.root.copy()
        outcome, log_likelihood = loops.update_step(
            form, joint, update, self._rule, self.step, arguments, as_matrix(R), mean, root
        )
        binding.check(outcome, self.step, arguments)
        self.mean, self.root = mean, root
        self.terms = np.concatenate([joint.lower[:, :m], update.innovation[None]])
        self.log_likelihood += log_likelihood

    def _predict_directly(self, arguments: Floats, noise_root: Floats) -> bool:
        n, dt, state = len(self.root), float(arguments[0]), self.own_mean()
        moved = self._call("transition", (n,), state.copy(), arguments, dt)
        F = self._call("transition_jacobian", (n, n), state, arguments, dt)
        mean, root, widening = np.empty(n), np.empty((n, n)), self._rule.inflation ** (dt / 2)
        if moved is None or F is None:
            return False
        if not online_steps.predict(
            self._origin, self.root, F, moved, noise_root, widening, mean, root
        ):
            return False
        self.mean, self.root, self.step = mean, root, self.step + 1
        return True

    def _update_directly(self, values: Floats, arguments: Floats, R: Floats) -> bool:
        m, n = len(values), len(self.root)
        if math.isnan(sum(values.tolist())):
            return False  # the functions need not be defined where nothing is observed
        mean = self.own_mean()
        expected = self._call("observation", (m,), mean.copy(), arguments)
        H = self._call("observation_jacobian", (m, n), mean.copy(), arguments)
        if expected is None or H is None or not math.isfinite(sum(expected.tolist())):
            return False
        shift, root, terms = np.empty(n), np.empty((n, n)), np.empty((m + n + 1, m))
        found = online_steps.update(
            self._origin, self.root, values - expected, H, R, shift, root, terms
        )
        if not math.isfinite(found):
            return False
        self.mean, self.root, self.terms = mean + shift, root, terms
        self.log_likelihood += found
        return True

    def _call(
        self, name: str, shape: tuple[int, ...], state: Floats, arguments: Floats, *dt: float
    ) -> Any:
        """A function's value, or None if that is not real numbers of this shape."""
        inputs = (arguments[1:].copy(),) if len(arguments) > 1 else ()
        try:
            value = getattr(self._model, name)(state, *dt, *inputs)
        except Exception as error:
            error.add_note(f"raised by {name} at step {self.step + len(dt)}")
            raise
        if is_plain(value) and value.shape == shape:
            return value
        value = np.asarray(unmasked(value))
        if (
            value.dtype.kind not in "fiub"
            or value.squeeze().shape != np.empty(shape).squeeze().shape
        ):
            return None
        return np.array(value, dtype=float, order="C").reshape(shape)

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


def is_plain(value: Any) -> bool:
    """Whether a kernel can take this as it is."""
    return type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray


def as_values(observed: Any) -> Floats:
    """(m,), which may still hold inf."""
    if isinstance(observed, float):
        return np.array((observed,))
    if is_plain(observed) and observed.ndim == 1 and len(observed):
        return observed
    values = np.atleast_1d(real_array("observed", observed).squeeze())
    if values.ndim != 1 or not len(values):
        raise ValueError(f"observed has shape {values.shape}, not (m,)")
    return values


def _arguments(dt: float, inputs: Any) -> Floats:
    if inputs is None or not np.size(inputs):
        return np.array([dt], float)
    return np.append(dt, float_array("inputs", inputs))
