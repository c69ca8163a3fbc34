"""The default: smooth the orbits in the field recovered so far, recover what remains, and repeat.

Only the change of the range-rate that the dynamics miss is differentiated, so the error of the
differentiator vanishes as the passes converge.
"""

import logging

import numpy as np
import xarray as xr
from scipy.linalg import solve_toeplitz
from scipy.ndimage import correlate1d
from scipy.signal import correlate

from geokalman.arrays import Floats
from geokalman.gravity.methods.orbit_smoother import OrbitSmoother
from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.methods.recovery.solution import Solution, with_change
from geokalman.gravity.orbits.tracking import Tracking, gravity_along
from geokalman.harmonics.field import GravityField
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread

logger = logging.getLogger(__name__)

_HALF_WIDTH, _KAISER = 20, 6.0
_FIRST_PASSES = 3
_LEAST_DENSITY = 1e-15  # m2/s3
_SETTLED, _SETTLED_M = 0.1, 2e-6  # a change of the geoid: of its formal error, or in metres
_MEMORY = 96  # epochs of the whitening filter
_FLOOR = 1e-3  # of the noise's variance; it bounds the weight of any frequency


def _to_epochs(unexplained: Floats, step: float) -> Floats:
    """From changes over the steps to accelerations at the epochs, by a Kaiser differentiator."""
    lags = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    taps = np.kaiser(len(lags), _KAISER) * (-1.0) ** lags / np.where(lags, lags, np.inf)
    on_changes = np.cumsum(taps)[:-1]
    return correlate1d(
        np.nan_to_num(unexplained), on_changes / on_changes.sum() / step, mode="constant"
    )


class _Passes:
    """Anderson's acceleration: an error of the field comes back through the orbits' velocities."""

    def __init__(
        self, tracking: Tracking, solver: LeastSquares, crossover_cpr: float, threads: int
    ) -> None:
        self.tracking, self.solver, self.orbits = tracking, solver, OrbitSmoother(tracking, threads)
        self.density = max(self.orbits.density_for(crossover_cpr), _LEAST_DENSITY)
        self._steps, self._targets = list[Floats](), list[Floats]()

    def step(self, unknowns: Floats, density: float | None) -> Floats:
        self.remaining = _to_epochs(
            self.orbits.smooth(with_change(self.tracking.prior, unknowns), density),
            self.tracking.step,
        )
        change, self.variance = self.solver.solve(self.remaining)
        self.change_m = self.tracking.prior.radius * float(np.linalg.norm(change))
        logger.info("a pass changes the geoid by %.3g m", self.change_m)
        return change

    def improve(self, unknowns: Floats) -> Floats:
        self._steps.append(self.step(unknowns, self.density))
        self._targets.append(unknowns + self._steps[-1])
        mix = np.linalg.lstsq(np.diff(self._steps, axis=0).T, self._steps[-1])[0]
        return self._targets[-1] - mix @ np.diff(self._targets, axis=0)


def first_solution(
    tracking: Tracking, solver: LeastSquares, crossover_cpr: float = 5.0, threads: int = 1
) -> xr.Dataset:
    """A field from equal weights, and the filter that whitens what it leaves unexplained."""
    with one_blas_thread():
        passes = _Passes(tracking, solver, crossover_cpr, threads)
        unknowns = passes.step(np.zeros(solver.design.unknowns), None)
        for _ in range(_FIRST_PASSES):
            unknowns = passes.improve(unknowns)
        fitted = with_change(tracking.prior, solver.solve(passes.remaining)[0]).minus(
            tracking.prior
        )
        taps = _whitening(np.where(tracking.used, passes.remaining - _along(fitted, tracking), 0.0))
    variables = {
        "unknowns": ("unknown", unknowns, described("change to the prior field", "1")),
        "taps": ("lag", taps, described("whitening filter", "1")),
    }
    return xr.Dataset(variables, attrs={"title": "The first solution of the method dynamic"})


def _along(field: GravityField, tracking: Tracking) -> Floats:
    return gravity_along(field, tracking.positions, tracking.seconds)


def _whitening(noise: Floats) -> Floats:
    """The prediction-error filter of an autoregression, by Yule and Walker."""
    lags = min(_MEMORY, len(noise) // 20)
    covariances = correlate(noise, noise)[len(noise) - 1 :][: lags + 1]
    covariances[0] *= 1 + _FLOOR
    return np.append(1.0, -solve_toeplitz(covariances[:-1], covariances[1:]))


def recover(
    tracking: Tracking,
    solver: LeastSquares,
    first: xr.Dataset,
    crossover_cpr: float = 5.0,
    most_passes: int = 12,
    threads: int = 1,
) -> Solution:
    passes, unknowns, changes = (
        _Passes(tracking, solver, crossover_cpr, threads),
        first["unknowns"].values,
        [],
    )
    for _ in range(most_passes):
        unknowns = passes.improve(unknowns)
        changes.append(passes.change_m)
        sigmas = solver.sigmas(passes.variance)
        if is_settled := passes.change_m < max(
            _SETTLED * tracking.prior.radius * float(np.linalg.norm(sigmas)), _SETTLED_M
        ):
            break
    return Solution(
        with_change(tracking.prior, unknowns, sigmas),
        passes.orbits.states[:, 6:],
        {"changes_m": changes, "converged": bool(is_settled)},
    )
