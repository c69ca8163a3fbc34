"""Look at a log-likelihood around a point, in the logarithms of its parameters."""

from collections.abc import Callable

import numpy as np

from geokalman.arrays import Flags, Floats

Surface = Callable[[Floats], float]
"""Gives -inf where the likelihood cannot be computed."""

_DECADE = float(np.log(10.0))
_STEP = 0.005  # of the second differences

# Less curvature than this is a plateau, and less independence a ridge.
_LEAST_CURVATURE, _LEAST_INDEPENDENCE = 1e-4, 1e-5


def best_decade(surface: Surface, logs: Floats, limits: Floats) -> tuple[Floats, float]:
    """The best point that is whole decades away in one parameter, or in all together.

    A variance far too small has no slope in its logarithm, so a gradient cannot find the way.
    """
    count = int(np.ceil(np.ptp(limits, axis=1).max() / _DECADE))
    shifts = _DECADE * np.delete(np.arange(-count, count + 1), count)
    directions = np.vstack([np.eye(len(logs)), np.ones(len(logs))])
    points = (logs + shifts[:, None, None] * directions).reshape(-1, len(logs))
    points = np.unique(np.clip(points, *limits.T), axis=0)
    values = [surface(point) for point in points]
    return points[np.argmax(values)], max(values)


def as_good_at_limits(surface: Surface, logs: Floats, limits: Floats, least: float) -> Flags:
    """(parameters, 2): whether moving that one to that limit keeps the likelihood at ``least``."""
    moved = np.eye(len(logs), dtype=bool)
    return np.array(
        [
            [surface(np.where(own, limit, logs)) >= least for limit in pair]
            for own, pair in zip(moved, limits, strict=True)
        ]
    )


def log_errors(surface: Surface, logs: Floats, limits: Floats, free: Flags) -> Floats:
    """The free logarithms' standard errors by the observed information; inf if it is singular."""
    logs = np.where(free, np.clip(logs, limits[:, 0] + 2 * _STEP, limits[:, 1] - 2 * _STEP), logs)
    steps = _STEP * np.eye(len(logs))[free]
    information, errors = np.empty((len(steps), len(steps))), np.full(len(steps), np.inf)
    for i, a in enumerate(steps):
        for j, b in enumerate(steps[: i + 1]):
            across = surface(logs + a - b) + surface(logs - a + b)
            along = surface(logs + a + b) + surface(logs - a - b)
            information[i, j] = information[j, i] = (across - along) / (4 * _STEP**2)
    curved = np.diagonal(information) > _LEAST_CURVATURE
    if np.isfinite(information).all() and curved.any():
        scale = np.sqrt(np.diagonal(information)[curved])
        scaled = information[np.ix_(curved, curved)] / np.outer(scale, scale)
        if np.linalg.eigvalsh(scaled)[0] > _LEAST_INDEPENDENCE:
            errors[curved] = np.sqrt(np.diagonal(np.linalg.inv(scaled))) / scale
    return errors
