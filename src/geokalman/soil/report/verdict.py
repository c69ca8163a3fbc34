"""The verdict of a soil study, in plain words. Every claim is read from the scores."""

import numpy as np
import xarray as xr

from geokalman.errors import counted, listing
from geokalman.io.netcdf import json_attribute
from geokalman.quality.honesty import whiteness
from geokalman.quality.scorecard import MODEL, PERSISTENCE
from geokalman.report.findings import what_looks_wrong
from geokalman.report.page import Finding, figure_text
from geokalman.soil.evaluate import EXPONENTIAL, depth_labels
from geokalman.soil.flow.stepping import FLUXES
from geokalman.soil.report.outcome import Outcome

_SUSPECT_BIAS = 0.1


def headline(outcome: Outcome) -> str:
    skill, method, model = outcome.skill, outcome.method, outcome.model
    if method is None or not skill.has(method, "forecast"):
        reason = (
            "without a filter" if method is None else "with too few readings to score a forecast"
        )
        return (
            f"The model ran for {counted(np.ptp(model['elapsed_days'].values), 'day')}, "
            f"{reason}.{skill.model_fit('sensors')}"
        )
    depths = listing(
        depth_labels(model["sensor_depth"].values[outcome.estimates[method]["assimilated"] > 0])
    )
    baselines = (
        f"model {skill.value(MODEL, 'forecast'):.4f}, persistence "
        f"{skill.value(PERSISTENCE, 'forecast'):.4f}"
    )
    text = (
        f"At {depths} cm, {method} forecasts the next reading with an RMSE of "
        f"{skill.text(method, 'forecast')} ({baselines})."
    )
    if outcome.deep_stage:
        text += (
            f" It improves the changes in moisture {reach(outcome.helped_depth(method, 'ubrmse'))}."
        )
    return text


def reach(depth: float | None) -> str:
    return "at no depth" if depth is None else f"down to {depth:g} cm"


def findings(outcome: Outcome) -> list[Finding]:
    skill, method, estimate = outcome.skill, str(outcome.method), outcome.estimate
    if estimate is None:
        return [_balance(outcome.model, None)]
    found = skill.findings(method, "days")
    if outcome.deep_stage:
        found.append(_depth(outcome, method, outcome.deep_stage))
    if found:
        errors = (
            (estimate["forecast"] - outcome.model["observed"]) / estimate["forecast_sigma"]
        ).values[:, estimate["assimilated"] > 0]
        found.append(skill.honesty(method, "the true profile", str(whiteness(errors))))
    if skill.has("published", "forecast"):
        found.append(_published(outcome))
    return [*found, _balance(outcome.model, estimate), _what_looks_wrong(outcome, estimate)]


def _depth(outcome: Outcome, method: str, stage: str) -> Finding:
    timing, level = (outcome.helped_depth(method, metric) for metric in ("ubrmse", "rmse"))
    own, alone, simple = (
        outcome.skill.value(name, stage, "correlation") for name in (method, MODEL, EXPONENTIAL)
    )
    text = (
        f"It lowers the unbiased RMSE by 5% or more {reach(timing)}, and the RMSE, which "
        f"also counts the level, {reach(level)}."
    )
    if not np.isnan(own + alone):
        text += (
            f" The mean correlation goes from {alone:.2f} to {own:.2f}"
            + f"; the exponential filter has {simple:.2f}" * bool(~np.isnan(simple))
            + "."
        )
    return Finding(
        "How deep it helps",
        text,
        "good" if timing and level else "mixed" if timing or level else "bad",
    )


def _published(outcome: Outcome) -> Finding:
    skill = outcome.skill
    text = (
        "The filter of Wang et al. (2012) forecasts with an RMSE of "
        f"{skill.text('published', 'forecast')}, against "
        f"{skill.text(MODEL, 'forecast')} for the model and "
        f"{skill.text(PERSISTENCE, 'forecast')} for persistence, which the paper does not try. "
        f"Its analysis has {skill.text('published', 'analysis')}: a fit, and no skill."
    )
    if outcome.deep_stage:
        text += f" It lowers the RMSE {reach(outcome.helped_depth('published', 'rmse'))}."
    return Finding("The published method", text)


def _balance(model: xr.Dataset, estimate: xr.Dataset | None) -> Finding:
    end = {name: float(model[name][-1]) for name in (*FLUXES, "balance_error")}
    share = abs(end["balance_error"]) / max(sum(abs(end[name]) for name in FLUXES), 1e-3)
    totals = listing(f"{name.replace('_', ' ')} {figure_text(end[name], '.1f')}" for name in FLUXES)
    text = f"In cm, the model has {totals}. Its balance error is {share:.1e} of that."
    if estimate is not None:
        added = float(estimate["added_water"][-1])
        text += (
            f" The filter {'adds' if added >= 0 else 'removes'} {abs(added):.1f} cm, which "
            "no flux explains."
        )
    return Finding("Water", text, "plain" if share < 1e-4 else "bad")


def _what_looks_wrong(outcome: Outcome, estimate: xr.Dataset) -> Finding:
    model, parts = outcome.model, []
    if spikes := int(estimate["rejected"].sum()):
        parts.append(
            f"{counted(spikes, 'reading')} fell too suddenly to be assimilated, but still "
            "count in the scores."
        )
    if failures := json_attribute(estimate, "failures"):
        parts.append(
            f"{counted(len(failures), 'member')} failed and gave way to a copy of another; "
            f"first, {failures[0]}."
        )
    if len(
        far := model["sensor_depth"].values[
            abs((model["open_loop"] - model["observed"]).mean("cycle")) > _SUSPECT_BIAS
        ]
    ):
        parts.append(
            f"At {listing(depth_labels(far))} cm, model and sensor differ by over "
            f"{_SUSPECT_BIAS} on average: check the `layers` and the calibration."
        )
    frozen = int(model["frozen"].sum())
    remark = f"{counted(frozen, 'value')} in frozen soil are neither used nor scored."
    return what_looks_wrong(model, parts, "No reading was flagged", remark * bool(frozen))
