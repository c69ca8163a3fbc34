"""What the tuned methods share: states that drift or fade in continuous time, and their tuning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters import LinearModel, TuningResult, forecast_observations, maximize_likelihood
from geokalman.forecast.methods.problem import Correction, Problem

# A slope's drift per day, as a share of the error variance. It is fixed, because on a few months
# of data likelihood prefers fast slopes that fit single days and forecast worse.
SLOPE_DRIFT = 1e-5


@dataclass(frozen=True)
class Block:
    """Independent states of one sort: random walks, or AR(1) if they have a memory."""

    size: int
    variance: float  # at the start; for AR(1), always
    drift_per_day: float = 0.0
    memory_days: float = np.inf


@dataclass(frozen=True)
class StateBlocks:
    blocks: Sequence[Block]

    def model(self, gaps_days: Floats, design: Floats, noise: Floats | float) -> LinearModel:
        variance, drift, memory = np.repeat(
            [(block.variance, block.drift_per_day, block.memory_days) for block in self.blocks],
            [block.size for block in self.blocks],
            axis=0,
        ).T
        gaps, index = np.unique(gaps_days, return_inverse=True)
        kept = np.exp(-gaps[:, None] / memory)
        added = drift * gaps[:, None] + variance * (1 - kept**2)
        identity = np.eye(len(variance))
        return LinearModel(
            transition=kept[:, None] * identity,
            process_noise=added[:, None] * identity,
            dynamics_index=index,
            observation=design,
            observation_noise=noise,
            initial_mean=np.zeros(len(variance)),
            initial_covariance=np.diag(variance),
        )


def predict_stations(
    problem: Problem, states: StateBlocks, design: Floats, noise: float
) -> Correction:
    """Run a bank with one filter per station; ``design`` is (station, time, 1, state)."""
    model = states.model(problem.gaps_days, design, noise)
    found = forecast_observations(model, problem.errors.T[..., None], problem.origins)
    return Correction(found.means[..., 0].T, found.variances[..., 0].T)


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
    def duration(cls) -> "Parameter":
        return cls(2.0, 1.0, 30.0)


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
