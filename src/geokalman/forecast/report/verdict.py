"""The verdict of a forecast study, in plain words. Every claim is read from the scores."""

import numpy as np

from geokalman.errors import counted, listing
from geokalman.forecast.bias.layout import GROSS_ERROR, IMPOSSIBLE
from geokalman.forecast.evaluate import RAW
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.quality.scorecard import GAIN, GAIN_OVER_BEST
from geokalman.report.findings import coverage_finding, gain_tone, what_looks_wrong
from geokalman.report.page import Finding
from geokalman.report.phrases import comparison

_MOST_DETAILED = 4


def headline(outcome: Outcome) -> str:
    names, method = outcome.scored_variables, outcome.issued
    if not names:
        return "No observation follows the tuning period, so there is no evidence of skill yet."
    if len(names) > _MOST_DETAILED:
        raw, own = (
            np.array([outcome.pooled(n, m, "rmse") for n in names]) for m in (RAW, method or RAW)
        )
        change = (
            f", and {method} lowers it in {np.sum(own < raw)}, to {own.mean():.2f}"
            if method
            else ""
        )
        average = f"{raw.mean():.2f} {outcome.unit}"
        return f"Over {len(names)} series, the raw RMSE averages {average}{change}."
    if method is None:
        parts = [
            f"{outcome.pooled(name, RAW, 'rmse'):.2f} {outcome.unit} ({name})" for name in names
        ]
        return f"No filter was run. The raw model's RMSE is {' and '.join(parts)}."
    parts = [
        f"from {outcome.pooled(name, RAW, 'rmse'):.2f} "
        f"to {outcome.pooled(name, method, 'rmse'):.2f} {outcome.unit} ({name})"
        for name in names
    ]
    return f"On days that tuning never saw, {method} takes the RMSE {' and '.join(parts)}."


def findings(outcome: Outcome) -> list[Finding]:
    found = []
    if outcome.issued and (names := outcome.scored_variables):
        if len(names) <= _MOST_DETAILED:
            found += [_skill(outcome, name, outcome.issued) for name in names]
        else:
            found.append(_skill_of_many(outcome, outcome.issued))
        found.append(_honesty(outcome, outcome.issued))
        if "published" in outcome.estimates:
            found.append(_published(outcome))
    return [*found, _what_looks_wrong(outcome)]


def _skill(outcome: Outcome, name: str, method: str) -> Finding:
    baseline = outcome.toughest_baseline(name)
    over_raw, over_baseline = (
        outcome.with_interval(name, method, m) for m in (GAIN, GAIN_OVER_BEST)
    )
    score = f"{outcome.pooled(name, baseline, 'rmse'):.2f} {outcome.unit}"
    text = (
        f"The {method} method {comparison(over_raw, 'the raw model')}. It "
        f"{comparison(over_baseline, f'the best simple baseline ({label(baseline)}, {score})')}."
    )
    return Finding(f"Skill, {name}", text, gain_tone(over_raw, over_baseline))


def _skill_of_many(outcome: Outcome, method: str) -> Finding:
    names = outcome.scored_variables
    over_raw, over_baseline = (
        sum(outcome.pooled(name, method, f"{metric}_low") > 0 for name in names)
        for metric in (GAIN, GAIN_OVER_BEST)
    )
    worse = [name for name in names if outcome.pooled(name, method, GAIN) < 0]
    text = (
        f"With 95% confidence, {method} beats the raw model in {over_raw} of {len(names)} series, "
        f"and the best simple baseline in {over_baseline}."
    ) + f" It is worse than the raw model in {listing(worse)}." * bool(worse)
    return Finding("Skill", text, "good" if min(over_raw, over_baseline) == len(names) else "mixed")


def _honesty(outcome: Outcome, method: str) -> Finding:
    names, remark = outcome.scored_variables, ""
    shares = {name: outcome.with_interval(name, method, outcome.coverage_metric) for name in names}
    tests = {name: outcome.whiteness(name, method) for name in names}
    coloured = [name for name, test in tests.items() if not test.is_white]
    if len(tests) <= _MOST_DETAILED:
        remark = " ".join(f"For {name}, t{str(test)[1:]}" for name, test in tests.items())
    elif coloured:
        remark = f"The errors of {listing(coloured)} are not white: some could be predicted."
    return coverage_finding(outcome.interval, shares, "{share:.1%} ({name})", remark, not coloured)


def _published(outcome: Outcome) -> Finding:
    parts, worse = [], []
    for name in outcome.scored_variables:
        own, raw = (outcome.pooled(name, method, "rmse") for method in ("published", RAW))
        parts.append(f"{own:.2f} against a raw {raw:.2f} {outcome.unit} ({name})")
        worse += [name] * (own > raw)
    gains = outcome.estimates["published"]["gain"].where(outcome.model["scored"] == 1)
    text = f"The filter of Azadi et al. (2008) scores {listing(parts, _MOST_DETAILED)}."
    text += f" It is worse than no correction for {listing(worse)}." * bool(worse)
    if (gain := float(gains.median())) > 0.9:
        text += f" Its rule for Q and R drives the gain to {gain:.2f}: it repeats the last error."
    return Finding("The published method", text, "bad" if worse else "plain")


def _what_looks_wrong(outcome: Outcome) -> Finding:
    flags, parts = outcome.model["flag"].values, []
    if gross := int(np.sum(flags == GROSS_ERROR)):
        parts.append(
            f"{counted(gross, 'observation')} flagged as grossly wrong: kept from the baselines "
            "and from every filter but the published one, yet still scored."
        )
    if impossible := int(np.sum(flags == IMPOSSIBLE)):
        parts.append(f"{counted(impossible, 'impossible temperature')}: neither used nor scored.")
    stations, harmed = outcome.model["station"].values, set()
    for name in outcome.scored_variables if outcome.issued else []:
        harmed |= set(stations[outcome.by_station(name, str(outcome.issued), "rmse_gain_high") < 0])
    if harmed:
        where = f"{len(harmed):,} of {counted(len(stations), 'station')}: {listing(sorted(harmed))}"
        parts.append(f"The correction clearly does harm at {where}.")
    silent = stations[outcome.model["forecast"].isnull().all(["variable", "time"]).values]
    if len(silent):
        parts.append(f"There is no forecast for {listing(silent)}; the notes at the end say why.")
    all_clear = "No observation was flagged"
    if parts and not flags.any():
        parts.insert(0, f"{all_clear}.")
    return what_looks_wrong(outcome.model, parts, all_clear)
