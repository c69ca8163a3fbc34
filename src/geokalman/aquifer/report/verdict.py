"""The verdict of an aquifer study, in plain words. Every claim is read from the scores."""

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.report import tables
from geokalman.aquifer.report.outcome import BASELINES, Outcome
from geokalman.errors import counted, listing
from geokalman.quality.honesty import whiteness
from geokalman.quality.scorecard import MODEL
from geokalman.report.findings import what_looks_wrong
from geokalman.report.page import Finding

_SUSPECT = 5.0  # sigmas between a well and what the others say of it


def headline(outcome: Outcome) -> str:
    skill, method = outcome.skill, outcome.method
    if method is None:
        return (
            f"The model ran for {counted(outcome.model.sizes['time'], 'stress period')}, "
            f"without a filter.{skill.model_fit('piezometers')}"
        )
    parts = []
    if skill.has(method, "forecast"):
        parts.append(_beside_baseline(outcome, "forecast", f"in the {outcome.lead} forecast"))
    if skill.has(method, "held_out"):
        parts.append(_beside_baseline(outcome, "held_out", "at wells that it never saw"))
    if not parts:
        return "No reading follows the tuning period, so there is no evidence of skill yet."
    return f"The RMSE of {method} is {', and '.join(parts)}."


def _beside_baseline(outcome: Outcome, stage: str, where: str) -> str:
    skill, best = outcome.skill, outcome.strongest_baseline(stage)
    baselines = f"the model alone has {skill.text(MODEL, stage)}"
    if best == MODEL:
        baselines += ", and no baseline less"
    else:
        baselines += (
            f"; the strongest baseline, {BASELINES.get(best, best)}, {skill.text(best, stage)}"
        )
    return f"{skill.text(outcome.method, stage)} {where} ({baselines})"


def findings(outcome: Outcome) -> list[Finding]:
    skill, method, estimate = outcome.skill, str(outcome.method), outcome.estimate
    if estimate is None:
        return [_balance(outcome.model)] if "budget_in" in outcome.model else []
    found = skill.findings(method, "dates", by_sites=True)
    if found:
        errors = (
            (estimate["forecast"] - outcome.model["observed"]) / estimate["forecast_sigma"]
        ).values[outcome.training :]
        errors = errors[~np.isnan(errors).all(axis=1)]  # a steady model leaves none
        remark = str(whiteness(errors)) if len(errors) else ""
        found.append(skill.honesty(method, "the true heads", remark))
    if skill.has("published", "forecast"):
        found.append(_published(outcome))
    adds_water = "water_by_analysis" in estimate and (outcome.model["period_is_steady"] == 0).any()
    return [
        *found,
        *([_water(outcome, estimate)] if adds_water else []),
        _what_looks_wrong(outcome, estimate),
    ]


def _published(outcome: Outcome) -> Finding:
    skill = outcome.skill
    text = (
        "The Birjand paper reports 1.341 m falling to 0.019 m, at the very wells that it "
        "assimilated. "
        f"Measured so, its filter takes {skill.text(MODEL, 'open_loop')} to "
        f"{skill.text('published', 'analysis')} here: a fit, "
        "which any filter reaches by trusting the readings. Its forecast has an RMSE of "
        f"{skill.text('published', 'forecast')}"
    )
    text += f", and at held-out wells it has {skill.text('published', 'held_out')}" * skill.has(
        "published", "held_out"
    )
    return Finding("The published method", f"{text}.")


def _balance(model: xr.Dataset) -> Finding:
    inflow, outflow = (model[name].sum("term").values for name in ("budget_in", "budget_out"))
    worst = np.max(np.abs(inflow - outflow) / np.maximum(inflow + outflow, 1e-6) * 2)
    return Finding(
        "Water budget",
        f"In the worst period, inflow and outflow differ by {worst:.4%}.",
        "good" if worst < 0.01 else "bad",
    )


def _water(outcome: Outcome, estimate: xr.Dataset) -> Finding:
    first = int(outcome.model["observed"].notnull().any("well").values.argmax())
    later = slice(first + 1, layout.cycles_of_periods(outcome.model)[-1] + 1)
    by_analysis, by_stresses = (
        float(estimate[name].values[later].sum())
        for name in ("water_by_analysis", "water_by_stresses")
    )
    pumped = -tables.budget_table(outcome.model, None).filter(["wells_m3"]).to_numpy().sum()
    text = (
        f"The first analysis {_adds(float(estimate['water_by_analysis'][first]))} of storage. "
        f"After it, correcting the heads {_adds(by_analysis)}, and corrected recharge and pumping "
        f"{_adds(by_stresses).replace('s ', ' ', 1)}."
    )
    text += f" The model's wells pump {_volume(pumped)}." * bool(pumped >= 1)
    return Finding(
        "Water",
        f"{text} A filter does not conserve mass: this is water that the model does not explain.",
    )


def _volume(cubic_metres: float) -> str:
    return (
        f"{cubic_metres / 1e6:,.2f} million m³"
        if cubic_metres >= 1e5
        else f"{cubic_metres:,.0f} m³"
    )


def _adds(cubic_metres: float) -> str:
    return f"{'adds' if cubic_metres >= 0 else 'removes'} {_volume(abs(cubic_metres))}"


def _what_looks_wrong(outcome: Outcome, estimate: xr.Dataset) -> Finding:
    flagged, parts = tables.flagged_table(outcome.model, estimate), []
    if len(flagged):
        wells = listing(flagged["well"].value_counts().index)
        parts.append(
            f"{counted(len(flagged), 'reading')} jumped, at {wells}. Such jumps are kept out "
            "of the aquifer's heads, but are scored."
        )
    if (held := outcome.held_out.get(str(outcome.method))) is not None:
        off = (abs(held["head"] - outcome.model["observed"]) / held["sigma"]).median(layout.CYCLE)
        if len(suspects := off["well"].values[off > _SUSPECT]):
            parts.append(
                f"The other wells and the model cannot explain {listing(suspects)}: check "
                "the datum, and which aquifer is screened."
            )
    return what_looks_wrong(outcome.annotated_model, parts, "No reading was flagged")
