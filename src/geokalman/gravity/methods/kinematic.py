"""The paper's filters: the baseline, its velocity, and an acceleration that walks at random.

Equations 50-53. The paper does not print the density of that walk, so it is tuned by likelihood.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import kernel
from geokalman.filters import NonlinearModel, kinematic_matrices, maximize_likelihood
from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.methods.recovery.solution import Solution, from_relative_orbit
from geokalman.gravity.orbits.propagation import one_step_on
from geokalman.gravity.orbits.series import runs
from geokalman.gravity.orbits.tracking import Tracking

_TUNING_EPOCHS, _BURN_IN = 1500, 10
_LEAST_SIGMAS = np.array([1e-8, 1e-8, 1e-8, 1e-10])
_START_SIGMAS = np.repeat([1.0, 0.1, 1.0], 3)


@kernel
def _moved(x: Floats, dt: float, known: Floats) -> Floats:
    out = x.copy()
    for axis in range(3):
        out[axis] += dt * x[3 + axis] + 0.5 * dt * dt * x[6 + axis] + known[axis]
        out[3 + axis] += dt * x[6 + axis] + known[3 + axis]
    return out


@kernel
def _by_state(x: Floats, dt: float, known: Floats) -> Floats:
    F = np.eye(9)
    for axis in range(3):
        F[axis, 3 + axis], F[3 + axis, 6 + axis], F[axis, 6 + axis] = dt, dt, 0.5 * dt * dt
    return F


@kernel
def _seen(x: Floats, known: Floats) -> Floats:
    out = x[:4].copy()
    out[3] = (x[0] * x[3] + x[1] * x[4] + x[2] * x[5]) / np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
    return out


@kernel
def _seen_by_state(x: Floats, known: Floats) -> Floats:
    H, rate, distance = (
        np.zeros((4, 9)),
        _seen(x, known)[3],
        np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2),
    )
    for axis in range(3):
        H[axis, axis], H[3, axis], H[3, 3 + axis] = (
            1.0,
            (x[3 + axis] - rate * x[axis] / distance) / distance,
            x[axis] / distance,
        )
    return H


def recover_with(
    run: Callable[..., Any],
    has_ranging: bool,
    tracking: Tracking,
    solver: LeastSquares,
    jerk_density: float | None = None,
    on_residuals: bool = False,
) -> Solution:
    """``run`` is a filter of ``geokalman.filters``. Each arc of GNSS is filtered on its own."""
    if has_ranging:
        tracking.require_ranging()
    observed = np.column_stack(
        [tracking.baseline, tracking.range_rate if has_ranging else np.nan * tracking.range_rate]
    )
    rough, noise = (
        tracking.rough_states[1] - tracking.rough_states[0],
        kinematic_matrices(tracking.step, 2, 3)[1],
    )
    known = _reference_steps(tracking) if on_residuals else np.zeros_like(rough)
    variances = np.maximum(np.repeat(tracking.sigmas[1:], [3, 1]), _LEAST_SIGMAS) ** 2

    def filtered(arc: slice, density: float) -> Any:
        model = NonlinearModel(
            transition=_moved,
            observation=_seen,
            transition_jacobian=_by_state,
            observation_jacobian=_seen_by_state,
            process_noise=density * noise,
            observation_noise=variances,
            initial_mean=np.append(rough[arc.start], np.zeros(3)),
            initial_covariance=_START_SIGMAS**2,
            times=tracking.seconds[arc],
            inputs=known[arc],
        )
        return run(model, observed[arc], burn_in=_BURN_IN)

    arcs = runs(~np.isnan(rough[:, 0]))
    if jerk_density is None:
        longest = max(arcs, key=lambda arc: arc.stop - arc.start)
        sample = slice(longest.start, min(longest.stop, longest.start + _TUNING_EPOCHS))
        best = maximize_likelihood(
            lambda density: filtered(sample, density).log_likelihood,
            {"density": 1e-11 if on_residuals else 1e-6},
            bounds={"density": (1e-18, 1e-2)},
            least_gain=0.5,
        )
        jerk_density = best.parameters["density"]
    relative = np.full_like(rough, np.nan)
    for arc in arcs:
        relative[arc] = filtered(arc, jerk_density).filtered_means[:, :6]
    return from_relative_orbit(
        tracking, solver, relative, jerk_density=jerk_density, on_residuals=on_residuals
    )


def _reference_steps(tracking: Tracking) -> Floats:
    """What an orbit in the prior field adds, in each step, to motion in a straight line.

    With it the filter follows the residual to that orbit, which is renewed at every epoch.
    """
    states = tracking.rough_states
    first, second = (
        one_step_on(tracking.prior, tracking.seconds, own, tracking.step) - own for own in states
    )
    added = second - first
    added[:, :3] -= tracking.step * (states[1] - states[0])[:, 3:]
    return np.nan_to_num(np.roll(added, 1, axis=0))
