"""The verdict of a deformation study: what moved, how fast, what is wrong, what would show."""

import numpy as np
import pandas as pd

from geokalman.deformation.evaluate import NO_MOVEMENT, POSITION, SINGLE_EPOCH, SMOOTHED
from geokalman.deformation.network.snooping import excess_variance
from geokalman.deformation.report.alarms import BLUNDER
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests, variance_components
from geokalman.errors import counted, listing
from geokalman.io.netcdf import json_attribute
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.honesty import judge_errors
from geokalman.quality.scorecard import GAIN_OVER_BEST, PERSISTENCE
from geokalman.report.page import Finding, Tone, figure_text
from geokalman.report.phrases import comparison

_MOST_NAMED = 4


def mm(metres: float) -> str:
    return f"{1000 * metres:,.{2 if metres < 0.001 else 1}f}\N{NO-BREAK SPACE}mm"


def headline(outcome: Outcome) -> str:
    blunders = counted(int((outcome.alarms["alarm"] == BLUNDER).sum()), "blunder")
    motion, epochs = outcome.motion, outcome.model.sizes["epoch"]
    if epochs == 1 or not len(motion.points):
        return (
            f"{counted(epochs, 'epoch')} adjusted, with {blunders}. There is nothing to "
            "compare yet."
        )
    moved, lengths = (
        motion.latest(motion.displacement.significant),
        motion.latest(motion.displacement.lengths),
    )
    steps = counted(len(outcome.alarms_of("step")), "sudden step")
    found = f"Found {steps} and {blunders}." if outcome.kalman else f"Found {blunders}."
    if drifts := len(outcome.alarms_of("drift")):
        found += f" {counted(drifts, 'change')} of speed showed over several epochs."
    if once := int((~motion.is_series).sum()):
        found += f" {counted(once, 'point')} had one survey only."
    if limits := len(set(outcome.alarms_of("displacement", "velocity")["point"])):
        found += f" {counted(limits, 'point')} went beyond your limits."
    if not moved.any():
        return f"In {epochs} epochs, no point has clearly moved from where it began. {found}"
    most = int(np.argmax(lengths * moved))
    return (
        f"In {epochs:,} epochs, {moved.sum()} of {counted(motion.is_series.sum(), 'point')} "
        "clearly moved, "
        f"{outcome.names[most]} the most, by {mm(lengths[most])}. {found}"
    )


def findings(outcome: Outcome) -> list[Finding]:
    parts = (_steps, _limits, _speed, _blunders, _references, _stated_sigmas, _sensitivity)
    return [
        found for part in (*parts, _skill, _truth, _honesty, _published) if (found := part(outcome))
    ]


def _largest(alarms: pd.DataFrame) -> pd.DataFrame:
    return alarms.loc[(alarms["statistic"] / alarms["limit"]).sort_values(ascending=False).index]


def _shifts(alarms: pd.DataFrame) -> str:
    rows = _largest(alarms).to_dict("records")
    return listing(
        (f"{row['point']} by {mm(row['size'] / 1000)} in epoch {row['epoch']}" for row in rows),
        _MOST_NAMED,
    )


def _steps(outcome: Outcome) -> Finding | None:
    if not outcome.kalman or outcome.model.sizes["epoch"] == 1:
        return None
    steps, level = outcome.alarms_of("step", "drift"), outcome.motion.displacement.level
    chance = (
        level.alpha
        * float(outcome.kalman["degrees_of_freedom"].sum())
        / outcome.model.attrs["dimensions"]
    )
    text = f"The clearest first: {_shifts(steps)}." if len(steps) else "No point left its course."
    text += f" Chance alone would raise {chance:.2g} such alarms in these epochs."
    if unsure := int((steps["remark"] != "").sum()):
        text += (
            f" For {unsure}, one wrong observation or a change of equipment could look the same: "
            "see the alarms."
        )
    if not outcome.model.attrs.get("sigmas_stated", 1) and not json_attribute(
        outcome.kalman, "tuning"
    ):
        text += " The data state no sigmas, and are too few to tune on, so these tests are rough."
    return Finding("Steps", text, "bad" if len(steps) else "good")


def _limits(outcome: Outcome) -> Finding | None:
    parts = [
        f"{listing(dict.fromkeys(_largest(own)['point']))} went beyond "
        f"{own['limit'].iloc[0]:g} {own['unit'].iloc[0]}, first in epoch {own['epoch'].iloc[0]}."
        for test in ("displacement", "velocity")
        if len(own := outcome.alarms_of(test))
    ]
    return Finding("Limits", " ".join(parts), "bad") if parts else None


def _speed(outcome: Outcome) -> Finding | None:
    motion = outcome.motion
    if motion.velocity is None or outcome.model.sizes["epoch"] == 1 or not len(motion.points):
        return None
    moving, speeds = (
        motion.latest(motion.velocity.significant),
        motion.latest(motion.velocity.lengths),
    )
    most = int(np.argmax(speeds * moving if moving.any() else speeds))
    direction = motion.latest(motion.velocity.values)[most] / max(speeds[most], 1e-30)
    sigma = np.sqrt(direction @ motion.latest(motion.velocity.covariances)[most] @ direction)
    count = (
        f"{counted(moving.sum(), 'point')} clearly moving"
        if moving.any()
        else "No velocity is clearly above zero"
    )
    text = (
        f"{count} at the latest survey. The fastest is {outcome.names[most]}, at "
        f"{mm(speeds[most])} a year (sigma {mm(sigma)})."
    )
    return Finding("Velocity", text, "mixed" if moving.any() else "good")


def _blunders(outcome: Outcome) -> Finding:
    alarms = outcome.alarms[outcome.alarms["alarm"] == BLUNDER]
    named = [
        f"the {row['observation'].replace('_', ' ')} from {row['station']} to {row['point']} "
        f"in epoch {row['epoch']} "
        f"({figure_text(row['size'], '+.1f')} {row['unit']}; {row['file']}, line {row['line']})"
        if row["observation"]
        else f"{row['point']} in epoch {row['epoch']} ({row['size']:.1f} mm, and back again)"
        for row in _largest(alarms).to_dict("records")
    ]
    text = f"Left out: {listing(named, _MOST_NAMED)}." if named else "No measurement was left out."
    statuses = outcome.residuals["status"]
    if suspect := int((statuses == "suspect").sum()):
        text += (
            f" {counted(suspect, 'observation')} beyond the limit of the stated sigmas "
            "stayed in, marked suspect."
        )
    if blind := int((statuses == "uncheckable").sum()):
        text += (
            f" {blind:,} of {len(statuses):,} are uncheckable: within their epoch nothing "
            "would reveal an error in them."
        )
    return Finding("Blunders", text, "mixed" if named or suspect or blind else "good")


def _references(outcome: Outcome) -> Finding | None:
    tests, moved = table_of(outcome.model, "point_test"), outcome.alarms_of("reference")
    if tests.empty:
        return None
    if len(moved):
        first = moved.drop_duplicates("point")
        doubts = "".join(f" Note: {remark}." for remark in first["remark"].unique() if remark)
        return Finding(
            "Reference points", f"Not where they should be: {_shifts(first)}.{doubts}", "bad"
        )
    names, best = outcome.model["point"].values, tests.groupby("point")["degrees_of_freedom"].max()
    blind = names[best.index[best < outcome.model.attrs["dimensions"]]]
    text = f"None of the {len(best)} is shown to have moved."
    text += f" Some or all directions cannot be tested for {listing(blind)}." * bool(len(blind))
    return Finding("Reference points", text, "mixed" if len(blind) else "good")


def _stated_sigmas(outcome: Outcome) -> Finding | None:
    if not outcome.has_observations or (kinds := variance_components(outcome.model).dropna()).empty:
        return None
    noisy = [
        f"{np.sqrt(row['factor']):.1f} times for the {str(kind).replace('_', ' ')}s"
        for kind, row in kinds.iterrows()
        if excess_variance(row["squares"], row["redundancy"]) > 1.2
    ]
    text = (
        "The adjustments' variance factor is "
        f"{kinds['squares'].sum() / kinds['redundancy'].sum():.2f}."
    )
    if noisy:
        text += (
            f" The stated sigmas are too small: {listing(noisy)}. Tests and filter allow for "
            "that; model.nc does not."
        )
    return Finding("Stated sigmas", text, "mixed" if noisy else "good")


def _sensitivity(outcome: Outcome) -> Finding | None:
    if not len(sizes := outcome.detectable):
        return None
    power = outcome.motion.displacement.level.power
    text = (
        f"A step of {mm(float(np.median(sizes)))}, in any direction, would be noticed at a "
        f"typical point with {power:.0%} probability."
    )
    if len(sizes) > 1:
        text += f" The weakest, {outcome.names[sizes.argmax()]}, needs {mm(sizes.max())}."
    return Finding("Sensitivity", text)


def _skill(outcome: Outcome) -> Finding | None:
    if not outcome.kalman:
        return None
    own = outcome.scores(POSITION, "kalman", "forecast", "rmse")
    if np.isnan(own):
        return Finding(
            "Skill", "No epoch follows the tuning period, so there is no evidence yet.", "mixed"
        )
    baselines = {
        "the last epoch's position": (PERSISTENCE, "forecast"),
        "the first epoch's position": (NO_MOVEMENT, "open_loop"),
    }
    baseline = min(baselines, key=lambda name: outcome.scores(POSITION, *baselines[name], "rmse"))
    gain = outcome.scores.interval(POSITION, "kalman", "forecast", GAIN_OVER_BEST)
    medians = (
        outcome.scores(POSITION, *key, "median_absolute_error")
        for key in (("kalman", "forecast"), baselines[baseline])
    )
    text = (
        f"On {counted(outcome.model.sizes['epoch'] - outcome.training_epochs, 'epoch')} that "
        "tuning never saw, the filter "
        f"predicted each survey to {mm(own)} RMS, steps included. It "
        f"{comparison(gain, baseline, 'epochs')}. "
        "The median errors are {} and {}.".format(*map(mm, medians))
    )
    if not json_attribute(outcome.kalman, "tuning"):
        text += " The epochs are too few to tune on, so the noise is that of a quiet structure."
    tone: Tone = "good" if gain[1] > 0 else "bad" if gain[2] < 0 else "mixed"
    return Finding("Skill", text, tone)


def _truth(outcome: Outcome) -> Finding | None:
    single, filtered, smoothed = (
        outcome.scores(POSITION, name, "truth", "rmse")
        for name in (SINGLE_EPOCH, "kalman", SMOOTHED)
    )
    if np.isnan(filtered):
        return None
    gain = outcome.scores.interval(POSITION, "kalman", "truth", GAIN_OVER_BEST)
    text = (
        f"Positions are off by {mm(single)} RMS in single epochs, {mm(filtered)} filtered "
        f"and {mm(smoothed)} "
        f"smoothed. The filter {comparison(gain, 'single epochs', 'epochs')}."
    )
    return Finding("Against the simulation's truth", text, "good" if gain[1] > 0 else "mixed")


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
