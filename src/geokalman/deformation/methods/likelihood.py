"""The likelihood of single coordinates' series, with their regressions integrated out.

Each series is filtered on its own. That leaves out the correlations among them, which costs a
little efficiency, but biases nothing and is thousands of times faster. The regressors pass through
the same filter (de Jong 1991), so that any choice among them needs only their products.
"""

from dataclasses import dataclass, replace

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.compiled import inline_kernel, kernel
from geokalman.deformation.methods.regressors import Regressors
from geokalman.filters.kernels import steps
from geokalman.filters.kernels.stack import Size, known_size, on_stack

# The columns of a table of noise: variances in metres and years, a factor, and a time in years.
START_VELOCITY, VELOCITY_NOISE, POSITION_NOISE, SCALE, CORRELATED, MEMORY, UNSTATED, SMOOTH = range(
    8
)
NAMES = (
    "start_velocity",
    "velocity_noise",
    "position_noise",
    "variance_scale",
    "correlated_noise",
    "memory",
    "unstated_noise",  # white, beyond what the surveys' sigmas account for
    "smooth_noise",  # Matern's of order 3/2, beside the correlated noise and with its memory
)
TREND, VELOCITY, WANDER, WANDER_RATE = range(4)  # a coordinate's states; its coefficients follow

_FREED = 1e7  # times a reading's variance
_ONE = known_size(1)


@dataclass(frozen=True)
class Series:
    """Coordinates, (series, epoch). Where one ``begins``, its level is unknown."""

    values: Floats
    variances: Floats
    begins: Flags
    gaps: Floats  # years since the epoch before
    regressors: Regressors

    def select(self, rows: Integers) -> "Series":
        own = {name: getattr(self, name)[rows] for name in ("values", "variances", "begins")}
        return replace(self, **own)

    def log_likelihoods(self, rows: Integers, noise: Floats, terms: Floats) -> Floats:
        """Of these rows, each with its noise and its terms' prior variances."""
        priors = terms[:, self.regressors.terms]
        kept = np.asarray(priors.any(axis=0))
        lean = replace(self, regressors=self.regressors.select(kept))
        return lean.products(noise, rows).log_likelihoods(priors[:, kept])

    @property
    def counts(self) -> Integers:
        """Of the values that can be predicted."""
        return np.asarray((~np.isnan(self.values) & ~self.begins).sum(axis=1))

    def products(self, noise: Floats, rows: Integers | None = None) -> "Products":
        return self._filtered(noise, np.arange(len(noise)) if rows is None else rows, False)[0]

    def residuals(self, noise: Floats, priors: Floats) -> Floats:
        """Standardised innovations about the fitted regressions, also where a series begins."""
        products, whitened = self._filtered(noise, np.arange(len(noise)), True)
        coefficients = products.posterior(priors)[0] * np.sqrt(priors)
        found = whitened[..., -1] - np.einsum("sec,sc->se", whitened[..., :-1], coefficients)
        return np.where(np.isnan(self.values), np.nan, found)

    def _filtered(self, noise: Floats, rows: Integers, keep: bool) -> tuple["Products", Floats]:
        columns = self.regressors.columns[: len(self.gaps)]
        width = columns.shape[1] + 1
        whitened = np.empty((len(rows) if keep else 1, len(self.gaps), width))
        found = Products(np.empty((len(rows), width, width)), np.empty(len(rows)))
        arrays = self.values, self.variances, self.begins, self.gaps, columns
        size = known_size(WANDER_RATE + int(noise[:, SMOOTH].any()))
        _whiten(*arrays, rows, noise, whitened, found.sums, found.log_determinants, size)
        return found, whitened


@dataclass(frozen=True)
class Products:
    """Per series, the sums of products of the whitened regressors and, last, the values."""

    sums: Floats
    log_determinants: Floats

    def _scaled(self, priors: Floats) -> Floats:
        roots = np.sqrt(np.column_stack([priors, np.ones(len(priors))]))
        sums = self.sums * roots[:, :, None] * roots[:, None, :]
        return np.asarray(sums + np.eye(sums.shape[-1]))

    def log_likelihoods(self, priors: Floats) -> Floats:
        """``priors`` are the coefficients' variances, (series, column)."""
        scaled = self._scaled(priors)
        # Rounding in sums of very unlike size must not end the search.
        scaled *= 1 + 1e-12 * np.eye(scaled.shape[-1])
        pivots = np.diagonal(np.linalg.cholesky(scaled), axis1=1, axis2=2)
        spread = self.log_determinants + 2 * np.log(pivots[:, :-1]).sum(axis=1)
        return np.asarray(-0.5 * (spread + pivots[:, -1] ** 2 - 1))

    def posterior(self, priors: Floats) -> tuple[Floats, Floats]:
        """The coefficients' means and covariance, in units of their prior sigmas."""
        scaled = self._scaled(priors)
        covariance: Floats = np.asarray(np.linalg.inv(scaled[:, :-1, :-1]), float)
        return (covariance @ scaled[:, :-1, -1:])[..., 0], covariance


@inline_kernel
def fill_dynamics(F: Floats, Q: Floats, at: int, noise: Floats, gap: float) -> None:
    """One coordinate's trend, velocity and, if it has one, correlated noise, from state ``at``."""
    trend, velocity, walk = at + TREND, at + VELOCITY, noise[VELOCITY_NOISE] * gap
    F[trend, velocity] = gap
    Q[trend, trend] = walk * gap * gap / 3 + noise[POSITION_NOISE] * gap
    Q[trend, velocity] = Q[velocity, trend] = walk * gap / 2
    Q[velocity, velocity] = walk
    if noise[CORRELATED] > 0:
        kept = np.exp(-gap / noise[MEMORY])
        F[at + WANDER, at + WANDER] = kept
        Q[at + WANDER, at + WANDER] = noise[CORRELATED] * (1 - kept * kept)
    if noise[SMOOTH] > 0:
        wander, rate, decay = at + WANDER, at + WANDER_RATE, 1 / noise[MEMORY]
        fading, lapse = np.exp(-decay * gap), decay * gap
        F[wander, rate], F[rate, rate] = gap * fading, fading
        left, variance = fading * fading, noise[SMOOTH]
        Q[wander, wander] += variance * (1 - left * (1 + 2 * lapse + 2 * lapse * lapse))
        Q[wander, rate] = Q[rate, wander] = variance * decay * (1 - left * (1 + 2 * lapse))
        Q[rate, rate] = 2 * variance * decay * decay * (1 - left)


@kernel
def _whiten(
    values: Floats,
    variances: Floats,
    begins: Flags,
    gaps: Floats,
    columns: Floats,
    rows: Integers,
    noises: Floats,
    whitened: Floats,
    sums: Floats,
    log_determinants: Floats,
    size: Size,
) -> None:
    width, n = columns.shape[1], len(size)
    work, states = steps.stack_workspace(size, _ONE), np.empty((n, width + 1))
    F, Q, P = on_stack((size, size)), on_stack((size, size)), on_stack((size, size))
    H, R, unused = on_stack((_ONE, size)), on_stack((_ONE, _ONE)), on_stack((size,))
    counted = np.empty_like(whitened[0])
    for i in range(n):
        H[0, i] = 1.0 if i in (TREND, WANDER) else 0.0
    for place, row in enumerate(rows):
        noise, out = noises[place], whitened[min(place, len(whitened) - 1)]
        for i in range(n):
            unused[i] = 0.0
            for j in range(n):
                F[i, j], Q[i, j], P[i, j] = 1.0 if i == j else 0.0, 0.0, 0.0
        P[VELOCITY, VELOCITY], P[WANDER, WANDER] = noise[START_VELOCITY], noise[CORRELATED]
        if n > WANDER_RATE:
            P[WANDER, WANDER] += noise[SMOOTH]
            P[WANDER_RATE, WANDER_RATE] = 2 * noise[SMOOTH] / noise[MEMORY] ** 2
        states.fill(0.0)
        out.fill(0.0)
        total, last_gap = 0.0, -1.0
        for epoch, gap in enumerate(gaps):
            if gap != last_gap:
                fill_dynamics(F, Q, 0, noise, gap)
                last_gap = gap
            steps.predict_covariance(P, F, Q, work)
            for j in range(width + 1):
                states[TREND, j] += gap * states[VELOCITY, j]
                states[WANDER, j] *= F[WANDER, WANDER]
                if n > WANDER_RATE:
                    states[WANDER, j] += F[WANDER, WANDER_RATE] * states[WANDER_RATE, j]
                    states[WANDER_RATE, j] *= F[WANDER_RATE, WANDER_RATE]
            if np.isnan(values[row, epoch]):
                continue
            R[0, 0], work.innovation[0] = (
                noise[SCALE] * variances[row, epoch] + noise[UNSTATED],
                0.0,
            )
            spread = P[TREND, TREND] + 2 * P[TREND, WANDER] + P[WANDER, WANDER] + R[0, 0]
            if begins[row, epoch]:
                P[TREND, TREND] += _FREED * (R[0, 0] + P[WANDER, WANDER] + P[TREND, TREND])
            likelihood = steps.assimilate(unused, P, H, R, work)
            total += 0.0 if begins[row, epoch] else likelihood
            weight = 1 / np.sqrt(spread)
            for j in range(width + 1):
                read = columns[epoch, j] if j < width else values[row, epoch]
                innovation = read - states[TREND, j] - states[WANDER, j]
                out[epoch, j] = weight * innovation
                for i in range(n):
                    states[i, j] += work.gain_rows[0, i] * innovation
        for epoch in range(len(gaps)):
            for j in range(width + 1):
                counted[epoch, j] = 0.0 if begins[row, epoch] else out[epoch, j]
        np.dot(counted.T, counted, sums[place])
        log_determinants[place] = -2 * total
