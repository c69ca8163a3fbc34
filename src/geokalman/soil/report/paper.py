"""What Wang et al. (2012) claim, beside what a study gives."""

from geokalman.report.claims import Claim, Paper
from geokalman.report.page import figure_text
from geokalman.soil.evaluate import EXPONENTIAL, PERSISTENCE
from geokalman.soil.report.outcome import Outcome
from geokalman.soil.report.verdict import reach

PAPER = Paper(
    "Wang et al. (2012)",
    "It prints the Nanpi soil profile, but not the weather or the readings.",
    "It compares with no simple baseline, and its 21 nodes are too coarse for evaporation.",
)


def claims(outcome: Outcome) -> list[Claim]:
    skill, methods = outcome.skill, ("published", str(outcome.method))
    if not skill.has(outcome.method, "forecast"):
        return []
    found = [
        Claim(
            "RMSE of the one-day surface forecast",
            "0.0206, from 0.0256",
            skill.text(methods[0], "forecast"),
            skill.text(methods[1], "forecast"),
            f"{skill.text(PERSISTENCE, 'forecast')} (persistence)",
            True,
        )
    ]
    if outcome.deep_stage and "published" in outcome.estimates:
        published, default = (reach(outcome.helped_depth(name, "rmse")) for name in methods)
        found.append(
            Claim("Depth to which the RMSE falls", "down to 50 cm", published, default, "–", True)
        )
    if skill.has(outcome.method, "held_out"):
        published, default, simple = (
            figure_text(skill.value(name, "held_out", "correlation"))
            for name in (*methods, EXPONENTIAL)
        )
        found.append(
            Claim(
                "Correlation at held-out depths",
                "not given",
                published,
                default,
                f"{simple} (exponential filter)",
                True,
            )
        )
    return found
