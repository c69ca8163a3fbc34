"""The method residual, on runs that are made up so that the answer is known."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aquifers import model_of, twin
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.aquifer.estimate import estimate, hold_out
from geokalman.aquifer.evaluate import evaluate
from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.flow.mesh import Mesh, mesh_dataset, mesh_of, on_mesh
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.aquifer.methods import residual, residual_maps
from geokalman.aquifer.methods.baselines import interpolated_residuals
from geokalman.aquifer.methods.residual_errors import Errors, Residuals, Sites, Term
from geokalman.aquifer.methods.residual_filter import ResidualFilter
from geokalman.aquifer.methods.residual_likelihood import Likelihood
from geokalman.aquifer.methods.residual_tuning import tune
from geokalman.errors import InputError, SettingError
from geokalman.quality.scorecard import persistence

ERRORS = Errors(
    (
        Term("lasting", 1.0, range_m=400.0),
        Term("passing", 0.1, range_m=300.0, days=90.0),
        Term("offset", own=0.02),
        Term("wander", own=0.01, days=200.0),
        Term("swing", 0.05, 0.01, 500.0),
        Term("trend", 0.05, 0.01, 500.0),
        Term("season", 0.02, 0.005, 500.0),
    ),
    noise=0.03**2,
)
MAPS = ("head", "head_sigma", "smoothed_head", "smoothed_sigma")
SERIES = ("forecast", "forecast_sigma", "analysis", "well_head", "well_sigma", "rejected")


def mesh_with(dims, side=8):
    if "row" in dims:
        shape = (2, side, side)[-len(dims) :]
        active = np.ones(shape, bool)
        active[..., 0, 0] = False
        grid = Grid(np.full(side, 100.0), np.full(side, 100.0), active.reshape(-1, side, side)[0])
        return Mesh.structured(grid, active, np.full(shape, 50.0), np.zeros(shape))
    shape, (x, y) = (2, 50)[-len(dims) :], np.random.default_rng(0).uniform(0, 800, (2, 50))
    return Mesh(dims, np.ones(shape, bool), np.full(shape, 50.0), np.zeros(shape), x, y)


def covariance(errors, first, second, is_own):
    """Between (sites, days, swings), written out in full."""
    total = 0.0
    for term in errors.terms:
        pairs = zip(term.loadings(*first[1:]), term.loadings(*second[1:]), strict=True)
        spatial = errors.between(term, first[0], second[0]) + is_own * (
            term.own + 1e-5 * term.field
        )
        fading = np.exp(-np.abs(first[1][:, None] - second[1]) / term.days)
        total += sum(np.outer(a, b) for a, b in pairs) * spatial * fading
    return total


def run_of(dims=("row", "col"), wells=6, times=12, step=30.0, read=0.8, side=8, seed=1):
    """A model.nc whose wells are off by a smooth field, a wrong amplitude and noise."""
    mesh, generator = mesh_with(dims, side), np.random.default_rng(seed)
    days = step * np.arange(times + 1.0)
    x, y = mesh.centres.T
    swing = np.sin(days / 50)[:, None] * (1 + x / 800)
    heads = 20 + swing
    truth = heads + np.sin(x / 300) + np.cos(y / 400) + 0.3 * mesh.layers - 0.3 * swing
    cells = generator.permutation(mesh.count)[:wells]
    observed = truth[:, cells] + generator.normal(0, 0.03, (times + 1, wells))
    observed[0] = observed[generator.random(observed.shape) > read] = np.nan
    model = mesh_dataset(mesh).assign_attrs(start_date="", engine="modflow")
    model = model.assign(
        head=on_mesh(mesh, "time", heads[1:], "head"),
        outlook_head=on_mesh(mesh, "outlook_time", heads[:0], "head"),
        observed=layout.on_series(observed, "reading"),
        open_loop=layout.on_series(heads[:, cells], "model"),
        well_head=layout.on_series(heads[:, cells], "model"),
        well_x=("well", x[cells]),
        well_y=("well", y[cells]),
        well_layer=("well", mesh.layers[cells] + 1),
    ).assign_coords(
        layout.time_coordinates(model, days, np.arange(1, times + 1), times)
        | {"well": [f"W{well}" for well in range(wells)]}
    )
    return model, truth[1:]


def with_readings(model, values):
    return model.assign(observed=model["observed"].copy(data=values))


def pooled(scores, stage, method, metric="rmse"):
    rows = scores.query("stage == @stage and method == @method and metric == @metric")
    return rows["value"].iloc[0]


def test_filter_and_smoother_give_the_exact_gaussian_process(monkeypatch):
    monkeypatch.setattr(residual, "_tuned", lambda *_: ERRORS)
    monkeypatch.setattr(residual, "_inflation", lambda *_: 1.0)
    monkeypatch.setattr(residual, "ResidualFilter", lambda *own: ResidualFilter(*own, False))
    model, _ = run_of(("layer", "row", "col"), read=0.5)
    found, mesh = estimate(model, "residual", 1e3), mesh_of(model)
    heads, alone, days = mesh.cells(model["head"]), model["open_loop"].values, model["stop_days"]
    wells = Sites(
        np.column_stack([model["well_x"], model["well_y"]]), model["well_layer"].values - 1
    )
    for time in (0, 4, 7, 11):
        cells = (
            Sites(mesh.centres, mesh.layers),
            np.full(mesh.count, days[time + 1]),
            heads[time] - heads.mean(axis=0),
        )
        for names, end in ((MAPS[:2], time + 2), (MAPS[2:], None)):
            t, w = np.nonzero(model["observed"].notnull().values[:end])
            readings = wells[w], days.values[t], (alone - alone[1:].mean(axis=0))[t, w]
            among = covariance(ERRORS, readings, readings, w[:, None] == w)
            across = covariance(ERRORS, cells, readings, False)
            weights = np.linalg.solve(among + ERRORS.noise * np.eye(len(t)), across.T).T
            mean = heads[time] + weights @ (model["observed"].values - alone)[t, w]
            variance = np.diagonal(covariance(ERRORS, cells, cells, False) - weights @ across.T)
            assert_allclose(mesh.cells(found[names[0]])[time], mean, atol=1e-8)
            assert_allclose(mesh.cells(found[names[1]])[time], np.sqrt(variance), rtol=1e-3)


def test_the_likelihood_has_its_slopes():
    generator = np.random.default_rng(0)
    wells = Sites(generator.uniform(0, 800, (5, 2)), np.array([0, 1, 0, 2, 1]))
    values, swings = generator.normal(size=(2, 9, 5))
    values[generator.random(values.shape) < 0.2] = np.nan
    likelihood = Likelihood(Residuals(wells, 30.0 * np.arange(9), values, swings))
    free = [(None, "noise"), (None, "layer_odds"), (None, "smooth_odds"), ("passing", "days")]
    free += [("season", "field"), ("swing", "own"), ("lasting", "range_m")]
    value, slopes = likelihood.loss(ERRORS, free)
    moved = [ERRORS.with_value(*each, ERRORS.value(*each) * np.exp(1e-6)) for each in free]
    expected = [(likelihood.loss(errors, [])[0] - value) / 1e-6 for errors in moved]
    assert_allclose(slopes, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("dims", ["row col", "layer row col", "layer cell", "cell"])
def test_it_beats_the_baselines_on_any_mesh(dims):
    model, truth = run_of(tuple(dims.split()), wells=14, times=16)
    found, held = estimate(model, "residual"), hold_out(model, "residual", folds=2)
    assert all(found[name].dims == model["head"].dims for name in MAPS)
    assert (found["smoothed_sigma"] <= found["head_sigma"] * 1.001).sum() == truth.size
    scores = evaluate(model, {"residual": found}, {"residual": held}, truth=truth)
    for stage in ("held_out", "truth"):
        assert pooled(scores, stage, "residual") < pooled(scores, stage, "interpolated_residuals")
    simple = pooled(scores, "forecast", "model_plus_last_residual")
    assert pooled(scores, "forecast", "residual") < 0.5 * simple
    assert 0.8 <= pooled(scores, "forecast", "residual", "coverage_90") <= 0.99


def test_nothing_depends_on_a_later_reading_or_on_a_well_first_read_later():
    model, _ = run_of(wells=8)
    values = model["observed"].values.copy()
    values[:9, -1] = np.nan
    first = estimate(with_readings(model, values), "residual", 180.0)
    values[9:] += np.random.default_rng(0).normal(0, 5, values[9:].shape)
    moved = with_readings(model, values)
    for other in (moved, moved.isel(well=slice(-1))):
        second = estimate(other, "residual", 180.0)
        assert second.attrs["tuning"] == first.attrs["tuning"]
        for name in SERIES:
            end = 10 if name.startswith("forecast") else 9
            assert_allclose(second[name][:end, :7], first[name][:end, :7], atol=1e-9)
        assert_allclose(second["head"][:8], first["head"][:8], atol=1e-9)
        assert_allclose(second["head_sigma"][:8], first["head_sigma"][:8], rtol=1e-3)
        assert not np.allclose(second["smoothed_head"][7, 1:], first["smoothed_head"][7, 1:])


def test_a_held_out_well_is_not_seen():
    model, _ = run_of()
    first = hold_out(model, "residual", 180.0, folds=2)
    moved = with_readings(model, model["observed"].values + 3 * (np.arange(6) == 2))
    assert_array_equal(
        hold_out(moved, "residual", 180.0, folds=2)["head"][:, 2], first["head"][:, 2]
    )


@pytest.mark.parametrize("cycle", [3, 14])
def test_a_slip_is_flagged_and_kept_out_of_the_heads(cycle):
    model, _ = run_of(times=20, read=1.0)
    values = model["observed"].values.copy()
    values[cycle, 2] += 30
    clean, found = (estimate(own, "residual") for own in (model, with_readings(model, values)))
    assert found["rejected"][cycle, 2] == 1
    assert found["rejected"].sum() == 1
    assert np.abs(found["head"] - clean["head"])[cycle - 1 :].max() < 0.15
    assert np.abs(found["forecast"] - clean["forecast"])[cycle + 1 :].max() < 0.3


def test_a_wrong_datum_is_flagged_and_stays_in_its_well():
    model, _ = run_of(wells=12, read=1.0)
    values = model["observed"].values + 80 * (np.arange(12) == 3)
    clean, found = (estimate(own, "residual") for own in (model, with_readings(model, values)))
    assert found["rejected"][1, 3] == 1
    assert np.abs(found["forecast"] - values)[2:, 3].max() < 0.3
    assert np.abs(found["head"] - clean["head"]).max() < 0.5


def test_a_relevelled_well_is_followed_alone():
    model, _ = run_of(times=20, read=1.0)
    values = model["observed"].values.copy()
    values[14:, 2] += 10
    clean, found = (estimate(own, "residual") for own in (model, with_readings(model, values)))
    assert np.abs(found["forecast"] - values)[16:, 2].max() < 0.3
    assert np.abs(found["head"] - clean["head"]).max() < 0.15


@pytest.mark.parametrize(("wells", "times", "step"), [(1, 1, 1.0), (5, 1, 0.0), (2, 150, 1.0)])
def test_one_reading_a_steady_state_and_loggers(wells, times, step):
    model, _ = run_of(wells=wells, times=times, step=step, read=1.0)
    found = estimate(model, "residual")
    assert all(found[name].count() == model["head"].count() for name in MAPS)
    misfit, before = (
        np.abs(own - model["observed"]).mean() for own in (found["analysis"], model["open_loop"])
    )
    assert misfit < 0.1 * before


def test_a_perfect_model_is_left_alone():
    model, _ = run_of()
    found = estimate(with_readings(model, model["open_loop"].values), "residual")
    assert_array_equal(found["smoothed_head"], model["head"])
    assert 0 < found["head_sigma"].min() <= found["head_sigma"].max() < 0.1


def test_without_readings_to_tune_on_the_priors_are_used_and_stated():
    model, truth = run_of()
    found = estimate(model, "residual", 5.0)
    assert "No reading falls in the tuning period" in json.loads(found.attrs["method_notes"])[0]
    errors = [np.std(mesh_of(model).cells(own["head"]) - truth) for own in (found, model)]
    assert errors[0] < 0.6 * errors[1]


def test_given_options_stay_fixed():
    found = estimate(run_of()[0], "residual", reading_sigma_m=0.2, range_m=123.0)
    tuning = json.loads(found.attrs["tuning"])
    assert tuning["reading_sigma_m"] == 0.2
    assert found["well_sigma"].min() >= 0.2
    assert {value for key, value in tuning.items() if "range" in key} == {123.0}


def test_fixed_heads_stay_and_dry_cells_stay_dry():
    model, _ = run_of()
    model["fixed"] = (model["col"] == 8) & (model["row"] > 0)
    model["fixed"] = model["fixed"].transpose("row", "col")
    model["head"][3:5, 2, 2] = np.nan
    found = estimate(model, "residual")
    assert_array_equal(found["head"][..., 7], model["head"][..., 7])
    assert not found["head_sigma"][..., 7].any()
    assert all((found[name].isnull() == model["head"].isnull()).all() for name in MAPS)


def test_patches_and_local_sigmas_are_close_to_the_whole(monkeypatch):
    monkeypatch.setattr(residual, "_tuned", lambda *_: ERRORS)
    model, _ = run_of(wells=60, times=4, side=20, read=0.9)
    whole = estimate(model, "residual")
    monkeypatch.setattr(residual_maps, "_MOST_EXACT_WEIGHTS", 0)
    departures = np.abs(estimate(model, "residual")["head_sigma"] / whole["head_sigma"] - 1)
    assert 0 < departures.mean() < 0.01
    assert departures.max() < 0.15
    for name, value in {"_MOST_WELLS_TOGETHER": 50, "_PATCH": 16, "_PATCH_WITH_HALO": 36}.items():
        monkeypatch.setattr(residual, name, value)
    patched = estimate(model, "residual")
    assert "4 overlapping patches" in patched.attrs["method_notes"]
    assert (np.abs(patched["head"] - whole["head"]) / whole["head_sigma"]).max() < 0.4


def test_it_runs_on_the_built_in_solver_and_forecasts(tmp_path):
    model, truth = twin(tmp_path, seed=3, cell_size=1500.0)
    found = estimate(model, "residual")
    assert found["outlook_head"].count() == model["outlook_head"].count() > 0
    assert (found["well_sigma"][-1] > found["well_sigma"][layout.last_read_cycle(model)]).all()
    scores = evaluate(model, {"residual": found}, {}, truth=truth)
    assert pooled(scores, "truth", "residual") < 0.5 * pooled(scores, "truth", "model")


def test_a_held_out_well_is_not_in_a_kriged_start(tmp_path):
    places = np.random.default_rng(0).uniform(0, 3000, (6, 2)).round()
    rows = pd.DataFrame(
        [
            (f"W{well}", x, y, 30 * month, 50 + x / 1000 - 0.1 * month)
            for well, (x, y) in enumerate(places)
            for month in range(8)
        ],
        columns=["well", "x", "y", "time", "head"],
    )
    found = []
    for shift in (0.0, 2.0):
        heads = rows.assign(head=rows["head"] + shift * (rows["well"] == "W2"))
        keys = {"outline": "hull", "cell_size_m": 500, "thickness_m": 40, "piezometers": heads}
        found.append(hold_out(model_of(tmp_path / str(shift), **keys), "residual", 100.0, folds=2))
    for name in ("head", "sigma"):
        assert_allclose(*(own[name].sel(well="W2") for own in found), rtol=1e-6)


def test_a_partial_truth_is_scored_where_it_is_known():
    model, truth = run_of()
    truth[:, 10:] = np.nan
    found = estimate(model, "residual", 180.0)
    scores = evaluate(model, {"residual": found}, {}, 180.0, truth)
    errors = (mesh_of(model).cells(found["head"]) - truth)[6:, :10]
    assert set(scores.query("stage == 'truth'")["n"]) == {60}
    assert_allclose(pooled(scores, "truth", "residual"), np.sqrt(np.mean(errors**2)))


def test_on_the_edwards_aquifer_it_beats_the_last_residual_with_honest_bands(shared):
    folder = shared / "aquifer" / "edwards"
    rows = pd.read_csv(folder / "model_at_wells.csv", parse_dates=["date"])
    months = (rows["date"] - pd.Timedelta(hours=1)).clip(lower=pd.Timestamp("2001-01-01"))
    observed, alone = (
        0.3048 * rows.pivot_table(name, months.dt.to_period("M"), "well")
        for name in ("head", "model")
    )
    places = 0.3048 * pd.read_csv(folder / "heads.csv").groupby("well")[["x", "y"]].first()
    usual = alone[:60].mean().fillna(alone.bfill().iloc[0])
    residuals = Residuals(
        Sites(places.loc[alone.columns].to_numpy(), np.zeros(alone.shape[1], int)),
        30.44 * np.arange(1, 121),
        (observed - alone).to_numpy(),
        (alone - usual).fillna(0).to_numpy(),
    )
    errors = tune(residuals.before(60), 280e3, None, None)
    forecast, sigma = residual._filter(ResidualFilter(errors, residuals), residuals.swings)[:2]
    simple = persistence(residuals.values) - residuals.values
    scored = ~np.isnan(simple) & (np.arange(120) >= 60)[:, None]
    misses = (forecast - residuals.values)[scored]
    assert np.sqrt(np.mean(misses**2)) < 2.55 < np.sqrt(np.mean(simple[scored] ** 2))
    assert 0.85 < np.mean(np.abs(misses) < 1.645 * sigma[scored]) < 0.95


def test_the_solvers_filters_refuse_a_run_by_modflow():
    with pytest.raises(SettingError, match="ekf needs the built-in solver"):
        estimate(run_of()[0], "ekf")


def test_the_baseline_keeps_to_a_layer_once_it_has_a_reading():
    wells = np.array([[0.0, 0.0], [900.0, 0.0]]), np.array([0, 2])
    targets = np.zeros((2, 2)), np.array([0, 2])
    found = interpolated_residuals(np.array([[1.0, np.nan], [1.0, 5.0]]), wells, targets)
    assert_allclose(found, [[1, 1], [1, 5]])


def truth_of(folder, model: xr.Dataset, **columns):
    pd.DataFrame(columns).to_csv(folder / "truth.csv", index=False)
    return mesh_of(model).spread(read_truth(SiteTable(path=folder / "truth.csv"), model))


@pytest.mark.parametrize(
    ("dims", "columns", "place"),
    [
        ("layer row col", {"layer": 2, "row": 3, "col": 4}, (1, 2, 3)),
        ("layer row col", {"layer": 2, "x": 350, "y": 550}, (1, 2, 3)),
        ("row col", {"row": 3, "col": 4}, (2, 3)),
        ("layer cell", {"layer": 2, "cell": 7}, (1, 6)),
        ("cell", {"cell": 7}, (6,)),
    ],
)
def test_the_truth_is_placed_on_any_mesh(tmp_path, dims, columns, place):
    truth = truth_of(tmp_path, run_of(tuple(dims.split()))[0], **columns, time=60, head=[21.0])
    assert truth[(1, *place)] == np.nansum(truth) == 21


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"row": 3, "col": 4}, "has 2 layers"), ({"layer": 0, "row": 3, "col": 4}, "from 1 to 2")],
)
def test_a_truth_without_its_layer_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        truth_of(tmp_path, run_of(("layer", "row", "col"))[0], **columns, time=60, head=[21.0])
