"""Intervals on scores, for errors that are correlated in time and between sites."""

import numpy as np

from geokalman.arrays import Floats

# With fewer blocks than this, the resamples say little about the sampling error.
_FEWEST_BLOCKS = 3
_MANY_VALUES = 100_000
_SUMS_KEPT = 6


def block_length(steps: int) -> int:
    """The usual rule for errors with a short memory: the cube root."""
    return max(round(steps ** (1 / 3)), 1)


class BlockBootstrap:
    """A circular block bootstrap over the time steps of (time, site) arrays.

    Whole steps are drawn, all sites together, and every score is taken on the same draws.
    """

    def __init__(
        self, steps: int, block: int, generator: np.random.Generator, resamples: int = 2000
    ) -> None:
        self.is_usable = steps >= _FEWEST_BLOCKS * block
        starts = generator.integers(steps, size=(resamples, -(-steps // block), 1))
        drawn = ((starts + np.arange(block)) % steps).reshape(resamples, -1)[:, :steps]
        self._counts = np.array([np.bincount(row, minlength=steps) for row in drawn], dtype=float)
        self._recent: list[tuple[Floats, Floats]] = []

    def ratio_interval(
        self, numerators: Floats, denominators: Floats, probability: float = 0.95
    ) -> Floats:
        """The percentile interval (2, sites) of sum(numerators) / sum(denominators) over time.

        It is NaN for a site that many resamples leave without data, and for too short a series.
        """
        above, below = self._sums(numerators), self._sums(denominators)
        defined = (below > 0).mean(axis=1) > 0.99
        interval = np.full((2, len(above)), np.nan)
        if self.is_usable and defined.any():
            ratios = np.sort(above[defined] / np.where(below > 0, below, np.nan)[defined])
            tail = (1 - probability) / 2
            quantile = np.nanquantile if np.isnan(ratios).any() else np.quantile  # far faster
            interval[:, defined] = quantile(ratios, [tail, 1 - tail], axis=1)
        return interval

    def _sums(self, values: Floats) -> Floats:
        """(sites, resamples). Many methods share a reference, so the latest sums are kept."""
        values = np.nan_to_num(values)
        known = [np.array_equal(values, earlier) for earlier, _ in self._recent]
        if any(known):
            sums = self._recent.pop(known.index(True))[1]
        elif values.size < _MANY_VALUES:
            sums = values.T @ self._counts.T
        else:  # twice as fast, and still far finer than the sampling error
            scale = np.abs(values).max(axis=0) + np.finfo(float).tiny
            sums = (values / scale).T.astype("f4") @ self._counts.T.astype("f4") * scale[:, None]
        self._recent = [(values, sums), *self._recent[: _SUMS_KEPT - 1]]
        return sums

    def gain(self, metric: str, errors: Floats, reference: Floats) -> dict[str, Floats]:
        """The fraction by which the RMSE is below the reference's, and its 95% interval.

        Here and in ``share``, (time, site) arrays give the pooled value, then each site's.
        """
        own, other = _with_sums(errors**2), _with_sums(reference**2)
        total = other.sum(axis=0)
        high, low = 1 - np.sqrt(self.ratio_interval(own, other))
        value = 1 - np.sqrt(own.sum(axis=0) / np.where(total > 0, total, np.nan))
        return {metric: value, f"{metric}_low": low, f"{metric}_high": high}

    def pooled_reduction(self, metric: str, losses: Floats, reference: Floats) -> dict[str, Floats]:
        """The fraction by which a loss such as the CRPS is below the reference's; only the pooled
        value gets an interval.
        """
        own, other = _with_sums(losses), _with_sums(reference)
        total = other.sum(axis=0)
        high, low = np.full((2, len(total)), np.nan)
        high[:1], low[:1] = 1 - self.ratio_interval(own[:, :1], other[:, :1])
        value = 1 - own.sum(axis=0) / np.where(total > 0, total, np.nan)
        return {metric: value, f"{metric}_low": low, f"{metric}_high": high}

    def share(self, metric: str, hits: Floats) -> dict[str, Floats]:
        """The 95% interval of the share of ones among zeros, ones and NaNs."""
        low, high = self.ratio_interval(_with_sums(hits), _with_sums(hits * 0 + 1))
        return {f"{metric}_low": low, f"{metric}_high": high}


def _with_sums(values: Floats) -> Floats:
    return np.nan_to_num(np.column_stack([np.nansum(values, axis=1), values]))
