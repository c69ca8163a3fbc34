"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from geokalman.quality.scorecard import MODEL
from geokalman.report.outcome import StudyOutcome
from geokalman.report.skill import Skill
from geokalman.soil.evaluate import EXPONENTIAL

_BASELINES = {EXPONENTIAL: "the exponential filter"}
_LEAST_GAIN = 0.05


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    scores: pd.DataFrame

    best_first = ("enkf", "published")

    @cached_property
    def skill(self) -> Skill:
        return Skill(self.scores, "theta", "m³/m³", ".4f", _BASELINES, "depth", "profile")

    @property
    def deep_stage(self) -> str | None:
        """The scores that say most about the depths without an assimilated sensor."""
        return next(
            (stage for stage in ("truth", "held_out") if self.skill.has(self.method, stage)), None
        )

    def helped_depth(self, method: str, metric: str) -> float | None:
        """The last of an unbroken run of depths, below the top sensor, whose error falls by 5%
        or more.
        """
        own, alone = (
            self.skill.by_site(name, str(self.deep_stage), metric).rename(float).sort_index()
            for name in (method, MODEL)
        )
        top = self.model["sensor_depth"].values[self.estimates[method]["assimilated"] > 0][0]
        is_better = (own <= (1 - _LEAST_GAIN) * alone)[own.index >= top]
        helped = is_better.index[is_better.cummin()]
        return float(helped[-1]) if len(helped) else None
