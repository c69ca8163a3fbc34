"""A Kalman filter on the weights of the ensemble's patterns, and on an offset for each well."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from geokalman.arrays import Flags, Floats, Integers
from geokalman.filters import maximize_likelihood
from geokalman.filters.large import LargeFilter
from geokalman.quality.snooping import snoop

# What is tuned: its value without any readings, and the sigma of its logarithm.
_BELIEFS = {
    "lasting_scale": (1.0, 0.5),
    "passing_scale": (1.0, 1.0),
    "left_over_scale": (0.2, 1.0),
    "wandering_scale": (0.05, 1.5),
    "wandering_days": (180.0, 1.0),
    "offset_sigma_m": (0.05, 2.0),
    "drift_m_per_root_year": (0.02, 2.0),
    "reading_sigma_m": (0.03, 2.0),
}
_FARTHEST = 5.0  # in those sigmas
_MOST_TUNING_WELLS, _MOST_TUNING_STOPS = 40, 150
_GROSS_SIGMAS, _MOST_REJECTED = 6.0, 0.25  # if more of a stop's readings are off, it is the model
_YEAR = 365.25


@dataclass(frozen=True)
class AtWells:
    """The readings, and what each weight adds to them. A stop is an analysis time."""

    days: Floats  # (stop,)
    residuals: Floats  # (stop, well): the readings minus the model
    lasting: Floats  # (stop, well, member), at the readings' times
    shares: Floats  # (stop, well): how far those are from the previous stop to this
    passing: Floats  # (well, pattern)
    fading_days: Floats  # (pattern,)
    left_over: Floats  # (well, knot)

    def part(self, stops: Integers, wells: Integers) -> "AtWells":
        """Fewer wells span fewer fields, which makes the filter smaller."""
        both = np.ix_(stops, wells)
        fields, strengths, _ = np.linalg.svd(self.left_over[wells], full_matrices=False)
        residuals, lasting, shares = (
            each[both] for each in (self.residuals, self.lasting, self.shares)
        )
        return AtWells(
            self.days[stops],
            residuals,
            lasting,
            shares,
            self.passing[wells],
            self.fading_days,
            fields * strengths,
        )


class Step(NamedTuple):
    """The residuals as forecast for a stop, before its readings were used."""

    forecast: Floats
    covariance: Floats
    rejected: Flags


class WeightFilter:
    """The weights: lasting, passing, left over, wandering; then earlier passing, and offsets."""

    def __init__(self, wells: AtWells, tuned: Mapping[str, float]) -> None:
        self.wells, self._tuned = wells, tuned
        (count, knots), patterns = wells.left_over.shape, len(wells.fading_days)
        sizes = [wells.lasting.shape[-1], patterns, knots, knots, patterns, count]
        names = ("lasting", "passing", "left_over", "wandering", "passing")
        sigmas = [*(tuned[f"{name}_scale"] for name in names), tuned["offset_sigma_m"]]
        self._variances = np.repeat(sigmas, sizes) ** 2
        ends = np.cumsum(sizes).tolist()
        _, self._passing, _, wandering, self._earlier, self._offsets = map(slice, [0, *ends], ends)
        self._rates = np.zeros(ends[-1])
        self._rates[self._passing] = 1 / wells.fading_days
        self._rates[wandering] = 1 / tuned["wandering_days"]
        self._noise = np.full(count, tuned["reading_sigma_m"] ** 2)
        self._state = LargeFilter(np.zeros(ends[-1]), np.diag(self._variances), count)

    def steps(self, screens: bool = True) -> Iterator[Step]:
        """Yields once each stop's readings are used, so that the state is then the analysis."""
        was_off = np.zeros(len(self._noise), bool)
        for stop, days in enumerate(np.diff(self.wells.days, prepend=self.wells.days[0])):
            self._advance(days)
            design = self._design(self.wells.lasting[stop], self.wells.shares[stop])
            forecast = design @ self._state.mean
            covariance = design @ self._state.covariance @ design.T + np.diag(self._noise)
            residuals, is_off = self.wells.residuals[stop].copy(), np.zeros_like(was_off)
            if (read := ~np.isnan(residuals)).any():
                found = snoop(residuals - forecast, covariance, _GROSS_SIGMAS) if screens else []
                for each in found if len(found) <= max(_MOST_REJECTED * read.sum(), 1) else []:
                    is_off[each.index] = True
                    # Twice running is no slip: the well was relevelled, or a pump started by it.
                    if was_off[each.index]:
                        jump = 100 * each.bias**2 * (np.arange(len(read)) == each.index)
                        self._state.add_noise(self._offsets, jump)
                    else:
                        residuals[each.index] = np.nan
                was_off = np.where(read, is_off, was_off)
                self._state.update(stop, residuals, sparse.csr_array(design), self._noise)
            yield Step(forecast, covariance, is_off)

    def _advance(self, days: float) -> None:
        state, kept = self._state, np.exp(-days * self._rates)
        source = np.arange(len(kept))
        source[self._earlier] = source[self._passing]
        state.mean[:] = kept * state.mean[source]
        state.propagate(slice(None), lambda rows: kept[:, None] * rows[source])
        noise = self._variances * (1 - kept**2)
        noise[self._offsets] = self._tuned["drift_m_per_root_year"] ** 2 * days / _YEAR
        state.add_noise(slice(None), noise)

    def _design(self, lasting: Floats, shares: Floats) -> Floats:
        passing, fields = self.wells.passing, self.wells.left_over
        now = shares[:, None] * passing
        return np.hstack([lasting, now, fields, fields, passing - now, np.eye(len(shares))])

    def at_wells(self, lasting: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The residual that each well would read, and its sigma."""
        mean, variance = self._seen_through(self._design(lasting, shares))
        return mean, np.sqrt(variance + self._noise)

    def in_cells(self, lasting: Floats, passing: Floats, fields: Floats) -> tuple[Floats, Floats]:
        """The correction of these cells' heads, and its variance."""
        return self._seen_through(np.hstack([lasting, passing, fields, fields]))

    def _seen_through(self, design: Floats) -> tuple[Floats, Floats]:
        count = design.shape[1]
        crossed = design @ self._state.covariance[:count, :count]
        variance = np.einsum("ij,ij->i", crossed, design)
        return design @ self._state.mean[:count], np.maximum(variance, 0.0)


def tune(wells: AtWells, training: int, reading_sigma_m: float | None) -> dict[str, float]:
    """The most probable scales, given the first ``training`` stops."""
    given = {"reading_sigma_m": reading_sigma_m} if reading_sigma_m else {}
    tuned = {name: usual for name, (usual, _) in _BELIEFS.items()} | given
    read = ~np.isnan(wells.residuals[:training])
    if not read.any():
        return tuned
    best_read = np.argsort(-read.sum(axis=0), kind="stable")[: read.any(axis=0).sum()]
    chosen = np.sort(best_read[:_MOST_TUNING_WELLS])
    sample = wells.part(np.flatnonzero(read[:, chosen].any(axis=1))[-_MOST_TUNING_STOPS:], chosen)
    tuned = _most_probable(_without_spikes(sample), tuned, given)
    rejected = np.array([step.rejected for step in WeightFilter(sample, tuned).steps()])
    if not rejected.any():
        return tuned
    screened = replace(sample, residuals=np.where(rejected, np.nan, sample.residuals))
    return _most_probable(screened, tuned, given)


def _without_spikes(wells: AtWells) -> AtWells:
    """One blunder could swell the tuned noise so much that it would then pass the test."""
    residuals = wells.residuals.copy()
    for series in residuals.T:
        if len(read := np.flatnonzero(~np.isnan(series))) >= 5:
            around = np.lib.stride_tricks.sliding_window_view(np.pad(series[read], 2, "reflect"), 5)
            usual = np.quantile(np.abs(np.diff(series[read])), 0.5)
            series[read[np.abs(series[read] - np.median(around, axis=1)) > 15 * usual + 0.1]] = (
                np.nan
            )
    return replace(wells, residuals=residuals)


def _most_probable(
    wells: AtWells, start: Mapping[str, float], given: Mapping[str, float]
) -> dict[str, float]:
    beliefs = {name: belief for name, belief in _BELIEFS.items() if name not in given}

    def log_probability(**values: float) -> float:
        total = -0.5 * sum(
            (np.log(values[name] / usual) / sigma) ** 2 for name, (usual, sigma) in beliefs.items()
        )
        steps = WeightFilter(wells, {**values, **given}).steps(screens=False)
        for residuals, step in zip(wells.residuals, steps, strict=True):
            if (read := ~np.isnan(residuals)).any():
                root = np.linalg.cholesky(step.covariance[np.ix_(read, read)])
                white = solve_triangular(root, (residuals - step.forecast)[read], lower=True)
                total -= 0.5 * white @ white + np.log(np.diagonal(root)).sum()
        return float(total)

    bounds = {
        name: (usual * np.exp(-min(_FARTHEST * sigma, 4)), usual * np.exp(_FARTHEST * sigma))
        for name, (usual, sigma) in beliefs.items()
    }
    start = {name: float(np.clip(start[name], *bounds[name])) for name in beliefs}
    found = maximize_likelihood(log_probability, start, bounds=bounds, least_gain=0.1)
    return {**found.parameters, **given}
