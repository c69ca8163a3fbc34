"""The simulated valley: its flow beside MODFLOW 6, its EKF beside filterpy, and a large
ensemble.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import flopy
import numpy as np
import xarray as xr
from filterpy.kalman import KalmanFilter

from benchmarks.timing import Result, compare, executable, within_limits
from geokalman.aquifer.estimate import estimate
from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Aquifer
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import Solver
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.inputs.simulate import write_twin
from geokalman.aquifer.methods.ekf import ExtendedFilter, prepare
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.arrays import Floats
from geokalman.filters.large import Operator
from geokalman.threads import one_blas_thread


def run() -> Iterator[Result]:
    if program := executable("MODFLOW6", "mf6"):
        for cell_size, target, rounds in ((500.0, 2, 5), (50.0, 1, 1)):
            with tempfile.TemporaryDirectory() as name:
                yield _forward(
                    Aquifer.from_dataset(_valley(cell_size)), Path(name), program, target, rounds
                )
    with one_blas_thread():
        yield _cycle(Problem.of(_valley(500.0)))
    _ensemble(1500.0)  # compiles
    yield from within_limits(
        "aquifer, 100 members x 10,000 cells x 12 months", partial(_ensemble, 162.0), 60, 2
    )


def _valley(cell_size: float) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as name:
        keys = write_twin(Path(name), np.random.default_rng(0), cell_size) | {"forecast_days": 0}
        del keys["truth"]
        return read_inputs(InputSettings.model_validate(keys, context={"folder": Path(name)}))


def _ensemble(cell_size: float) -> None:
    estimate(build_model(_valley(cell_size)), "enkf")


def _forward(aquifer: Aquifer, folder: Path, program: str, target: float, rounds: int) -> Result:
    """MODFLOW's time includes its start and its files, as a filter that calls it would pay."""
    _write_modflow(aquifer, folder)

    def theirs() -> Floats:
        subprocess.run([program], cwd=folder, check=True, capture_output=True)
        with flopy.utils.HeadFile(folder / "m.hds") as file:
            return file.get_data()[0][aquifer.grid.active]

    name = f"aquifer flow, {aquifer.grid.count:,} cells x 13 periods"
    return compare(
        name, lambda: list(Solver(aquifer).run())[-1][2], "MODFLOW 6", theirs, target, 2e-3, rounds
    )


def _write_modflow(aquifer: Aquifer, folder: Path) -> None:
    mf6, grid, periods = flopy.mf6, aquifer.grid, aquifer.periods
    places = [(0, int(row), int(column)) for row, column in np.argwhere(grid.active)]

    def full(values: Floats, inactive: float = 0.0) -> Floats:
        return np.nan_to_num(grid.spread(values), nan=inactive)

    def listed(term: str, period: int) -> list[tuple[Any, float]]:
        blocks = [block for block in periods[period].blocks if block.term == term]
        return [
            (places[cell], value)
            for own in blocks
            for cell, value in zip(own.cells, own.values[:, 0], strict=True)
        ]

    simulation, solver = mf6.MFSimulation(sim_ws=folder, verbosity_level=0), Solver(aquifer)
    mf6.ModflowTdis(
        simulation, nper=len(periods), perioddata=[(own.days or 1.0, 1, 1.0) for own in periods]
    )
    mf6.ModflowIms(
        simulation,
        outer_dvclose=1e-5,
        inner_dvclose=1e-6,
        outer_maximum=200,
        inner_maximum=1000,
        linear_acceleration="bicgstab",
    )
    model = mf6.ModflowGwf(simulation, "m", newtonoptions="NEWTON")
    sizes = {
        "nrow": len(grid.heights),
        "ncol": len(grid.widths),
        "delr": grid.widths,
        "delc": grid.heights,
    }
    mf6.ModflowGwfdis(
        model,
        top=full(aquifer.top, 1.0),
        botm=full(aquifer.bottom),
        idomain=grid.active * 1,
        nogrb=True,
        **sizes,
    )
    mf6.ModflowGwfic(model, strt=full(aquifer.start))
    mf6.ModflowGwfnpf(model, icelltype=1, k=full(aquifer.conductivity_x, 1.0))
    mf6.ModflowGwfsto(
        model,
        iconvert=1,
        ss=0.0,
        sy=full(aquifer.specific_yield),
        steady_state={0: True},
        transient={1: True},
    )
    mf6.ModflowGwfchd(model, stress_period_data={0: listed(FIXED, 0)})
    mf6.ModflowGwfwel(
        model, stress_period_data={index: listed(WELLS, index) for index in range(len(periods))}
    )
    mf6.ModflowGwfrcha(
        model,
        recharge={
            index: float(solver.stresses(index).recharge[0] / grid.areas[0])
            for index in range(len(periods))
        },
    )
    mf6.ModflowGwfoc(model, head_filerecord="m.hds", saverecord=[("HEAD", "LAST")])
    simulation.write_simulation(silent=True)


def _cycle(problem: Problem) -> Result:
    """One month of the default filter. filterpy is handed its F, Q and predicted mean for free."""
    state, stop = prepare(problem, len(problem.days) // 2)(problem), 2
    for earlier in range(stop):
        state.advance(earlier)
    mean, covariance = state.state.mean.copy(), state.state.covariance.copy()
    observed, shares = problem.observed[stop], problem.shares[stop]

    def ours() -> Floats:
        state.state.mean[:], state.state.covariance[:] = mean, covariance
        state.advance(stop)
        state.assimilate(stop, observed, shares)
        return state.state.mean.copy()

    peer = KalmanFilter(len(mean), len(observed))
    peer.F, peer.H, peer.R = (
        _transition(state, stop),
        state.design(shares).toarray(),
        np.diag(state.noise),
    )
    peer.Q, predicted = (
        state.state.covariance - peer.F @ covariance @ peer.F.T,
        state.state.mean.copy(),
    )

    def theirs() -> Floats:
        peer.P = covariance
        peer.predict()
        peer.x = predicted
        peer.update(observed)
        return peer.x

    return compare(
        f"aquifer EKF cycle, {state.cells:,} cells and {len(mean):,} states",
        ours,
        "filterpy",
        theirs,
        5,
        1e-6,
    )


def _transition(state: ExtendedFilter, stop: int) -> Floats:
    """Advance the filter, and catch its transition as a matrix."""
    F, propagate = np.eye(len(state.state.mean)), state.state.propagate

    def recording(rows: slice, transition: Operator) -> None:
        F[rows] = transition(F)
        propagate(rows, transition)

    with patch.object(state.state, "propagate", recording):
        state.advance(stop)
    return F
