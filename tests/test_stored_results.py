"""Studies and results of format version 1, which every later release must open whole.

The files in stored/ are never made again.
"""

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

from geokalman import open_results
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.kinds import kind_module
from geokalman.study_file import load_study

STORED = ROOT / "tests/stored/version1"
KINDS = ["forecast", "deformation", "aquifer", "soil", "gravity"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_study_and_every_stored_value_open(kind):
    assert load_study(STORED / kind / "study.yaml").kind == kind
    results = open_results(STORED / kind)
    assert (len(results.scores) > 0, len(results.estimates) > 0) == (True, True)
    paths = list((STORED / kind).rglob("*.nc"))
    assert len(paths) > 1
    for path in paths:
        raw, read = xr.load_dataset(path, decode_timedelta=False), read_dataset(path)
        assert raw.attrs["format_version"] == 1
        xr.testing.assert_equal(read[list(raw)], raw)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_results_give_their_stored_scores(kind):
    folder = STORED / kind
    study, model, estimates = (
        load_study(folder / "study.yaml"),
        read_dataset(folder / "model.nc"),
        read_estimates(folder.glob("estimates/*.nc")),
    )
    arguments = {
        "forecast": lambda: (estimates, study.interval, study.seed),
        "deformation": lambda: (estimates, study.training_end, None, study.seed),
        "aquifer": lambda: (estimates, {}, study.training_end),
        "soil": lambda: (estimates,),
        "gravity": lambda: (read_dataset(folder / "observations.nc"), estimates),
    }[kind]()
    keys = ["variable", "site", "method", "stage", "metric"]
    found = (
        kind_module(kind, "evaluate")
        .evaluate(model, *arguments)
        .set_index(keys)["value"]
        .astype(float)
    )
    stored = read_result_csv(folder / "scores.csv", keys[:2]).set_index(keys)["value"]
    pd.testing.assert_series_equal(
        found[stored.index], stored, rtol=1e-6, atol=1e-15, check_index_type=False
    )
