"""The steps of an OnlineFilter on a LinearModel.

Python's overhead is nearly all their cost. So plain arrays go straight to the kernels, which notice
a bad one, and the checks that name the fault run only then.
"""

import math
from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.filters.internal import vague_start
from geokalman.filters.internal.checks import float_array, real_array
from geokalman.filters.internal.noise import as_matrix, checked_covariance
from geokalman.filters.internal.nonlinear_binding import PROBLEMS
from geokalman.filters.internal.online_steps import OnlineSteps, as_values, is_plain, root_of
from geokalman.filters.internal.screening import Screening, blank_diffuse
from geokalman.filters.kernels import diffuse_steps, online_steps
from geokalman.filters.kernels.nonlinear_loops import OVERFLOW, SINGULAR
from geokalman.filters.linear_model import LinearModel


class LinearSteps(OnlineSteps):
    def __init__(self, model: LinearModel, inflation: float, screening: Screening | None) -> None:
        covariances = (model.process_noise, model.observation_noise, model.initial_covariance)
        matrices = (model.transition, model.observation, *covariances)
        vectors = (model.forcing, model.initial_mean)
        if any(each.ndim > 2 for each in matrices) or any(each.ndim > 1 for each in vectors):
            raise ValueError("model changes from step to step; give each step its own matrices")
        self._F, self._H, self._Q, self._R, start = (each.copy() for each in matrices)
        self._forcing, self._noise_root = model.forcing.copy(), root_of(self._Q)
        self._inflation, self._widening = inflation, math.sqrt(inflation)
        super().__init__(model.initial_mean, np.where(np.isinf(start), 0.0, start), screening)
        # While the start is diffuse, these parts stand in for the root.
        self._parts = vague_start.split(start[None], False)[0] if model.is_diffuse else None
        self._diffuse_terms: tuple[Floats, Floats, Floats] | None = None

    def covariance(self) -> Floats:
        if self._parts is None:
            return super().covariance()
        diffuse_steps.whole_covariance(self._parts, whole := np.empty_like(self.root))
        return whole

    def set_covariance(self, covariance: Floats) -> None:
        super().set_covariance(covariance)
        self._parts = None

    def innovation(self) -> Floats:
        return self._diffuse_terms[0] if self._diffuse_terms else super().innovation()

    def innovation_covariance(self) -> Floats:
        return self._diffuse_terms[1] if self._diffuse_terms else super().innovation_covariance()

    def gain(self) -> Floats:
        return self._diffuse_terms[2] if self._diffuse_terms else super().gain()

    def predict(self, dt: Any, inputs: Any, noise: Any, transition: Any, forcing: Any) -> None:
        if dt != 1:
            raise ValueError(
                f"dt is {dt}; it is 1 for a LinearModel. Give this step's transition and noise"
            )
        if inputs is not None and np.size(inputs):
            raise ValueError("a LinearModel takes no inputs; give this step's forcing instead")
        shape = self.root.shape
        F = self._F if transition is None else _matrix("transition", transition, shape)
        push = self._forcing if forcing is None else _matrix("forcing", forcing, shape[:1])
        Q, noise_root = (self._Q, self._noise_root) if noise is None else _noise(noise, shape[0])
        mean, root = np.empty(shape[0]), np.empty(shape)
        held = online_steps.predict(
            self._mean(), self.root, F, push, noise_root, self._widening, mean, root
        )
        if not held:
            for name, array in (("mean", self.mean), ("transition", F), ("forcing", push)):
                float_array(name, array)
            raise FilterError(self.step + 1, PROBLEMS[OVERFLOW])
        if self._parts is None:
            self.root = root
        else:
            parts = self._parts.copy()
            parts[diffuse_steps.PROPER] *= self._inflation
            diffuse_steps.predict(self._mean().copy(), parts, F, Q, push, np.empty(shape[0]))
            self._take(parts)
        self.mean = mean
        self.step += 1

    def update(self, observed: Any, inputs: Any, noise: Any, observation: Any) -> None:
        values = as_values(observed)
        m, n = len(values), len(self.root)
        if m != len(self._R) and (noise is None or observation is None):
            raise ValueError(f"observed has shape {values.shape}, not {self._R.shape[:1]}")
        if inputs is not None and np.size(inputs):
            raise ValueError("a LinearModel takes no inputs; give this step's observation instead")
        H = self._H if observation is None else _matrix("observation", observation, (m, n))
        R = self._R if noise is None else _noise(noise, m)[0]
        if self._screening:
            values = float_array("observed", values, missing_allowed=True, copy=True)
            self._screening.blank(self.step, *self._innovation(values, H, R), values)
        if self._parts is not None:
            self._update_diffuse(self._parts.copy(), values, H, R)
            return
        mean, root, terms = np.empty(n), np.empty((n, n)), np.empty((m + n + 1, m))
        found = online_steps.update(self._mean(), self.root, values, H, R, mean, root, terms)
        if not math.isfinite(found):
            self._refuse(values, H, found)
        self.mean, self.root, self.terms, self._diffuse_terms = mean, root, terms, None
        self.log_likelihood += found

    def _update_diffuse(self, parts: Floats, values: Floats, H: Floats, R: Floats) -> None:
        (m, n), (innovation, spread) = H.shape, self._innovation(values, H, R)
        given = diffuse_steps.conditions(n, m, 1 + m)
        given.design[:], given.noise[:] = H, R
        given.values[:] = np.column_stack([innovation, np.eye(m)])  # the identity gives the gain
        found = diffuse_steps.condition(parts, given)
        mean = self._mean() + given.shifts[:, 0]
        if not np.isfinite(found + mean.sum()):
            self._refuse(values, H, found)
        blank_diffuse(innovation, spread)
        self.mean, self._diffuse_terms = mean, (innovation, spread, given.shifts[:, 1:])
        self.log_likelihood += found
        self._take(parts)

    def _take(self, parts: Floats) -> None:
        self._parts = parts
        if not parts[diffuse_steps.DIFFUSE].any():
            self.set_covariance(parts[diffuse_steps.PROPER])

    def _innovation(self, values: Floats, H: Floats, R: Floats) -> tuple[Floats, Floats]:
        """With its covariance; NaN where missing."""
        float_array("observation", H)
        spread, missing = (H @ self.root) @ (H @ self.root).T + R, np.isnan(values)
        if self._parts is not None:
            diffuse_steps.project(self._parts, H, R, spread, np.empty_like(H))
        spread[missing] = spread[:, missing] = np.nan
        return values - H @ self._mean(), spread

    def _refuse(self, values: Floats, H: Floats, log_likelihood: float) -> None:
        float_array("observed", values, missing_allowed=True)
        float_array("observation", H)
        float_array("mean", self.mean)
        raise FilterError(self.step, PROBLEMS[SINGULAR if np.isnan(log_likelihood) else OVERFLOW])

    def _mean(self) -> Floats:
        mean = self.mean
        return mean if is_plain(mean) and mean.shape == self._forcing.shape else self.own_mean()


def _matrix(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    if is_plain(given) and given.shape == shape:
        return given
    matrix = real_array(name, given)
    if matrix.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"{name} has shape {matrix.shape}, but this step needs {shape}")
    return matrix.reshape(shape)


def _noise(given: Any, size: int) -> tuple[Floats, Floats]:
    """A step's own covariance as a matrix, and its root."""
    matrix, root = given, np.empty((size, size))
    if isinstance(given, float | int) and 0 <= given < math.inf:
        matrix = np.zeros((size, size))
        matrix.ravel()[:: size + 1] = given
    if is_plain(matrix) and matrix.shape == root.shape and online_steps.factor(matrix, root):
        return matrix, root
    matrix = as_matrix(checked_covariance("noise", given, size))
    return matrix, root_of(matrix)
