"""What ``ekf`` and ``enkf`` share: the error model, tuned once for each set of wells."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import Corrections, Step
from geokalman.aquifer.methods.errors import FACTORS, ErrorModel
from geokalman.aquifer.methods.tuning import Tuned, Tuner
from geokalman.arrays import Floats


@dataclass(frozen=True)
class Prior:
    problem: Problem
    errors: ErrorModel
    tuned: Tuned
    correlation: Floats
    training: int | None = None  # the cycles that were tuned on

    @property
    def offset_variances(self) -> Floats:
        """A well also carries the error of an interpolated start."""
        return (
            self.tuned.variances["offset"] + (self.problem.to_wells @ self.problem.start_sigma) ** 2
        )

    @property
    def inflation(self) -> float:
        """Away from the wells, sigma is itself a guess from few of them: Student's t allows for
        it.
        """
        wells = int((~np.isnan(self.problem.observed[: self.training])).any(axis=0).sum())
        return float(stdtrit(max(wells - 1, 3), 0.95) / ndtri(0.95))

    def added_water(self, step: Step, corrections: Corrections) -> float:
        solver = self.problem.solver
        plain, corrected = (solver.problem(step, each)[1] for each in (None, corrections))
        sources = (corrected.source - plain.source)[np.isnan(plain.fixed)].sum()
        return float(step.storage_days * (sources + (corrected.wells - plain.wells)[:, 0].sum()))

    def field_maps(self, values: Floats) -> dict[str, Floats]:
        names = [name for name in (*FACTORS, "source") if name in self.errors.fields]
        return {name: self.errors.to_cells @ values[self.errors.slices[name]] for name in names}


class Priors:
    def __init__(
        self,
        problem: Problem,
        training: int,
        reading_sigma_m: float | None,
        range_m: float | None,
        pilot_points: int | None,
    ) -> None:
        self._errors = ErrorModel(problem, problem.days[max(training - 1, 0)], pilot_points)
        self._tuner, self._training = Tuner(problem, self._errors, training, range_m), training
        self._given = {"noise": reading_sigma_m**2} if reading_sigma_m else {}

    def __call__(self, problem: Problem) -> Prior:
        tuned = self._tuner.tune(problem, self._given)
        correlation = self._errors.correlation(tuned.length)
        return Prior(problem, self._errors, tuned, correlation, self._training)
