import numpy as np
import pandas as pd
import pytest
from helpers import forecast_model, forecast_study, small_network

from geokalman.forecast.estimate import estimate
from geokalman.forecast.evaluate import evaluate
from geokalman.forecast.report.outcome import Outcome
from geokalman.forecast.report.page import build_report
from geokalman.report.page import write_report
from geokalman.study import Labels


def page_of(folder, table, methods=("published", "regression"), tamper=None, **keys):
    model = forecast_model(forecast_study(folder, table, **keys))
    estimates = {method: estimate(model, method) for method in methods}
    if tamper:
        estimates[methods[-1]] = tamper(estimates[methods[-1]])
    outcome = Outcome(
        model, estimates, evaluate(model, estimates), methods[-1] if methods else None, 0.9
    )
    write_report(
        folder / "report.html", build_report(outcome), Labels(kind="forecast", name="x"), model
    )
    return (folder / "report.html").read_text()


def test_a_good_correction_is_called_good_and_simulated_data_say_so(tmp_path):
    page = page_of(tmp_path, small_network(days=120).query("not planted"), simulated=True)
    assert "regression method beats the raw model" in page
    assert "It beats the best simple baseline" in page
    assert "That is honest" in page
    assert "Simulated data." in page
    figures = list((tmp_path / "figures").glob("*.svg"))
    assert len(figures) == page.count("data:image/svg+xml") == 6
    assert all("SIMULATED DATA" in figure.read_text() for figure in figures)


def test_a_bad_correction_is_called_bad(tmp_path):
    page = page_of(
        tmp_path, small_network(), tamper=lambda e: e.assign(corrected=e["corrected"] + 6)
    )
    assert "regression method is worse than the raw model" in page
    assert "too narrow for tmax" in page
    assert "clearly does harm at" in page
    assert "Simulated" not in page


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"methods": ()}, "No filter was run"),
        ({"train_until": "2007-01-01"}, "no evidence of skill yet"),
        ({"train_until": "2006-01-10"}, "too few days to say"),
    ],
)
def test_a_study_with_little_evidence_says_so(tmp_path, keys, expected):
    assert expected in page_of(tmp_path, small_network(), **keys)


def test_many_leads_are_summarised(tmp_path):
    table = small_network(stations=2)
    leads = pd.concat(table.assign(lead=hours) for hours in range(6, 42, 6))
    page = page_of(tmp_path, leads, lead_hours="lead")
    assert "Over 6 series" in page
    assert "RMSE by lead time" in page


def test_names_stay_text(tmp_path):
    table = small_network(stations=3)
    names = np.array(["<script>alert(1)</script>", r"$\frac{$ تهران", "all"])
    page = page_of(tmp_path, table.assign(station=names[pd.factorize(table["station"])[0]]))
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert r"$\frac{$ تهران" in (tmp_path / "figures" / "1_tmax_series.svg").read_text()
