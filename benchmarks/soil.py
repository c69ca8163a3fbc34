"""A year's ensemble on 101 nodes of loam under simulated weather, and HYDRUS-1D restarted daily."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

from benchmarks.timing import Result, against_limit, executable
from geokalman.arrays import Floats
from geokalman.soil.estimate import estimate
from geokalman.soil.flow.column import Column
from geokalman.soil.flow.ensemble import MEMBER_TOLERANCE, Ensemble
from geokalman.soil.inputs.settings import InputSettings
from geokalman.soil.model import build_model
from geokalman.soil.prepare import read_inputs

_MEMBERS, _DAYS = 100, 366

_SELECTOR = """Pcp_File_Version=4
*** A
Heading
benchmark
LUnit
cm
days
mmol
switches
t f f t f t f f t t f
more switches
f f f f f f f f f f
materials
1 1 1
*** B
closure
20 0.001 1
top
t f -1 f
bottom
f f t f -1 f 0
tables
1e-6 1e5
model
0 0
soil
0.078 0.43 0.036 1.56 24.96 0.5
*** C
steps
0.001 1e-8 1 1.3 0.7 3 7 1
times
0 1
printing
f 1 1 f
print times
1
*** G
model
0 1
heads
-10 -200 -800 -8000 0.5 0.1
optimum
-25
*** END
"""


def run() -> Iterator[Result]:
    model = _year()
    column = Column.from_dataset(model)
    _members(column, 1)  # compiles
    theta, seconds = _members(column, _MEMBERS)
    yield against_limit("soil, 100 members x 101 nodes x 366 days, CPU", seconds, 5)
    if program := executable("HYDRUS", "hydrus"):
        start = time.perf_counter()
        theirs = _restarted_daily(column, program)
        other = _MEMBERS * (time.perf_counter() - start)
        assert_allclose(theta, theirs, rtol=0, atol=0.01)
        yield Result(
            "the same; one member of the peer, x 100",
            "HYDRUS-1D",
            other / seconds,
            50,
            seconds,
            other,
        )
    start = time.process_time()
    estimate(model, "enkf")
    seconds = time.process_time() - start
    yield against_limit("the same as enkf, with perturbed soils and analyses, CPU", seconds, 5)


def _year() -> xr.Dataset:
    generator, day = np.random.default_rng(0), np.arange(_DAYS)
    rain = generator.exponential(9, _DAYS) * (generator.random(_DAYS) < 0.3)
    table = pd.DataFrame(
        {
            "day": day + 1,
            "rain": rain,
            "et0": 2.9 - 2.2 * np.cos(2 * np.pi * day / _DAYS),
            "theta_5cm": 0.2,
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        keys = {
            "moisture": Path(folder, "station.csv"),
            "node_spacing_cm": 2,
            "initial_head_cm": -100,
            "readings": "means",
        }
        for _ in range(2):
            table.to_csv(Path(folder, "station.csv"), index=False)
            model = build_model(read_inputs(InputSettings.model_validate(keys)))
            table["theta_5cm"] = generator.normal(model["open_loop"][:, 0] + 0.02, 0.005)
    return model


def _members(column: Column, count: int) -> tuple[Floats, float]:
    """The first member has the weather as it is. All stop every day, as for an analysis."""
    start, generator = time.process_time(), np.random.default_rng(0)
    members = Ensemble(column, count, MEMBER_TOLERANCE)
    for day in range(1, _DAYS + 1):
        members.members.factors[1:] = generator.lognormal(0, 0.3, (count - 1, 3))
        if len(failed := members.advance(day)):
            raise members.failure(failed[0])
    return members.members.theta[0], time.process_time() - start


def _restarted_daily(column: Column, program: str) -> Floats:
    heads, density = column.start, column.root_shares(80.0) / column.volumes
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "SELECTOR.IN").write_text(_SELECTOR)
        (folder / "LEVEL_01.DIR").write_text(name)
        for rain, evaporation, transpiration in column.forcing[
            ["rain", "evaporation", "transpiration"]
        ].to_numpy():
            nodes = (
                f"{n} {-z} {h} 1 1 {b} 1 1 1\n"
                for n, (z, h, b) in enumerate(zip(column.depths, heads, density, strict=True), 1)
            )
            (folder / "PROFILE.DAT").write_text(
                f"Pcp_File_Version=4\n0\n{len(heads)} 0 0 1\n{''.join(nodes)}0\n"
            )
            record = f"1 {rain} {evaporation} {transpiration} 1e5 0 0 0 0"
            (folder / "ATMOSPH.IN").write_text(
                "Pcp_File_Version=4\n***\ncount\n1\nswitches\nf f "
                f"f\npond\n0\nrecords\n{record}\n2 0 0 0 1e5 0 0 0 0\nend\n"
            )
            subprocess.run(
                [program, name],
                cwd=folder,
                check=True,
                capture_output=True,
                stdin=subprocess.DEVNULL,
            )
            rows = (folder / "NOD_INF.OUT").read_text().splitlines()[-len(heads) - 1 : -1]
            heads, theta = np.loadtxt(rows, usecols=(2, 3)).T
    return theta
