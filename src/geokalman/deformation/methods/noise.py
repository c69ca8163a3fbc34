"""Each coordinate's noise and terms, tuned by likelihood on the training epochs.

The series of an axis share one fit, except those that clearly differ. In a short record, so do east
and north.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.methods.likelihood import (
    MEMORY,
    NAMES,
    POSITION_NOISE,
    SCALE,
    START_VELOCITY,
    VELOCITY_NOISE,
    Series,
)
from geokalman.deformation.methods.pools import FEWEST_VALUES, Pools, scatter_of
from geokalman.deformation.methods.regressors import TERMS, Regressors
from geokalman.deformation.methods.tails import Tails, fit_tails
from geokalman.quality.significance import Significance

# For a record too short to tune on: the noise of a quiet structure.
_UNTUNED = np.array([0.01**2, 0.01**2, 0.001**2, 1.0, 0.0, 1.0, 0.0, 0.0])

_FEWEST_EPOCHS, _MOST_VALUES, _FEW_SERIES = 3, 4_000, 12
_ENOUGH_FOR_AN_AXIS, _FEWEST_CHANGES = 30, 3
_MEDIAN_SQUARE = 0.455  # of a standard normal value
_FEW_CHANGED, _FEWEST_SAMPLED = 0.05, 6
_JUMP_TEST = Significance(2e-6)
_OWN_FIT = 6.0  # the gain in log-likelihood for which a pool or a series gets a fit of its own


@dataclass(frozen=True)
class Noise:
    """Arrays of (point, axis, ...). Only those that are ``tuned`` were fitted to data."""

    values: Floats  # by ``likelihood.NAMES``
    terms: Floats  # the coefficients' prior variances, by ``regressors.TERMS``
    tails: Tails
    tuned: Flags

    def columns(self, regressors: Regressors) -> Flags:
        """Which of them any coordinate keeps."""
        return np.asarray(self.terms.any(axis=(0, 1)))[regressors.terms]

    def of(self, points: Integers) -> "Noise":
        tails = Tails(*(each[points] for each in self.tails))
        return Noise(self.values[points], self.terms[points], tails, self.tuned[points])


def tune_noise(
    coordinates: Floats,
    variances: Floats,
    years: Floats,
    regressors: Regressors,
    given: dict[int, float],
    trust_sigmas: bool,
) -> Noise:
    """From (epoch, point, d) arrays of the training epochs."""
    epochs, count, d = coordinates.shape
    usual = _UNTUNED.copy()
    usual[list(given)] = list(given.values())
    tuning = _Tuning(np.tile(usual, (count * d, 1)), given, trust_sigmas)
    tails = Tails.normal(count * d)
    if epochs > 1 and years[epochs - 1] > years[0]:
        whole = _series(coordinates, variances, years[:epochs], regressors)
        changes = _changes(whole.values, whole.variances, years)
        series = replace(whole, begins=whole.begins | _jumps(changes, d))
        tuning.allow_for_frequent_surveys(series)
        tuning.allow_for_changes(whole, axes := np.tile(np.arange(d), count))
        if epochs >= _FEWEST_EPOCHS:
            tuning.fit(series, axes)
            # A large change may be no jump at all, but the loads' doing, or a long gap's.
            sizes = np.where(whole.begins, np.nan, tuning.residuals(series))
            sizes = np.where(tuning.tuned[:, None], _in_usual_units(sizes), changes)
            first, series = series, _with_jumps(whole, sizes, _jumps(sizes, d))
            changed = np.flatnonzero((first.begins != series.begins).any(axis=1))
            if len(changed) > _FEW_CHANGED * np.count_nonzero(whole.counts):
                tuning.fit(series, axes)
            else:
                tuning.fit_alone(series, axes, changed)
            tails = fit_tails(np.where(series.begins, np.nan, tuning.residuals(series)), axes)
    return Noise(
        tuning.noise.reshape(count, d, -1),
        tuning.terms.reshape(count, d, -1),
        Tails(*(each.reshape(count, d) for each in tails)),
        tuning.tuned.reshape(count, d),
    )


class _Tuning:
    """The best fit so far of every series."""

    def __init__(self, noise: Floats, given: dict[int, float], trust_sigmas: bool) -> None:
        self.noise, self.given, self.trust_sigmas = noise, given, trust_sigmas
        self.terms = np.zeros((len(noise), len(TERMS)))
        self.tuned = np.zeros(len(noise), bool)

    def allow_for_frequent_surveys(self, series: Series) -> None:
        """Who surveys often expects to see a sigma of movement from one survey to the next."""
        seen = ~np.isnan(series.values)
        if not seen.any():
            return
        stated, gap = np.median(series.variances[seen]), np.median(series.gaps[series.gaps > 0])
        if not self.trust_sigmas and series.counts.any():
            scatter = scatter_of(series.values)[series.counts > 0].mean()
            margin = _small_sample_margin(series.counts.sum())
            self.noise[:, SCALE] = max(margin * scatter / stated, 1.0)
        rate = self.noise[0, SCALE] * stated / gap**2
        for name, least in ((START_VELOCITY, rate), (VELOCITY_NOISE, rate / (12 * gap))):
            if name not in self.given:
                self.noise[:, name] = np.maximum(self.noise[:, name], least)

    def allow_for_changes(self, whole: Series, axes: Integers) -> None:
        """Where most changes are far beyond the sigmas, the structure is not a quiet one."""
        for axis in np.unique(axes) if POSITION_NOISE not in self.given else ():
            rows = axes == axis
            squares = (np.diff(whole.values[rows]) ** 2 / _MEDIAN_SQUARE).ravel()
            noises = 2 * self.noise[rows, SCALE, None] * whole.variances[rows, 1:]
            gaps = np.tile(np.where(whole.gaps[1:] > 0, whole.gaps[1:], np.nan), rows.sum())
            if np.isfinite(walks := (squares - 2 * noises.ravel()) / gaps).sum() >= _FEWEST_CHANGES:
                least = np.nanmedian(walks)
                self.noise[rows, POSITION_NOISE] = max(_UNTUNED[POSITION_NOISE], least)

    def fit(self, series: Series, axes: Integers) -> None:
        self.tuned[:] = False
        everyone = np.arange(len(axes))
        is_ample = np.bincount(axes, series.counts)[:2].min() >= _ENOUGH_FOR_AN_AXIS
        self._fit_pools(series, everyone, axes if is_ample else axes // 2)
        if axes.max() > 0 and not is_ample:
            self._fit_pools(series, everyone[axes < 2], axes[axes < 2], together=True)
        self.shared = self.noise.copy(), self.terms.copy()
        self.fit_alone(series, axes, everyone)

    def fit_alone(self, series: Series, axes: Integers, rows: Integers) -> None:
        """Give these rows their axis's fit, or their own."""
        self.noise[rows], self.terms[rows] = self.shared[0][rows], self.shared[1][rows]
        has_company = np.bincount(axes, series.counts > 0)[axes] > 1
        alone = rows[(has_company & (series.counts >= FEWEST_VALUES))[rows]]
        if len(alone) > _FEW_SERIES:
            alone = alone[self._stand_out(series, alone)]
        self._fit_pools(series, alone, alone)

    def residuals(self, series: Series) -> Floats:
        found = series.residuals(self.noise, self.terms[:, series.regressors.terms])
        return np.where(self.tuned[:, None], found, np.nan)

    def _stand_out(self, series: Series, rows: Integers) -> Flags:
        """Which series would gain by any one change. Only those are worth a search."""
        noise, terms = self.noise[rows], self.terms[rows]
        now = series.log_likelihoods(rows, noise, terms)
        trials = [(noise, terms * factor) for factor in (0.05, 20) if terms.any()]
        ways = np.eye(len(NAMES))[noise.any(axis=0) & (np.arange(len(NAMES)) != MEMORY)]
        for way in (ways.sum(axis=0) / 2, *ways):
            trials += [(noise * factor**way, terms) for factor in (0.25, 4)]
        gains = [series.log_likelihoods(rows, *trial) - now for trial in trials]
        return np.asarray(np.max(gains, axis=0) > _OWN_FIT / 2)

    def _fit_pools(
        self, series: Series, rows: Integers, labels: Integers, together: bool = False
    ) -> None:
        """Give these rows their pool's fit, if they have none yet or it is clearly better.

        ``together``, all pools take theirs or none, so that none keeps what another caused.
        """
        counts = series.counts[rows]
        enough = np.bincount(labels, counts, labels.max(initial=0) + 1)[labels] >= FEWEST_VALUES
        if not enough.any():
            return
        rows, counts = rows[enough], counts[enough]
        members = np.unique(labels[enough], return_inverse=True)[1]
        sample = _sample(members, counts)
        pools = Pools(series.select(rows[sample]), members[sample], self.given, self.trust_sigmas)
        fit = pools.fit()
        noise, terms = fit.noise[members], fit.terms[members]
        gains = series.log_likelihoods(rows, noise, terms) - series.log_likelihoods(
            rows, self.noise[rows], self.terms[rows]
        )
        gains = np.bincount(members, gains).astype(float)
        better = (np.full_like(gains, gains.sum()) if together else gains)[members] > _OWN_FIT
        better |= ~self.tuned[rows]
        if not self.trust_sigmas:
            spare = np.bincount(members, np.maximum(counts - 1, 0))
            noise[:, SCALE] *= _small_sample_margin(spare)[members]
        self.noise[rows[better]], self.terms[rows[better]] = noise[better], terms[better]
        self.tuned[rows] = True


def _sample(members: Integers, counts: Integers) -> Integers:
    """Enough series of each pool. The stride is odd, so that they are not all east."""
    chosen = []
    for pool in range(members.max() + 1):
        own = np.flatnonzero((members == pool) & (counts > 0))
        stride = min(counts[own].sum() // _MOST_VALUES, len(own) // _FEWEST_SAMPLED)
        chosen.append(own[:: stride | 1])
    return np.concatenate(chosen)


def _small_sample_margin(degrees: Floats | Integers) -> Floats:
    """A scatter that few values gave may be too small: (Student's limit / the normal's)^2."""
    level = Significance()
    return np.asarray(special.stdtrit(np.maximum(degrees, 5), level.alpha / 2) / level.w_limit) ** 2


def _series(
    coordinates: Floats, variances: Floats, years: Floats, regressors: Regressors
) -> Series:
    epochs = len(coordinates)
    values, spread = (each.reshape(epochs, -1).T.copy() for each in (coordinates, variances))
    seen = ~np.isnan(values)
    firsts = seen & (seen.cumsum(axis=1) == 1)
    values -= np.where(firsts, values, 0.0).sum(axis=1, keepdims=True)
    spread[~seen] = np.nan
    gaps = np.diff(years, prepend=years[0]).round(13)
    return Series(values, spread, firsts, gaps, regressors)


def _jumps(sizes: Floats, d: int) -> Flags:
    """A point that jumps in one axis does so in all."""
    squares = np.nansum(sizes.reshape(-1, d, sizes.shape[1]) ** 2, axis=1)
    jumps = squares > _JUMP_TEST.chi_square_limit(d)
    return np.asarray(jumps.repeat(d, axis=0) & ~np.isnan(sizes))


def _changes(values: Floats, variances: Floats, years: Floats) -> Floats:
    """Since the value before, in units of the usual change."""
    sizes = np.full(values.shape, np.nan)
    for row, own in enumerate(values):
        if len(seen := np.flatnonzero(~np.isnan(own))) > 1:
            changes, gaps, spread = np.diff(own[seen]), np.diff(years[seen]), variances[row, seen]
            rate = np.median(changes[gaps > 0] / gaps[gaps > 0]) if (gaps > 0).sum() > 2 else 0.0
            sizes[row, seen[1:]] = (changes - rate * gaps) / np.sqrt(spread[1:] + spread[:-1])
    return _in_usual_units(sizes)


def _in_usual_units(sizes: Floats) -> Floats:
    known = np.ma.masked_invalid(np.abs(sizes))
    usual = np.ma.median(known) if known.count() else 0.0
    # Among few changes, one blunder's two would set the series' own scale.
    own_scale = np.ma.median(known, axis=1).filled(0.0) * (known.count(axis=1) >= FEWEST_VALUES)
    return np.asarray(sizes / np.maximum(1.4826 * np.maximum(usual, own_scale), 1.0)[:, None])


def _with_jumps(series: Series, sizes: Floats, jumps: Flags) -> Series:
    """Begin anew at each step, and drop each value that strays and returns. Else one such event
    would pass for the series' noise.
    """
    values, begins = series.values.copy(), series.begins.copy()
    for row in np.flatnonzero(jumps.any(axis=1)):
        seen = np.flatnonzero(~np.isnan(sizes[row]))
        own, jumped = sizes[row, seen], jumps[row, seen]
        returns = jumped & (np.append(own[1:], 0.0) * own < -(own**2) / 2)
        returns[1:] &= ~returns[:-1]
        values[row, seen[returns]] = np.nan
        begins[row, seen[jumped & ~returns & ~np.append(False, returns[:-1])]] = True
    return replace(series, values=values, begins=begins)
