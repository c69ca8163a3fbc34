"""Maximum-likelihood tuning of variances and other positive parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.filters.linear import log_likelihood
from geokalman.filters.linear_model import LinearModel
from geokalman.progress import Progress

# Without bounds, a parameter may move this factor either way from its start.
_DEFAULT_RANGE = 1e8


@dataclass(frozen=True)
class TuningResult:
    """The best parameters found. ``at_bound`` names those that the data pushed to a limit."""

    parameters: dict[str, float]
    log_likelihood: float
    evaluations: int
    converged: bool
    at_bound: tuple[str, ...]


def tune(
    build_model: Callable[..., LinearModel],
    observations: ArrayLike,
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    burn_in: int = 0,
) -> TuningResult:
    """Find the positive keyword arguments of ``build_model`` that make the data most likely."""
    return maximize_likelihood(
        lambda **values: log_likelihood(build_model(**values), observations, burn_in=burn_in),
        start,
        bounds=bounds,
    )


def maximize_likelihood(
    function: Callable[..., float],
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    least_gain: float = 1e-9,
    task: str = "tuning",
) -> TuningResult:
    """Maximise any log-likelihood over its positive keyword arguments.

    The search is L-BFGS-B on their logarithms. It ends when an iteration gains less than
    ``least_gain`` in log-likelihood; a gain of 0.1 is far below what data can tell apart.
    ``task`` labels the progress reports.
    """
    names = list(start)
    limits = _log_bounds(start, bounds or {})
    first = np.clip(np.log([start[name] for name in names]), *limits.T)
    progress = Progress(task)
    evaluations = 0

    def parameters(logs: Floats) -> dict[str, float]:
        return dict(zip(names, np.exp(logs).tolist(), strict=True))

    at_start = function(**parameters(first))
    if not np.isfinite(at_start):
        raise ValueError(f"the log-likelihood at the start is {at_start}; give other start values")
    # With an objective near 1 in size, the first trial step is modest and ftol is absolute.
    scale = max(abs(at_start), 1.0)

    def loss(logs: Floats) -> float:
        nonlocal evaluations
        evaluations += 1
        progress.update(f"filter run {evaluations}")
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
        evaluations=evaluations + 1,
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
