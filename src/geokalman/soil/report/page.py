"""Assemble the report of a soil study."""

import pandas as pd

from geokalman.report.assembly import assemble
from geokalman.report.page import Part, Picture, Report, Section, Table, table_from
from geokalman.soil.report import figures, paper, verdict
from geokalman.soil.report.outcome import Outcome

_FILES = {"sensors.csv": "each sensor's readings, forecasts and estimates"}
_METRICS = {
    "rmse": "RMSE",
    "re": "RE",
    "ubrmse": "unbiased RMSE",
    "correlation": "R",
    "anomaly_correlation": "anomaly R",
}


def build_report(outcome: Outcome) -> Report:
    sections = (part(outcome) for part in (_moisture, _skill, _water))
    return assemble(outcome, verdict, paper, sections, _FILES, "depth")


def _moisture(outcome: Outcome) -> Section:
    parts: list[Part] = []
    if outcome.model.sizes["sensor"]:
        parts.append(
            Picture(
                "series",
                "The sensors. A forecast uses earlier readings, and the day's own weather.",
                figures.series(outcome),
            )
        )
    if outcome.estimate is None:
        parts.append(Picture("profiles", "The model's profiles.", figures.profiles(outcome)))
    parts.append(Picture("section", "The profile through time.", figures.section(outcome)))
    return Section("Moisture", parts)


def _skill(outcome: Outcome) -> Section:
    if outcome.scores.empty:
        return Section("Skill", [])
    parts: list[Part] = [outcome.skill.table("Errors"), _by_depth(outcome)]
    if outcome.deep_stage:
        against = "the simulated truth" if outcome.deep_stage == "truth" else "the held-out sensors"
        parts.insert(
            0,
            Picture(
                "skill", f"Skill by depth, against {against}.", figures.skill_by_depth(outcome)
            ),
        )
    return Section("Skill", parts)


def _by_depth(outcome: Outcome) -> Table:
    rows = outcome.scores[(outcome.scores["site"] != "all") & (outcome.scores["stage"] != "truth")]
    if outcome.method:
        rows = rows[rows["stage"] != "open_loop"]
    wide = (
        rows.pivot_table("value", ["site", "stage", "method"], "metric", sort=False)
        .reindex(columns=list(_METRICS))
        .reset_index()
    )
    wide = wide.sort_values("site", key=pd.to_numeric, kind="stable").rename(
        columns=_METRICS | {"site": "cm"}
    )
    wide = wide.assign(
        scored=wide["stage"].map(outcome.skill.stages), method=wide["method"].str.replace("_", " ")
    )
    forms = dict(zip(_METRICS.values(), (".4f", "+.3f", ".4f", ".2f", ".2f"), strict=True))
    return table_from(
        "By depth. RE is the paper's relative error: the summed errors over the summed readings",
        wide,
        {"cm": "", "scored": "", "method": "", **forms},
    )


def _water(outcome: Outcome) -> Section:
    parts: list[Part] = [
        Picture(
            "balance",
            "The model's water balance. Drainage is out of the bottom.",
            figures.balance(outcome),
        )
    ]
    if outcome.estimates:
        parts.append(
            Picture(
                "changes",
                "What assimilation changes: each filter beside the model alone.",
                figures.changes(outcome),
            )
        )
    return Section("Water", parts)
