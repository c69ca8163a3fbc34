"""In a free datum, test whether the datum points have kept their shape since the first epoch."""

from contextlib import suppress

import numpy as np

from geokalman.arrays import Floats
from geokalman.deformation.network.adjustment import Adjustment, Unsolvable
from geokalman.deformation.network.covariance import Covariance
from geokalman.deformation.network.settings import ModelSettings
from geokalman.deformation.network.snooping import PointTest, excess_variance
from geokalman.quality.snooping import block_tests

_FEWEST_DATUM_POINTS = 3


def stable_datum(
    adjustment: Adjustment, first: Covariance, first_factor: float, settings: ModelSettings
) -> tuple[Adjustment, list[PointTest]]:
    """Take moved points out of the datum, the worst first. The frame's anchor is the first
    epoch.
    """
    moved: list[PointTest] = []
    while tests := _tests(adjustment, first, first_factor, settings):
        worst, before = max(tests, key=lambda test: test.excess), adjustment
        if worst.excess > 0 and settings.snooping and len(tests) > _FEWEST_DATUM_POINTS:
            with suppress(Unsolvable):
                frame = adjustment.frame.releasing(worst.point)
                adjustment = Adjustment(adjustment.sightings, frame, adjustment.used)
        if adjustment is before:
            break
        moved.append(worst)
    return adjustment, [*moved, *tests]


def _tests(
    adjustment: Adjustment, first: Covariance, first_factor: float, settings: ModelSettings
) -> list[PointTest]:
    points = np.flatnonzero(adjustment.frame.datum & adjustment.seen)
    if len(points) < 2:
        return []
    now = adjustment.coordinates[points]
    count, d = now.shape
    factor = excess_variance(adjustment.squares.sum(), adjustment.degrees_of_freedom)
    covariance = factor * adjustment.covariance().among(points) + first_factor * first.among(points)
    # Only what no shift or turn can explain counts, so the two epochs' datums do not matter.
    shape = np.linalg.qr(_rigid_motions(now), mode="complete").Q[:, d + 1 :]
    weights = shape @ np.linalg.pinv(shape.T @ covariance @ shape, 1e-10, hermitian=True) @ shape.T
    weighted = (weights @ (now - adjustment.frame.anchor[points]).ravel()).reshape(count, d)
    blocks = weights.reshape(count, d, count, d)[np.arange(count), :, np.arange(count)]
    level = settings.level(count)
    return [
        PointTest(
            int(point), float(statistic), float(level.chi_square_limit(rank)), int(rank), shift
        )
        for point, statistic, rank, shift in zip(
            points, *block_tests(weighted, blocks), strict=True
        )
    ]


def _rigid_motions(coordinates: Floats) -> Floats:
    count, d = coordinates.shape
    centred, turn = coordinates - coordinates.mean(axis=0), np.zeros((count, d))
    turn[:, 0], turn[:, 1] = centred[:, 1], -centred[:, 0]
    return np.column_stack([np.tile(np.eye(d), (count, 1)), turn.ravel()])
