"""The verdict of a forecast study, in plain words. Every claim is read from the scores."""

import numpy as np

from geokalman.errors import counted, listing
from geokalman.forecast.bias.baselines import RAW, RIVALS
from geokalman.forecast.bias.layout import GROSS_ERROR, IMPOSSIBLE
from geokalman.forecast.evaluate import CRPS_GAIN
from geokalman.forecast.report import chances
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.quality.scorecard import GAIN, GAIN_OVER_BEST
from geokalman.report.findings import coverage_finding, gain_tone, what_looks_wrong
from geokalman.report.page import Finding, Tone, figure_text
from geokalman.report.phrases import comparison

_MOST_DETAILED = 4
_SIMPLE_METHOD = "decaying_average"
_COVERAGE_TOLERANCE = 0.05  # in a fifth of the spread


def headline(outcome: Outcome) -> str:
    groups, method = outcome.leads, outcome.issued
    if not groups:
        return "No observation follows the tuning period, so there is no evidence of skill yet."
    if method and len(groups) > _MOST_DETAILED:
        names = outcome.scored_variables
        lowered = sum(outcome.pooled(name, method, GAIN) > 0 for name in names)
        return f"Over {len(names)} series, {method} lowers the raw model's RMSE in {lowered}."
    parts = []
    for group, names in groups.items():
        raw, own = (_rmse(outcome, names, each) for each in (RAW, method or RAW))
        what = f"{group}, {len(names)} leads" if len(names) > 1 else names[0]
        change = f"from {raw:.2f} to " * bool(method)
        parts.append(f"{change}{own:.2f} {outcome.unit_of(names[0])} ({what})")
    if method is None:
        return f"No filter was run. The raw model's RMSE is {listing(parts)}."
    return f"On days that tuning never saw, {method} takes the RMSE {' and '.join(parts)}."


def _rmse(outcome: Outcome, names: list[str], method: str) -> float:
    """Over several leads, each of which counts the same."""
    return float(np.sqrt(np.mean([outcome.pooled(name, method, "rmse") ** 2 for name in names])))


def findings(outcome: Outcome) -> list[Finding]:
    found: list[Finding | None] = []
    if (method := outcome.issued) and (groups := outcome.leads):
        if len(groups) > _MOST_DETAILED:
            found.append(_skill_of_many(outcome, "Skill", outcome.scored_variables, method))
        else:
            found += [
                _skill_of_many(outcome, f"Skill, {group}", names, method)
                if len(names) > 1
                else _skill(outcome, names[0], method)
                for group, names in groups.items()
            ]
        found += [part(outcome, method) for part in (_honesty, _by_spread, _thresholds)]
        if "published" in outcome.estimates:
            found.append(_published(outcome))
    return [own for own in [*found, _newcomers(outcome), _what_looks_wrong(outcome)] if own]


def _skill(outcome: Outcome, name: str, method: str) -> Finding:
    baseline = outcome.toughest_baseline(name)
    over_raw, over_baseline = (
        outcome.with_interval(name, method, m) for m in (GAIN, GAIN_OVER_BEST)
    )
    score = f"{outcome.pooled(name, baseline, 'rmse'):.2f} {outcome.unit_of(name)}"
    text = f"The {method} method {comparison(over_raw, 'the raw model')}. "
    if baseline == RAW:
        text += "No simple baseline improves on the raw model."
    else:
        rival = f"the best simple baseline ({label(baseline)}, {score})"
        text += f"It {comparison(over_baseline, rival)}."
    text += _crps(outcome, [name], method)
    winners = _simple_winners(outcome, [name], method)
    tone = gain_tone(over_raw, over_baseline)
    return Finding(
        f"Skill, {name}", text + winners, "mixed" if winners and tone == "good" else tone
    )


def _skill_of_many(outcome: Outcome, topic: str, names: list[str], method: str) -> Finding:
    over_raw, over_baseline = (
        sum(outcome.pooled(name, method, f"{metric}_low") > 0 for name in names)
        for metric in (GAIN, GAIN_OVER_BEST)
    )
    gains = [outcome.pooled(name, method, GAIN_OVER_BEST) for name in names]
    worse = [name for name in names if outcome.pooled(name, method, GAIN) < 0]
    winners = _simple_winners(outcome, names, method)
    text = (
        f"With 95% confidence, {method} beats the raw model in {over_raw} of {len(names)} series, "
        f"and the best simple baseline in {over_baseline}. Its gain in RMSE over that baseline "
        f"runs from {_percent(min(gains))} to {_percent(max(gains))}."
    ) + _crps(outcome, names, method)
    text += f" It is worse than the raw model in {listing(worse)}." * bool(worse)
    is_good = min(over_raw, over_baseline) == len(names) and not winners
    tone: Tone = "good" if is_good else "bad" if len(worse) > len(names) / 2 else "mixed"
    return Finding(topic, text + winners, tone)


def _percent(share: float) -> str:
    return figure_text(share, ".1%")


def _crps(outcome: Outcome, names: list[str], method: str) -> str:
    if np.isnan(gain := np.mean([outcome.pooled(name, method, CRPS_GAIN) for name in names])):
        return ""
    size = f"{abs(gain):.1%} {'below' if gain >= 0 else 'above'}"
    return f" Its CRPS {'averages' if len(names) > 1 else 'is'} {size} the best baseline's."


def _simple_winners(outcome: Outcome, names: list[str], method: str) -> str:
    """A sentence, if a rule that needs no tuning has the lower RMSE."""
    found = []
    for name in names:
        rules = [*outcome.rivals(name), *{_SIMPLE_METHOD} & set(outcome.estimates)]
        scores = {own: outcome.pooled(name, own, "rmse") for own in [method, *rules]}
        if (best := min(scores, key=scores.__getitem__)) != method:
            margin = f"by {1 - scores[best] / scores[method]:.1%}"
            found.append(f"{label(best)} {margin}" + f" ({name})" * (len(names) > 1))
    return f" A simple rule wins: {listing(found, _MOST_DETAILED)}." * bool(found)


def _honesty(outcome: Outcome, method: str) -> Finding:
    names, remark = outcome.scored_variables, ""
    shares = {name: outcome.with_interval(name, method, outcome.coverage_metric) for name in names}
    tests = {name: outcome.whiteness(name, method) for name in names}
    coloured = [name for name, test in tests.items() if not test.is_white]
    if len(tests) <= 2:
        remark = " ".join(f"For {name}, t{str(test)[1:]}" for name, test in tests.items())
    elif coloured:
        which = listing(coloured) if len(coloured) <= _MOST_DETAILED else f"{len(coloured)} series"
        remark = f"The errors of {which} are not white: some could be predicted."
    found = coverage_finding(outcome.interval, shares, "{share:.1%} ({name})", remark, not coloured)
    if len(names) <= _MOST_DETAILED:
        return found
    # One span, in place of a figure for each series.
    least, *_, most = sorted(own[0] for own in shares.values())
    each = listing(f"{own[0]:.1%} ({name})" for name, own in shares.items())
    span = f"{least:.1%} to {most:.1%} in the {len(names)} series"
    return Finding(found.topic, found.text.replace(each, span), found.tone)


def _by_spread(outcome: Outcome, method: str) -> Finding | None:
    if not (groups := chances.coverage_by_spread(outcome, method)):
        return None
    spans = [
        f"{np.nanmin(own):.0%} to {np.nanmax(own):.0%} ({name})" for name, own in groups.items()
    ]
    misses = np.abs(np.array(list(groups.values())) - outcome.interval)
    is_even = not (misses > _COVERAGE_TOLERANCE).any()
    text = f"In the fifths of the ensemble's spread, the intervals cover {listing(spans)}."
    text += " Some are more than 5 percentage points off." * (not is_even)
    return Finding("Uncertainty by spread", text, "good" if is_even else "mixed")


def _thresholds(outcome: Outcome, method: str) -> Finding | None:
    parts, untested, is_best = [], [], True
    for event, names in outcome.events.items():
        if method not in (briers := chances.brier_scores(outcome, event)):
            continue
        observed = (own[~np.isnan(own)] for own in map(outcome.observed, names))
        if not any(np.ptp(event.is_passed(own).astype(int)) for own in observed):
            untested.append(chances.event_name(outcome, event))
            continue
        rival = min((name for name in RIVALS if name in briers), key=briers.__getitem__)
        is_best &= briers[method] <= briers[rival]
        parts.append(
            f"{briers[method]:.4f} for {chances.event_name(outcome, event)} (the best baseline, "
            f"{label(rival)}: {briers[rival]:.4f})"
        )
    text = f"The probabilities have a Brier score of {listing(parts, _MOST_DETAILED)}. " * bool(
        parts
    )
    if untested:
        text += f"Nothing tests {listing(untested)}: when scored, it happened never or always."
    tone: Tone = "mixed" if not is_best else "plain" if untested else "good"
    return Finding("Thresholds", text.strip(), tone) if text else None


def _published(outcome: Outcome) -> Finding:
    parts, worse = [], []
    for group, names in outcome.leads.items():
        own, raw = (_rmse(outcome, names, method) for method in ("published", RAW))
        parts.append(f"{own:.2f} against a raw {raw:.2f} {outcome.unit_of(names[0])} ({group})")
        worse += [group] * (own > raw)
    firsts = [names[0] for names in outcome.leads.values()]
    gains = outcome.estimates["published"]["gain"].sel(variable=firsts)
    text = f"The filter of Azadi et al. (2008) scores {listing(parts, _MOST_DETAILED)}."
    text += f" It is worse than no correction for {listing(worse)}." * bool(worse)
    if (gain := float(gains.where(outcome.model["scored"] == 1).median())) > 0.9:
        text += f" Its rule for Q and R drives the gain to {gain:.2f}: it repeats the last error."
    return Finding("The published method", text, "bad" if worse else "plain")


def _newcomers(outcome: Outcome) -> Finding | None:
    """What is issued with little or no history behind it."""
    model, estimate, parts = outcome.model, outcome.estimate, []
    if estimate is None:
        return None
    if "training_pairs" in model and (new := model["training_pairs"].values < 2).any():
        names = listing(model["variable"].values[new])
        parts.append(f"With no pairs to tune on, default settings correct {names}.")
    if outcome.leads and (unscored := set(outcome.variables) - set(outcome.scored_variables)):
        parts.append(f"There is no evidence of skill yet for {listing(sorted(unscored))}.")
    after = model["scored"].values == 1
    stations, unobserved = model["station"].values, set()
    for name in outcome.variables:
        if "borrowed" in estimate:
            lacking = estimate["borrowed"].sel(variable=name).values[after].any(axis=0)
        else:
            seen = model["observed"].sel(variable=name).notnull().any("time").values
            lacking = ~seen & outcome.has_forecast(name).any(axis=0) & seen.any()
        unobserved |= set(stations[lacking])
    if unobserved:
        which = f"{counted(len(unobserved), 'station')}: {listing(sorted(unobserved))}"
        parts.append(
            f"Until an observation arrives, the neighbours' correction is issued at {which}. "
            "corrected.csv marks those rows as `borrowed`."
            if "borrowed" in estimate
            else f"No observation corrects the forecast at {which}. `adaptive` would borrow."
        )
    return Finding("New stations and leads", " ".join(parts)) if parts else None


def _what_looks_wrong(outcome: Outcome) -> Finding:
    flags, parts = outcome.model["flag"].values, []
    if gross := int(np.sum(flags == GROSS_ERROR)):
        parts.append(
            f"{counted(gross, 'observation')} flagged as grossly wrong: kept from the baselines "
            "and from every filter but the published one, yet still scored."
        )
    if impossible := int(np.sum(flags == IMPOSSIBLE)):
        parts.append(f"{counted(impossible, 'impossible observation')}: neither used nor scored.")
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
