"""Which cells of a layered or unstructured model stand for each piezometer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.inputs.piezometers import Readings
from geokalman.aquifer.inputs.positions import refuse_degrees
from geokalman.arrays import Flags, Floats, Integers
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import caution

_REMARKS = {
    "outside": "outside the active grid, left out",
    "inactive": "in a layer that is inactive there, left out",
    "unstated": (
        "without `layer`, or `screen_top` and `screen_bottom`, taken to be in the uppermost cell "
        "that stays wet"
    ),
    "apart": "with a screen that meets no active cell, taken to be in the nearest",
    "contradicted": "with a screen outside the stated layer, taken to be in that layer",
}


@dataclass(frozen=True)
class Column:
    """The cells' numbers at a well from the top down, -1 where inactive; and their shares."""

    cells: Integers
    shares: Floats


def placed_on_mesh(readings: Readings, mesh: Mesh, is_placed: bool, notes: list[str]) -> Readings:
    """With each well's x, y and `column`. Those in no active cell are named and left out."""
    path, wells = readings.positions.path, readings.wells.copy()
    _require_suitable(wells, mesh, is_placed, path)
    if mesh.grid:
        refuse_degrees(readings.positions, mesh.grid)
    places, stacks = _on_grid(wells, mesh, mesh.grid) if mesh.grid else _on_polygons(wells, mesh)
    levels = mesh.cells(mesh.top), mesh.cells(mesh.bottom)
    found = [
        _column(well, cells, *levels)
        for (_, well), cells in zip(wells.iterrows(), stacks, strict=True)
    ]
    wells[["x", "y"]] = places
    wells["column"] = np.array([column for column, _ in found], object)
    remarks = np.array([remark for _, remark in found])
    if (remarks == "outside").all():
        low, high = mesh.centres.min(axis=0), mesh.centres.max(axis=0)
        extent = f"x {low[0]:,.0f} to {high[0]:,.0f} m, y {low[1]:,.0f} to {high[1]:,.0f} m"
        cure = (
            f"Give x and y in the model's coordinates, or {_indices(mesh)} from 1. If its origin "
            "is not in the model's unit of length, set `coordinate_unit`."
        )
        problem = f"no well is in the active grid ({extent}): {listing(wells.index)}"
        raise InputError(path, None, problem, cure)
    if wells["column"].isna().all():
        problem = f"no well is in an active cell of its layer: {listing(wells.index)}"
        raise InputError(path, None, problem, "Count the layers from 1, at the top.")
    for key, remark in _REMARKS.items():
        if len(named := wells.index[remarks == key]):
            caution(notes, path, f"{counted(len(named), 'well')} {remark}: {listing(named, 20)}")
    return readings.keeping(wells.dropna(subset="column"))


def _indices(mesh: Mesh) -> str:
    return "row and col" if mesh.grid else "cell"


def _require_suitable(wells: pd.DataFrame, mesh: Mesh, is_placed: bool, path: Path) -> None:
    key = next(key for key in ("row", "cell", "x") if key in wells)
    if key != "x" and (key == "row") != bool(mesh.grid):
        problem = f"it gives `{key}`, but the model's grid is {'un' * (not mesh.grid)}structured"
        raise InputError(path, None, problem, f"Give x and y, or {_indices(mesh)} from 1.")
    if key == "x" and not is_placed:
        problem = "it gives x and y, but the model's DISU has no vertices"
        raise InputError(path, None, problem, "Give each well's `cell`, the node's number from 1.")
    count = len(mesh.active) if "layer" in mesh.dims else 1
    for name, well in wells.iterrows() if mesh.dims != ("cell",) else ():
        for layer in (layer for layer in _layers_of(well) if not 1 <= layer <= count):
            problem = f"'{name}' is in layer {layer}, but the model has {counted(count, 'layer')}"
            cure = "Count the layers from 1 at the top, or list the well under `ignore_wells`."
            raise InputError(path, None, problem, cure)


def _layers_of(well: pd.Series) -> dict[int, float]:
    if isinstance(shares := well.get("layer_shares"), dict):
        return shares
    return {} if pd.isna(well.get("layer")) else {int(well["layer"]): 1.0}


def _on_grid(wells: pd.DataFrame, mesh: Mesh, grid: Grid) -> tuple[Floats, list[Integers]]:
    if "row" in wells:
        indices = wells[["row", "col"]].to_numpy(int) - 1
        inside = np.asarray(((indices >= 0) & (indices < grid.active.shape)).all(axis=1))
        row, col = (indices * inside[:, None]).T
        down, across = wells.reindex(columns=["row_offset", "col_offset"]).fillna(0).to_numpy().T
        corner = grid.corners[row, col]
        places = (
            grid.all_centres[row, col]
            + down[:, None] * (grid.corners[row + 1, col] - corner)
            + across[:, None] * (grid.corners[row, col + 1] - corner)
        )
        plan = np.where(inside, grid.numbers[row, col], -1)
    else:
        plan = grid.cell_of(places := wells[["x", "y"]].to_numpy(float))
    stacks = mesh.numbers.reshape(-1, *grid.active.shape)[:, grid.active]
    return places, [stacks[:, cell] if cell >= 0 else np.array([-1]) for cell in plan]


def _on_polygons(wells: pd.DataFrame, mesh: Mesh) -> tuple[Floats, list[Integers]]:
    if "cell" in wells:
        cells = wells["cell"].to_numpy(int) - 1
        inside = (cells >= 0) & (cells < len(mesh.x))
        places = np.column_stack([mesh.x, mesh.y])[cells * inside]
        around = [cells[[index]][inside[[index]]] for index in range(len(cells))]
    else:
        around = _containing(np.asarray(mesh.outlines), places := wells[["x", "y"]].to_numpy(float))
    if "layer" in mesh.dims:
        stacks = [mesh.numbers[:, own[:1]].ravel() for own in around]
    else:
        stacks = [mesh.numbers[own[np.argsort(-mesh.bottom[own], kind="stable")]] for own in around]
    return places, stacks


def _containing(outlines: Floats, places: Floats) -> list[Integers]:
    """The polygons around each place: those whose edge a ray crosses an odd number of times."""
    low, high, found = outlines.min(axis=1), outlines.max(axis=1), []
    for place in places:
        near = np.flatnonzero(((low <= place) & (place <= high)).all(axis=1))
        x, y = np.moveaxis(outlines[near] - place, -1, 0)
        next_x, next_y = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
        crosses = ((y > 0) != (next_y > 0)) & ((x * next_y - next_x * y > 0) == (next_y > y))
        found.append(near[crosses.sum(axis=1) % 2 == 1])
    return found


def _column(
    well: pd.Series, cells: Integers, top: Floats, bottom: Floats
) -> tuple[Column | None, str]:
    """And a key of the remarks, or nothing."""
    if not (active := cells >= 0).any():
        return None, "outside"
    ends = pd.Series([well.get("screen_top"), well.get("screen_bottom")], dtype=float)
    # Negative for a gap between the screen and the cell.
    overlap = np.minimum(top[cells], ends.max()) - np.maximum(bottom[cells], ends.min())
    overlap, levels = np.where(active, overlap, -np.inf), np.arange(len(cells))
    if len(cells) > 1 and (layers := _layers_of(well)):
        shares = np.array([layers.get(level + 1, 0.0) for level in range(len(cells))]) * active
        if not shares.any():
            return None, "inactive"
        remark = "contradicted" * bool((overlap[shares > 0] < 0).all())
    elif ends.isna().all():
        shares, remark = levels == active.argmax(), "unstated" * (len(cells) > 1)
    elif overlap.max() > 0:
        shares, remark = np.maximum(overlap, 0), ""
    else:
        shares, remark = levels == overlap.argmax(), "apart" * bool(overlap.max() < 0)
    return Column(cells, shares / shares.sum()), remark


def wet_shares(columns: Integers, shares: Floats, dry: Flags) -> tuple[Floats, Flags]:
    """(wells, levels) without the cells that are ever ``dry``, and the wells that have moved.

    A well that is left with none takes the next wet cell beneath, where the water table then is.
    Failing that, its shares are all 0.
    """
    is_wet = (columns >= 0) & ~dry[columns]
    kept = shares * is_wet
    beneath = is_wet & (shares.cumsum(axis=1) > 0)
    moved = np.asarray(~kept.any(axis=1) & beneath.any(axis=1))
    kept[moved, beneath.argmax(axis=1)[moved]] = 1.0
    return kept / np.maximum(kept.sum(axis=1, keepdims=True), 1e-300), moved


def cell_weights(
    mesh: Mesh, places: Floats, columns: Integers, shares: Floats, dry: Flags
) -> tuple[Integers, Floats]:
    """(wells, neighbours). On a structured grid, bilinear between each layer's wet cells."""
    rows: list[dict[int, float]] = [{} for _ in places]
    for level in np.flatnonzero(shares.any(axis=0)):
        wells = np.flatnonzero(shares[:, level])
        if mesh.grid is None:
            for well in wells:
                rows[well][columns[well, level]] = shares[well, level]
            continue
        numbers = mesh.numbers.reshape(-1, *mesh.grid.active.shape)[level][mesh.grid.active]
        around = mesh.grid.interpolation(places[wells], (numbers < 0) | dry[numbers]).tocoo()
        for index, cell, weight in zip(around.row, numbers[around.col], around.data, strict=True):
            if weight > 0 and cell >= 0 and not dry[cell]:
                rows[wells[index]][cell] = weight * shares[wells[index], level]
    cells = np.zeros((len(rows), max(map(len, rows), default=1)), int)
    weights = np.zeros(cells.shape)
    for number, row in enumerate(rows):
        cells[number] = next(iter(row))
        cells[number, : len(row)], weights[number, : len(row)] = list(row), list(row.values())
    return cells, weights / weights.sum(axis=1, keepdims=True)
