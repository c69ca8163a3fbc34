"""A finished study's results, as its verdict, tables and figures look them up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.evaluate import INTERPOLATED, LAST_RESIDUAL
from geokalman.aquifer.flow import layout
from geokalman.aquifer.methods.defaults import leading_method
from geokalman.report.outcome import StudyOutcome
from geokalman.report.skill import Skill

_BASELINES = {
    LAST_RESIDUAL: "the model plus its last residual",
    INTERPOLATED: "the model plus interpolated residuals",
}


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    held_out: Mapping[str, xr.Dataset]
    scores: pd.DataFrame
    training: int

    @cached_property
    def skill(self) -> Skill:
        return Skill(self.scores, "head", "m", ".3f", _BASELINES, "well", "grid")

    @property
    def method(self) -> str | None:
        return leading_method(self.estimates, layout.cell_count(self.model))

    @property
    def lead(self) -> str:
        """The usual time between a well's readings, as in 'one-month'."""
        days, read = layout.analysis_days(self.model), self.model["observed"].notnull().values
        usual = np.median(np.concatenate([np.diff(days[own]) for own in read.T]))
        return "one-month" if 27 <= usual <= 32 else f"{usual:.3g}-day"

    @property
    def shown_period(self) -> int:
        """The one that the maps show: that of the last reading."""
        cycles = layout.cycles_of_periods(self.model)
        return min(
            int(np.searchsorted(cycles, layout.last_read_cycle(self.model))), len(cycles) - 1
        )
