"""Test whether the fixed points are where they are listed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geokalman.arrays import Floats
from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.settings import ModelSettings
from geokalman.quality.significance import Significance
from geokalman.quality.snooping import block_tests

_SIGMAS_TOO_SMALL = Significance(0.01)

# Listed coordinates come from an earlier survey, taken to be as uncertain as this one.
TWO_SURVEYS = 2.0


@dataclass(frozen=True)
class PointTest:
    """Whether a reference or datum point stayed put. Without degrees of freedom nothing checks
    it.
    """

    point: int
    statistic: float
    limit: float
    degrees_of_freedom: int
    shift: Floats
    gain: float = 0.0  # what setting it free takes off the sum of squares
    has_rivals: bool = False  # another point's moving would look the same

    @property
    def excess(self) -> float:
        return self.statistic - self.limit if self.degrees_of_freedom else -np.inf


def excess_variance(squares: float, degrees: float) -> float:
    """The variance factor if it is significantly above 1, and else 1."""
    if degrees >= 1 and squares > _SIGMAS_TOO_SMALL.chi_square_limit(degrees):
        return squares / degrees
    return 1.0


def reference_tests(adjustment: Adjustment, settings: ModelSettings) -> list[PointTest]:
    """Each against the scatter that would remain if that point were set free."""
    points = np.flatnonzero(
        (adjustment.frame.fixed & ~np.isnan(adjustment.coordinates)).any(axis=1)
    )
    if not len(points):
        return []
    level, total = settings.level(len(points)), float(adjustment.squares.sum())
    tests = []
    for point, statistic, rank, shift in zip(
        points, *block_tests(*adjustment.pulls_on(points)), strict=True
    ):
        gain = float(statistic)
        rest, limit = adjustment.degrees_of_freedom - rank, float(level.chi_square_limit(rank))
        if rank and (factor := excess_variance(total - statistic, rest)) > 1:
            statistic, limit = statistic / factor, rank * special.fdtri(rank, rest, 1 - level.alpha)
        tests.append(
            PointTest(
                int(point), float(statistic) / TWO_SURVEYS, float(limit), int(rank), shift, gain
            )
        )
    return tests
