"""The frame of any MODFLOW model: its cells, times, units and place, without its hydrology."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geokalman.aquifer.flow.aquifer import Period
from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.modflow_files import Entry
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError


@dataclass(frozen=True)
class Frame:
    """In metres and days. The arrays have the mesh's shape."""

    mesh: Mesh
    periods: tuple[Period, ...]  # without stresses
    units: Units
    start_date: np.datetime64 | None
    start: Floats
    dries: Flags  # a head below the bottom means a dry cell, as under Newton
    fixed: Flags  # in every period, as far as is known
    no_head_values: tuple[float, ...] = ()  # HNOFLO and HDRY, in the model's unit
    adaptive: frozenset[int] = frozenset()  # the periods under ATS, from 1
    is_placed: bool = True  # else the cells' x and y only keep their distances
    ibound: Floats | None = None  # (layers, rows, columns) and HNOFLO, before MODFLOW 6
    no_flow: float = 0.0


def file_of(entries: list[Entry], top: Path, *kinds: str) -> Path:
    """The first package of these kinds, which the model must have."""
    if not (found := [entry.path for entry in entries if entry.kind in kinds]):
        cure = "Name the model's mfsim.nam or .nam file."
        raise InputError(top, None, f"it lists no {' or '.join(kinds)} file", cure)
    return found[0]


def checked_periods(file: Path, periods: list[Period]) -> tuple[Period, ...]:
    for number, period in enumerate(periods, 1):
        if not (period.days >= 0 and period.steps >= 1 and period.multiplier > 0):
            problem = "its length is negative, or its steps or their multiplier are not positive"
            raise InputError(file, f"stress period {number}", problem, "Correct it.")
    return tuple(periods)
