"""200 simulated points in 1,000 epochs: read, adjust, tune, filter and smooth."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.timing import Result, within_limits
from geokalman.deformation.estimate import estimate
from geokalman.deformation.inputs.simulate import simulate
from geokalman.deformation.model import build_model
from geokalman.deformation.network.layout import AXES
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
        write_series(Path(name), 200, 1000)
        yield from within_limits(
            "deformation, 200 series x 1,000 epochs with loads", partial(_follow, Path(name)), 60, 2
        )


def write_series(folder: Path, points: int, epochs: int) -> None:
    """Weekly coordinates, each of which answers to level and temperature in its own way."""
    generator, days = np.random.default_rng(0), np.arange(7 * epochs)
    dates = np.datetime64("2000-01-01") + days
    level = 200 + 8 * np.sin(days / 58.1) + 6 * np.sin(days / 150)
    air = 10 - 9 * np.cos(days / 58.1) + generator.normal(0, 3, len(days))
    loads = pd.DataFrame({"date": dates, "level": level, "temperature": air})
    loads.to_csv(folder / "loads.csv", index=False)
    felt = np.column_stack([level, loads["temperature"].ewm(span=40).mean()])[::7]
    values = felt @ generator.normal(0, 3e-4, (2, 3 * points))
    values += generator.normal(0, 5e-4, values.shape)
    index = pd.MultiIndex.from_product([dates[::7], range(points)], names=["date", "point"])
    pd.DataFrame(values.reshape(-1, 3) + 1000, index, AXES).round(5).to_csv(folder / "series.csv")


def _model(**files: Path) -> xr.Dataset:
    keys = {"kind": "deformation", "name": "benchmark", "simulated": True}
    study = DeformationStudy.model_validate(keys | files)
    return build_model(read_inputs(study), study)


def _follow(folder: Path) -> None:
    model = _model(coordinates=folder / "series.csv", loads=folder / "loads.csv")
    errors = estimate(model, "kalman", threads=2)["predicted_east"] - model["east"]
    if not errors[500:].std() < 6e-4:
        raise AssertionError("the response to the loads was not found")


def write_dam(folder: Path, prisms: int, epochs: int) -> None:
    dam = simulate(np.random.default_rng(0), prisms, epochs)
    for name in FILES:
        getattr(dam, name).to_csv(folder / f"{name}.csv", index=False)


def _analyse(folder: Path) -> None:
    model = _model(**{name: folder / f"{name}.csv" for name in FILES})
    alarms = alarm_table(model, estimate(model, "kalman", threads=2)).query("epoch in ['8', '9']")
    if not {("blunder", "P03"), ("movement", "P05")} <= set(
        zip(alarms["alarm"], alarms["point"], strict=True)
    ):
        raise AssertionError("the planted blunder and step were not found")
