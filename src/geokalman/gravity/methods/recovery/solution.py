"""What a method gives, and the recovery that the paper's methods share."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.orbits import series
from geokalman.gravity.orbits.tracking import Tracking, gravity_along
from geokalman.harmonics.field import GravityField, as_coefficients


@dataclass(frozen=True)
class Solution:
    gravity: GravityField
    relative: Floats  # (time, 6): the baseline and its velocity
    facts: dict[str, Any] = field(default_factory=dict)


def with_change(
    prior: GravityField, unknowns: Floats, sigmas: Floats | None = None
) -> GravityField:
    errors = None if sigmas is None else as_coefficients(sigmas, prior.degree)
    return replace(
        prior,
        coefficients=prior.coefficients + as_coefficients(unknowns, prior.degree),
        sigmas=errors,
    )


def from_relative_orbit(
    tracking: Tracking, solver: LeastSquares, relative: Floats, **facts: Any
) -> Solution:
    """The orbit's own range-rate is differentiated, and its velocity gives the rest of equation
    47.
    """
    baseline, velocity = np.hsplit(relative, 2)
    measured = series.line_of_sight(
        baseline, velocity, series.range_rate(baseline, velocity), tracking.step
    )
    unknowns, variance = solver.solve(
        measured - gravity_along(tracking.prior, tracking.positions, tracking.seconds)
    )
    return Solution(with_change(tracking.prior, unknowns, solver.sigmas(variance)), relative, facts)
