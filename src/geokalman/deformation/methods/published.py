"""The filter of Skhiiah (2024), to the letter.

Each station's sighting of a point is turned into coordinates on its own, with R = D R_L D', and has
its own constant-velocity filter. Each starts one month early at its first measurement, with
P = R and a velocity of 1 mm a month that is given almost no variance, so it never learns another.
Nothing is screened. The paper is 2D; heights are treated alike. It does not combine the
stations: here a point is their weighted mean. Without such sightings, as in a levelling, the filter
is fed with the adjusted coordinates.
"""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods.outputs import RELIABILITY_EPOCHS, reliability_rows, with_results
from geokalman.deformation.methods.polar import polar_points
from geokalman.deformation.network import layout
from geokalman.filters import FilterResult, LinearModel, filter_bank, kinematic_matrices
from geokalman.io.netcdf import described
from geokalman.quality.residuals import step_reliability
from geokalman.quality.significance import Significance

_START_VELOCITY, _START_VELOCITY_SIGMA = 1e-3, 5e-7  # metres a month
_MONTHS_PER_YEAR = 12
_LEVEL = Significance(0.05)


def filter_polar_points(values: Floats, R: Floats, months: Floats, q: float = 0.0) -> FilterResult:
    """The paper's filters for (pair, epoch, d) coordinates whose first epoch is not missing."""
    pairs, _, d = values.shape
    F = kinematic_matrices(np.diff(months, prepend=months[0] - 1), axes=d)[0]
    start = np.zeros((pairs, 2 * d, 2 * d))
    start[:, :d, :d], start[:, d:, d:] = R[:, 0], _START_VELOCITY_SIGMA**2 * np.eye(d)
    Q = q**2 * np.eye(2 * d)
    model = LinearModel(
        transition=F,
        process_noise=Q,
        observation=np.eye(d, 2 * d),
        observation_noise=np.nan_to_num(R),
        initial_mean=np.hstack([values[:, 0], np.full((pairs, d), _START_VELOCITY)]) @ F[0].T,
        initial_covariance=F[0] @ start @ F[0].T + Q,
    )
    return filter_bank(model, values)


def follow(model: xr.Dataset, q: float = 0.0) -> xr.Dataset:
    stations, points, values, R = polar_points(model)
    pairs, epochs, d = values.shape
    months, seen = _MONTHS_PER_YEAR * layout.elapsed_years(model), ~np.isnan(values[..., 0])
    means, blocks = (
        np.full((3, pairs, epochs, d), np.nan),
        np.full((3, pairs, epochs, d, d), np.nan),
    )
    tests, reliability = np.zeros((epochs, 2)), []
    for first in np.unique(seen.argmax(axis=1)).tolist():
        own, later = np.flatnonzero(seen.argmax(axis=1) == first), slice(first, None)
        found = filter_polar_points(values[own, later], R[own, later], months[later], q)
        for index, (mean, covariance, part, unit) in enumerate(
            [
                (found.filtered_means, found.filtered_covariances, slice(d), 1),
                (
                    found.filtered_means,
                    found.filtered_covariances,
                    slice(d, None),
                    _MONTHS_PER_YEAR,
                ),
                (found.predicted_means, found.predicted_covariances, slice(d), 1),
            ]
        ):
            means[index, own, later] = unit * mean[..., part]
            blocks[index, own, later] = unit**2 * covariance[..., part, part]
        tests[later] += np.column_stack(
            [found.chi_squares.sum(axis=0), d * seen[own, later].sum(axis=0)]
        )
        pair, step = np.nonzero(
            seen[own, later] & (np.arange(epochs)[later] >= epochs - RELIABILITY_EPOCHS)
        )
        if len(pair):
            Q, P = q**2 * np.eye(2 * d), found.predicted_covariances[pair, step]
            groups = step_reliability(
                found.innovations[pair, step],
                np.eye(d, 2 * d),
                P - Q,
                Q + 0 * P,
                R[own, later][pair, step],
                _LEVEL,
            )
            reliability.append(
                reliability_rows(
                    groups, first + step, points[own[pair], None], stations[own[pair]], d
                )
            )

    # A point rests on the stations that saw it last. One that is new to it predicts nothing.
    count, last = (
        model.sizes["point"],
        np.maximum.accumulate(np.where(seen, np.arange(epochs), -1), axis=1),
    )
    newest = np.full((count, epochs), -1)
    np.maximum.at(newest, points, last)
    current = (last >= 0) & (last == newest[points])
    state = [_weighted_mean(means[i], blocks[i], current, points, count) for i in range(2)]
    predicted, spread = _weighted_mean(
        means[2], blocks[2], np.pad(current[:, :-1], ((0, 0), (1, 0))), points, count
    )
    variances = layout.sigmas_of(spread) ** 2 + layout.vectors(model, "sigma_") ** 2
    mean, block = (np.array(part) for part in zip(*state, strict=True))
    estimate = with_results(
        model, mean, block, np.array([predicted, variances]), tests, reliability
    )
    names = np.append(model["point"].values, "")
    return estimate.assign(
        polar_filtered=(
            ("pair", "epoch", "axis"),
            means[0],
            described("each station's filtered coordinates", "m"),
        ),
        polar_measured=(
            ("pair", "epoch", "axis"),
            values,
            described("each station's polar coordinates", "m"),
        ),
    ).assign_coords(
        pair_station=("pair", names[stations], {"long_name": "station"}),
        pair_point=("pair", names[points], {"long_name": "point"}),
    )


def _weighted_mean(
    means: Floats, blocks: Floats, counted: np.ndarray, points: Integers, count: int
) -> tuple[Floats, Floats]:
    """From (pair, epoch, ...) to (epoch, point, ...)."""
    identity = np.eye(means.shape[2])
    weights = (
        np.linalg.inv(np.where(counted[..., None, None], blocks, identity))
        * counted[..., None, None]
    )
    centre = np.zeros((count, 1, len(identity)))
    centre[points, 0] = layout.first_seen(means.swapaxes(0, 1))
    total, pull = np.zeros((count, *weights.shape[1:])), np.zeros((count, *means.shape[1:], 1))
    np.add.at(total, points, weights)
    np.add.at(pull, points, weights @ np.nan_to_num(means - centre[points])[..., None])
    known = total[..., :1, :1] > 0
    covariance = np.where(known, np.linalg.inv(np.where(known, total, identity)), np.nan)
    return (centre + (covariance @ pull)[..., 0]).swapaxes(0, 1), covariance.swapaxes(0, 1)
