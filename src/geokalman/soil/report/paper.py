"""What Wang et al. (2012) claim, beside what a study gives."""

from geokalman.quality.scorecard import PERSISTENCE
from geokalman.report.claims import Claim, Paper
from geokalman.report.page import figure_text
from geokalman.soil.evaluate import EXPONENTIAL
from geokalman.soil.report.outcome import Outcome
from geokalman.soil.report.verdict import reach

PAPER = Paper(
    "Wang et al. (2012)",
    "It prints the Nanpi soil profile, but not the weather or the readings.",
    "It compares with no simple baseline, and its 21 nodes are too coarse for evaporation.",
)


def claims(outcome: Outcome) -> list[Claim]:
    skill, method = outcome.skill, outcome.method
    if not skill.has(method, "forecast"):
        return []

    def depth(name: str) -> str:
        return reach(outcome.helped_depth(name, "rmse"))

    def correlation(name: str) -> str:
        return figure_text(skill.value(name, "held_out", "correlation"))

    quantity = "RMSE of the one-day surface forecast"
    found = [skill.claim(quantity, "0.0206, from 0.0256", "forecast", method, PERSISTENCE)]
    if outcome.deep_stage and "published" in outcome.estimates:
        quantity = "Depth to which the RMSE falls"
        found.append(Claim.of(quantity, "down to 50 cm", depth, method, None))
    if skill.has(method, "held_out"):
        quantity = "Correlation at held-out depths"
        found.append(Claim.of(quantity, "not given", correlation, method, EXPONENTIAL))
    return found
