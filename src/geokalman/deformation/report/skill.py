"""The filter's skill beside simple rules, as findings and as tables."""

import numpy as np
import pandas as pd

from geokalman.deformation.evaluate import NO_MOVEMENT, POSITION, SINGLE_EPOCH, SMOOTHED
from geokalman.deformation.network.layout import DAYS_PER_YEAR
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.wording import mm
from geokalman.errors import counted
from geokalman.io.netcdf import json_attribute
from geokalman.quality.scorecard import COVERAGE, GAIN_OVER_BEST, PERSISTENCE
from geokalman.report.page import Finding, Part, Section, Table, Tone, table_from
from geokalman.report.phrases import comparison

# By method and stage, with what each is called in a sentence.
_NEXT_READING = {
    (PERSISTENCE, "forecast"): "the last epoch's position",
    (NO_MOVEMENT, "open_loop"): "the first epoch's position",
    ("hst_plus_residual", "forecast"): "HST plus its last residual",
    ("hst_t_plus_residual", "forecast"): "HST-T plus its last residual",
}
_PROJECTION = {
    (NO_MOVEMENT, "open_loop"): "the first epoch's position",
    ("hst", "open_loop"): "HST",
    ("hst_t", "open_loop"): "HST-T",
}
# What each tuned value is called, and the factor and power that give it in the unit named.
_TUNED = {
    "start_velocity": ("sigma of the first velocity (mm/year)", 1000, 0.5),
    "velocity_noise": ("the velocity's walk in a year (mm/year)", 1000, 0.5),
    "position_noise": ("the position's own walk in a year (mm)", 1000, 0.5),
    "correlated_noise": ("sigma of the correlated noise (mm)", 1000, 0.5),
    "smooth_noise": ("sigma of its smooth part (mm)", 1000, 0.5),
    "memory": ("its memory (days)", DAYS_PER_YEAR, 1),
    "variance_scale": ("factor on the coordinates' sigmas", 1, 0.5),
    "unstated_noise": ("noise beside the stated sigmas (mm)", 1000, 0.5),
    "degrees_of_freedom": ("degrees of freedom of its long tails", 1, 1),
    "own_noise": ("points with a noise of their own", 1, 1),
}
_HST = (
    "HST is the usual regression on reservoir level, season and time, and HST-T adds temperature. "
    "Both are fitted on the epochs before the scored ones."
)


def _rmse(outcome: Outcome, method: str, stage: str) -> float:
    return outcome.scores(POSITION, method, stage, "rmse")


def strongest(outcome: Outcome, stage: str = "forecast") -> tuple[str, str]:
    """The method and stage of the simple rule with the least error, chosen in hindsight."""
    rules = _NEXT_READING | _PROJECTION if stage == "forecast" else _PROJECTION
    return min(rules, key=lambda key: np.nan_to_num(_rmse(outcome, *key), nan=np.inf))


def _beside_the_strongest(outcome: Outcome, stage: str) -> tuple[str, Tone]:
    rule = strongest(outcome, stage)
    name = f"{(_NEXT_READING | _PROJECTION)[rule]} ({mm(_rmse(outcome, *rule))})"
    gain = outcome.scores.interval(POSITION, "kalman", stage, GAIN_OVER_BEST)
    if gain[0] < -1 and gain[2] < 0:  # percentages beyond 100 tell nothing more
        return f"Here the simple rule wins by far: {name}.", "bad"
    text = f"It {comparison(gain, f'the best simple rule, {name}', 'epochs')}."
    text += " Here the simple rule wins." * (gain[0] < 0)
    return text, "good" if gain[1] > 0 else "bad" if gain[2] < 0 else "mixed"


def next_reading(outcome: Outcome) -> Finding | None:
    if not outcome.kalman or outcome.model.sizes["epoch"] == 1:
        return None
    if np.isnan(own := _rmse(outcome, "kalman", "forecast")):
        return Finding(
            "Skill", "No epoch follows the tuning period, so there is no evidence yet.", "mixed"
        )
    beside, tone = _beside_the_strongest(outcome, "forecast")
    scored = counted(outcome.model.sizes["epoch"] - outcome.training_epochs, "epoch")
    text = (
        f"On {scored} held back, the filter predicted each survey from earlier ones to {mm(own)} "
        f"RMS, steps included. {beside}"
    )
    if not json_attribute(outcome.kalman, "tuning"):
        text += " The epochs are too few to tune on, so the noise is that of a quiet structure."
    return Finding("Skill", text, tone)


def projection(outcome: Outcome) -> Finding | None:
    """Of use only where there is a response to project."""
    if not outcome.separation or np.isnan(own := _rmse(outcome, "kalman", "open_loop")):
        return None
    beside, tone = _beside_the_strongest(outcome, "open_loop")
    text = (
        f"With {'known loads and ' * outcome.has_loads}no reading after "
        f"{outcome.when(outcome.training_epochs - 1)}, it is off by {mm(own)} RMS"
        f"{', later steps and drifts included' * bool(len(outcome.alarms_of('step', 'drift')))}. "
    )
    return Finding("Projection", text + beside, tone)


def truth(outcome: Outcome) -> Finding | None:
    single, filtered, smoothed = (
        _rmse(outcome, name, "truth") for name in (SINGLE_EPOCH, "kalman", SMOOTHED)
    )
    if np.isnan(filtered):
        return None
    gain = outcome.scores.interval(POSITION, "kalman", "truth", GAIN_OVER_BEST)
    text = (
        f"Positions are off by {mm(single)} RMS in single epochs, {mm(filtered)} filtered and "
        f"{mm(smoothed)} smoothed. The filter {comparison(gain, 'single epochs', 'epochs')}."
    )
    return Finding("Against the simulation's truth", text, "good" if gain[1] > 0 else "mixed")


def _scores_in_mm(outcome: Outcome, method: str, stage: str) -> dict[str, object]:
    axes, score = outcome.axes, outcome.scores
    shown = (*axes, POSITION) if len(axes) > 1 else axes
    return {
        "method": method.replace("hst_t", "HST-T").replace("hst", "HST").replace("_", " "),
        **{f"RMSE, {axis}": 1e3 * score(axis, method, stage, "rmse") for axis in shown},
        "median error": 1e3 * score(POSITION, method, stage, "median_absolute_error"),
        "in 90% interval": np.mean([score(axis, method, stage, COVERAGE) for axis in axes]),
    }


def section(outcome: Outcome) -> Section:
    parts: list[Part] = []
    stages = {
        "Each scored survey, as predicted from the epochs before it": [
            *_NEXT_READING,
            *((name, "forecast") for name in outcome.estimates),
        ],
        "The same surveys, as projected without any of their readings": [
            *_PROJECTION,
            ("kalman", "open_loop"),
        ],
        "Against the simulation's truth, in all epochs": [
            (name, "truth") for name in (SINGLE_EPOCH, *outcome.estimates, SMOOTHED)
        ],
    }
    for caption, methods in stages.items():
        scored = [key for key in methods if not np.isnan(_rmse(outcome, *key))]
        if set(scored) - {(NO_MOVEMENT, "open_loop")}:
            frame = pd.DataFrame([_scores_in_mm(outcome, *key) for key in scored])
            forms = dict.fromkeys(frame.columns, ",.2f") | {"method": "", "in 90% interval": ".0%"}
            parts.append(table_from(f"{caption} (mm)", frame, forms))
    parts += [_HST] * (not np.isnan(_rmse(outcome, "hst", "open_loop")))
    if outcome.kalman and (fits := json_attribute(outcome.kalman, "tuning")):
        parts.append(_tuning(fits))
    return Section("Skill", parts)


def _tuning(fits: dict[str, dict[str, float | None]]) -> Table:
    def cell(name: str, value: float | None) -> str:
        if value is None:
            return "–"
        _, factor, power = _TUNED[name]
        return f"{round(factor * value**power, 2):,g}"

    rows = [
        [label, *(cell(name, fit.get(name)) for fit in fits.values())]
        for name, (label, _, _) in _TUNED.items()
        if any(fit.get(name) is not None for fit in fits.values())
    ]
    caption = "The noise of a typical point, as last tuned"
    return Table(caption, ["parameter", *fits], rows, folded=True)
