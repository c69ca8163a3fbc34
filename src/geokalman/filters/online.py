"""A filter that is driven step by step, for observations that arrive one at a time."""

import copy
import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.filters.internal.noise import checked_covariance
from geokalman.filters.internal.nonlinear_binding import extended_rule, unscented_rule
from geokalman.filters.internal.online_linear import LinearSteps
from geokalman.filters.internal.online_steps import NonlinearSteps
from geokalman.filters.internal.screening import Screen, Screening
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.nonlinear_model import NonlinearModel


class OnlineFilter:
    """Call ``predict`` and ``update`` in any order, and read ``mean`` and ``covariance``.

    ``options`` are those of the extended or the unscented filter. A LinearModel is filtered
    exactly. A step that fails leaves the state as it was.
    """

    # So that setting an attribute of another library's filter, such as R, is an error.
    __slots__ = ("_steps",)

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
        n, screening = model.state_size, Screening(screen) if screen else None
        rule = extended_rule(**options) if method == "extended" else unscented_rule(n, **options)
        self._steps = (
            LinearSteps(model, rule.inflation, screening)
            if isinstance(model, LinearModel)
            else NonlinearSteps(model, rule, screening)
        )

    def predict(
        self,
        dt: float | np.timedelta64 | datetime.timedelta = 1.0,
        inputs: ArrayLike | None = None,
        *,
        noise: ArrayLike | None = None,
        transition: ArrayLike | None = None,
        forcing: ArrayLike | None = None,
    ) -> None:
        """``noise``, and for a LinearModel ``transition`` and ``forcing``, hold for this step.

        A duration counts in the model's ``time_unit``.
        """
        self._steps.predict(dt, inputs, noise, transition, forcing)

    def update(
        self,
        observed: ArrayLike | None,
        inputs: ArrayLike | None = None,
        *,
        noise: ArrayLike | None = None,
        observation: ArrayLike | None = None,
    ) -> None:
        """Assimilate (m,) values or a column of them, with NaN or None for what is missing.

        ``noise``, and for a LinearModel ``observation``, hold for this update.
        """
        if observed is not None:
            self._steps.update(observed, inputs, noise, observation)

    @property
    def mean(self) -> Floats:
        return self._steps.mean

    @mean.setter
    def mean(self, value: Floats) -> None:
        self._steps.mean = value

    @property
    def covariance(self) -> Floats:
        """Assign to it as a whole; it is computed, so its entries cannot be written to."""
        covariance = self._steps.covariance()
        covariance.flags.writeable = False
        return covariance

    @covariance.setter
    def covariance(self, value: ArrayLike) -> None:
        self._steps.set_covariance(checked_covariance("covariance", value, len(self._steps.root)))

    @property
    def step(self) -> int:
        """The number of predictions so far."""
        return self._steps.step

    @step.setter
    def step(self, value: int) -> None:
        self._steps.step = value

    @property
    def log_likelihood(self) -> float:
        """Of all updates so far."""
        return self._steps.log_likelihood

    @log_likelihood.setter
    def log_likelihood(self, value: float) -> None:
        self._steps.log_likelihood = value

    @property
    def innovation(self) -> Floats:
        """(m,), of the last update; NaN for a missing observation."""
        return self._steps.innovation()

    @property
    def innovation_covariance(self) -> Floats:
        return self._steps.innovation_covariance()

    @property
    def gain(self) -> Floats:
        """(n, m), of the last update; 0 for a missing observation."""
        return self._steps.gain()

    def __copy__(self) -> "OnlineFilter":
        """A filter that goes on by itself from this state."""
        twin = object.__new__(type(self))
        twin._steps = copy.copy(self._steps)
        return twin
