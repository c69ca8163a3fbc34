"""Join a NonlinearModel to the compiled steps, and turn their failures into errors."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.filters.internal.model_function import ModelFunction
from geokalman.filters.internal.screening import Screening
from geokalman.filters.kernels import nonlinear_loops as loops
from geokalman.filters.kernels.callbacks import NO_CALLBACK, screen_callback
from geokalman.filters.kernels.linearization import Linearization, Rule
from geokalman.filters.kernels.sigma_points import unscented_constants
from geokalman.filters.nonlinear_model import NonlinearModel

_NOT_FINITE = (
    "or its Jacobian gave a value that is not finite. Either the filter has diverged, or the "
    "function is not defined at all states near the estimate"
)
PROBLEMS = {
    loops.BAD_TRANSITION: f"transition {_NOT_FINITE}",
    loops.BAD_OBSERVATION: f"observation {_NOT_FINITE}",
    loops.SINGULAR: "the innovation covariance is not positive definite. Look for an exact "
    "observation of something already known exactly",
    loops.OVERFLOW: "the filter has diverged: its state overflowed",
}


def extended_rule(iterations: int = 1, inflation: float = 1.0) -> Rule:
    if not (iterations >= 1 and iterations == int(iterations)):
        raise ValueError(f"iterations is {iterations}; it must be a whole number from 1")
    if not 1 <= inflation < np.inf:
        raise ValueError(f"inflation is {inflation}; it must be at least 1")
    return Rule(iterations=int(iterations), inflation=float(inflation))


def unscented_rule(n: int, alpha: float = 1.0, beta: float = 2.0, kappa: float = 0.0) -> Rule:
    spread, centring = unscented_constants(n, alpha, beta, kappa)
    return Rule(spread, centring)


class Binding:
    """The kernels' view of a model with m observations. It keeps their callbacks alive."""

    def __init__(
        self,
        model: NonlinearModel,
        rule: Rule,
        m: int,
        inputs: int,
        screening: Screening | None = None,
    ) -> None:
        n = model.state_size
        self._functions: list[tuple[ModelFunction, Floats]] = []
        self.transition = self._form(model, rule, "transition", np.zeros(n), inputs)
        self.observation = self._form(model, rule, "observation", model.periods(m), inputs)
        self._screen = screen_callback(screening) if screening else None
        arrays = map(np.zeros, [(m,), (m,), (m, m), (n,), (n,), (n, n)])
        address = self._screen.address if self._screen else NO_CALLBACK
        self.update = loops.Update._make([*arrays, address])

    def _form(
        self, model: NonlinearModel, rule: Rule, name: str, periods: Floats, inputs: int
    ) -> Linearization:
        has_jacobian = not rule.spread and getattr(model, f"{name}_jacobian") is not None
        names = [name, f"{name}_jacobian"] if has_jacobian else [name]
        functions = [model.function(each, len(periods), inputs) for each in names]
        jacobian = functions[1].address if has_jacobian else NO_CALLBACK
        form = Linearization.of(functions[0].address, jacobian, periods, model.state_size)
        form.points[:] = model.initial_mean
        points = form.points[:1] if has_jacobian else form.points
        self._functions += [(function, points) for function in functions]
        return form

    def check(self, outcome: int, step: int, arguments: Floats) -> None:
        """Raise whatever a kernel's outcome stands for."""
        if outcome == loops.CALL_FAILED:
            if self._screen:
                self._screen.raise_held_error()
            for function, points in self._functions:
                function.raise_held_error(step, points, arguments)
            raise FilterError(step, "a function of the model failed or was interrupted")
        if outcome != loops.FINE:
            raise FilterError(step, PROBLEMS[outcome])
