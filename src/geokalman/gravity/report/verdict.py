"""The verdict of a gravity study, in plain words. Every claim is read from the scores."""

import numpy as np

from geokalman.errors import counted, listing
from geokalman.gravity.evaluate import NORMAL, REFERENCE
from geokalman.gravity.report.outcome import Outcome
from geokalman.io.account import Caution, stored_notes
from geokalman.io.netcdf import json_attribute
from geokalman.quality.honesty import judge_coverage
from geokalman.quality.scorecard import COVERAGE, MODEL, gain_metric
from geokalman.report.findings import gain_tone, what_looks_wrong
from geokalman.report.page import Finding
from geokalman.report.phrases import comparison

_UNITS = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}
_FILTERS = ("published_ekf", "published_ukf", "fused_ekf")


def length(metres: float, per: str = "") -> str:
    if np.isnan(metres):
        return "–"
    unit = next((unit for unit, size in _UNITS.items() if abs(metres) >= size), "nm")
    return f"{metres / _UNITS[unit]:.3g} {unit}{per}".replace("-", "−")


def headline(outcome: Outcome) -> str:
    reference, method = outcome.reference, outcome.method
    if method is None:
        misfit = outcome.score("line_of_sight", MODEL, "open_loop", "sd_error")
        fit = (
            f" Its line-of-sight gravity minus {reference.name} has a standard deviation of "
            f"{misfit:.3g} m/s²."
        )
        return (
            "The pair is followed for "
            f"{counted(float(outcome.model['elapsed_s'][-1]) / 86400, 'day')}, and no field "
            "is recovered." + fit * bool(~np.isnan(misfit))
        )
    verb = "differs from {} by" if outcome.is_real else "recovers {} with an error of"
    others = listing(
        f"{outcome.label(name)} {length(outcome.geoid(name))}"
        for name in outcome.estimates
        if name != method
    )
    return (
        f"To degree {reference.degree}, {outcome.label(method)} {verb.format(reference.name)} "
        f"{length(outcome.geoid(method))} of geoid RMS" + f" ({others})" * bool(others) + "."
    )


def findings(outcome: Outcome) -> list[Finding]:
    if (method := outcome.method) is None:
        return [_what_looks_wrong(outcome)]
    found = [_field(outcome, method), _uncertainty(outcome, method)]
    if not np.isnan(outcome.score("line_of_sight", method, "held_out", "rmse")):
        found.insert(0, _held_out(outcome, method))
    if set(_FILTERS) & set(outcome.estimates):
        found.append(_published(outcome))
    return [*found, _what_looks_wrong(outcome)]


def _field(outcome: Outcome, method: str) -> Finding:
    own, normal, simple = (outcome.geoid(name) for name in (method, NORMAL, "differentiation"))
    against = "differs from the reference" if outcome.is_real else "is off"
    text = (
        f"The geoid of {method} {against} by {length(own)}. The normal field, from which it "
        f"starts, {against} by {length(normal)}"
    )
    text += f", and differentiated GNSS by {length(simple)}" * bool(
        method != "differentiation" and ~np.isnan(simple)
    )
    reference = outcome.reference
    if len(
        lost := np.flatnonzero(
            outcome.difference(method).degree_variances
            > reference.minus(reference.normal()).degree_variances
        )
    ):
        text += f". The difference exceeds the signal first at degree {lost[0]}"
    return Finding(
        "The field",
        f"{text}.",
        "bad" if own >= normal else "mixed" if len(lost) or own > simple else "good",
    )


def _held_out(outcome: Outcome, method: str) -> Finding:
    own, reference = (
        outcome.score("line_of_sight", name, "held_out", "rmse") for name in (method, REFERENCE)
    )
    gain = outcome.score.interval("line_of_sight", method, "held_out", gain_metric(NORMAL))
    text = (
        f"On line-of-sight gravity that no recovery saw, {method} has an RMSE of {own:.3g} "
        f"m/s², and {outcome.reference.name} {reference:.3g}. It "
        f"{comparison(gain, 'the starting field', 'revolutions')}."
    )
    if is_aliased := own > 3 * reference:
        text += " Degrees above the recovered ones may be leaking in: try `background: true`."
    tone = gain_tone(gain)
    return Finding("Held-out tracking", text, "mixed" if is_aliased and tone == "good" else tone)


def _uncertainty(outcome: Outcome, method: str) -> Finding:
    share = outcome.geoid(method, COVERAGE)
    text = (
        f"Its formal error is {length(outcome.geoid(method, 'formal_rmse'))}, and its 90% "
        f"intervals hold {share:.0%} of the coefficients"
    )
    if outcome.is_real:
        return Finding(
            "Uncertainty",
            f"{text} of the reference, which has errors too. Forces other than the static "
            "field are not modelled.",
        )
    judgement = judge_coverage(share, share, share, 0.9)
    return Finding(
        "Uncertainty",
        f"{text}, which is {judgement}.",
        "good" if judgement == "honest" else "mixed",
    )


def _published(outcome: Outcome) -> Finding:
    geoids = {name: outcome.geoid(name) for name in _FILTERS if name in outcome.estimates}
    text = (
        "Sharifi et al. (2019) report geoid errors of micrometres. Their filters give here: "
        f"{listing(f'{outcome.label(name)} {length(value)}' for name, value in geoids.items())}."
    )
    if not np.isnan(
        speed := outcome.score("relative_velocity", next(iter(geoids)), "truth", "rmse")
    ):
        text += (
            f" The velocity across the line of sight decides this, and {next(iter(geoids))} "
            f"has its velocity {length(speed, '/s')} off."
        )
    are_alike = outcome.is_on_residuals("published_ukf") == outcome.is_on_residuals("fused_ekf")
    if are_alike and {"published_ukf", "fused_ekf"} <= set(geoids):
        text += (
            " Given the same ranging, the UKF's error is "
            f"{geoids['published_ukf'] / geoids['fused_ekf']:.3f} times the EKF's."
        )
    return Finding("The published methods", text)


def _what_looks_wrong(outcome: Outcome) -> Finding:
    # Gaps in the tracking are no cautions, which the page would show by itself.
    notes = [note for note in stored_notes(outcome.model.attrs) if not isinstance(note, Caution)]
    parts = [note for note in notes if "left out" in note or " lack " in note]
    if (
        "dynamic" in outcome.estimates
        and not (facts := json_attribute(outcome.estimates["dynamic"], "facts"))["converged"]
    ):
        parts.append(
            "The last pass of dynamic still moved the geoid by "
            f"{length(facts['changes_m'][-1])}: raise `most_passes` or `crossover_cpr`."
        )
    return what_looks_wrong(outcome.model, parts, "Nothing was flagged")
