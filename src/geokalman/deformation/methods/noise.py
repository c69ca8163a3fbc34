"""The noise of the constant-velocity model, tuned by likelihood on the training epochs.

Each coordinate's series is filtered on its own for this. That leaves out the correlations, which
costs a little efficiency, but biases nothing and is thousands of times faster.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from geokalman.arrays import Flags, Floats, Integers
from geokalman.filters import LinearModel, filter_bank, kinematic_matrices, maximize_likelihood
from geokalman.quality.significance import Significance

START_VELOCITY, VELOCITY_NOISE, POSITION_NOISE, SCALE = NAMES = (
    "start_velocity",
    "velocity_noise",
    "position_noise",
    "variance_scale",
)

# Variances in metres and years, for a record too short to tune on: those of a quiet structure.
UNTUNED = dict(zip(NAMES, (0.01**2, 0.01**2, 0.001**2, 1.0), strict=True))

_FEWEST_EPOCHS, _FEWEST_VALUES, _MOST_VALUES = 4, 12, 60_000
_BREAK_SIGMAS = 5.0
_SCALE_WIDTH = 0.5  # of the prior on the log of the variance scale
_NOISE_FACTORS = 4.0 ** np.arange(-5, 6)
_OWN_NOISE_TEST = Significance(0.01)


@dataclass(frozen=True)
class Noise:
    """Variances by name, each (points, d); and for the report, how they were found."""

    variances: dict[str, Floats]
    account: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Series:
    """Stretches of coordinates without a jump, (stretches, epochs), each from its first value."""

    values: Floats
    variances: Floats
    points: Integers
    gaps: Floats

    def select(self, rows: Any) -> "_Series":
        return replace(
            self, values=self.values[rows], variances=self.variances[rows], points=self.points[rows]
        )

    def log_likelihoods(
        self,
        start_velocity: float,
        velocity_noise: float,
        position_noise: float,
        variance_scale: float,
    ) -> Floats:
        gaps, index = np.unique(self.gaps, return_inverse=True)
        F, Q = kinematic_matrices(gaps)
        model = LinearModel(
            transition=F,
            process_noise=velocity_noise * Q
            + position_noise * gaps[:, None, None] * np.diag([1.0, 0.0]),
            dynamics_index=index,
            observation=[[1.0, 0.0]],
            observation_noise=variance_scale * self.variances[..., None, None],
            initial_mean=np.zeros(2),
            initial_covariance=np.diag(
                [1e5 * variance_scale * np.median(self.variances), start_velocity]
            ),
        )
        return filter_bank(model, self.values, burn_in=1).log_likelihoods.sum(axis=1)


def tune_noise(
    coordinates: Floats,
    variances: Floats,
    years: Floats,
    given: dict[str, float],
    trust_sigmas: bool,
) -> Noise:
    """From (epoch, point, d) arrays of the training epochs; plan and height are tuned apart.

    ``years`` has at least the first two epochs, whose interval sets the untuned noise.
    """
    _, count, d = coordinates.shape
    usual = _untuned(coordinates, variances, years, trust_sigmas)
    found = {name: np.full((count, d), value) for name, value in (usual | given).items()}
    years = years[: len(coordinates)]
    account: dict[str, Any] = {}
    if len(years) < _FEWEST_EPOCHS or years[-1] == years[0]:
        return Noise(found)
    breaks = _breaks(coordinates, variances, years)
    for label, axes in {"plan": slice(0, 2), "height": slice(2, d)}.items():
        series = _stretches(coordinates[..., axes], variances[..., axes], years, breaks)
        if np.count_nonzero(~np.isnan(series.values)) - len(series.values) < _FEWEST_VALUES:
            continue
        values, converged = _fit(
            series, given, 1.0 if trust_sigmas else _scatter(series.values.T, series.variances)
        )
        factors = _process_noise_factors(series, values, given, count)
        if not trust_sigmas:
            values[SCALE] *= _small_sample_margin(
                np.isfinite(series.values).sum() - 2 * len(series.values)
            )
        for name, value in values.items():
            found[name][:, axes] = value * (
                1 if name in given or name == SCALE else factors[:, None]
            )
        account[label] = values | {"converged": converged, "own_noise": int(np.sum(factors != 1))}
    return Noise(found, account)


def _scatter(values: Floats, variances: Floats) -> float:
    """The factor on made-up variances that the changes from epoch to epoch suggest."""
    changes = np.abs(np.diff(values, axis=0))
    if not np.isfinite(changes).any():
        return 1.0
    return max(float(np.pi / 4 * np.nanmean(changes) ** 2 / np.nanmedian(variances)), 1e-4)


def _small_sample_margin(degrees: int) -> float:
    """A scatter that few values gave may be too small: Student's limit over the normal's,
    squared.
    """
    level = Significance()
    return float((special.stdtrit(max(degrees, 5), level.alpha / 2) / level.w_limit) ** 2)


def _untuned(
    coordinates: Floats, variances: Floats, years: Floats, trust_sigmas: bool
) -> dict[str, float]:
    """A quiet structure's noise; more if the surveys come so often that more must be expected."""
    if not np.isfinite(variances).any() or len(years) < 2 or years[1] == years[0]:
        return UNTUNED
    noise, gap, changes = (
        float(np.nanmedian(variances)),
        years[1] - years[0],
        np.abs(np.diff(coordinates, axis=0)),
    )
    scale = 1.0
    if not trust_sigmas and np.isfinite(changes).sum() >= _FEWEST_VALUES / 2:
        scale = max(_scatter(coordinates, variances), 1.0)
    rate = scale * noise / gap**2
    return UNTUNED | {
        START_VELOCITY: max(UNTUNED[START_VELOCITY], rate),
        VELOCITY_NOISE: max(UNTUNED[VELOCITY_NOISE], rate / (12 * gap)),
        SCALE: scale,
    }


def _breaks(coordinates: Floats, variances: Floats, years: Floats) -> Flags:
    """(epoch, point): where a point jumps in any axis. Else one step would pass for its noise."""
    sizes = np.full(coordinates.shape, np.nan)
    for point in range(coordinates.shape[1]):
        if len(seen := np.flatnonzero(~np.isnan(coordinates[:, point, 0]))) > 1:
            changes, gaps = np.diff(coordinates[seen, point], axis=0), np.diff(years[seen])[:, None]
            timed, own = gaps[:, 0] > 0, variances[seen, point]
            rate = np.median(changes[timed] / gaps[timed], axis=0) if timed.sum() > 2 else 0.0
            sizes[seen[1:], point] = np.abs(changes - rate * gaps) / np.sqrt(own[1:] + own[:-1])
    known = np.ma.masked_invalid(sizes)
    usual = np.ma.median(known, axis=(0, 1)).filled(0.0)
    # Among few changes, one blunder's two would set the series' own scale.
    own_scale = np.ma.median(known, axis=0).filled(0.0) * (known.count(axis=0) >= _FEWEST_VALUES)
    limits = _BREAK_SIGMAS * np.maximum(1.4826 * np.maximum(usual, own_scale), 1.0)
    return np.asarray((sizes > limits).any(axis=2))


def _stretches(coordinates: Floats, variances: Floats, years: Floats, breaks: Flags) -> _Series:
    epochs, _, d = coordinates.shape
    values, spread = (each.reshape(epochs, -1).T for each in (coordinates, variances))
    stretches, rows = [], []
    for row, own in enumerate(values):
        seen = np.flatnonzero(~np.isnan(own))
        for part in np.split(seen, np.flatnonzero(breaks[seen, row // d])):
            if len(part) > 1:
                stretches.append(np.full(epochs, np.nan))
                stretches[-1][part] = own[part] - own[part[0]]
                rows.append(row)
    kept = spread[rows]
    filled = np.where(np.isnan(kept), np.nanmedian(kept) if rows else 1.0, kept)
    points = np.array(rows, dtype=np.int64) // max(d, 1)
    return _Series(
        np.reshape(stretches, (-1, epochs)), filled, points, np.diff(years, prepend=years[0])
    )


def _fit(series: _Series, given: dict[str, float], scale: float) -> tuple[dict[str, float], bool]:
    # An odd stride, so that the sample is not all east or all north.
    sample = series.select(slice(None, None, -(-series.values.size // _MOST_VALUES) | 1))
    noise, gap = float(np.median(series.variances)), float(np.median(series.gaps[series.gaps > 0]))
    span = float(series.gaps.sum())
    travel = float(np.nanmean(series.values**2)) + noise
    start = dict(
        zip(NAMES, (travel / span**2, travel / span**3, 0.1 * noise / gap, scale), strict=True)
    )
    start = {name: value for name, value in start.items() if name not in given}

    def log_likelihood(**values: float) -> float:
        # A few epochs often make a variance of zero the most likely, and the filter overconfident.
        # Adding the log of each sigma keeps it about one standard error from zero.
        off_zero = sum(
            0.5 * np.log(values.get(name, 1.0)) for name in (START_VELOCITY, VELOCITY_NOISE)
        )
        near_stated = -0.5 * (np.log(values[SCALE] / scale) / _SCALE_WIDTH) ** 2
        return float(sample.log_likelihoods(**values, **given).sum() + off_zero + near_stated)

    bounds = {name: (value * 1e-6, value * 1e6) for name, value in start.items()}
    best = maximize_likelihood(
        log_likelihood, start, bounds=bounds, least_gain=0.001, task="tuning the noise"
    )
    return best.parameters | given, best.converged


def _process_noise_factors(
    series: _Series, values: dict[str, float], given: dict[str, float], count: int
) -> Floats:
    """A factor on the process noise of each point that clearly moves more, or less, than the
    rest.
    """
    log_likelihoods = []
    for factor in _NOISE_FACTORS:
        scaled = {
            name: value * (1 if name in given or name == SCALE else factor)
            for name, value in values.items()
        }
        log_likelihoods.append(np.bincount(series.points, series.log_likelihoods(**scaled), count))
    loss = 2 * (np.max(log_likelihoods, axis=0) - np.array(log_likelihoods))
    differs = loss[len(_NOISE_FACTORS) // 2] > _OWN_NOISE_TEST.chi_square_limit(1)
    differs &= (
        np.bincount(series.points, np.isfinite(series.values).sum(axis=1) - 1, count)
        >= _FEWEST_VALUES
    )
    # The largest factor within one standard error of the best, again to stay off zero.
    largest = np.max(np.where(loss <= 1, _NOISE_FACTORS[:, None], 0.0), axis=0)
    return np.where(differs, largest, 1.0)
