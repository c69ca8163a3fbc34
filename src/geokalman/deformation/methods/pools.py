"""Fit one noise, and one choice of terms, to each pool of series. All are searched at once."""

from dataclasses import dataclass

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.methods.likelihood import (
    CORRELATED,
    MEMORY,
    NAMES,
    POSITION_NOISE,
    SCALE,
    SMOOTH,
    START_VELOCITY,
    VELOCITY_NOISE,
    Products,
    Series,
)
from geokalman.deformation.methods.regressors import TERMS

FEWEST_VALUES = 12
_FEWEST_FOR_CORRELATION, LONG_RECORD = 16, 48  # epochs
_STEADIED = 0.01
_SUPPORT = 3.0  # the gain in log-likelihood for which a term, or correlated noise, is kept
_LEAST_GAIN, _MOST_SWEEPS, _MOST_ROUNDS = 0.2, 12, 12
_TRUST_IN_SIGMAS = 0.5  # the width of the prior on the log of the variance scale
_RANGE = np.log(1e8)


@dataclass(frozen=True)
class Fit:
    """By pool: the noise, the terms' prior variances, and the log-likelihood with its priors."""

    noise: Floats
    terms: Floats
    score: Floats

    def where(self, better: Flags, other: "Fit") -> "Fit":
        rows = better[:, None]
        noise, terms = (
            np.where(rows, self.noise, other.noise),
            np.where(rows, self.terms, other.terms),
        )
        return Fit(noise, terms, np.where(better, self.score, other.score))


class Pools:
    """``members`` says to which pool, counted from 0, each series belongs."""

    def __init__(
        self, series: Series, members: Integers, given: dict[int, float], trust_sigmas: bool
    ) -> None:
        self.series, self.members, self.given = series, members, given
        self.count = int(members.max()) + 1
        epochs, span = len(series.gaps), float(series.gaps.sum())
        gap = float(np.median(series.gaps[series.gaps > 0]))
        stated = self._mean(np.nanmedian(series.variances, axis=1))
        scatter = self._mean(scatter_of(series.values))
        self.scale = np.ones(self.count) if trust_sigmas else np.maximum(scatter / stated, 1e-8)
        # Changes hold movement too, which only a longer record tells from made-up sigmas.
        self.width = _TRUST_IN_SIGMAS + (0 if trust_sigmas else min(epochs / 20, 3))
        noise = stated * self.scale
        self.travel = self._mean(np.nanmean(series.values**2, axis=1)) + noise
        self.start = np.column_stack(
            [
                self.travel / span**2,
                self.travel / span**3,
                0.1 * noise / gap,
                self.scale,
                np.maximum(noise, scatter),
                np.full(self.count, min(5 * gap, span / 8)),
                0.5 * scatter * (trust_sigmas and epochs >= LONG_RECORD),
                np.zeros(self.count),
            ]
        )
        self.start[:, list(given)] = list(given.values())
        self.low, self.high = self.start * np.exp(-_RANGE), self.start * np.exp(_RANGE)
        self.high[:, START_VELOCITY] = 100 * self.start[:, START_VELOCITY]
        self.high[:, SMOOTH] = 100 * self.travel
        # Quicker is white noise, and slower is trend.
        self.low[:, MEMORY], self.high[:, MEMORY] = gap / 2, max(min(span / 8, 1.0), gap)

    def fit(self) -> Fit:
        terms = np.zeros((self.count, len(TERMS)))
        terms[:, self.series.regressors.terms] = self.travel[:, None]
        plain = self.start * (np.arange(len(NAMES)) != CORRELATED)
        is_long = len(self.series.gaps) >= _FEWEST_FOR_CORRELATION
        first = self.start if is_long else plain
        if terms.any():
            first = self._search(first, terms, sweeps=3).noise
            terms = self._chosen_terms(first, terms)
        best = self._search(first, terms)
        if is_long:
            plain = best.noise.copy()
            plain[:, CORRELATED] = 0.0
            if POSITION_NOISE not in self.given:
                plain[:, POSITION_NOISE] += best.noise[:, CORRELATED] / best.noise[:, MEMORY]
            without = self._search(plain, terms)
            best = best.where(best.score > without.score + _SUPPORT, without)
        if self.series.regressors.terms.size:
            # The noise is now better known, so every term gets another hearing.
            terms[:, self.series.regressors.terms] += self.travel[:, None]
            best = self._search(best.noise, self._chosen_terms(best.noise, terms), sweeps=4)
        return self._steadied(best)

    def _steadied(self, fit: Fit) -> Fit:
        """Stiffen the trend of a long record that shows no wandering velocity. A limp trend takes
        slow noise for a lasting rate, and takes up a real drift before any test has seen it.
        """
        if len(self.series.gaps) < LONG_RECORD or VELOCITY_NOISE in self.given:
            return fit
        noise = fit.noise.copy()
        noise[:, VELOCITY_NOISE] *= _STEADIED
        steady = self._search(noise, fit.terms, sweeps=4, held=VELOCITY_NOISE)
        is_enough = steady.score - 0.5 * np.log(_STEADIED) > fit.score - _SUPPORT
        if is_enough.all():
            return steady
        # What a precise sensor's regression leaves may be smooth, and yet come back.
        noise, memory = fit.noise.copy(), self.high[:, MEMORY] / 8
        noise[:, MEMORY], noise[:, SMOOTH] = memory, noise[:, VELOCITY_NOISE] * memory**3 / 4
        noise[:, CORRELATED] = np.maximum(
            noise[:, CORRELATED], noise[:, POSITION_NOISE] * memory / 2
        )
        noise[:, VELOCITY_NOISE] = np.minimum(
            noise[:, VELOCITY_NOISE], self.start[:, VELOCITY_NOISE]
        )
        noise[:, VELOCITY_NOISE] *= _STEADIED
        noise[:, POSITION_NOISE] *= 1 if POSITION_NOISE in self.given else _STEADIED
        smooth = self._search(noise, fit.terms, held=VELOCITY_NOISE, pools=~is_enough)
        is_smooth = self._log_likelihoods(smooth.noise, fit.terms, ~is_enough) > (
            self._log_likelihoods(fit.noise, fit.terms, ~is_enough) - _SUPPORT
        )
        return steady.where(is_enough, smooth.where(is_smooth, fit))

    def _log_likelihoods(self, noise: Floats, terms: Floats, pools: Flags) -> Floats:
        """Of the pools that are asked for, and 0 for the others."""
        rows = np.flatnonzero(pools[self.members])
        members = self.members[rows]
        found = self.series.log_likelihoods(rows, noise[members], terms[members])
        return np.bincount(members, np.nan_to_num(found, nan=-1e300), self.count).astype(float)

    def _mean(self, by_series: Floats) -> Floats:
        return np.bincount(self.members, by_series) / np.bincount(self.members)

    def _score(self, noise: Floats, terms: Floats, pools: Flags) -> Floats:
        # A few epochs often make a variance of zero the most likely, and the filter overconfident.
        # Adding the log of each sigma keeps it about one standard error from zero.
        off_zero = 0.5 * np.log(noise[:, [START_VELOCITY, VELOCITY_NOISE]]).sum(axis=1)
        if len(self.series.gaps) >= LONG_RECORD:  # where the velocity is steadied
            off_zero += 0.5 * np.log(noise[:, POSITION_NOISE])
        near_stated = -0.5 * (np.log(noise[:, SCALE] / self.scale) / self.width) ** 2
        return np.asarray(self._log_likelihoods(noise, terms, pools) + off_zero + near_stated)

    def _search(
        self,
        noise: Floats,
        terms: Floats,
        sweeps: int = _MOST_SWEEPS,
        held: int = -1,
        pools: Flags | None = None,
    ) -> Fit:
        """Climb along each log-parameter in turn, by parabolas. Unlike one quasi-Newton search per
        pool, this costs a thousand pools no more calls than one.
        """
        noise, going = noise.copy(), np.ones(self.count, bool) if pools is None else pools
        score = self._score(noise, terms, going)
        free = [own for own in range(len(NAMES)) if own not in (*self.given, held)]
        matters = np.asarray(noise.any(axis=0))
        matters[MEMORY] = matters[CORRELATED]
        ways = np.eye(len(NAMES))[[own for own in free if matters[own]]]
        # All variances together, since they rise and fall so.
        ways = np.vstack([ways.sum(axis=0) * (np.arange(len(NAMES)) != MEMORY), ways])
        strides = np.ones((len(ways), self.count))

        def moved(way: Floats, by: Floats) -> Floats:
            found = np.clip(noise * np.exp(by[:, None] * way), self.low, self.high)
            return np.where(noise > 0, found, 0.0)

        for _ in range(sweeps):
            before = score.copy()
            for way, stride in zip(ways, strides, strict=True):
                down, up = (self._score(moved(way, by), terms, going) for by in (-stride, stride))
                bend = np.maximum(2 * score - down - up, 1e-9)
                top = stride * np.clip((up - down) / (2 * bend), -3, 3)
                tried = np.array([score, down, up, self._score(moved(way, top), terms, going)])
                best, each = tried.argmax(axis=0) * going, np.arange(self.count)
                by = np.array([0 * top, -stride, stride, top])[best, each]
                noise, score = moved(way, by), tried[best, each]
                stride[:] = np.clip(np.abs(by), 0.3, 2.0)
            if not (going := going & (score > before + _LEAST_GAIN)).any():
                break
        return Fit(noise, terms, score)

    def _chosen_terms(self, noise: Floats, terms: Floats) -> Floats:
        """Size each term by its evidence, and drop the weakest while it lacks support."""
        products, terms = self.series.products(noise[self.members]), terms.copy()
        for _ in TERMS:
            terms, gains = self._weighed(products, terms)
            gains = np.where(terms > 0, gains, np.inf)
            weak = np.flatnonzero(gains.min(axis=1) < _SUPPORT)
            if not weak.size:
                break
            terms[weak, gains[weak].argmin(axis=1)] = 0.0
        return terms

    def _weighed(self, products: Products, terms: Floats) -> tuple[Floats, Floats]:
        """MacKay's (1992) update of the terms' variances, and the log-likelihood each one gains."""
        places = self.series.regressors.terms
        shape, cells = terms.shape, (self.members[:, None] * len(TERMS) + places).ravel()
        for _ in range(_MOST_ROUNDS):
            means, covariance = products.posterior(terms[self.members][:, places])
            known = 1 - np.diagonal(covariance, axis1=1, axis2=2)
            squares, determined = (
                np.bincount(cells, each.ravel(), terms.size).reshape(shape)
                for each in (means**2, known)
            )
            factors = np.clip(squares / np.maximum(determined, 1e-9), 0.01, 100)
            if (np.abs(np.log(factors)) * determined < 0.3).all():
                break
            terms = terms * factors
        gains = np.zeros(shape)
        for term in np.unique(places):
            own = np.flatnonzero(places == term)
            block, mean = covariance[:, own[:, None], own], means[:, own, None]
            size = (mean * np.linalg.solve(block, mean)).sum(axis=(1, 2))
            gains[:, term] = np.bincount(self.members, (size + np.linalg.slogdet(block)[1]) / 2)
        return terms, gains


def scatter_of(values: Floats) -> Floats:
    """Each row's variance as its changes from value to value suggest it, with jumps cut down."""
    found = np.zeros(len(values))
    for row, own in enumerate(values):
        if (changes := np.abs(np.diff(own[~np.isnan(own)]))).size:
            largest = 5 * np.median(changes) or np.inf
            found[row] = np.pi / 4 * np.minimum(changes, largest).mean() ** 2
    return found
