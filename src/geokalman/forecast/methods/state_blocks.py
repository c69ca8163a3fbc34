"""What the tuned methods share: states that drift or fade in continuous time, and their tuning."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.filters import TuningResult, maximize_likelihood
from geokalman.filters.kernels.diagonal_loops import forecast_from_states
from geokalman.forecast.bias.timeline import Timeline
from geokalman.forecast.methods.problem import Correction, Problem

# The most that a slope drifts in a day, as a share of the errors' variance. On a few months of
# data, likelihood prefers faster slopes, which fit single days and forecast worse.
SLOPE_DRIFT = 1e-5

_MOST_DESIGN_VALUES = 4_000_000
_UNSEEN_DRIFT = 20.0


@dataclass(frozen=True)
class Block:
    """Independent states of one sort: random walks, or AR(1) if they have a memory."""

    size: int
    variance: float | Floats  # at the start; for AR(1), always
    drift_per_day: float = 0.0
    memory_days: float = np.inf


class States:
    """A filter's states over a timeline."""

    def __init__(self, blocks: Sequence[Block], timeline: Timeline) -> None:
        variance, drift, memory = (
            np.concatenate([np.broadcast_to(getattr(own, name), own.size) for own in blocks])
            for name in ("variance", "drift_per_day", "memory_days")
        )
        elapsed, gaps = timeline.clock
        self.timeline, self.kept = timeline, np.exp(-gaps[:, None] / memory)
        self.added = drift * gaps[:, None] + variance * (1 - self.kept**2)
        self.unobserved = np.diag(variance + drift * elapsed)  # the covariance before any step

    def forecast(
        self,
        start: tuple[Floats, Floats],
        design: Floats,
        noise: Floats,
        errors: Floats,
        wanted: Flags,
        to_the_end: bool = False,
    ) -> tuple[Floats, float]:
        """See ``forecast_from_states``; ``start`` becomes the state at the checkpoint or end."""
        last = len(self.kept) - 1 if to_the_end else self.timeline.last_kept
        found = np.full((*errors.shape, 2), np.nan)
        design, errors = np.ascontiguousarray(design), np.ascontiguousarray(errors)
        wanted = np.ascontiguousarray(wanted)
        dynamics, origins = (self.kept, self.added), self.timeline.origins
        likelihood = forecast_from_states(
            *start, *dynamics, design, noise, errors, wanted, origins, last, found
        )
        return found, likelihood


def predict_stations(
    problem: Problem, blocks: Sequence[Block], design: Callable[[Problem], Floats], noise: float
) -> Correction:
    """Run one filter per station. ``design`` gives some stations' (station, time, state)."""
    timeline, (length, count) = problem.timeline, problem.errors.shape
    states = States(blocks, timeline)
    n = len(states.unobserved)
    fresh = np.zeros((n, count)), states.unobserved[..., None].repeat(count, axis=2)
    names = "means", "covariances"
    start = [np.moveaxis(each, -1, 0).copy() for each in map(timeline.recall, names, fresh)]
    found, size = np.empty((count, length, 1, 2)), max(_MOST_DESIGN_VALUES // (length * n), 1)
    for own in (slice(first, first + size) for first in range(0, count, size)):
        part = problem if size >= count else problem.at(own)
        observed = part.errors.T[..., None], part.has_forecast.T[..., None]
        arrays = design(part)[:, :, None], np.array([[noise]]), *observed
        found[own] = states.forecast((start[0][own], start[1][own]), *arrays)[0]
    for name, each in zip(names, start, strict=True):
        timeline.keep(name, np.moveaxis(each, 0, -1))
    return Correction(found[:, :, 0, 0].T, found[:, :, 0, 1].T)


def evidence(
    problem: Problem, blocks: Sequence[Block], design: Floats, noise: float
) -> tuple[Floats, Floats]:
    """For each constant state, summed over the stations' filters at their end: its squared mean,
    and the share of its prior variance that the data removed. Their ratio is MacKay's (1992) new
    prior variance.
    """
    states, count = States(blocks, problem.timeline), problem.errors.shape[1]
    means, covariances = (
        np.zeros((count, len(prior := states.unobserved))),
        np.tile(prior, (count, 1, 1)),
    )
    errors = problem.errors.T[..., None]
    arrays = design[:, :, None], np.array([[noise]]), errors, np.zeros(errors.shape, bool)
    states.forecast((means, covariances), *arrays, to_the_end=True)
    removed = 1 - np.diagonal(covariances, axis1=1, axis2=2) / prior.diagonal()
    return (means**2).sum(axis=0), np.maximum(removed.sum(axis=0), 1e-9)


@dataclass(frozen=True)
class Parameter:
    """A positive quantity to tune."""

    start: float
    lowest: float
    highest: float

    @classmethod
    def variance(cls, start: float, error_variance: float) -> "Parameter":
        # The floor keeps a bias able to drift, even if it never did during training.
        return cls(start, start / 100, 4 * error_variance)

    @classmethod
    def drift(cls, problem: Problem) -> "Parameter":
        """Of a bias, per day. A short record at few stations cannot rule out a slow one."""
        timeline, scale = problem.timeline, problem.scales[1]

        def least_share() -> float:
            seen = np.isfinite(problem.errors[: timeline.training_steps])
            days = timeline.clock[1][: len(seen)][seen.any(axis=1).cumsum() > 0].sum()
            stations = max(np.count_nonzero(seen.any(axis=0)), 1)
            share = min(_UNSEEN_DRIFT / max(days, 1) ** 2 / stations, 0.05)
            return float(max(share * _share_within_hours(problem), 1e-5))

        least = scale * timeline.once("least drift", least_share)
        return cls(max(scale / 1000, least), least, 4 * scale)

    @classmethod
    def duration(cls) -> "Parameter":
        return cls(2.0, 1.0, 30.0)


def _share_within_hours(problem: Problem) -> float:
    """Of the training errors' variance. What the time of day explains is no sign of drift."""
    if len(problem.hours) < 2 or not problem.can_be_tuned:
        return 1.0
    steps = problem.timeline.training_steps
    errors = pd.DataFrame(problem.errors[:steps])
    by_hour = errors.groupby(problem.timeline.hours[:steps].round())
    within, whole = by_hour.var().mean().mean(), errors.var().mean()
    return float(within / whole) if within < whole else 1.0


def fit(
    objective: Callable[[dict[str, float]], float],
    parameters: dict[str, Parameter],
    problem: Problem,
    least_gain: float = 0.01,
) -> TuningResult:
    return maximize_likelihood(
        lambda **values: objective(values),
        {name: parameter.start for name, parameter in parameters.items()},
        bounds={name: (each.lowest, each.highest) for name, each in parameters.items()},
        least_gain=least_gain,
        task=f"{problem.name}, tuning",
    )


def tuned(
    problem: Problem, parameters: dict[str, Parameter], tune: Callable[[], TuningResult]
) -> TuningResult:
    """An earlier pass's tuning, or a new one; or the start values, if nothing can be tuned on."""
    untuned = TuningResult({name: own.start for name, own in parameters.items()}, 0.0, 0, False, ())
    found = problem.timeline.once(
        "tuning", lambda: asdict(tune() if problem.can_be_tuned else untuned)
    )
    return TuningResult(**found)
