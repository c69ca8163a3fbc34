"""A finished study's results, as its verdict, tables and figures look them up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from geokalman.quality.scorecard import MODEL
from geokalman.report.skill import Skill
from geokalman.soil.evaluate import EXPONENTIAL, PERSISTENCE

_RIVALS = {
    MODEL: "the model alone",
    PERSISTENCE: "persistence",
    EXPONENTIAL: "the exponential filter",
}
_LEAST_GAIN = 0.05


@dataclass(frozen=True)
class Outcome:
    model: xr.Dataset
    estimates: Mapping[str, xr.Dataset]
    scores: pd.DataFrame

    @cached_property
    def skill(self) -> Skill:
        return Skill(self.scores, "theta", "m³/m³", ".4f", _RIVALS)

    @property
    def method(self) -> str | None:
        return next((name for name in ("enkf", "published") if name in self.estimates), None)

    @property
    def estimate(self) -> xr.Dataset | None:
        return self.estimates.get(str(self.method))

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
