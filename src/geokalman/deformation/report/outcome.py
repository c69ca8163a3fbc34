"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.report.alarms import UNCONFIRMED, standing, with_proved_drifts
from geokalman.deformation.report.displacements import Motion, Vectors
from geokalman.deformation.report.reliability_tables import residual_table
from geokalman.deformation.report.separation import Separation
from geokalman.quality.scores import PooledScores
from geokalman.report.outcome import StudyOutcome
from geokalman.report.style import brief

_RETURNED = "first taken for a movement, until the point was back at its next survey"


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

    @cached_property
    def separation(self) -> Separation | None:
        return Separation.of(self.model, self.kalman, self.motion) if self.kalman else None

    @cached_property
    def lasting(self) -> Vectors:
        """Each point's latest displacement, without its reversible part if one was found."""
        if self.separation:
            return self.separation.lasting
        return self.motion.displacement.at(self.motion.last_epochs)

    @cached_property
    def rates(self) -> Vectors | None:
        """Each point's latest velocity."""
        return self.motion.velocity and self.motion.velocity.at(self.motion.last_epochs)

    @cached_property
    def most_telling(self) -> Integers:
        """The places of the series: first those with a step or drift, then with a blunder, and
        among equals those that moved most.
        """
        moved, blamed = (
            np.isin(self.names, self.alarms_of(*tests)["point"])
            for tests in (("step", "drift"), ("residual", "innovation"))
        )
        order = np.lexsort((-self.lasting.lengths, ~(moved | blamed), ~moved))
        most = int(np.argmax(self.lasting.lengths))  # the headline's point is always shown
        order = np.append(most, order[order != most])
        return order[self.motion.is_series[order]]

    @property
    def axes(self) -> tuple[str, ...]:
        return layout.axes_of(self.model)

    @property
    def has_loads(self) -> bool:
        return layout.LOAD_TIME in self.model.dims

    @property
    def has_dates(self) -> bool:
        return bool(self.model["time"].notnull().all())

    @property
    def times(self) -> np.ndarray:
        """For a figure: the epochs' dates, or else their numbers."""
        numbers = np.arange(1, self.model.sizes["epoch"] + 1)
        return self.model["time"].values if self.has_dates else numbers

    def epoch_of(self, label: str) -> int:
        return int(self.model.indexes["epoch"].get_indexer(pd.Index([label]))[0])

    def when(self, epoch: int) -> str:
        """Its day, with the time if it shares that day; without dates, its name."""
        if not self.has_dates:
            return f"epoch {self.model['epoch'].values[epoch]}"
        days = self.times.astype("datetime64[D]")
        is_alone = np.count_nonzero(days == days[epoch]) == 1
        return str(np.datetime_as_string(self.times[epoch], "D" if is_alone else "m")).replace(
            "T", " "
        )

    def during(self, label: str) -> str:
        """As in 'in epoch 8 (2024-09-01)', or 'on 2024-09-01' if that is the epoch's name."""
        when = self.when(self.epoch_of(label))
        if self.has_dates and label.startswith(when[:10]):
            return f"on {when}"
        return f"in epoch {label}" + f" ({when})" * self.has_dates

    def series_name(self, place: int, axis: int) -> str:
        own = self.model.attrs.get(layout.ONE_AXIS, self.axes[axis])
        return brief(self.names[place]) + f", {own}" * (own != layout.VALUE)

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

    @cached_property
    def standing(self) -> pd.DataFrame:
        """The alarms in hindsight."""
        alarms = standing(self.alarms)
        return with_proved_drifts(alarms, self.model, self.kalman) if self.kalman else alarms

    def alarms_of(self, *tests: str) -> pd.DataFrame:
        """Those that were not withdrawn."""
        return self.standing[self.standing["test"].isin(tests)]

    @cached_property
    def remarks(self) -> pd.Series:
        """Of the standing alarms, as of today: a doubt ends with the point's next survey."""
        alarms = self.standing
        latest = dict(
            zip(self.names, self.model["epoch"].values[self.motion.last_epochs], strict=True)
        )
        settled = alarms["remark"].str.removesuffix(UNCONFIRMED).str.removesuffix("; ")
        is_open = alarms["point"].map(latest) == alarms["epoch"]
        return alarms["remark"].where(is_open, settled).where(alarms["withdraws"] == "", _RETURNED)

    @cached_property
    def detectable(self) -> Floats:
        """Each monitored point's least step that its latest survey would find, in any direction."""
        points, level = self.motion.points, self.motion.level
        blocks = self.motion.latest(self.model["covariance"].values[:, points])
        blocks = np.nan_to_num(blocks + 0 * blocks.swapaxes(1, 2))  # a point may lack an axis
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
