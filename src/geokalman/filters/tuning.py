"""Maximum-likelihood tuning of variances and other positive parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from geokalman.arrays import Flags, Floats
from geokalman.errors import FilterError
from geokalman.filters.internal import likelihood_surface as surfaces
from geokalman.filters.internal.checks import float_array
from geokalman.filters.internal.labels import split_labels
from geokalman.filters.linear import log_likelihood
from geokalman.filters.linear_model import LinearModel
from geokalman.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

# Without bounds, a parameter may move this factor either way from its start.
_DEFAULT_RANGE = 1e8
_MOST_RESTARTS = 12
_NO_GAIN = 1e-6  # in log-likelihood


@dataclass(frozen=True)
class TuningResult:
    """The best parameters found. ``at_bound`` names those that the data pushed to a limit.

    ``standard_errors`` come from the likelihood's curvature, and are empty unless the maximum was
    checked. They are NaN at a bound, and inf on a plateau or ridge, which is not ``converged``.
    """

    parameters: dict[str, float]
    log_likelihood: float
    evaluations: int
    converged: bool
    at_bound: tuple[str, ...]
    standard_errors: dict[str, float] = field(default_factory=dict)

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        names = list(self.parameters)
        columns = {
            "estimate": list(self.parameters.values()),
            "standard_error": [self.standard_errors.get(name, np.nan) for name in names],
            "at_bound": [name in self.at_bound for name in names],
        }
        variables = {key: ("parameter", values) for key, values in columns.items()}
        return xr.Dataset(variables, {"parameter": names}).assign(
            log_likelihood=self.log_likelihood, converged=self.converged
        )


def tune(
    build_model: Callable[..., LinearModel],
    observations: ArrayLike,
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    burn_in: int = 0,
) -> TuningResult:
    """Find the positive keyword arguments of ``build_model`` that make the data most likely."""
    plain = float_array("observations", split_labels(observations, None)[0], missing_allowed=True)
    return maximize_likelihood(
        lambda **values: log_likelihood(build_model(**values), plain, burn_in=burn_in),
        start,
        bounds=bounds,
    )


def maximize_likelihood(
    function: Callable[..., float],
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    least_gain: float | None = None,
    check: bool | None = None,
    task: str = "tuning",
) -> TuningResult:
    """Maximise any log-likelihood over its positive keyword arguments.

    The search is L-BFGS-B on their logarithms. It ends when an iteration gains less than
    ``least_gain`` in log-likelihood; a gain of 0.1 is far below what data can tell apart.
    ``task`` labels the progress reports.

    With ``check``, each parameter is then tried in every decade, the search starts again from any
    better point, and the curvature gives standard errors. That is the default, unless a
    ``least_gain`` asks for a quick search.
    """
    bounds, names = bounds or {}, list(start)
    limits, progress, evaluations = _log_bounds(start, bounds), Progress(task), 0

    def counted(**values: float) -> float:
        nonlocal evaluations
        evaluations += 1
        progress.update(f"filter run {evaluations}")
        return function(**values)

    def climb(logs: Floats, limits: Floats) -> TuningResult:
        return _climb(counted, names, logs, limits, 1e-9 if least_gain is None else least_gain)

    def surface(logs: Floats) -> float:
        try:
            with np.errstate(all="ignore"):
                value = counted(**dict(zip(names, np.exp(logs).tolist(), strict=True)))
        except (FilterError, ValueError, ArithmeticError):  # far out, a model may be refused
            return -np.inf
        return float(value) if np.isfinite(value) else -np.inf

    best = climb(np.clip(np.log([start[name] for name in names]), *limits.T), limits)
    if least_gain is None if check is None else check:
        unbounded = np.array([name not in bounds for name in names])
        best = _checked(best, climb, surface, limits, unbounded, max(least_gain or 0, _NO_GAIN))
    return replace(best, evaluations=evaluations)


def _checked(
    best: TuningResult,
    climb: Callable[[Floats, Floats], TuningResult],
    surface: surfaces.Surface,
    limits: Floats,
    unbounded: Flags,
    no_gain: float,
) -> TuningResult:
    """Leave any plateau, and say what the data determine."""
    names = list(best.parameters)
    for restarts in range(_MOST_RESTARTS + 1):
        logs = np.log(list(best.parameters.values()))
        # Limits that only came from a poor start move along with the search.
        around = logs[:, None] + np.log(_DEFAULT_RANGE) * np.array([-1, 1])
        span = np.sort(np.hstack([limits, around]))[:, [0, -1]]
        wider = np.where(unbounded[:, None], span, limits)
        point, value = surfaces.best_decade(surface, logs, wider)
        again = climb(point if value > best.log_likelihood + no_gain else logs, wider)
        is_top = again.log_likelihood <= best.log_likelihood + no_gain
        if is_top or restarts == _MOST_RESTARTS:
            break
        best, limits = again, wider
    flat = surfaces.as_good_at_limits(surface, logs, limits, best.log_likelihood - no_gain)
    at_bound = flat.sum(axis=1) == 1
    errors = np.full(len(names), np.nan)
    errors[~at_bound] = surfaces.log_errors(surface, logs, limits, ~at_bound)
    return replace(
        best,
        converged=bool(best.converged and is_top and not np.isinf(errors).any()),
        at_bound=tuple(name for name, at in zip(names, at_bound, strict=True) if at),
        standard_errors=dict(zip(names, (errors * np.exp(logs)).tolist(), strict=True)),
    )


def _climb(
    function: Callable[..., float],
    names: list[str],
    first: Floats,
    limits: Floats,
    least_gain: float,
) -> TuningResult:
    def parameters(logs: Floats) -> dict[str, float]:
        return dict(zip(names, np.exp(logs).tolist(), strict=True))

    at_start = function(**parameters(first))
    if not np.isfinite(at_start):
        raise ValueError(f"the log-likelihood at the start is {at_start}; give other start values")
    # With an objective near 1 in size, the first trial step is modest and ftol is absolute.
    scale = max(abs(at_start), 1.0)

    def loss(logs: Floats) -> float:
        try:
            value = function(**parameters(logs))
        except FilterError:
            value = np.nan
        # 1 is worse than the start, so the line search backs away.
        return (at_start - value) / scale if np.isfinite(value) else 1.0

    options = {"ftol": least_gain / scale, "gtol": 0.0, "eps": 1e-6, "maxiter": 300}
    found = minimize(loss, first, method="L-BFGS-B", bounds=limits, options=options)
    touching = np.isclose(found.x[:, None], limits, rtol=0, atol=1e-6).any(axis=1)
    return TuningResult(
        parameters(found.x),
        log_likelihood=float(at_start - found.fun * scale),
        evaluations=found.nfev + 1,
        # A line search that finds nothing better (status 2) has met the likelihood's rounding.
        converged=found.status != 1,
        at_bound=tuple(name for name, at in zip(names, touching, strict=True) if at),
    )


def _log_bounds(start: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]) -> Floats:
    if unknown := set(bounds) - set(start):
        raise ValueError(f"bounds names {sorted(unknown)}, which start does not")
    limits = []
    for name, value in start.items():
        if not 0 < value < np.inf:
            raise ValueError(f"start['{name}'] is {value}; it must be positive")
        low, high = bounds.get(name, (value / _DEFAULT_RANGE, value * _DEFAULT_RANGE))
        if not 0 < low < high < np.inf:
            raise ValueError(f"bounds['{name}'] is {(low, high)}; it needs 0 < low < high")
        limits.append((low, high))
    return np.log(limits)
