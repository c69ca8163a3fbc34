"""geokalman.run, open_results and load_study."""

import datetime
import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import forecast_study, small_network

import geokalman

KEYS = {
    "kind": "forecast",
    "table": "pairs.csv",
    "variables": {"tmax": {"forecast": "tmax_forecast", "observed": "tmax_observed"}},
    "methods": ["published"],
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return forecast_study(tmp_path, small_network(), methods=[])


def test_a_study_runs_in_a_jupyter_kernel(study, tmp_path):
    cells = [
        f"import geokalman, os; results = geokalman.run({KEYS!r}, cores=2)",
        "results",
        "print(os.getcwd(), results.estimates['published']['corrected'].dims)",
        f"geokalman.run({KEYS | {'train_until': '1999-01-01', 'name': 'early'}!r})",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    client = nbclient.NotebookClient(notebook, timeout=300, allow_errors=True)
    client.create_kernel_manager().kernel_spec.argv[0] = sys.executable
    client.km.transport, client.km.ip = "ipc", str(tmp_path / "k")
    client.execute()
    ran, shown, printed, refused = (cell.outputs for cell in notebook.cells)
    assert "steps (100%) done" in "".join(output.get("text", "") for output in ran), ran
    assert "estimates: <published>" in shown[0].data["text/plain"]
    assert printed[0].text == f"{tmp_path} ('variable', 'time', 'station')\n"
    assert (refused[-1].ename, "key 'train_until'" in refused[-1].evalue) == ("InputError", True)

    with pytest.raises(geokalman.InputError, match="no results"):
        geokalman.open_results(tmp_path)
    results = geokalman.open_results(tmp_path / "results")
    assert list(results.scores) == ["variable", "site", "method", "stage", "metric", "value", "n"]
    assert (results.report.is_file(), results.model.sizes["station"]) == (True, 12)
    assert len(results.tables["corrected"]) == results.model["forecast"].count()


def test_a_bad_cell_raises_the_error_that_names_it(study):
    pd.read_csv("pairs.csv").assign(tmax_observed="warm").to_csv("pairs.csv", index=False)
    with pytest.raises(geokalman.InputError) as caught:
        geokalman.run(study)
    assert caught.value.place == "line 2, column 'tmax_observed'"


def test_a_dict_takes_pythons_own_types(study, tmp_path):
    keys = {"table": tmp_path / "pairs.csv", "train_until": datetime.date(2005, 12, 16)}
    loaded = geokalman.load_study(KEYS | keys | {"interval": np.float64(0.8), "title": "null"})
    assert (loaded.name, loaded.interval, loaded.title) == ("study", 0.8, "null")
    assert loaded.table == geokalman.load_study(study).table


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"metods": []}, {}, "study, key 'metods'.*Did you mean 'methods'"),
        ({"table": "absent.csv"}, {}, "there is no file"),
        ({"table": pd.DataFrame()}, {}, "a DataFrame cannot be a setting"),
        ({}, {"out": "pairs.csv"}, "results cannot be written here"),
        ({}, {"cores": 0}, "whole number"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(study, keys, options, message):
    with pytest.raises(geokalman.InputError, match=message):
        geokalman.run(KEYS | keys, **options)
