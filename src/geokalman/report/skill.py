"""Findings and tables from the rows that a scorecard wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokalman.errors import listing
from geokalman.quality.honesty import judge_coverage
from geokalman.quality.scorecard import COVERAGE, MODEL, PROBABILITY, gain_metric
from geokalman.quality.scores import POOLED, PooledScores
from geokalman.report.page import Finding, Table, Tone, figure_text, table_from
from geokalman.report.phrases import comparison, honesty_of


@dataclass(frozen=True)
class Skill:
    scores: pd.DataFrame
    variable: str
    unit: str
    form: str  # of an error's digits
    rivals: Mapping[str, str]  # what the model and each baseline is called in a sentence

    @cached_property
    def _pooled(self) -> PooledScores:
        return PooledScores(self.scores)

    def value(self, method: str, stage: str, metric: str = "rmse") -> float:
        return self._pooled(self.variable, method, stage, metric)

    def has(self, method: str | None, stage: str) -> bool:
        return not np.isnan(self.value(str(method), stage))

    def text(self, method: str | None, stage: str, metric: str = "rmse") -> str:
        value = self.value(str(method), stage, metric)
        return figure_text(value, self.form) + f" {self.unit}" * (not np.isnan(value))

    def by_site(self, method: str, stage: str, metric: str = "rmse") -> pd.Series:
        rows = self._rows(stage)
        rows = rows[
            (rows["method"] == method) & (rows["metric"] == metric) & (rows["site"] != POOLED)
        ]
        return rows.set_index("site")["value"]

    def finding(self, topic: str, method: str, stage: str, draws: str) -> Finding:
        """How a method compares with each rival. ``draws`` is what the bootstrap resampled."""
        rivals = [name for name in self.rivals if self.has(name, stage)]
        gains = {
            name: self._pooled.interval(self.variable, method, stage, gain_metric(name))
            for name in rivals
        }
        text = f"The RMSE of {method} is {self.text(method, stage)}." + "".join(
            f" It {comparison(gain, f'{self.rivals[name]} ({self.text(name, stage)})', draws)}."
            for name, gain in gains.items()
        )
        tone: Tone = "good" if all(low > 0 for _, low, _ in gains.values()) else "mixed"
        return Finding(topic, text, "bad" if gains[MODEL][0] < 0 else tone)

    def honesty(self, method: str, stages: Mapping[str, str], remark: str = "") -> Finding:
        """``stages`` says what the intervals of each should cover."""
        parts, faults = [], []
        for stage in (stage for stage in stages if self.has(method, stage)):
            value, low, high = self._pooled.interval(self.variable, method, stage, COVERAGE)
            parts.append(f"{value:.0%} of {stages[stage]}")
            if (width := judge_coverage(value, low, high, PROBABILITY)) != "honest":
                faults.append(f"{width} for {stages[stage]}")
        judgement = honesty_of(faults)
        text = f"Its {PROBABILITY:.0%} bands cover {listing(parts)}. {judgement} {remark}"
        return Finding(
            "Uncertainty",
            text.strip(),
            "bad" if any("narrow" in each for each in faults) else "mixed" if faults else "good",
        )

    def table(self, caption: str, stages: Mapping[str, str]) -> Table:
        """The pooled scores of these stages, each under its name."""
        rows = pd.concat([self._rows(stage).assign(scored=name) for stage, name in stages.items()])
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
