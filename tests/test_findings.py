"""The findings that all kinds share."""

import json

import numpy as np
import pytest
import xarray as xr

from geokalman.report.findings import coverage_finding, gain_tone, what_looks_wrong

CLEAR, UNSURE, LOSS = (0.2, 0.1, 0.3), (0.2, -0.1, 0.3), (-0.2, np.nan, np.nan)


@pytest.mark.parametrize(
    ("gains", "tone"),
    [
        ((CLEAR, CLEAR), "good"),
        ((UNSURE, CLEAR), "mixed"),
        ((CLEAR, LOSS), "mixed"),
        ((LOSS, CLEAR), "bad"),
    ],
)
def test_only_losing_to_the_model_is_bad(gains, tone):
    assert gain_tone(*gains) == tone


@pytest.mark.parametrize(
    ("share", "words", "tone"),
    [(0.91, "honest", "good"), (0.99, "too wide for x", "mixed"), (0.7, "too narrow for x", "bad")],
)
def test_intervals_that_are_too_narrow_are_worse_than_wide_ones(share, words, tone):
    finding = coverage_finding(0.9, {"x": (share, share - 0.01, share + 0.01)})
    assert words in finding.text
    assert finding.tone == tone


def test_a_caution_is_not_repeated_but_withholds_the_all_clear():
    notes = json.dumps(["heads.csv: 3 readings left out."])
    noted, cautioned = (
        what_looks_wrong(
            xr.Dataset(attrs={"notes": notes, "cautions": cautions}), [], "All is well"
        )
        for cautions in ("[]", notes)
    )
    assert (noted.text, noted.tone) == ("All is well.", "good")
    assert (cautioned.text, cautioned.tone) == ("All is well, but see the cautions above.", "mixed")
