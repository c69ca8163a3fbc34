from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import geokalman
from numpy.testing import assert_allclose, assert_array_equal
from pairs import geoid_error, model_of, recovered
from scipy.signal import welch

from geokalman.errors import InputError, SettingError
from geokalman.gravity.inputs.settings import ObservationSettings
from geokalman.gravity.methods.recovery.design import Design
from geokalman.gravity.methods.recovery.normals import LeastSquares, factored, normal_chunk
from geokalman.gravity.orbits.observe import coloured_noise, observe
from geokalman.gravity.orbits.tracking import Tracking, gravity_along
from geokalman.harmonics.field import GravityField, as_coefficients
from geokalman.harmonics.files import read_field, write_field
from geokalman.resources import resource

SMALL = {"degree": 16, "days": 2}
CLEAN = {"gnss_m": 0, "range_rate_m_s": 0}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("pair"), **SMALL)


@pytest.fixture(scope="module")
def observations(model):
    return observe(model, ObservationSettings())


def test_design_rows_give_the_fields_own_gravity(observations):
    tracking = Tracking.of(observations)
    design = Design(tracking)
    rows, unknowns = (
        np.empty((50, design.unknowns)),
        np.random.default_rng(0).normal(size=design.unknowns),
    )
    design.rows(slice(100, 150), rows)
    field = replace(tracking.prior, coefficients=as_coefficients(unknowns, 16))
    assert_allclose(
        rows @ unknowns,
        gravity_along(field, tracking.positions, tracking.seconds)[100:150],
        atol=1e-10,
    )


def test_chunks_with_a_filter_and_gaps_equal_plain_least_squares(model):
    tracking, taps = (
        Tracking.of(observe(model, ObservationSettings(gaps=[{"start_h": 5, "hours": 1}]))),
        np.array([1, -0.6, 0.2]),
    )
    solver = LeastSquares(
        tracking, factored(normal_chunk(tracking, chunk, 3, taps) for chunk in range(3))
    )
    rows, values = (
        np.empty((len(tracking.used), solver.design.unknowns)),
        np.random.default_rng(0).normal(size=len(tracking.used)),
    )
    solver.design.rows(slice(None), rows)
    white = np.column_stack([solver.whitened(column) for column in rows.T])
    assert_allclose(
        solver.solve(values)[0], np.linalg.lstsq(white, solver.whitened(values))[0], atol=1e-7
    )
    assert_allclose(solver.sigmas(1.0) ** 2, np.diag(np.linalg.inv(white.T @ white)), rtol=1e-6)


def test_without_noise_dynamic_finds_another_planets_field_that_it_never_saw(tmp_path):
    earth = read_field(resource("gravity", "EGM96.gfc"), 16)
    signs = np.random.default_rng(0).choice([-1, 1], earth.coefficients.shape)
    write_field(
        tmp_path / "other.gfc",
        replace(
            earth,
            coefficients=earth.normal().coefficients
            + signs * earth.minus(earth.normal()).coefficients,
        ),
    )
    other = model_of(tmp_path, field="other.gfc", **SMALL)
    seen = observe(other, ObservationSettings(noise=CLEAN))
    assert set(seen) == {"coefficients", "position", "range_rate", "held_out"}
    assert_array_equal(seen["coefficients"], earth.normal().coefficients)
    assert GravityField.from_dataset(other).minus(earth).geoid_rms > 20
    assert geoid_error(other, recovered(seen, "dynamic")) < 1e-5


def test_with_noise_the_methods_rank_as_their_velocities_do(model, observations):
    errors = {
        name: geoid_error(model, recovered(observations, name))
        for name in ("differentiation", "published_ekf", "published_ukf", "fused_ekf", "dynamic")
    }
    assert errors["dynamic"] < 0.5 * errors["differentiation"] < 0.01 * errors["published_ekf"]
    assert errors["published_ukf"] == pytest.approx(errors["fused_ekf"], rel=0.01)
    assert (
        geoid_error(model, recovered(observations, "published_ukf", on_residuals=True))
        < 0.01 * errors["published_ukf"]
    )


def test_gaps_and_coloured_noise_cost_little(model, observations):
    gaps = [
        {"start_h": 5, "hours": 1, "of": "ranging"},
        {"start_h": 30, "hours": 0.5, "of": "gnss"},
    ]
    broken = observe(model, ObservationSettings(gaps=gaps, noise={"coloured": True}))
    assert geoid_error(model, recovered(broken, "dynamic")) < 3 * geoid_error(
        model, recovered(observations, "dynamic")
    )


def test_a_method_that_needs_ranging_is_refused_without_any(model):
    with pytest.raises(SettingError, match="no ranging"):
        recovered(
            observe(
                model, ObservationSettings(gaps=[{"start_h": 0, "hours": 99, "of": "ranging"}])
            ),
            "dynamic",
        )


def test_threads_do_not_change_the_numbers(observations):
    assert_array_equal(
        *(recovered(observations, "dynamic", threads=count)["coefficients"] for count in (1, 2))
    )


def test_coloured_noise_has_the_published_spectrum():
    noise = coloured_noise(400_000, 5.0, np.random.default_rng(0))
    assert noise.std() == pytest.approx(0.115e-6, rel=0.02)
    hertz, power = (each[10:200] for each in welch(noise, 0.2, nperseg=4096))
    assert np.mean(
        power / ((2e-6 * np.pi * hertz) ** 2 * (1 + (0.0018 / hertz) ** 4))
    ) == pytest.approx(1, abs=0.03)


def test_too_little_coverage_gives_a_message(tmp_path):
    with pytest.raises(InputError, match="too few for degree 70"):
        model_of(tmp_path, days=2)
    low = model_of(tmp_path, **SMALL, initial_state=[6.858e6, 0, 0, 0, 6602, 3812])
    with pytest.raises(SettingError, match="gaps that are too wide"):
        recovered(observe(low, ObservationSettings()), "differentiation")


def test_the_starter_runs_at_a_small_size(tmp_path):
    assert geokalman("init", "gravity", "mine", cwd=tmp_path).returncode == 0
    study = tmp_path / "mine/study.yaml"
    assert "5,037 unknowns" in geokalman("check", study).stdout
    study.write_text(
        study.read_text()
        .replace("degree: 70", "degree: 10\nchunks: 2")
        .replace("days: 30", "days: 1")
    )
    done = geokalman("run", study, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results/study"
    assert xr.load_dataset(out / "model.nc")["position"].sizes == {
        "satellite": 2,
        "time": 2881,
        "axis": 3,
    }
    scores = (
        pd.read_csv(out / "scores.csv")
        .query("variable == 'geoid' and metric == 'rmse'")
        .set_index("method")
    )
    error = (
        read_field(out / "fields/dynamic.gfc")
        .minus(read_field(resource("gravity", "EGM96.gfc")))
        .geoid_rms
    )
    assert error == pytest.approx(scores["value"]["dynamic"])
    assert "Simulated data" in (out / "report.html").read_text()
