"""What the Birjand paper claims, beside what a study gives."""

from geokalman.aquifer.evaluate import INTERPOLATED
from geokalman.aquifer.report.outcome import Outcome
from geokalman.quality.scorecard import MODEL
from geokalman.report.claims import Claim, Paper

PAPER = Paper(
    "The Birjand aquifer paper",
    "Its model and piezometers are not published with it, nor are its Q, R and P0.",
    "Its error is measured at the wells that it assimilated. Any filter reaches that by "
    "trusting them, so it is a fit and not skill.",
)


def claims(outcome: Outcome) -> list[Claim]:
    skill = outcome.skill
    best = outcome.strongest_baseline("forecast")
    rows = [
        ("RMSE at the assimilated wells", "0.019 m, from 1.341 m", "analysis", MODEL),
        ("RMSE of the next reading", "not given", "forecast", best),
        ("RMSE at held-out wells", "not given", "held_out", INTERPOLATED),
    ]
    return [
        skill.claim(quantity, paper, stage, outcome.method, baseline)
        for quantity, paper, stage, baseline in rows
        if skill.has(outcome.method, stage)
    ]
