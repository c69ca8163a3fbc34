"""Detect, identify, adapt: find the measurements that do not fit, and leave them out."""

from dataclasses import astuple, dataclass, fields

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from geokalman.arrays import Flags, Floats, Integers
from geokalman.errors import FilterError
from geokalman.quality.significance import Significance

_WEAKEST_DIRECTION = 1e-8  # of a block's strongest; anything less is rounding


@dataclass(frozen=True)
class Rejection:
    """A measurement that was left out. ``bias`` is by how much it seems too large.

    ``w`` has the sign of its residual, adjusted minus observed.
    """

    step: int
    index: int
    w: float
    limit: float
    bias: float
    bias_sigma: float


def snoop(innovation: Floats, covariance: Floats, limit: float, step: int = 0) -> list[Rejection]:
    """Reject the largest |w| beyond the limit, and test the rest again without it.

    One blunder drags the others' statistics along, so they go one at a time. NaN is passed over.
    """
    indices = np.flatnonzero(~np.isnan(innovation))
    if not indices.size:
        return []
    try:
        weights = cho_solve(cho_factor(covariance[np.ix_(indices, indices)]), np.eye(len(indices)))
    except np.linalg.LinAlgError:
        problem = "the innovation covariance is too near singular to test. Start less vaguely"
        raise FilterError(step, problem) from None
    weighted = weights @ innovation[indices]
    statistics = w_tests_in_turn(weighted, weights, limit)
    if not statistics:
        return []
    # Estimated together, so that one blunder does not distort the size of another.
    out = list(statistics)
    spread = np.linalg.inv(weights[np.ix_(out, out)])
    sizes = zip(statistics.items(), spread @ weighted[out], np.diagonal(spread), strict=True)
    return [
        Rejection(step, int(indices[place]), -w, limit, float(bias), float(np.sqrt(variance)))
        for (place, w), bias, variance in sizes
    ]


def without_block(weighted: Floats, weights: Floats, rows: slice) -> tuple[Floats, Floats]:
    """S^-1 d and S^-1, once these elements, of which some may be missing, have their own bias."""
    through = weights[:, rows] @ np.linalg.pinv(weights[rows, rows], hermitian=True)
    return weighted - through @ weighted[rows], weights - through @ weights[rows]


def w_tests_in_turn(weighted: Floats, weights: Floats, limit: float) -> dict[int, float]:
    """The rejected elements with their w, from S^-1 d and S^-1."""
    remaining, statistics = np.ones(len(weighted), dtype=bool), {}
    while remaining.any():
        w = weighted / np.sqrt(np.where(remaining, np.diagonal(weights), np.inf))
        worst = int(np.argmax(np.abs(w)))
        if abs(w[worst]) <= limit:
            break
        statistics[worst], remaining[worst] = float(w[worst]), False
        # Giving it an unknown bias of its own is the same as taking it out of S.
        column = weights[worst] / weights[worst, worst]
        weighted = weighted - column * weighted[worst]
        weights = weights - np.outer(column, weights[worst])
    return statistics


def block_tests(weighted: Floats, weights: Floats) -> tuple[Floats, Integers, Floats]:
    """Test sets of elements, such as a point's coordinates, each for a bias in any direction.

    From each set's part of S^-1 d (sets, k) and its block of S^-1 (sets, k, k), gives the
    chi-square statistics, their degrees of freedom, and the estimated biases (sets, k).
    """
    strengths, axes = np.linalg.eigh(weights)
    testable = strengths > _WEAKEST_DIRECTION * np.maximum(strengths[:, -1:], 0.0)
    along = np.einsum("sij,si->sj", axes, weighted)
    sizes = np.divide(along, strengths, out=np.zeros_like(along), where=testable)
    return (along * sizes).sum(axis=1), testable.sum(axis=1), np.einsum("sij,sj->si", axes, sizes)


def snoop_common_offset(values: Floats, variances: Floats, limit: float, fewest: int) -> Flags:
    """Which independent values do not share the others' unknown offset. NaN is passed over.

    It ends when under ``fewest`` remain, and takes time in proportion to their number.
    """
    weights, rejected = np.where(np.isnan(values), 0.0, 1 / variances), np.zeros(len(values), bool)
    values = np.nan_to_num(values)
    while np.count_nonzero(weights) >= max(fewest, 3):
        redundancy = 1 - weights / weights.sum()
        w = np.abs(values - weights @ values / weights.sum()) * np.sqrt(weights / redundancy)
        if w.max() <= limit:
            break
        rejected[w.argmax()], weights[w.argmax()] = True, 0.0
    return rejected


class Snooping:
    """A ``screen`` for any filter, which lists what it rejects. Use a new one for each run.

    Each sound measurement is rejected with probability ``alpha``. If the state itself jumps, all
    later measurements look wrong; ``patience`` lets one through after so many rejections in a row.
    """

    def __init__(self, alpha: float = 0.001, patience: int | None = None) -> None:
        if patience is not None and patience < 1:
            raise ValueError(f"patience is {patience}; it must be at least 1, or None")
        self.limit, self.patience = Significance(alpha).w_limit, patience
        self.rejections: list[Rejection] = []
        self._streaks: dict[int, int] = {}

    def __call__(self, step: int, innovation: Floats, covariance: Floats) -> list[int]:
        found = snoop(innovation, covariance, self.limit, step)
        waiting = {
            index: run for index, run in self._streaks.items() if np.isnan(innovation[index])
        }
        self._streaks = waiting | {
            each.index: self._streaks.get(each.index, 0) + 1 for each in found
        }
        found = [each for each in found if self._streaks[each.index] <= (self.patience or np.inf)]
        self.rejections += found
        return [each.index for each in found]

    def table(self) -> pd.DataFrame:
        columns = [field.name for field in fields(Rejection)]
        return pd.DataFrame(map(astuple, self.rejections), columns=columns)
