"""A finished study's results, as its verdict, tables and figures look them up."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.evaluate import INTERPOLATED, LAST_RESIDUAL
from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import Mesh, mesh_of
from geokalman.aquifer.methods.defaults import leading_method
from geokalman.aquifer.report.latest import period_of_last_reading
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.quality.scorecard import MODEL, PERSISTENCE
from geokalman.report.outcome import StudyOutcome
from geokalman.report.skill import Skill

BASELINES = {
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
        return Skill(self.scores, "head", "m", ".3f", BASELINES, "well", "grid")

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.model)

    @cached_property
    def annotated_model(self) -> xr.Dataset:
        """With what the methods remark, such as dropped members, among its notes."""
        remarks = [
            sort(f"{method}: {remark}")
            for method, estimate in self.estimates.items()
            for key, sort in (("method_notes", str), ("method_cautions", Caution))
            for remark in json.loads(estimate.attrs.get(key, "[]"))
        ]
        return self.model.assign_attrs(note_attributes([*stored_notes(self.model.attrs), *remarks]))

    def strongest_baseline(self, stage: str) -> str:
        names = (MODEL, PERSISTENCE, LAST_RESIDUAL, INTERPOLATED)
        scored = [name for name in names if self.skill.has(name, stage)]
        return min(scored, key=lambda name: self.skill.value(name, stage), default=MODEL)

    @property
    def method(self) -> str | None:
        return leading_method(self.estimates, layout.cell_count(self.model))

    @property
    def lead(self) -> str:
        """The usual time between a well's readings, as in 'one-month'."""
        days, read = layout.analysis_days(self.model), self.model["observed"].notnull().values
        if not len(gaps := np.concatenate([np.diff(days[own]) for own in read.T])):
            return "first reading's"
        usual = np.median(gaps)
        return "one-month" if 27 <= usual <= 32 else f"{usual:.3g}-day"

    @property
    def shown_period(self) -> int:
        """The one that the maps show: that of the last reading."""
        return period_of_last_reading(self.model)
