"""Scores on real forecasts. The expected ones are those of an independent implementation."""

import numpy as np
import pytest
import yaml
from helpers import ROOT, forecast_model, write_study

from geokalman.forecast.bias.baselines import BASELINES, EMOS, RAW
from geokalman.forecast.estimate import adaptive, blend, estimate
from geokalman.forecast.evaluate import evaluate

METHODS = ["published", "decaying_average", "local_level", "regression", "network"]
SEOUL = ROOT / "config" / "studies" / "seoul.yaml"

# ME, MAE, RMSE and percent within 2 degrees
REFERENCE = {
    "tmax": {
        "raw": (-0.79, 1.494, 1.912, 70.9),
        "published": (0.00, 1.549, 2.068, 72.4),
        "mean_of_last_7": (0.01, 1.218, 1.582, 81.8),
        "mean_of_last_30": (0.02, 1.170, 1.547, 83.7),
        "decaying_average": (0.02, 1.142, 1.522, 84.2),
    },
    "tmin": {
        "raw": (0.56, 1.015, 1.278, 88.6),
        "published": (0.01, 0.894, 1.161, 91.6),
        "mean_of_last_7": (0.00, 0.756, 0.968, 95.8),
        "mean_of_last_30": (0.02, 0.744, 0.946, 96.0),
        "decaying_average": (0.01, 0.734, 0.932, 96.4),
    },
    "srft": {
        "raw": (-0.88, 2.573, 3.342, 48.6),
        "published": (-0.33, 2.546, 3.316, 49.4),
        "mean_of_last_7": (-0.16, 2.117, 2.753, 57.3),
        "mean_of_last_30": (-0.29, 2.064, 2.665, 57.6),
        "decaying_average": (-0.39, 2.091, 2.705, 57.5),
    },
}


def pooled_scores(study, methods=METHODS):
    model = forecast_model(study)
    estimates = {method: estimate(model, method) for method in methods}
    if "network" in methods:
        parts = [estimates["regression"], estimates["network"]]
        estimates |= {"blend": blend(parts), "adaptive": adaptive(model, parts)}
    pooled = evaluate(model, estimates).query("site == 'all'")
    scores = pooled.set_index(["variable", "method", "metric"])["value"].to_dict()
    counts = pooled.query("metric == 'rmse'").groupby("variable")["n"].min()
    return scores | {(name, "n"): n for name, n in counts.items()}


@pytest.fixture(scope="module")
def scores(shared, tmp_path_factory):
    members = ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"]
    srft = write_study(
        tmp_path_factory.mktemp("srft"),
        kind="forecast",
        table=str(shared / "forecast" / "srft.csv"),
        variables={"srft": {"forecast": members, "observed": "observation"}},
        delay_days=2,
        train_until="2004-01-31",
        gross_error_sigmas=None,
    )
    # The references use yesterday's observation, which is complete only three hours after issue.
    seoul = yaml.safe_load(SEOUL.read_text()) | {"issue_delay_hours": 3}
    seoul["table"] = str(shared / "forecast" / "Bias_correction_ucl.csv")
    return pooled_scores(write_study(tmp_path_factory.mktemp("seoul"), **seoul)) | pooled_scores(
        srft
    )


@pytest.mark.parametrize("variable", REFERENCE)
def test_untuned_methods_have_the_reference_scores(scores, variable):
    assert scores[variable, "n"] == (15476 if variable == "srft" else 4577)
    for method, (me, mae, rmse, within) in REFERENCE[variable].items():
        assert scores[variable, method, "me"] == pytest.approx(me, abs=0.0051)
        assert scores[variable, method, "mae"] == pytest.approx(mae, abs=0.00051)
        assert scores[variable, method, "rmse"] == pytest.approx(rmse, abs=0.00051)
        assert 100 * scores[variable, method, "within_2"] == pytest.approx(within, abs=0.1)


@pytest.mark.parametrize(("variable", "rmse"), [("tmax", 1.528), ("tmin", 0.933), ("srft", 2.683)])
def test_local_level_has_the_reference_score(scores, variable, rmse):
    assert scores[variable, "local_level", "rmse"] == pytest.approx(rmse, abs=0.003)


@pytest.mark.parametrize(("variable", "most"), [("tmax", 1.45), ("tmin", 0.88), ("srft", 2.55)])
@pytest.mark.parametrize("method", ["network", "blend", "adaptive"])
def test_the_best_methods_reach_their_targets_with_honest_intervals(scores, method, variable, most):
    assert scores[variable, method, "rmse"] <= most
    assert 0.87 <= scores[variable, method, "coverage_90"] <= 0.93


@pytest.mark.parametrize("variable", REFERENCE)
def test_the_default_beats_the_best_baseline(scores, variable):
    assert scores[variable, "adaptive", "rmse_gain_over_baseline_low"] > 0
    assert 0.87 <= scores[variable, "adaptive", "coverage_90"] <= 0.93


def test_one_station_with_members_on_irregular_dates(shared, tmp_path):
    members = [f"tempfc.{number}" for number in range(1, 12)]
    table = str(shared / "forecast" / "innsbruck_tmin.csv")
    variables = {"tmin": {"forecast": members, "observed": "temp"}}
    found = pooled_scores(write_study(tmp_path, kind="forecast", table=table, variables=variables))
    assert found["tmin", "raw", "me"] == pytest.approx(-8.9, abs=0.3)
    assert found["tmin", "adaptive", "rmse_gain_over_baseline_low"] > 0
    assert 0.87 <= found["tmin", "adaptive", "coverage_90"] <= 0.93


def test_a_verif_file_with_25_leads(shared, tmp_path):
    keys = {"table": str(shared / "forecast" / "verif_raw.txt"), "station": "location"}
    variables = {"t": {"forecast": "fcst", "observed": "obs"}}
    model = forecast_model(
        write_study(tmp_path, kind="forecast", lead_hours="leadtime", variables=variables, **keys)
    )
    assert list(model["lead_hours"].values) == list(range(25))
    assert abs(model["forecast"] - model["observed"]).mean() == pytest.approx(2.20, abs=0.005)


WEATHER = ["sd", "pres_mean", "u_mean", "v_mean", "wspd_mean", "wgust_mean", "tcc_mean", "sh_mean"]
MEMBERS = {
    "forecast": [f"m{number}" for number in range(1, 51)],
    "predictors": [{"columns": "hres", "minus": "ens_mean"}],
}


@pytest.mark.parametrize(
    ("name", "train_until", "keys", "most"),
    [
        ("dillingen", "2018-12-31", {"predictors": WEATHER}, 0.775),
        ("innsbruck_day8", "2017-12-31", {"predictors": ["sd"]}, 1.93),
        ("hannover", "2019-12-31", {"predictors": ["sd"]}, 0.785),
        ("magdeburg", "2009-12-31", MEMBERS, 0.790),
        ("nws_tmax", "2021-07-31", {}, np.inf),
    ],
)
def test_the_default_on_other_real_sets(shared, tmp_path, name, train_until, keys, most):
    study = write_study(
        tmp_path,
        kind="forecast",
        table=str(shared / "forecast" / name / "pairs.csv.gz"),
        lead_hours="lead",
        train_until=train_until,
        variables={"t": {"forecast": "fc", "observed": "obs"} | keys},
    )
    found = pooled_scores(study, ["regression", "network"])
    leads = [key[0] for key in found if key[1] == "n"]

    def pooled(method, metric, power=1):
        values = [found.get((lead, method, metric), np.inf) ** power for lead in leads]
        return np.average(values, weights=[found[lead, "n"] for lead in leads]) ** (1 / power)

    assert pooled("adaptive", "crps") <= min(most, pooled("emos", "crps"))
    assert 0.87 <= pooled("adaptive", "coverage_90") <= 0.93
    best = min(pooled(rival, "rmse", 2) for rival in (RAW, EMOS, *BASELINES))
    assert pooled("adaptive", "rmse", 2) <= 1.005 * best
