"""The verdict of a deformation study: what moved, how fast, what is wrong, what would show."""

import numpy as np
import pandas as pd

from geokalman.deformation.evaluate import POSITION
from geokalman.deformation.network import layout
from geokalman.deformation.network.references import excess_variance
from geokalman.deformation.report import movement_verdict as movement
from geokalman.deformation.report import skill
from geokalman.deformation.report.alarms import LIMIT_TESTS, alarm_table
from geokalman.deformation.report.blunders import BLUNDER, KEPT, NOT_LOCATED, in_words
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests, variance_components
from geokalman.deformation.report.wording import MOST_NAMED, clearest_first, in_turn, mm
from geokalman.errors import counted, listing
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.honesty import judge_errors
from geokalman.report.page import Finding, Tone, figure_text


def headline(outcome: Outcome) -> str:
    alarms = outcome.standing[outcome.standing["alarm"] == BLUNDER]
    blunders = counted(len(alarms), "blunder")
    if unlocated := int(alarms["remark"].str.endswith(NOT_LOCATED).sum()):
        blunders += f"{f', {unlocated} of them' * (unlocated < len(alarms))} that cannot be located"
    motion, epochs = outcome.motion, outcome.model.sizes["epoch"]
    if not motion.is_series.any():
        adjusted = f"{counted(epochs, 'epoch')} adjusted, with {blunders}."
        return f"{adjusted} There is nothing to compare yet."
    steps = counted(len(outcome.alarms_of("step")), "sudden step")
    if drifts := len(outcome.alarms_of("drift")):
        steps += f", {counted(drifts, 'drift')}"
    found = f"Found {steps} and {blunders}." if outcome.kalman else f"Found {blunders}."
    if references := len(set(outcome.alarms_of("reference")["point"])):
        found += f" {counted(references, 'reference point')} moved."
    if once := int((~motion.is_series).sum()):
        found += f" {counted(once, 'point')} had one survey only."
    if limits := len(set(outcome.alarms_of(*LIMIT_TESTS)["point"])):
        found += f" {counted(limits, 'point')} went beyond your limits."
    return f"{movement.what_moved(outcome)} {found}"


def findings(outcome: Outcome) -> list[Finding]:
    parts = (
        *(movement.others, movement.steps, movement.limits, movement.loads),
        *(_blunders, _references, _stated_sigmas, _scale, _sensitivity),
        *(skill.next_reading, skill.projection, skill.truth, _honesty, _published),
    )
    return [found for part in parts if (found := part(outcome))]


def _named(outcome: Outcome, alarms: pd.DataFrame) -> str:
    told = []
    for row in clearest_first(alarms).head(MOST_NAMED).to_dict("records"):
        when = f" {outcome.during(row['onset'])}" * (outcome.model.sizes["epoch"] > 1)
        size = figure_text(row["size"], "+.1f" if row["suspects"] else ".1f")
        told.append(f"{row['suspects'] or row['point']}{when}, off by {size} {row['unit']}")
    return in_turn(told, len(alarms))


def _rivals(outcome: Outcome, alarms: pd.DataFrame) -> list[str]:
    if alarms.empty:
        return []
    row = clearest_first(alarms).iloc[0]
    epoch = f"Epoch {row['epoch']}" if outcome.model.sizes["epoch"] > 1 else "The epoch"
    text = (
        f"{epoch} fails, and the error cannot be located, so these all stay in, though one is off "
        f"by {row['size']:.1f} {row['unit']} or more: {listing(row['suspects'].split('; '), 6)}."
    )
    return [text] + [f"The alarms list {len(alarms) - 1} more like it."] * (len(alarms) > 1)


def _blunders(outcome: Outcome) -> Finding:
    alarms = outcome.standing[outcome.standing["alarm"] == BLUNDER]
    is_kept, is_unlocated = (alarms["remark"].str.endswith(end) for end in (KEPT, NOT_LOCATED))
    told = []
    if is_kept.any():
        named = _named(outcome, alarms[is_kept])
        told.append(f"Wrong, but still in the adjustment until you set `snooping: true`: {named}.")
    if len(left_out := alarms[~is_kept & ~is_unlocated]):
        told.append(f"Left out: {_named(outcome, left_out)}.")
    statuses = outcome.residuals["status"]
    told = told + _rivals(outcome, alarms[is_unlocated]) or ["No measurement was left out."]
    if suspect := int((statuses == "suspect").sum()):
        told.append(
            f"{counted(suspect, 'observation')} beyond the limit of the stated sigmas "
            "stayed in, marked suspect."
        )
    if blind := int((statuses == "uncheckable").sum()):
        told.append(
            f"{blind:,} of {len(statuses):,} are uncheckable: within their epoch nothing "
            "would reveal an error in them."
        )
    # One of many sound epochs fails narrowly by chance.
    is_grave = ((is_kept | is_unlocated) & (alarms["statistic"] > 1.25 * alarms["limit"])).any()
    tone: Tone = "mixed" if len(alarms) or suspect or blind else "good"
    return Finding("Blunders", " ".join(told), "bad" if is_grave else tone)


def _references(outcome: Outcome) -> Finding | None:
    tests = table_of(outcome.model, "point_test")
    # With the filter's alarms, a datum point may have been alarmed as a step or drift instead.
    moved = alarm_table(outcome.model, None).query("test == 'reference'")
    if len(moved):
        first = moved.drop_duplicates("point")
        doubts = "".join(f" Note: {remark}." for remark in first["remark"].unique() if remark)
        text = f"Not where they should be: {movement.shifts(outcome, first)}.{doubts}"
        return Finding("Reference points", text, "bad")
    if tests.empty:
        return None
    names, best = outcome.model["point"].values, tests.groupby("point")["degrees_of_freedom"].max()
    axes = np.isfinite(layout.vectors(outcome.model)).any(axis=0).sum(axis=1)
    blind = names[best.index[best < axes[best.index]]]
    if not best.any():
        text = f"Nothing checks {listing(blind)}: a movement there would pass for the others'."
        return Finding("Reference points", text, "mixed")
    text = "None is shown to have moved."
    text += f" Some or all directions cannot be tested for {listing(blind)}." * bool(len(blind))
    return Finding("Reference points", text, "mixed" if len(blind) else "good")


def _scale(outcome: Outcome) -> Finding | None:
    if "scale_ppm" not in outcome.model:
        return None
    scales, sigma = outcome.model["scale_ppm"], float(outcome.model["scale_sigma_ppm"].median())
    low, high = (figure_text(float(end), "+.1f") for end in (scales.min(), scales.max()))
    text = (
        f"The distances have a scale of their own in {counted(int(scales.count()), 'epoch')}: "
        f"{low}{f' to {high}' * (low != high)} ppm, with a sigma of {sigma:.1f} ppm."
    )
    return Finding("Scale", text)


def _stated_sigmas(outcome: Outcome) -> Finding | None:
    if not outcome.has_observations or (kinds := variance_components(outcome.model).dropna()).empty:
        return None
    noisy = [
        f"{np.sqrt(row['factor']):.1f} times for the {in_words(str(kind))}s"
        for kind, row in kinds.iterrows()
        if excess_variance(row["squares"], row["redundancy"]) > 1.2
    ]
    text = (
        "The adjustments' variance factor is "
        f"{kinds['squares'].sum() / kinds['redundancy'].sum():.2f}."
    )
    has_errors = outcome.residuals["status"].isin(["kept_blunder", "rival"]).any()
    if is_spoilt := has_errors and kinds["squares"].sum() > 2 * kinds["redundancy"].sum():
        text += " It includes the errors that stayed in."
    elif noisy:
        text += (
            f" The stated sigmas are too small: {listing(noisy)}. Tests and filter allow for "
            "that; model.nc does not."
        )
    return Finding("Stated sigmas", text, "mixed" if noisy or is_spoilt else "good")


def _sensitivity(outcome: Outcome) -> Finding | None:
    if not len(sizes := outcome.detectable):
        return None
    anyhow = ", in any direction," * (len(outcome.axes) > 1)
    power = outcome.motion.level.power
    text = (
        f"A step of {mm(float(np.median(sizes)))}{anyhow} would be noticed at a "
        f"typical point with {power:.0%} probability."
    )
    if len(sizes) > 1:
        text += f" The weakest, {outcome.names[sizes.argmax()]}, needs {mm(sizes.max())}."
    return Finding("Sensitivity", text)


def _honesty(outcome: Outcome) -> Finding | None:
    if (
        not outcome.kalman
        or not np.isfinite(errors := outcome.standardized_innovations("kalman")).any()
    ):
        return None
    honesty = judge_errors(errors)
    tone: Tone = "bad" if honesty.judgement == "too narrow" else "mixed"
    is_sound = honesty.judgement == "honest" and honesty.whiteness.is_white
    return Finding("Uncertainty", str(honesty), "good" if is_sound else tone)


def _published(outcome: Outcome) -> Finding | None:
    if "published" not in outcome.estimates or outcome.model.sizes["epoch"] == 1:
        return None
    tests = overall_tests(outcome.model, outcome.estimates).query(
        "method == 'published' and scope == 'epoch'"
    )
    text = (
        "The filter of Skhiiah (2024) fails its own chi-square test in "
        f"{tests['rejected'].sum():,} of {counted(len(tests), 'epoch')}."
    )
    for stage, phrase in (
        ("forecast", "It predicted each survey to {} RMS."),
        ("truth", "It is {} RMS from the truth."),
    ):
        if not np.isnan(error := outcome.scores(POSITION, "published", stage, "rmse")):
            text += " " + phrase.format(mm(error))
    return Finding(
        "The published method",
        text + " It holds every velocity near its start value of 1 mm a month, unless q is set.",
    )
