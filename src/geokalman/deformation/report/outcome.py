"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.report.displacements import Motion
from geokalman.deformation.report.reliability_tables import residual_table
from geokalman.quality.scores import PooledScores
from geokalman.report.outcome import StudyOutcome


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    scores: PooledScores
    alarms: pd.DataFrame
    training_epochs: int

    best_first = ("kalman",)

    @property
    def kalman(self) -> xr.Dataset | None:
        return self.estimate

    @property
    def has_observations(self) -> bool:
        return "observation" in self.model.dims

    @cached_property
    def motion(self) -> Motion:
        return Motion.of(self.model, self.kalman)

    @property
    def names(self) -> np.ndarray:
        """Of the monitored points."""
        return self.model["point"].values[self.motion.points]

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return residual_table(self.model)

    @cached_property
    def fullest_epoch(self) -> pd.DataFrame:
        """The observations of the latest epoch that has nearly the most."""
        counts = self.residuals["epoch"].value_counts(sort=False)
        return self.residuals[
            self.residuals["epoch"] == counts.index[counts >= 0.9 * counts.max()][-1]
        ]

    def alarms_of(self, *tests: str) -> pd.DataFrame:
        return self.alarms[self.alarms["test"].isin(tests)]

    @cached_property
    def detectable(self) -> Floats:
        """Each monitored point's least step that its latest survey would find, in any direction."""
        points, level = self.motion.points, self.motion.displacement.level
        blocks = self.motion.latest(self.model["covariance"].values[:, points])
        excess = self.model["excess_variance"].values[self.motion.last_epochs]
        between_two = level.detectable_shift(blocks.shape[-1]) * np.sqrt(
            2 * excess * np.linalg.eigvalsh(blocks)[:, -1]
        )
        if self.kalman is None:
            return between_two
        filtered = self.motion.latest(self.kalman["detectable_step"].values[:, points])
        return np.where(np.isnan(filtered), between_two, filtered)

    def standardized_innovations(self, method: str) -> Floats:
        """(scored epoch, series), capped so that one step does not decide about whiteness."""
        estimate = self.estimates[method]
        errors = layout.vectors(self.model) - layout.vectors(estimate, "predicted_")
        scaled = (errors / layout.vectors(estimate, "predicted_sigma_"))[
            self.training_epochs :, self.motion.points
        ]
        return np.clip(scaled.reshape(len(scaled), scaled.shape[1] * scaled.shape[2]), -5, 5)
