"""A simulated network of 200 points in 1,000 epochs: read, adjust, tune, filter and smooth."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, within_limits
from geokalman.deformation.estimate import estimate
from geokalman.deformation.inputs.simulate import simulate
from geokalman.deformation.model import build_model
from geokalman.deformation.prepare import read_inputs
from geokalman.deformation.report.alarms import alarm_table
from geokalman.deformation.settings import DeformationStudy

FILES = ("points", "epochs", "observations")


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        write_dam(Path(name), 14, 12)
        _analyse(Path(name))  # compiles
        write_dam(Path(name), 200, 1000)
        yield from within_limits(
            "deformation, 200 points x 1,000 epochs", partial(_analyse, Path(name)), 60, 2
        )


def write_dam(folder: Path, prisms: int, epochs: int) -> None:
    dam = simulate(np.random.default_rng(0), prisms, epochs)
    for name in FILES:
        getattr(dam, name).to_csv(folder / f"{name}.csv", index=False)


def _analyse(folder: Path) -> None:
    keys = {"kind": "deformation", "name": "benchmark", "simulated": True}
    study = DeformationStudy.model_validate(keys | {name: folder / f"{name}.csv" for name in FILES})
    model = build_model(read_inputs(study), study)
    alarms = alarm_table(model, estimate(model, "kalman", threads=2)).query("epoch in ['8', '9']")
    if not {("blunder", "P03"), ("movement", "P05")} <= set(
        zip(alarms["alarm"], alarms["point"], strict=True)
    ):
        raise AssertionError("the planted blunder and step were not found")
