"""Is a stated uncertainty honest? Intervals should cover, and innovations should be white."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import special

from geokalman.arrays import Floats
from geokalman.quality.scores import coverage, mean_of_present
from geokalman.quality.significance import MOST_SIGMAS_COUNTED

if TYPE_CHECKING:
    from geokalman.filters.results import EnsembleResult, FilterResult

Judgement = Literal["honest", "too narrow", "too wide", "unknown"]

# Departures this small do not matter in practice, however many values make them significant.
COVERAGE_TOLERANCE = 0.03
CORRELATION_TOLERANCE = 0.1

_FEWEST_PAIRS, _FEWEST_VALUES = 8, 10
_MOST_LAGS = 10
_ALPHA = 0.05


@dataclass(frozen=True)
class Whiteness:
    """The Ljung-Box test of each series; NaN where a series is too short."""

    lag: int  # the first lag that was tested
    autocorrelation: Floats  # (series,) at that lag
    statistic: Floats
    degrees_of_freedom: Floats
    p_value: Floats
    pairs: float  # the mean number behind each correlation

    @property
    def failing_share(self) -> float:
        """Of the tested series, at the 5% level."""
        return float(
            mean_of_present(np.where(np.isnan(self.p_value), np.nan, self.p_value < _ALPHA))
        )

    @property
    def mean_autocorrelation(self) -> float:
        return float(mean_of_present(self.autocorrelation))

    @property
    def is_white(self) -> bool:
        """False if more series fail than chance explains, and their correlation is not slight."""
        tested = np.count_nonzero(~np.isnan(self.p_value))
        failed = np.count_nonzero(self.p_value < _ALPHA)
        if failed == 0 or special.bdtrc(failed - 1, tested, _ALPHA) > 1.001 * _ALPHA:
            return True
        # What is left of the statistic without sampling error, as one correlation.
        excess = mean_of_present(self.statistic - self.degrees_of_freedom)
        return bool(excess < CORRELATION_TOLERANCE**2 * self.pairs)

    def __str__(self) -> str:
        if np.isnan(self.failing_share):
            return "There are too few values in a row to test whether the errors are white."
        evidence = f"{self.failing_share:.0%} of the series fail a {_ALPHA:.0%} test"
        if not np.isnan(mean := self.mean_autocorrelation):
            apart = f"{self.lag} step{'s' * (self.lag > 1)} apart"
            size = f"{mean:+z.2f}".replace("-", "−")
            evidence = f"the correlation {apart} averages {size}, and {evidence}"
        if self.is_white:
            return f"The errors look white: {evidence}."
        return f"The errors are not white, so some of them could be predicted: {evidence}."


def whiteness(standardized: Floats, first_lag: int = 1, lags: int | None = None) -> Whiteness:
    """Test each column of (steps, series) errors over their sigmas, with NaN for gaps.

    The mean is not removed, since a bias is no whiter than a correlation. Forecasts made k steps
    ahead are rightly correlated up to lag k - 1: give them ``first_lag`` = k.
    """
    values = np.asarray(standardized, dtype=float).reshape(len(standardized), -1)
    if first_lag < 1 or (lags is not None and lags < 1):
        raise ValueError("first_lag and lags must be at least 1")
    lags = lags or int(np.clip(len(values) // 5, 1, _MOST_LAGS))
    variance = mean_of_present(values**2)
    scaled = values / np.sqrt(np.where(variance > 0, variance, np.nan))
    correlations, pairs = np.full((2, first_lag + lags - 1, values.shape[1]), np.nan)
    for lag in range(1, min(first_lag + lags, len(values))):
        products = scaled[lag:] * scaled[:-lag]
        count = np.count_nonzero(~np.isnan(products), axis=0)
        pairs[lag - 1] = np.where(count >= _FEWEST_PAIRS, count, np.nan)
        correlations[lag - 1] = np.nansum(products, axis=0) / pairs[lag - 1]
    own = slice(first_lag - 1, None)
    # Bartlett's variance allows for the correlation at the lags that are not tested.
    allowance = 1 + 2 * np.nansum(correlations[: first_lag - 1] ** 2, axis=0)
    present = np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    terms = pairs[own] * correlations[own] ** 2 * (present + 2) / present / allowance
    degrees = np.count_nonzero(~np.isnan(terms), axis=0).astype(float)
    degrees[degrees == 0] = np.nan
    statistic = np.nansum(terms, axis=0) + 0 * degrees
    return Whiteness(
        first_lag,
        correlations[first_lag - 1],
        statistic,
        degrees,
        special.chdtrc(degrees, statistic),
        float(np.nan_to_num(mean_of_present(pairs[own].ravel()))),
    )


def judge_coverage(found: float, low: float, high: float, nominal: float) -> Judgement:
    """Honest within the sampling interval ``low`` to ``high``, or within 3 percentage points."""
    if np.isnan(found):
        return "unknown"
    if abs(found - nominal) <= COVERAGE_TOLERANCE or low <= nominal <= high:
        return "honest"
    return "too narrow" if found < nominal else "too wide"


def binomial_interval(share: float, count: float) -> tuple[float, float]:
    """The exact 95% interval of a share of independent trials."""
    hits = share * count
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return float(low), float(high)


@dataclass(frozen=True)
class Honesty:
    """How a filter's stated uncertainty held up against the observations that came next."""

    probability: float
    coverage: float
    coverage_interval: tuple[float, float]
    judgement: Judgement
    whiteness: Whiteness

    def __str__(self) -> str:
        if self.judgement == "unknown":
            return "Too few observations test the intervals."
        return (
            f"The {self.probability:.0%} intervals cover {self.coverage:.1%} of the next "
            f"observations, which is {self.judgement}. {self.whiteness}"
        )


def judge_filter(
    result: "FilterResult | EnsembleResult", probability: float = 0.9, burn_in: int = 0
) -> Honesty:
    """Judge any filter, or a bank, by its innovations after the first ``burn_in`` steps.

    What a screen left out counts too.
    """
    standardized = result.innovations / np.sqrt(result.innovation_variances)
    for left_out in result.screened_out:
        capped = np.clip(left_out.standardized, -MOST_SIGMAS_COUNTED, MOST_SIGMAS_COUNTED)
        standardized[left_out.step, left_out.indices] = capped
    if not 0 <= burn_in < standardized.shape[-2]:
        raise ValueError(
            f"burn_in is {burn_in}, which leaves none of {standardized.shape[-2]} steps"
        )
    values = np.moveaxis(standardized, -2, 0)[burn_in:]
    return judge_errors(values.reshape(len(values), -1), probability)


def judge_errors(standardized: Floats, probability: float = 0.9) -> Honesty:
    """The same from one-step errors over their sigmas, (steps, series)."""
    if not 0 < probability < 1:
        raise ValueError(f"probability is {probability}; it must lie between 0 and 1, as 0.9 does")
    inside = coverage(standardized.T, np.ones(1), probability)
    share = float(coverage(standardized.ravel(), np.ones(1), probability))
    count = float(np.count_nonzero(~np.isnan(standardized)))
    steps = inside[~np.isnan(inside)]
    if len(steps) >= _FEWEST_PAIRS and steps.var() > 0:
        # Series that miss together are fewer trials than they seem.
        count = min(count, len(steps) * share * (1 - share) / steps.var(ddof=1))
    interval = binomial_interval(share, count)
    is_telling = np.count_nonzero(~np.isnan(standardized)) >= _FEWEST_VALUES
    judgement = judge_coverage(share, *interval, probability) if is_telling else "unknown"
    return Honesty(probability, share, interval, judgement, whiteness(standardized))
