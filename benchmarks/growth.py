"""Each kind's example, and a study ten times its size, through the whole workflow."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import cost_of_run, starter
from benchmarks.deformation import FILES, write_dam
from benchmarks.timing import Result
from geokalman.forecast.inputs.simulate import simulate as simulate_network

_FACTOR = 10


def _forecast(folder: Path, factor: int) -> Path:
    study = starter("forecast", folder)
    stations, pairs = simulate_network(np.random.default_rng(0), 117 * factor)
    stations.to_csv(folder / "simulated_stations.csv", index=False)
    pairs.to_csv(folder / "simulated_pairs.csv", index=False)
    return study


def _deformation(folder: Path, factor: int) -> Path:
    """The simulated dam, since the real one cannot be enlarged."""
    folder.mkdir()
    write_dam(folder, 14 * factor, 12)
    study = folder / "study.yaml"
    lines = ["kind: deformation", "simulated: true", *(f"{name}: {name}.csv" for name in FILES)]
    study.write_text("\n".join(lines), encoding="utf-8")
    return study


def _aquifer(folder: Path, factor: int) -> Path:
    """With the default method of large grids; a full covariance grows as the square."""
    return starter("aquifer", folder, cell_size_m=500 / factor**0.5, methods=["enkf"])


def _soil(folder: Path, factor: int) -> Path:
    members = {"members": 100 * factor}
    return starter("soil", folder, enkf=members, published=members)


def _gravity(folder: Path, factor: int) -> Path:
    return starter("gravity", folder, days=30 * factor)


STUDIES: dict[str, Callable[[Path, int], Path]] = {
    "forecast, stations": _forecast,
    "deformation, points": _deformation,
    "aquifer, cells": _aquifer,
    "soil, members": _soil,
    "gravity, days": _gravity,
}


def run() -> Iterator[Result]:
    """Run another group or the examples first, so that compiling does not flatter the ratio."""
    for name, write in STUDIES.items():
        with tempfile.TemporaryDirectory() as folder:
            small, large = (cost_of_run(write(Path(folder, str(n)), n)) for n in (1, _FACTOR))
        for unit, one, ten in zip(("s", "GB"), small, large, strict=True):
            in_step = _FACTOR * one
            yield Result(
                f"{name} x {_FACTOR}, {unit}", "ten examples", in_step / ten, 1, ten, in_step, unit
            )
