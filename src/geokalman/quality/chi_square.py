"""Overall tests: are a filter's innovations, or an adjustment's residuals, as small as stated?"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from geokalman.filters.results import EnsembleResult, FilterResult
from geokalman.quality.significance import MOST_SIGMAS_COUNTED, Significance


def chi_square_tests(
    result: FilterResult | EnsembleResult, window: int | None = 1, alpha: float = 0.05
) -> pd.DataFrame:
    """Test each step together with the ``window`` - 1 before it; None takes the whole run so far.

    One step shows a blunder or a jump, a window a slow drift, and the whole run wrong variances.
    What a screen left out counts too, as at most 5 sigmas each.
    """
    if result.innovations.ndim != 2:
        raise ValueError("result is a bank; give chi_square_table one filter's chi_squares")
    degrees = np.count_nonzero(~np.isnan(result.innovations), axis=1)
    statistics = result.chi_squares.copy()
    for left_out in result.screened_out:
        most = statistics[left_out.step] + MOST_SIGMAS_COUNTED**2 * len(left_out.indices)
        statistics[left_out.step] = min(left_out.chi_square, most)
        degrees[left_out.step] += len(left_out.indices)
    return chi_square_table(statistics, degrees, window, alpha)


def chi_square_table(
    statistics: ArrayLike, degrees: ArrayLike, window: int | None = 1, alpha: float = 0.05
) -> pd.DataFrame:
    """The tests, a row per step, from independent chi-square statistics.

    ``variance_factor`` is the statistic per degree of freedom, which should be near 1.
    """
    if window is not None and window < 1:
        raise ValueError(f"window is {window}; it must be at least 1, or None for the whole run")
    # Summed anew for each step: a running total would lose small terms after one huge blunder.
    total, count = (
        np.convolve(each, np.ones(window))[: len(each)] if window else np.cumsum(each)
        for each in (np.asarray(statistics, dtype=float), np.asarray(degrees, dtype=float))
    )
    limit, usable = Significance(alpha).chi_square_limit(count), np.where(count > 0, count, np.nan)
    columns = {
        "statistic": total,
        "degrees_of_freedom": count.round().astype(int),
        "limit": limit,
        "p_value": special.chdtrc(usable, total),
        "variance_factor": total / usable,
        "rejected": total > limit,
    }
    return pd.DataFrame(columns).rename_axis("step")
