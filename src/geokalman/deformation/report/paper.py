"""What Skhiiah (2024) claims, beside what a study gives."""

import numpy as np

from geokalman.deformation.evaluate import PERSISTENCE, POSITION, SINGLE_EPOCH
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests
from geokalman.deformation.report.verdict import mm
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
    published, default = (passed.get(name, "–") for name in ("published", "kalman"))
    found = [
        Claim(
            "Epochs that pass the filter's chi-square test",
            "2 of 3, after a restart",
            published,
            default,
            "–",
            False,
        )
    ]
    for quantity, stage, baseline in (
        ("RMSE of the next survey", "forecast", PERSISTENCE),
        ("RMSE against the truth", "truth", SINGLE_EPOCH),
    ):
        errors = [
            outcome.scores(POSITION, name, stage, "rmse")
            for name in ("published", "kalman", baseline)
        ]
        if not np.isnan(errors[1]):
            published, default, simple = ("–" if np.isnan(each) else mm(each) for each in errors)
            simple += f" ({baseline.replace('_', ' ')})"
            found.append(Claim(quantity, "not given", published, default, simple, True))
    return found
