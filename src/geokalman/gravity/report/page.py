"""Assemble the report of a gravity study."""

from geokalman.gravity.evaluate import GNSS_ONLY, NORMAL
from geokalman.gravity.report import figures, paper, verdict
from geokalman.gravity.report.outcome import Outcome
from geokalman.gravity.report.verdict import length
from geokalman.quality.scorecard import COVERAGE
from geokalman.report.assembly import assemble
from geokalman.report.page import Part, Picture, Report, Section, Table, figure_text


def build_report(outcome: Outcome) -> Report:
    sections = (part(outcome) for part in (_field, _orbits))
    files = {
        f"fields/{method}.gfc": f"the field by {method}, with formal errors"
        for method in outcome.estimates
    }
    files["degrees.csv"] = "degree variances and their errors"
    return assemble(outcome, verdict, paper, sections, files)


def _field(outcome: Outcome) -> Section:
    caption = (
        f"Geoid heights at 0.5°, smoothed by a Gaussian of {outcome.smoothing_km:g} km. Each "
        "map has its own scale."
    )
    parts: list[Part] = [Picture("geoid", caption, figures.geoid_maps(outcome))]
    if outcome.estimates:
        rows = [
            [
                name.replace(NORMAL, "normal field"),
                length(outcome.geoid(name)),
                length(outcome.geoid(name, "formal_rmse")),
                figure_text(outcome.geoid(name, COVERAGE), ".0%"),
                length(outcome.score("relative_velocity", name, "truth", "rmse"), "/s"),
            ]
            for name in (NORMAL, *outcome.estimates)
        ]
        header = ["method", "geoid RMS", "formal", "coefficients inside 90%", "velocity error"]
        table = Table(f"Differences from {outcome.reference.name}, without smoothing", header, rows)
        parts = [
            table,
            Picture(
                "degrees",
                "The spectrum of each field, and of its error.",
                figures.degree_variances(outcome),
            ),
            *parts,
        ]
    return Section("The field", parts)


def _orbits(outcome: Outcome) -> Section:
    parts: list[Part] = []
    if outcome.estimates and outcome.model["range_rate"].count():
        stages = {
            name: "held_out" if name in GNSS_ONLY else "analysis" for name in outcome.estimates
        }
        rows = [
            [
                name,
                "no" if stage == "held_out" else "yes: a fit",
                *(
                    length(outcome.score("range_rate", name, stage, metric), "/s")
                    for metric in ("me", "min", "max", "sd_error")
                ),
            ]
            for name, stage in stages.items()
        ]
        header = ["method", "saw the ranging", "mean", "minimum", "maximum", "standard deviation"]
        against = "measured" if outcome.is_real else "true"
        parts += [
            Table(
                "Each orbit's range-rate minus the measured one, as in the paper's Table 1",
                header,
                rows,
                2,
            ),
            Picture(
                "range_rates",
                f"Range-rates minus the {against} one, in the first six hours.",
                figures.range_rates(outcome),
            ),
        ]
    if outcome.is_real or not outcome.estimates:
        parts.append(
            Picture(
                "line_of_sight",
                "The difference of gravitation along the baseline, on the first day.",
                figures.line_of_sight(outcome),
            )
        )
    return Section(
        "The orbits",
        [
            *parts,
            Picture(
                "tracks", "Ground tracks of the first satellite.", figures.ground_tracks(outcome)
            ),
        ],
    )
