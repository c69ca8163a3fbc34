from dataclasses import replace

import flopy
import numpy as np
import pandas as pd
import pytest
from aquifers import model_of
from modflow_cases import CASES, HEADS, modflow6
from numpy.testing import assert_allclose
from scipy.special import exp1

from geokalman.aquifer.flow import explicit
from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Aquifer, Block, Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import Solver
from geokalman.aquifer.methods.errors import ErrorModel


def uniform(widths, heights, periods, top, conductivity, start, unconfined, storage):
    grid = Grid(widths, heights, np.ones((len(heights), len(widths)), bool))
    one, flags = np.ones(grid.count), np.full(grid.count, unconfined)
    storages = (0 * one, storage * one) if unconfined else (storage / top * one, 0 * one)
    return Aquifer(
        grid,
        top * one,
        0 * one,
        conductivity * one,
        conductivity * one,
        *storages,
        flags,
        flags,
        0 * one,
        start * one,
        periods,
    )


@pytest.mark.parametrize("case", ["basin", "river", "dryrewet", "freyberg", "freyberg/mf2005"])
def test_shared_models_match_modflow_and_balance(shared, tmp_path, case):
    folder = shared / "aquifer" / case
    name_file = next(folder.glob("*.nam" if "2005" in case else "mfsim.nam"))
    model, expected = model_of(tmp_path, modflow=str(name_file)), pd.read_csv(folder / "heads.csv")
    found = model["head"].values[tuple(expected[["period", "row", "col"]].to_numpy().T - 1)]
    assert_allclose(found, expected["head"], rtol=0, atol=1e-4)
    assert int(model["head"].count()) == len(expected)
    assert_allclose(model["budget_in"].sum("term"), model["budget_out"].sum("term"), rtol=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if "rewetting" not in case])
def test_packages_and_periods_mean_what_they_mean_in_modflow(tmp_path, case):
    model = model_of(tmp_path, modflow=str(CASES[case](tmp_path)))
    assert_allclose(model["head"].values.ravel(), pd.read_csv(HEADS)[case], rtol=0, atol=1e-3)


@pytest.mark.usefixtures("no_modflow")
def test_where_modflows_iteration_dries_a_draining_ridge_ours_keeps_a_film(tmp_path):
    found = model_of(tmp_path, modflow=str(CASES["mf6 rewetting"](tmp_path)))["head"].values
    expected = pd.read_csv(HEADS)["mf6 rewetting"].to_numpy().reshape(found.shape)
    assert_allclose(found[:2], expected[:2], rtol=0, atol=1e-3)
    assert_allclose(found[np.isnan(expected)], np.full(5, 9.01), rtol=0, atol=0.01)
    assert_allclose(found[3], expected[3], rtol=0, atol=5e-3)


def test_an_overdrawn_cell_dries_and_rewets(tmp_path):
    def pump(model):
        flopy.mf6.ModflowGwfwel(
            model,
            pname="more",
            filename="more.wel",
            stress_period_data={2: [((0, 2, 4), -50.0)], 3: []},
        )

    heads = model_of(tmp_path, modflow=str(modflow6(tmp_path, rewet=True, more=pump)))["head"]
    assert heads[:, 2, 4].isnull().values.tolist() == [False, False, True, False]


def test_a_ridge_that_recharge_barely_wets_converges_and_balances(tmp_path):
    model = model_of(tmp_path, modflow=str(modflow6(tmp_path, rewet=True)))
    assert_allclose(model["budget_in"].sum("term"), model["budget_out"].sum("term"), rtol=1e-5)


def test_theis():
    side = np.append(2.0 * 1.15 ** np.arange(45, 0, -1), np.full(10, 2.0))
    widths = np.concatenate([side, [2.0], side[::-1]])
    pump = Block.of(WELLS, [len(widths) ** 2 // 2], -788.0)
    aquifer = uniform(
        widths, widths, (Period(0.5, 150, 1.03, blocks=(pump,)),), 7.0, 66.0, 50.0, False, 1.8e-4
    )
    heads = list(Solver(aquifer).run())[-1][2]
    distance = np.linalg.norm(aquifer.grid.centres - aquifer.grid.centres[pump.cells], axis=1)
    near = (distance > 10) & (distance < 300)
    exact = 788 / (4 * np.pi * 462) * exp1(distance[near] ** 2 * 1.8e-4 / (4 * 462 * 0.5))
    assert_allclose(50 - heads[near], exact, rtol=0.01)


def strip(days):
    blocks = (
        Block.of(FIXED, [0, 100], [20.0, 12.0], [20.0, 12.0]),
        Block.of("recharge", np.arange(101), 1e-3 * 100),
    )
    return uniform(
        np.full(101, 10.0),
        np.full(1, 10.0),
        (Period(days, 400 if days else 1, is_steady=not days, blocks=blocks),),
        100.0,
        5.0,
        16.0,
        True,
        0.1,
    )


def dupuit():
    x = 10.0 * np.arange(101)
    return np.sqrt(400 - (400 - 144) * x / 1000 + 1e-3 / 5 * x * (1000 - x))


@pytest.mark.parametrize(("formulation", "tolerance"), [("standard", 1e-3), ("newton", 0.02)])
def test_dupuit(formulation, tolerance):
    aquifer = strip(0.0)
    aquifer = replace(aquifer, options=replace(aquifer.options, formulation=formulation))
    assert_allclose(next(Solver(aquifer).run())[2], dupuit(), rtol=0, atol=tolerance)


def test_the_explicit_scheme_substeps_to_the_implicit_heads_and_to_dupuit():
    solver = Solver(strip(100.0))
    cells, loads = solver.problem(solver.steps[0])
    heads = np.where(np.isnan(loads.fixed), 16.0, loads.fixed)
    explicit.advance(cells, loads, heads, heads.copy(), False, 100.0)
    assert_allclose(heads, list(solver.run())[-1][2], rtol=0, atol=0.02)
    explicit.advance(cells, loads, heads, heads.copy(), False, 3000.0)
    assert_allclose(heads, dupuit(), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "case", ["mf6 standard", "mf6 newton", "mf6 confined", "2005 lpf", "nwt upw"]
)
def test_the_tangent_equals_finite_differences(tmp_path, case):
    problem = Problem.of(model_of(tmp_path, modflow=str(CASES[case](tmp_path))))
    solver, errors, generator = problem.solver, ErrorModel(problem, 1000), np.random.default_rng(0)
    step, old, heads = list(solver.run())[3]
    tangent = errors.tangent(problem, step, old, heads, None)
    shift, fields = generator.normal(size=len(old)), generator.normal(size=errors.size)
    fields[errors.slices["source"].start :] *= 1e-3
    ahead, behind = (
        solver.advance(old + h * shift, step, errors.corrections(h * fields, step), 1e-10)
        for h in (1e-5, -1e-5)
    )
    right = tangent.by_old * shift + sum(
        tangent.by_field[name] @ fields[own] for name, own in errors.slices.items()
    )
    assert_allclose(
        np.linalg.solve(tangent.jacobian.toarray(), right), (ahead - behind) / 2e-5, atol=1e-4
    )
