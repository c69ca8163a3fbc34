"""Findings and tables from the rows that a scorecard wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokalman.quality.scorecard import COVERAGE, MODEL, PERSISTENCE, PROBABILITY, gain_metric
from geokalman.quality.scores import POOLED, PooledScores, SiteScores
from geokalman.report.claims import Claim
from geokalman.report.findings import coverage_finding, gain_tone
from geokalman.report.page import Finding, Table, figure_text, table_from
from geokalman.report.phrases import comparison

_COMMON_BASELINES = {MODEL: "the model alone", PERSISTENCE: "persistence"}


@dataclass(frozen=True)
class Skill:
    scores: pd.DataFrame
    variable: str
    unit: str
    form: str  # of an error's digits
    baselines: Mapping[str, str]  # the kind's own, and what each is called in a sentence
    site: str  # as in "well"
    domain: str  # what a simulation's truth covers, as in "grid"

    @cached_property
    def _pooled(self) -> PooledScores:
        return PooledScores(self.scores)

    @cached_property
    def _sites(self) -> SiteScores:
        return SiteScores(self.scores)

    @property
    def stages(self) -> dict[str, str]:
        """What a table calls each."""
        return {
            "forecast": "next reading",
            "held_out": f"held-out {self.site}s",
            "truth": f"whole {self.domain}",
            "open_loop": "no filter",
            "analysis": "fit, not skill",
        }

    def value(self, method: str, stage: str, metric: str = "rmse") -> float:
        return self._pooled(self.variable, method, stage, metric)

    def has(self, method: str | None, stage: str) -> bool:
        return not np.isnan(self.value(str(method), stage))

    def text(self, method: str | None, stage: str, metric: str = "rmse") -> str:
        value = self.value(str(method), stage, metric)
        return figure_text(value, self.form) + f" {self.unit}" * (not np.isnan(value))

    def by_site(self, method: str, stage: str, metric: str = "rmse") -> pd.Series:
        return self._sites(self.variable, method, stage, metric)

    def model_fit(self, instruments: str) -> str:
        """The sentence that follows a headline without a filter, if there are readings."""
        text = f" Its RMSE at the {instruments} is {self.text(MODEL, 'open_loop')}."
        return text * self.has(MODEL, "open_loop")

    def claim(
        self, quantity: str, paper: str, stage: str, method: str | None, baseline: str
    ) -> Claim:
        """The RMSE at a stage. An analysis is a fit, and stands beside the model's own."""
        is_fit = stage == "analysis"

        def score(name: str) -> str:
            return self.text(name, "open_loop" if is_fit and name == MODEL else stage)

        return Claim.of(quantity, paper, score, method, baseline, not is_fit)

    def findings(self, method: str, times: str, by_sites: bool = False) -> list[Finding]:
        """One for each stage that shows skill.

        The bootstrap drew ``times``, as in "days". With ``by_sites``, only the forecast's did.
        """
        draws = f"{self.site}s" if by_sites else times
        topics = {
            "forecast": ("The forecast", times),
            "held_out": (f"Held-out {self.site}s", draws),
            "truth": (f"The whole {self.domain}", draws),
        }
        return [
            self._finding(topic, method, stage, drawn)
            for stage, (topic, drawn) in topics.items()
            if self.has(method, stage)
        ]

    def _finding(self, topic: str, method: str, stage: str, draws: str) -> Finding:
        names = {**_COMMON_BASELINES, **self.baselines}
        gains = {
            name: self._pooled.interval(self.variable, method, stage, gain_metric(name))
            for name in names
            if self.has(name, stage)
        }
        text = f"The RMSE of {method} is {self.text(method, stage)}." + "".join(
            f" It {comparison(gain, f'{names[name]} ({self.text(name, stage)})', draws)}."
            for name, gain in gains.items()
        )
        return Finding(topic, text, gain_tone(*gains.values()))

    def honesty(self, method: str, truth: str, remark: str = "") -> Finding:
        """``truth`` names a simulation's, as in "the true heads"."""
        covered = {
            "forecast": "the next readings",
            "held_out": f"the readings at held-out {self.site}s",
            "truth": truth,
        }
        coverages = {
            name: self._pooled.interval(self.variable, method, stage, COVERAGE)
            for stage, name in covered.items()
            if self.has(method, stage)
        }
        return coverage_finding(PROBABILITY, coverages, remark=remark)

    def table(self, caption: str) -> Table:
        """The pooled scores of every stage."""
        rows = pd.concat(
            [self._rows(stage).assign(scored=name) for stage, name in self.stages.items()]
        )
        rows = rows[rows["site"] == POOLED]
        wide = rows.pivot_table(
            "value", ["scored", "method", "n"], "metric", sort=False
        ).reset_index()
        metrics = {"me": "ME", "mae": "MAE", "rmse": "RMSE", "ubrmse": "unbiased RMSE"}
        wide = wide.reindex(columns=["scored", "method", "n", *metrics, COVERAGE])
        wide = wide.rename(columns=metrics | {COVERAGE: "inside 90% band"})
        wide["method"] = wide["method"].str.replace("_", " ")
        forms = {
            "scored": "",
            "method": "",
            **dict.fromkeys(metrics.values(), self.form),
            "inside 90% band": ".0%",
            "n": ",.0f",
        }
        return table_from(f"{caption}, in {self.unit}", wide, forms)

    def _rows(self, stage: str) -> pd.DataFrame:
        return self.scores[
            (self.scores["stage"] == stage) & (self.scores["variable"] == self.variable)
        ]
