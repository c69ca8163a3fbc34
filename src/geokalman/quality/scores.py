"""Scores of estimates against observations.

Errors are estimate minus observation. Each function reduces the first axis and passes over NaN,
so an array of (time, site) gives a score per site, and its ``ravel()`` the pooled score.
"""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from geokalman.arrays import Floats

POOLED = "all"
SCORE_COLUMNS = ["variable", "site", "method", "stage", "metric", "value", "n"]


def mean_of_present(values: Floats) -> Floats:
    """The mean down the first axis; NaN, without a warning, where there is nothing."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)


def rmse(errors: Floats) -> Floats:
    return np.sqrt(mean_of_present(errors**2))


def error_scores(errors: Floats) -> dict[str, Floats]:
    """Mean error, mean absolute error, the sample standard deviation of each, and RMSE."""
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    bessel = np.sqrt(counts / np.where(counts > 1, counts - 1, np.nan))
    me, mae = mean_of_present(errors), mean_of_present(np.abs(errors))
    return {
        "me": me,
        "mae": mae,
        "sd_error": rmse(errors - me) * bessel,
        "sd_absolute_error": rmse(np.abs(errors) - mae) * bessel,
        "rmse": rmse(errors),
    }


def correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's, where both have a value; NaN if either is constant."""
    a, b = (each - mean_of_present(each) for each in (first + 0 * second, second + 0 * first))
    scale = rmse(a) * rmse(b)
    return mean_of_present(a * b) / np.where(scale > 1e-20, scale, np.nan)


def share_within(errors: Floats, limit: float | Floats) -> Floats:
    """The fraction of errors that are smaller in size than the limit."""
    # Rounded, so that 20.1 - 18.1 is not below 2 by accident of binary arithmetic.
    inside = np.round(np.abs(errors) - limit, 12) < 0
    return mean_of_present(np.where(np.isnan(errors + limit), np.nan, inside))


def half_width(sigmas: Floats, probability: float) -> Floats:
    """Half the central interval of a normal distribution."""
    return ndtri(0.5 + probability / 2) * sigmas


def coverage(errors: Floats, sigmas: Floats, probability: float = 0.9) -> Floats:
    """The fraction of observations inside the central interval of that probability."""
    return share_within(errors, half_width(sigmas, probability))


def crps(errors: Floats, sigmas: Floats) -> Floats:
    """The mean continuous ranked probability score of normal distributions.

    It is in the unit of the errors, and equals the mean absolute error where sigma is 0.
    """
    z = errors / np.maximum(sigmas, 1e-100)
    density = np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    return mean_of_present(errors * (2 * ndtr(z) - 1) + sigmas * (2 * density - 1 / np.sqrt(np.pi)))


def site_labels(names: Iterable[object]) -> list[str]:
    """The sites' names in scores.csv, where one name is taken by the pooled scores."""
    return [f"{name} (site)" if name == POOLED else str(name) for name in names]


def pooled_and_by_site(
    score: Callable[..., dict[str, Floats]], *arrays: Floats
) -> dict[str, Floats]:
    """Scores of (time, site) arrays: for each metric the pooled value, then each site's."""
    pooled, by_site = score(*(array.ravel() for array in arrays)), score(*arrays)
    return {metric: np.append(pooled[metric], by_site[metric]) for metric in pooled}


class PooledScores:
    """Looks up the pooled rows of scores.csv. A score that is not defined is NaN."""

    def __init__(self, scores: pd.DataFrame) -> None:
        rows = scores[scores["site"] == POOLED].set_index(["variable", "method", "stage", "metric"])
        self._values = rows["value"].to_dict()

    def __call__(self, variable: str, method: str, stage: str, metric: str) -> float:
        return self._values.get((variable, method, stage, metric), np.nan)

    def interval(self, variable: str, method: str, stage: str, metric: str) -> tuple[float, ...]:
        """The value, and the ends of its 95% interval."""
        return tuple(self(variable, method, stage, metric + end) for end in ("", "_low", "_high"))


class SiteScores:
    """Looks up the other rows of scores.csv: a value for each site that has one."""

    def __init__(self, scores: pd.DataFrame) -> None:
        rows = scores[scores["site"] != POOLED]
        self._values = rows.set_index("site")["value"]
        self._groups = rows.groupby(["variable", "method", "stage", "metric"]).indices

    def __call__(self, variable: str, method: str, stage: str, metric: str) -> pd.Series:
        return self._values.iloc[self._groups.get((variable, method, stage, metric), [])]
