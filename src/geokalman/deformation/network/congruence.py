"""In a free datum, test whether the datum points have kept their shape since the first epoch."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.datum import Unsolvable, span_of
from geokalman.deformation.network.references import PointTest, excess_variance
from geokalman.deformation.network.rivals import TIE
from geokalman.deformation.network.settings import ModelSettings
from geokalman.quality.snooping import block_tests

_FEW_DATUM_POINTS = 3
_SAME_MOTION = 1e-2  # two epochs' turns differ a little, since their points do


def stable_datum(
    adjustment: Adjustment, first: Adjustment, settings: ModelSettings
) -> tuple[Adjustment, list[PointTest]]:
    """Take moved points out of the datum, the worst first. Without snooping, only name them."""
    moved: list[PointTest] = []
    whole = adjustment
    while tests := _tests(adjustment, first, settings):
        worst, before = max(tests, key=lambda test: test.excess), adjustment
        # Of a part with two datum points, either may be the one that moved.
        alike = [test for test in tests if np.isclose(test.statistic, worst.statistic, 1e-6, 0)]
        if len(tests) == _FEW_DATUM_POINTS:  # so few outvote one only by a clear lead
            alike = [test for test in tests if test.statistic > worst.statistic - TIE]
        if worst.excess > 0 and len(alike) > 1:
            tests = [replace(test, has_rivals=any(test is own for own in alike)) for test in tests]
        elif worst.excess > 0 and len(tests) >= _FEW_DATUM_POINTS:
            with suppress(Unsolvable):
                frame = adjustment.frame.releasing(worst.point)
                adjustment = Adjustment(adjustment.sightings, frame, adjustment.used)
        if adjustment is before:
            break
        moved.append(worst)
    return whole if settings.snooping is False else adjustment, [*moved, *tests]


def _tests(adjustment: Adjustment, first: Adjustment, settings: ModelSettings) -> list[PointTest]:
    shifts = adjustment.coordinates - first.coordinates
    compared = adjustment.in_datum & ~np.isnan(shifts)
    points = np.flatnonzero(compared.any(axis=1))
    if len(points) < 2:
        return []
    count, d, own = len(points), shifts.shape[1], compared[points].ravel()
    covariance = sum(
        excess_variance(each.squares.sum(), each.degrees_of_freedom)
        * each.covariance().among(points)
        for each in (adjustment, first)
    )
    # Only what no shift or turn can explain counts, so the two epochs' datums do not matter.
    motions = [span_of(each.freedoms[compared.ravel()], 1e-6) for each in (adjustment, first)]
    free = span_of(np.hstack(motions), _SAME_MOTION)
    shape = np.eye(count * d)[:, own] @ np.linalg.qr(free, mode="complete").Q[:, free.shape[1] :]
    weights = shape @ np.linalg.pinv(shape.T @ covariance @ shape, 1e-10, hermitian=True) @ shape.T
    weighted = (weights @ np.nan_to_num(shifts[points]).ravel()).reshape(count, d)
    blocks = weights.reshape(count, d, count, d)[np.arange(count), :, np.arange(count)]
    blocks[np.trace(blocks, axis1=1, axis2=2) < 1e-12 * np.abs(weights).max()] = 0.0
    level = settings.level(count)
    return [
        PointTest(
            int(point), float(statistic), float(level.chi_square_limit(rank)), int(rank), shift
        )
        for point, statistic, rank, shift in zip(
            points, *block_tests(weighted, blocks), strict=True
        )
    ]
