"""The latest heads as a package from which MODFLOW starts: IC for version 6, else BAS6."""

import numpy as np

from geokalman.aquifer.inputs import modflow_files
from geokalman.aquifer.inputs.modflow_engine import read_frame, stated_units
from geokalman.aquifer.inputs.modflow_frame import file_of
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.report.latest import Latest
from geokalman.arrays import Floats
from geokalman.errors import counted
from geokalman.io.sources import locate

_FILM = 0.1  # metres of water that keep a cell wet; and below its bottom, that keep it dry
_IN_A_LINE = 10


def starting_package(latest: Latest, settings: InputSettings) -> str:
    """The text of a file that takes the place of the model's own, in the model's unit."""
    assert settings.modflow
    top = modflow_files.simulation_file(locate(settings.modflow))
    frame = read_frame(top, stated_units(settings), [], is_run=False)
    is_new, shape = modflow_files.is_modflow6(top), frame.mesh.active.shape
    heads, raised = _startable(latest)
    # Before version 6, a fixed head is the starting head.
    heads = np.where(frame.mesh.active & ~frame.fixed, heads.reshape(shape), frame.start)
    heads = heads / frame.units.metres
    remarks = [
        f"{latest.description}.",
        f"In {frame.units.length}. List this as {'IC6' if is_new else 'BAS6'} in the name file,",
        "and begin with a transient period: a steady one forgets the starting heads.",
        *[f"{counted(raised, 'cell')} would be dry by the correction alone, and are kept wet."]
        * bool(raised),
    ]
    lines = [f"# {remark}" for remark in remarks]
    if is_new:
        return "\n".join([*lines, *_initial_conditions(heads, frame.mesh.dims), ""])
    text = modflow_files.text_of(file_of(modflow_files.entries(top), top, "BAS6"))
    options = next(line for line in text.splitlines() if not line.startswith("#"))
    assert frame.ibound is not None
    return "\n".join([*lines, *_basic(options, frame.ibound, frame.no_flow, heads), ""])


def _startable(latest: Latest) -> tuple[Floats, int]:
    """A head in every active cell; and how many were raised, since a dry cell may stay so."""
    mesh, alone = latest.mesh, latest.model_head
    heads = np.where(np.isnan(latest.head), alone, latest.head)
    sinks = (alone > mesh.bottom) & (heads <= mesh.bottom)
    heads = np.where(sinks, np.minimum(alone, mesh.bottom + _FILM), heads)
    dry = mesh.bottom - _FILM
    if "layer" in mesh.dims:  # under Newton, a dry cell has the head of the water below it
        below = np.full(heads.shape[1:], np.nan)
        for layer in reversed(range(len(heads))):
            dry[layer] = np.fmin(dry[layer], below)
            below = np.where(np.isnan(heads[layer]), below, heads[layer])
    return np.where(np.isnan(heads), dry, heads), int(sinks.sum())


def _rows(values: Floats, form: str = ".9g") -> list[str]:
    """Each row of the grid begins on a new line."""
    return [
        " ".join(format(value, form) for value in row[first : first + _IN_A_LINE])
        for row in np.atleast_2d(values).tolist()
        for first in range(0, len(row), _IN_A_LINE)
    ]


def _initial_conditions(heads: Floats, dims: tuple[str, ...]) -> list[str]:
    is_layered = "layer" in dims
    lines = ["BEGIN OPTIONS", "END OPTIONS", "BEGIN GRIDDATA", "  STRT" + " LAYERED" * is_layered]
    for layer in heads if is_layered else [heads]:
        lines += ["    INTERNAL FACTOR 1.0", *_rows(layer)]
    return [*lines, "END GRIDDATA"]


def _basic(options: str, ibound: Floats, no_flow: float, heads: Floats) -> list[str]:
    # A cross section gives its layers as the rows of one array.
    shape = (1, len(ibound), -1) if "XSECTION" in options.upper() else ibound.shape
    lines = [options]
    for layer in ibound.reshape(shape):
        lines += ["INTERNAL 1 (FREE) -1", *_rows(layer, ".0f")]
    # Without the option FREE, it has ten columns.
    lines.append(next(text for n in (9, 7, 3) if len(text := f"{no_flow:.{n}g}") <= 10).rjust(10))
    for layer in heads.reshape(shape):
        lines += ["INTERNAL 1.0 (FREE) -1", *_rows(layer)]
    return lines
