"""What Skhiiah (2024) claims, beside what a study gives."""

from functools import partial

import numpy as np

from geokalman.deformation.evaluate import POSITION, SINGLE_EPOCH
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests
from geokalman.deformation.report.skill import strongest
from geokalman.deformation.report.wording import mm
from geokalman.report.claims import Claim, Paper

PAPER = Paper(
    "Skhiiah (2024)",
    "It prints one full epoch and parts of two more, without dates or its process noise.",
    "Its limits of 24.49 and 1.684 should be 76.78 and 1.960. Its small innovations reflect "
    "its starting values, and its row 14 is a blunder that it does not find.",
)


def claims(outcome: Outcome) -> list[Claim]:
    if outcome.kalman is None or outcome.model.sizes["epoch"] == 1:
        return []
    tests = overall_tests(outcome.model, outcome.estimates).query("scope == 'epoch'")
    passed = {
        method: f"{(~own['rejected']).sum():,} of {len(own):,}"
        for method, own in tests.groupby("method")
    }
    quantity, paper = "Epochs that pass the filter's chi-square test", "2 of 3, after a restart"
    found = [Claim.of(quantity, paper, lambda name: passed.get(name, "–"), "kalman", None, False)]

    rule, rule_stage = strongest(outcome)

    def error(stage: str, name: str) -> str:
        own_stage = rule_stage if stage == "forecast" and name == rule else stage
        value = outcome.scores(POSITION, name, own_stage, "rmse")
        return "–" if np.isnan(value) else mm(value)

    return found + [
        Claim.of(quantity, "not given", partial(error, stage), "kalman", baseline)
        for quantity, stage, baseline in (
            ("RMSE of the next survey", "forecast", rule),
            ("RMSE against the truth", "truth", SINGLE_EPOCH),
        )
        if not np.isnan(outcome.scores(POSITION, "kalman", stage, "rmse"))
    ]
