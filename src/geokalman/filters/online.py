"""A filter that is driven step by step, for observations that arrive one at a time."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import float_array
from geokalman.filters.internal.noise import as_matrix, checked_covariance
from geokalman.filters.internal.nonlinear_binding import Binding, extended_rule, unscented_rule
from geokalman.filters.internal.screening import Screen, Screening
from geokalman.filters.kernels import nonlinear_loops as loops
from geokalman.filters.kernels.dense import lower_roots
from geokalman.filters.kernels.root_steps import Joint, joint_workspace
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.nonlinear_model import NonlinearModel


class OnlineFilter:
    """Call ``predict`` and ``update`` in any order, and read ``mean`` and ``covariance``.

    ``options`` are those of the extended or the unscented filter. A LinearModel is filtered
    exactly. A step that fails leaves the state as it was.
    """

    # So that setting an attribute of another library's filter, such as R, is an error.
    __slots__ = (
        *("mean", "step", "log_likelihood", "innovation", "innovation_covariance"),
        *("_linear", "_model", "_rule", "_screening", "_root", "_joint_root"),
        *("_bindings", "_noise_roots", "_observation_noises"),
    )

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
        self._linear: _Matrices | None = None
        if isinstance(model, LinearModel):
            self._linear = _Matrices(model)
            model = self._linear.as_functions()
        self._model = model
        if self._model.times is not None or self._model.inputs is not None:
            raise ValueError("model has times or inputs; here predict and update take them")
        n = self._model.state_size
        self._rule = (
            extended_rule(**options) if method == "extended" else unscented_rule(n, **options)
        )
        self._screening = Screening(screen) if screen else None
        self._bindings: dict[tuple[int, int], tuple[Binding, Joint]] = {}
        self._noise_roots: dict[float, Floats] = {}
        self._observation_noises: dict[int, Floats] = {}
        self._root = self._joint_root = self._root_of(self._model.initial_covariance)
        self.mean = self._model.initial_mean.copy()
        self.step = 0  # the number of predictions so far
        self.log_likelihood = 0.0  # of all updates so far
        self.innovation, self.innovation_covariance = np.empty(0), np.empty((0, 0))

    @property
    def covariance(self) -> Floats:
        """Assign to it as a whole; it is computed, so its entries cannot be written to."""
        covariance = self._root @ self._root.T
        covariance.flags.writeable = False
        return covariance

    @covariance.setter
    def covariance(self, value: ArrayLike) -> None:
        self._root = self._root_of(checked_covariance("covariance", value, len(self._root)))

    def predict(
        self,
        dt: float = 1.0,
        inputs: ArrayLike = (),
        *,
        noise: ArrayLike | None = None,
        transition: ArrayLike | None = None,
        forcing: ArrayLike | None = None,
    ) -> None:
        """``noise``, and for a LinearModel ``transition`` and ``forcing``, hold for this step."""
        n = len(self._root)
        if not 0 <= dt < np.inf or (self._linear and dt != 1):
            raise ValueError(f"dt is {dt}; it must not be negative, and is 1 for a LinearModel")
        if self._linear:
            self._linear.F = self._linear.choose("transition", transition, (n, n))
            self._linear.forcing = self._linear.choose("forcing", forcing, (n,))
        elif transition is not None or forcing is not None:
            raise ValueError("transition and forcing replace those of a LinearModel only")
        if noise is None and dt not in self._noise_roots:
            self._noise_roots = {dt: self._root_of(self._model.process_noise_over(dt))}
        noise_root = (
            self._noise_roots[dt]
            if noise is None
            else self._root_of(checked_covariance("noise", noise, n))
        )
        arguments = _arguments(dt, inputs)
        binding, _ = self._bound(0, arguments)
        mean, root, step = self._own_mean(), self._root.copy(), self.step + 1
        outcome = loops.predict_step(
            binding.transition, self._rule, step, arguments, noise_root, mean, root
        )
        binding.check(outcome, step, arguments)
        self.mean, self._root, self.step = mean, root, step

    def update(
        self,
        observed: ArrayLike | None,
        inputs: ArrayLike = (),
        *,
        noise: ArrayLike | None = None,
        observation: ArrayLike | None = None,
    ) -> None:
        """Assimilate (m,) values or a column of them, with NaN or None for what is missing.

        ``noise``, and for a LinearModel ``observation``, hold for this update.
        """
        if observed is None:
            return
        values = np.atleast_1d(float_array("observed", observed, missing_allowed=True).squeeze())
        m, arguments = len(values), _arguments(0.0, inputs)
        usual = self._model.observation_noise.shape[-1:] if noise is None else ()
        if values.ndim != 1 or not m or usual not in ((), (m,)):
            raise ValueError(f"observed has shape {values.shape}, not {usual or '(m,)'}")
        if self._linear:
            self._linear.H = self._linear.choose("observation", observation, (m, len(self._root)))
        elif observation is not None:
            raise ValueError("observation replaces that of a LinearModel only")
        R = self._usual_noise(m) if noise is None else checked_covariance("noise", noise, m)
        binding, joint = self._bound(m, arguments)
        form, update = binding.observation, binding.update
        update.observed[:] = values
        mean, root = self._own_mean(), self._root.copy()
        outcome, log_likelihood = loops.update_step(
            form, joint, update, self._rule, self.step, arguments, as_matrix(R), mean, root
        )
        binding.check(outcome, self.step, arguments)
        self.mean, self._root, self._joint_root = mean, root, joint.lower[:, :m].copy()
        self.log_likelihood += log_likelihood
        self.innovation = update.innovation.copy()
        self.innovation_covariance = update.innovation_covariance.copy()

    @property
    def gain(self) -> Floats:
        """(n, m), of the last update; 0 for a missing observation."""
        m = len(self.innovation)
        if np.isnan(self.innovation).all():
            return np.zeros((len(self._root), m))
        return self._joint_root[m:] @ np.linalg.inv(self._joint_root[:m])

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """Callbacks cannot be copied; a copy makes its own."""
        return None, {name: getattr(self, name) for name in self.__slots__} | {"_bindings": {}}

    @staticmethod
    def _root_of(covariance: Floats) -> Floats:
        return lower_roots(np.array([as_matrix(covariance)]))[0]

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
            binding = Binding(self._model, self._rule, *key, self._screening)
            self._bindings[key] = binding, joint_workspace(self._model.state_size, m)
        return self._bindings[key]


def _arguments(dt: float, inputs: ArrayLike) -> Floats:
    return (
        np.append(dt, float_array("inputs", inputs)) if np.size(inputs) else np.array([dt], float)
    )


class _Matrices:
    """A LinearModel's matrices, as functions whose matrices a single step may replace."""

    def __init__(self, model: LinearModel) -> None:
        covariances = (model.process_noise, model.observation_noise, model.initial_covariance)
        matrices = (model.transition, model.observation, *covariances)
        if any(matrix.ndim > 2 for matrix in matrices) or model.forcing.ndim > 1:
            raise ValueError("model changes from step to step; give each step its own matrices")
        self.model = model
        self.F, self.forcing, self.H = model.transition, model.forcing, model.observation

    def choose(self, name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
        matrix = getattr(self.model, name) if given is None else float_array(name, given)
        if np.squeeze(matrix).shape != np.empty(shape).squeeze().shape:
            raise ValueError(f"{name} has shape {matrix.shape}, but this step needs {shape}")
        return matrix.reshape(shape)

    def move(self, state: Floats, dt: float) -> Floats:
        return self.F @ state + self.forcing

    def observe(self, state: Floats) -> Floats:
        return self.H @ state

    def transition(self, state: Floats, dt: float) -> Floats:
        return self.F

    def observation(self, state: Floats) -> Floats:
        return self.H

    def as_functions(self) -> NonlinearModel:
        return NonlinearModel(
            transition=self.move,
            observation=self.observe,
            transition_jacobian=self.transition,
            observation_jacobian=self.observation,
            process_noise=self.model.process_noise,
            observation_noise=self.model.observation_noise,
            initial_mean=self.model.initial_mean,
            initial_covariance=self.model.initial_covariance,
        )
