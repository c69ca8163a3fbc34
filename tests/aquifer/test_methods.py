import numpy as np
import pytest
from aquifers import twin
from helpers import ROOT
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from geokalman.aquifer.estimate import estimate, hold_out
from geokalman.aquifer.evaluate import evaluate, joined_folds
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.filters.large import LargeFilter, sparse_operator
from geokalman.quality.scores import PooledScores
from geokalman.study_file import load_study


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    return twin(tmp_path_factory.mktemp("twin"), 7, 1500.0)


def changed(model, rows, change):
    return model.assign(reading_head=model["reading_head"] + np.where(rows, change, 0))


def test_the_default_halves_the_error_with_honest_bands_over_seeds(tmp_path):
    found = []
    for seed in range(6):
        model, truth = twin(tmp_path / str(seed), seed)
        held = {"ekf": hold_out(model, "ekf", folds=4)}
        score = PooledScores(evaluate(model, {"ekf": estimate(model, "ekf")}, held, truth=truth))
        found.append(
            [
                [score("head", "ekf", stage, metric) for stage in ("truth", "held_out")]
                for metric in ("rmse_gain", "coverage_90")
            ]
        )
    gains, coverages = np.swapaxes(found, 0, 1)
    assert gains.min() > 0.5
    assert_allclose(coverages.mean(axis=0), 0.9, atol=0.05)


@pytest.mark.parametrize("method", ["kf", "published"])
def test_the_papers_filters_fit_their_wells_and_forecast_poorly(coarse, method):
    score = PooledScores(
        evaluate(coarse[0], {name: estimate(coarse[0], name) for name in (method, "ekf")}, {})
    )
    assert score("head", method, "analysis", "rmse") < 0.02 * score(
        "head", "model", "open_loop", "rmse"
    )
    assert score("head", method, "forecast", "rmse") > 3 * score("head", "ekf", "forecast", "rmse")


def test_the_ensemble_is_near_the_ekf_and_repeats_with_its_seed(coarse):
    model, truth = coarse
    found = {name: estimate(model, name) for name in ("ekf", "enkf")}
    score = PooledScores(evaluate(model, found, {}, truth=truth))
    assert score("head", "enkf", "truth", "rmse") < 1.5 * score("head", "ekf", "truth", "rmse")
    assert_array_equal(estimate(model, "enkf")["head"], found["enkf"]["head"])


@pytest.mark.parametrize("method", ["published", "ekf", "enkf"])
def test_no_score_sees_its_own_reading(coarse, method):
    model = coarse[0]
    last = (model["reading_day"] == model["reading_day"].max()).values
    assert_array_equal(
        *(estimate(each, method)["forecast"][:14] for each in (model, changed(model, last, 0.1)))
    )
    folds = [
        hold_out(each, method, part=0, parts=11)["head"]
        for each in (model, changed(model, model["reading_well"] == 0, 3.0))
    ]
    assert folds[0][:, 0].notnull().all()
    assert_array_equal(*folds)


def test_jobs_may_share_the_folds(coarse):
    parts = [hold_out(coarse[0], "ekf", folds=3, part=part, parts=2) for part in range(2)]
    assert_array_equal(
        joined_folds(parts)["ekf"]["head"], hold_out(coarse[0], "ekf", folds=3)["head"]
    )


def test_a_slip_is_flagged_and_spoils_nothing(coarse):
    model = coarse[0]
    slip = (model["reading_well"] == 4) & (
        model["reading_day"] == np.unique(model["reading_day"])[9]
    )
    clean, found = estimate(model, "ekf"), estimate(changed(model, slip, 10.0), "ekf")
    assert np.argwhere(found["rejected"].values).tolist() == [[10, 4]]
    assert float(np.abs(found["head"] - clean["head"]).max()) < 0.1


def test_the_forecast_runs_on_with_widening_bands(coarse):
    sigmas = estimate(coarse[0], "ekf")["well_sigma"].values[-4:]
    assert (np.diff(sigmas, axis=0) > 0).all()


def test_jovein_beats_persistence(shared, monkeypatch):
    monkeypatch.setenv("GEOKALMAN_DATA", str(shared))
    study = load_study(ROOT / "config/studies/jovein.yaml")
    model = build_model(read_inputs(study))
    assert model.sizes["well"] == 65
    scores = evaluate(
        model, {"ekf": estimate(model, "ekf", study.training_end)}, {}, study.training_end
    )
    assert PooledScores(scores)("head", "ekf", "forecast", "rmse_gain_over_persistence") > 0


def test_an_implicit_transition_equals_its_matrix():
    generator, n = np.random.default_rng(0), 300
    left = sparse.random_array(
        (n - 20, n - 20), density=0.02, rng=generator
    ) + 2 * sparse.eye_array(n - 20)
    right, root = (
        sparse.random_array((n - 20, n), density=0.03, rng=generator),
        generator.normal(size=(n, n)),
    )
    F = np.eye(n)
    F[5 : n - 15] = np.linalg.solve(left.toarray(), right.toarray())
    state = LargeFilter(np.zeros(n), root @ root.T, 1)
    state.propagate(slice(5, n - 15), sparse_operator(right, left))
    assert_allclose(state.covariance, F @ root @ root.T @ F.T, atol=1e-9)
