"""What a dam engineer asks first: what moved for good, since when, and what only swings."""

import numpy as np
import pandas as pd

from geokalman.deformation.network.layout import LEVEL, TEMPERATURE
from geokalman.deformation.report.alarms import LIMIT_TESTS
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.separation import SEASON
from geokalman.deformation.report.wording import MOST_NAMED, clearest_first, mm, with_sigma
from geokalman.errors import counted, listing
from geokalman.io.netcdf import json_attribute
from geokalman.report.page import Finding


def what_moved(outcome: Outcome) -> str:
    """The sentences that open the headline."""
    lasting, how = outcome.lasting, " irreversibly" * bool(outcome.separation)
    epochs, points = outcome.model.sizes["epoch"], int(outcome.motion.is_series.sum())
    if not lasting.significant.any():
        who = f"{outcome.names[0]} has not" if len(outcome.names) == 1 else "no point has"
        text = f"In {epochs:,} epochs, {who} clearly moved{how or ' from where it began'}"
        if len(outcome.names) == 1:
            text += f": {_course(outcome, 0)}"
        return f"{text}.{_swing(outcome)}"
    most = int(np.argmax(lasting.lengths * lasting.significant))
    who = f"{outcome.names[most]} clearly moved{how},"
    if points > 1:
        share = f"{lasting.significant.sum()} of {points:,} points"
        who = f"{share} clearly moved{how}, {outcome.names[most]} the most,"
    return f"In {epochs:,} epochs, {who} by {_course(outcome, most)}.{_swing(outcome)}"


def _amount(values: np.ndarray, length: float) -> float:
    """One axis has a sign, which tells settlement from heave."""
    return float(values[0]) if len(values) == 1 else length


def _course(outcome: Outcome, place: int) -> str:
    """As in '9.1 ± 0.8 mm since 2018-01-23, now 4.7 ± 0.6 mm a year, drifting since ...'."""
    lasting, signed = outcome.lasting, len(outcome.axes) == 1
    size = _amount(lasting.values[place], lasting.lengths[place])
    text = with_sigma(size, lasting.length_sigmas[place], signed)
    text += f" since {outcome.when(outcome.motion.first_epochs[place])}"
    events = outcome.alarms_of("step", "drift")
    events = events[events["point"] == outcome.names[place]]
    if len(events):
        event = events.iloc[int(events["size"].argmax())]
        what = "a drift from" if event["test"] == "drift" else "a step on"
        text += f", with {what} {outcome.when(outcome.epoch_of(event['onset']))}"
    if (rates := outcome.rates) is not None and (rates.significant[place] or outcome.separation):
        rate = _amount(rates.values[place], rates.lengths[place])
        text += f", now at {with_sigma(rate, rates.length_sigmas[place], signed)} a year"
    return text.replace(" on epoch", " in epoch")


def _swing(outcome: Outcome) -> str:
    if not (parts := outcome.separation):
        return ""
    most = int(np.nanargmax(swings := parts.swings()))
    causes = {cause: size for cause in parts.responses if (size := parts.swings(cause)[most]) > 0}
    shares = [
        f"{mm(causes[cause])} with {cause}" for cause in sorted(causes, key=causes.__getitem__)
    ]
    source = f": {listing(shares[::-1])}" if len(causes) > 1 else f", with {listing(causes)}"
    where = f" at {outcome.names[most]}" * (len(swings) > 1)
    return f" The reversible swing reaches {mm(swings[most])}{where}{source}."


def others(outcome: Outcome) -> Finding | None:
    """The points that come after the headline's, and the fastest."""
    lasting, rates = outcome.lasting, outcome.rates
    if outcome.model.sizes["epoch"] == 1 or not len(outcome.names):
        return None
    order = [p for p in np.argsort(-lasting.lengths, kind="stable") if lasting.significant[p]]
    parts = [f"{outcome.names[place]} by {_course(outcome, place)}" for place in order[1:3]]
    text = f"Next come {'; '.join(parts)}. " * bool(parts)
    is_moving = rates is not None and bool(rates.significant.any())
    if rates is not None and not (len(outcome.names) == 1 and (is_moving or outcome.separation)):
        most = int(np.argmax(rates.lengths * (rates.significant if is_moving else 1)))
        count = counted(rates.significant.sum(), "point")
        text += f"{count} clearly moving" if is_moving else "No velocity is clearly above zero"
        speed = with_sigma(rates.lengths[most], rates.length_sigmas[most])
        text += f" at the latest survey; the fastest is {outcome.names[most]}, at {speed} a year."
    topic = "Irreversible movement" if outcome.separation else "Movement"
    return Finding(topic, text.strip(), "mixed" if is_moving or parts else "good") if text else None


def loads(outcome: Outcome) -> Finding | None:
    """Only where the loads leave something to do."""
    if not outcome.kalman or outcome.motion.irreversible is None:
        return None
    found = set(outcome.separation.responses) if outcome.separation else set()
    names = {LEVEL: "reservoir level", TEMPERATURE: "temperature"}
    lacking = [name for key, name in names.items() if key not in outcome.model]
    if len(lacking) < len(names) and not found - {SEASON}:
        text = (
            "No point was found to answer to the loads. Either none does, or the record is too "
            "short to show it, and then a reversible movement counts as trend."
        )
        return Finding("Loads", text, "mixed")
    if lacking and SEASON in found:
        text = (
            f"A yearly cycle was found, and is taken to be alike every year. If it comes from "
            f"{' or '.join(lacking)}, giving that under `loads` would help: an unusual year "
            "would no longer look like a lasting movement."
        )
        return Finding("Loads", text, "mixed")
    return None


def shifts(outcome: Outcome, alarms: pd.DataFrame) -> str:
    told = []
    for row in clearest_first(alarms).to_dict("records"):
        onset, point = outcome.when(outcome.epoch_of(row["onset"])), row["point"]
        if row["test"] == "drift" and not np.isnan(rate := row["rate_mm_per_year"]):
            text = f"{point} drifts by {mm(abs(rate) / 1000)} a year from {onset}"
        else:
            text = f"{point} by {mm(row['size'] / 1000)} {outcome.during(row['onset'])}"
        found = outcome.when(outcome.epoch_of(row["epoch"]))
        told.append(text + f" (found {found})" * (row["onset"] != row["epoch"]))
    return listing(told, MOST_NAMED)


def steps(outcome: Outcome) -> Finding | None:
    if not outcome.kalman or outcome.model.sizes["epoch"] == 1 or not len(outcome.names):
        return None
    found, motion = outcome.alarms_of("step", "drift"), outcome.motion
    tests = float(outcome.kalman["degrees_of_freedom"].sum()) / len(outcome.axes)
    text = "The clearest first: " * (len(found) > 1) + shifts(outcome, found)
    text = f"{text or 'No point left its course'}."
    if len(found):
        text += f" Chance alone would raise {motion.level.alpha * tests:.2g} such alarms."
    if unsure := int((outcome.remarks[found.index] != "").sum()):
        text += (
            f" For {unsure}, one wrong observation or a change of equipment could look the same: "
            "see the alarms."
        )
    if not outcome.model.attrs.get("sigmas_stated", 1) and not json_attribute(
        outcome.kalman, "tuning"
    ):
        text += " The data state no sigmas, and are too few to tune on, so these tests are rough."
    return Finding("Steps and drifts", text, "bad" if len(found) else "good")


def limits(outcome: Outcome) -> Finding | None:
    parts = [
        f"{listing(dict.fromkeys(own['point']))} went beyond {own['limit'].iloc[0]:g} "
        f"{own['unit'].iloc[0]}{' irreversibly' * (test == 'irreversible')}, "
        f"first {outcome.during(own['epoch'].iloc[0])}."
        for test in LIMIT_TESTS
        if len(own := outcome.alarms_of(test))
    ]
    return Finding("Limits", " ".join(parts), "bad") if parts else None
