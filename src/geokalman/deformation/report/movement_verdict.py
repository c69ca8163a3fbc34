"""What a dam engineer asks first: what moved for good, since when, and what only swings."""

from typing import Any

import numpy as np
import pandas as pd

from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import length_of
from geokalman.deformation.report.alarms import LIMIT_TESTS
from geokalman.deformation.report.displacements import Vectors
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.separation import SEASON
from geokalman.deformation.report.wording import MOST_NAMED, clearest_first, in_turn, mm, with_sigma
from geokalman.errors import counted, listing
from geokalman.io.netcdf import json_attribute
from geokalman.report.page import Finding

_WAYS = ("west", "east"), ("south", "north"), ("down", "up")
_LONG_DRIFT = np.timedelta64(45, "D")


def what_moved(outcome: Outcome) -> str:
    """The sentences that open the headline."""
    lasting, how = outcome.lasting, ""
    if parts := outcome.separation:
        # Without the loads, a response that differs from year to year stays in the trend.
        how = " irreversibly" if set(parts.responses) - {SEASON} else " beyond the yearly cycle"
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
        among = " the most" * int(lasting.significant.sum() > 1)
        who = f"{share} clearly moved{how}: {outcome.names[most]}{among},"
    text = f"In {epochs:,} epochs, {who} by {_course(outcome, most)}."
    if parts and (retreat := parts.retreat(most)) > lasting.lengths[most] / 2:
        text += f" That need not last: this trend has also gone back, by up to {mm(retreat)}."
    return text + _swing(outcome)


def _amount(values: np.ndarray, length: float) -> float:
    """One axis has a sign, which tells settlement from heave."""
    return float(values[0]) if len(values) == 1 else length


def _course(outcome: Outcome, place: int) -> str:
    """As in '9.1 ± 0.8 mm since 2018-01-23, now 4.7 ± 0.6 mm a year, drifting since ...'."""
    lasting, signed = outcome.lasting, len(outcome.axes) == 1
    size = _amount(lasting.values[place], lasting.lengths[place])
    text = with_sigma(size, lasting.length_sigmas[place], signed)
    if not signed and lasting.significant[place]:
        axis = int(np.nanargmax(np.abs(lasting.values[place])))
        text += f" (mostly {_WAYS[axis][int(lasting.values[place, axis] > 0)]})"
    text += f" since {outcome.when(outcome.motion.first_epochs[place])}"
    if len(events := _telling_events(outcome, place)):
        event = events.iloc[int(events["size"].argmax())]
        what = "a drift from" if event["test"] == "drift" else "a step on"
        text += f", with {what} {outcome.when(outcome.epoch_of(event['onset']))}"
    if (rates := outcome.rates) is not None and (rates.significant[place] or outcome.separation):
        rate = _amount(rates.values[place], rates.lengths[place])
        text += f", now at {with_sigma(rate, rates.length_sigmas[place], signed)} a year"
    return text


def _telling_events(outcome: Outcome, place: int) -> pd.DataFrame:
    """Those that make a fair share of a point's movement, or a drift that set its pace."""
    events = outcome.alarms_of("step", "drift")
    events = events[events["point"] == outcome.names[place]]
    shares = events["size"] / max(1000 * outcome.lasting.lengths[place], 1e-9)
    speed = 1000 * outcome.rates.lengths[place] if outcome.rates else 0.0
    goes_on = events["rate_mm_per_year"].abs().between(speed / 2, 3 * speed)
    if outcome.kalman and goes_on.any() and not (shares > 0.5).any():
        drift = events[goes_on].tail(1)
        velocities = layout.vectors(outcome.kalman, "smoothed_velocity_")
        before = velocities[: outcome.epoch_of(drift["onset"].item()), outcome.motion.points[place]]
        if 1000 * pd.Series(length_of(before)).median() < speed / 2:
            return drift
    return events[shares > 0.2]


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
    if not outcome.motion.is_series.any():
        return None
    order = [p for p in np.argsort(-lasting.lengths, kind="stable") if lasting.significant[p]]
    parts = [f"{outcome.names[place]} by {_course(outcome, place)}" for place in order[1:3]]
    text = f"Next come {'; '.join(parts)}. " * bool(parts)
    is_moving = rates is not None and bool(rates.significant.any())
    # Of a lone point, the headline has told the rate.
    if rates is not None and not (len(outcome.names) == 1 and (is_moving or outcome.separation)):
        text += _fastest(outcome, rates)
    topic = "Trend" if outcome.separation else "Movement"
    return Finding(topic, text.strip(), "mixed" if is_moving or parts else "good") if text else None


def _fastest(outcome: Outcome, rates: Vectors) -> str:
    if not rates.significant.any():
        sigma = np.median(np.fmax.reduce(rates.sigmas, axis=1)[outcome.motion.is_series])
        return f"No velocity is clearly above zero; a typical sigma is {mm(float(sigma))} a year."
    most = int(np.argmax(rates.lengths * rates.significant))
    speed = with_sigma(rates.lengths[most], rates.length_sigmas[most])
    return (
        f"{counted(rates.significant.sum(), 'point')} clearly moving at the latest survey; the "
        f"fastest is {outcome.names[most]}, at {speed} a year."
    )


def loads(outcome: Outcome) -> Finding | None:
    """Only where the loads leave something to do."""
    if not outcome.kalman or outcome.motion.irreversible is None:
        return None
    found = set(outcome.separation.responses) if outcome.separation else set()
    names = {layout.LEVEL: "reservoir level", layout.TEMPERATURE: "temperature"}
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
    rows = clearest_first(alarms).to_dict("records")
    return in_turn([_shift(outcome, row) for row in rows[:MOST_NAMED]], len(rows))


def _shift(outcome: Outcome, row: dict[Any, Any]) -> str:
    onset, epoch = outcome.epoch_of(row["onset"]), outcome.epoch_of(row["epoch"])
    size, signed = mm(row["size"] / 1000), len(outcome.axes) == 1
    if signed:
        size = ("−" if row[f"{outcome.axes[0]}_mm"] < 0 else "+") + size
    found = f", found on {outcome.when(epoch)}" * (epoch > onset)
    if row["test"] != "drift":
        return f"{row['point']} by {size} {outcome.during(row['onset'])}{found}"
    rate, sigma = row["rate_mm_per_year"] / 1000, row["sigma_rate_mm_per_year"] / 1000
    # A few days' drift, told by the year, would frighten for nothing.
    if outcome.times[epoch] - outcome.times[onset] >= _LONG_DRIFT:
        size = f"{with_sigma(rate, sigma, signed)} a year"
    return f"{row['point']} drifted by {size} from {outcome.when(onset)}{found}"


def steps(outcome: Outcome) -> Finding | None:
    if not outcome.kalman or outcome.model.sizes["epoch"] == 1 or not len(outcome.names):
        return None
    found, motion = outcome.alarms_of("step", "drift"), outcome.motion
    tests = float(outcome.kalman["degrees_of_freedom"].sum()) / len(outcome.axes)
    text = "The clearest first: " * (len(found) > 1) + shifts(outcome, found)
    text = f"{text or 'No point left its course'}."
    if len(found):
        text += f" Chance alone would raise {motion.level.alpha * tests:.2g} such alarms."
    if unsure := int((outcome.remarks[outcome.alarms_of("step").index] != "").sum()):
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
        f"first {outcome.during(own['epoch'].iloc[0])}"
        f"{f' ({remark})' if (remark := own['remark'].iloc[0]) else ''}."
        for test in LIMIT_TESTS
        if len(own := outcome.alarms_of(test))
    ]
    return Finding("Limits", " ".join(parts), "bad") if parts else None
