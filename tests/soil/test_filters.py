import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import geokalman, write_study
from numpy.testing import assert_allclose, assert_array_equal
from soils import model_of

from geokalman.quality.scores import PooledScores
from geokalman.soil.estimate import estimate
from geokalman.soil.evaluate import evaluate
from geokalman.soil.flow import hydraulics
from geokalman.soil.inputs.simulate import write_twin
from geokalman.soil.methods import enkf, published


def twin(folder, seed):
    return model_of(folder, **write_twin(folder, np.random.default_rng(seed)))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return twin(tmp_path_factory.mktemp("twin"), 1)


def test_the_default_beats_the_model_and_persistence_over_seeds(tmp_path):
    scores = [
        PooledScores(evaluate(own, {"enkf": estimate(own, "enkf")}))
        for own in (twin(tmp_path, seed) for seed in range(5))
    ]
    for metric in ("rmse_gain", "rmse_gain_over_persistence"):
        assert np.median([score("theta", "enkf", "forecast", metric) for score in scores]) > 0.2
    assert all(
        score("theta", "enkf", "held_out", "ubrmse") < score("theta", "model", "held_out", "ubrmse")
        for score in scores
    )


def test_a_real_station_is_forecast_better_than_by_both_baselines(shared, tmp_path):
    real = model_of(
        tmp_path,
        moisture=str(
            shared / "soil/stations/uscrn_2020_reformatted/CRND0103-2020-OK_Goodwell_2_SE.txt"
        ),
    )
    score = PooledScores(evaluate(real, {"enkf": estimate(real, "enkf")}))
    assert score("theta", "enkf", "forecast", "rmse_gain") > 0.2
    assert score("theta", "enkf", "forecast", "rmse_gain_over_persistence") > 0
    assert score("theta", "enkf", "forecast", "coverage_90") == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("method", ["published", "enkf"])
def test_no_estimate_sees_held_out_depths_or_later_readings(model, method):
    other = model.copy(deep=True)
    other["observed"][:, 1:] += 0.05
    other["observed"][40:, 0] += 0.02
    first, second = (estimate(each, method, members=20) for each in (model, other))
    assert_array_equal(first["forecast"][:41], second["forecast"][:41])
    assert_array_equal(first["theta"][:41], second["theta"][:41])
    assert (second["analysis"][40:, 0] > first["analysis"][40:, 0]).all()


def test_any_depths_may_be_assimilated(model):
    surface, both = (estimate(model, "enkf", depths, members=40) for depths in (None, [7, 100]))
    errors = [
        float(abs(own["analysis"] - model["observed"])[:, 3].mean()) for own in (surface, both)
    ]
    assert both["assimilated"].values.tolist() == [1, 0, 0, 1, 0, 0, 0]
    assert errors[1] < 0.3 * errors[0]


def test_the_published_filter_has_the_papers_spread_and_gain(model):
    found = estimate(model, "published", members=400)
    assert float(found["forecast_sigma"][0, 0]) == pytest.approx(
        np.sqrt(0.026**2 + 2 * 0.01**2), rel=0.1
    )
    gains = (found["analysis"] - found["forecast"])[:, 0] / (model["observed"] - found["forecast"])[
        :, 0
    ]
    assert float(gains.median()) == pytest.approx(0.87, abs=0.03)
    assert float(abs(found["theta"] - model["theta"]).sel(depth=slice(200, None)).max()) < 1e-3


def test_corrections_stay_physical_with_heads_to_match(model):
    state = enkf.Filter(model, np.random.default_rng(0), members=10)
    members = state.run.members
    state.correct(np.random.default_rng(0).uniform(-0.2, 0.8, members.theta.shape))
    assert ((members.theta > members.soil[:, 0]) & (members.theta <= members.soil[:, 1])).all()
    assert_array_equal(hydraulics.properties(members.soil, members.heads)[0], members.theta)
    assert not len(state.run.advance(2.0))


def test_a_failed_member_is_replaced_and_never_averaged(model):
    state = published.Filter(model, np.random.default_rng(0), members=10)
    state.run.members.water[3] = -1.0
    state.advance(1.0)
    assert len(state.failures) == 1
    assert_allclose(state.profile()[0], model["theta"][1], atol=5e-3)


def test_a_spike_is_left_out(model):
    spiked = model.copy(deep=True)
    spiked["observed"][35, 0] = 0.02
    assert np.argwhere(estimate(spiked, "enkf", members=30)["rejected"].values).tolist() == [
        [35, 0]
    ]


def test_the_starter_and_a_hydrus_project_run(shared, tmp_path):
    assert geokalman("init", "soil", "mine", cwd=tmp_path).returncode == 0
    assert (
        "sensor at 7 cm, assimilated: 58 means"
        in geokalman("check", "mine/study.yaml", cwd=tmp_path).stdout
    )
    alone = write_study(
        tmp_path, "alone.yaml", kind="soil", hydrus=str(shared / "soil/hydrus_cases/d_storm_loam")
    )
    done = geokalman("run", "mine/study.yaml", alone, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results"
    assert xr.load_dataset(out / "alone/model.nc")["elapsed_days"].values[:3].tolist() == [
        0,
        0.025,
        0.05,
    ]
    assert xr.load_dataset(out / "study/estimates/enkf.nc")["theta_sigma"].dims == ("time", "depth")
    assert {"re", "ubrmse", "anomaly_correlation"} < set(
        pd.read_csv(out / "study/scores.csv")["metric"]
    )
    assert "How deep it helps" in (out / "study/report.html").read_text()
