import numpy as np
import pandas as pd
import pytest
from helpers import forecast_model, forecast_study, small_network

from geokalman.forecast.estimate import estimate
from geokalman.forecast.evaluate import evaluate
from geokalman.forecast.inputs.simulate import simulate_runs
from geokalman.forecast.report.outcome import Outcome
from geokalman.forecast.report.page import build_report
from geokalman.report.page import write_report
from geokalman.study import Labels
from geokalman.study_file import load_study


def page_of(folder, table, methods=("published", "regression"), tamper=None, **keys):
    study = forecast_study(folder, table, **keys)
    model, thresholds = forecast_model(study), load_study(study).threshold_list
    estimates = {method: estimate(model, method) for method in methods}
    if tamper:
        estimates[methods[-1]] = tamper(estimates[methods[-1]])
    scores = evaluate(model, estimates, thresholds=thresholds)
    outcome = Outcome(model, estimates, scores, methods[-1] if methods else None, 0.9, thresholds)
    write_report(
        folder / "report.html", build_report(outcome), Labels(kind="forecast", name="x"), model
    )
    return (folder / "report.html").read_text()


def test_a_good_correction_is_called_good_and_simulated_data_say_so(tmp_path):
    page = page_of(tmp_path, small_network(days=120).query("not planted"), simulated=True)
    assert "regression method beats the raw model" in page
    assert "It beats the best simple baseline" in page
    assert "That is honest" in page
    assert "A simple rule wins" not in page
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
    assert "A simple rule wins" in page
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
    assert "(tmax, 6 leads)" in page
    assert page.count("Skill, tmax") == 1
    assert "RMSE by lead time" in page


def test_a_desk_with_an_ensemble_wind_a_new_lead_and_a_new_station(tmp_path):
    positions, table = simulate_runs(np.random.default_rng(0), 6, 80, 2)
    table = pd.concat([table, table[-6:].assign(lead=36)]).merge(positions)
    table.loc[table["station"] == "SIM002", "observed"] = np.nan
    table[["wind", "measured"]] = table[["forecast", "observed"]].clip(lower=0)
    variables = {
        "t": {"forecast": "forecast", "spread": "spread", "observed": "observed"},
        "wind": {"forecast": "wind", "observed": "measured", "quantity": "wind_speed"},
    }
    page = page_of(
        tmp_path,
        table,
        ("regression", "adaptive"),
        variables=variables,
        lead_hours="lead",
        train_until="2023-02-10",
        units={"wind": "m/s", "measured": "m/s"},
        thresholds={"t": {"below": 0, "above": 60}, "wind": {"above": 8}},
    )
    for expected in (
        "°C (t, 2 leads)",
        "m/s (wind, 2 leads)",
        "rolling EMOS",
        "In the fifths of the ensemble",
        "for t below 0 °C",
        "Nothing tests t above 60 °C",
        "wind above 8 m/s",
        "default settings correct t_36h",
        "correction is issued at 1 station: SIM002",
        "The weights that adaptive gave",
    ):
        assert expected in page


def test_names_stay_text(tmp_path):
    table = small_network(stations=3)
    names = np.array(["<script>alert(1)</script>", r"$\frac{$ تهران", "all"])
    page = page_of(tmp_path, table.assign(station=names[pd.factorize(table["station"])[0]]))
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert r"$\frac{$ تهران" in (tmp_path / "figures" / "1_tmax_series.svg").read_text()
