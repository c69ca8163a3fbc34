"""The cells of any engine's model: one layer or many, on a structured grid or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from geokalman.aquifer.flow.aquifer import grid_coordinates, grid_of
from geokalman.aquifer.flow.grid import Grid
from geokalman.arrays import Flags, Floats, Integers
from geokalman.io.netcdf import described


@dataclass(frozen=True)
class Mesh:
    """In metres. The active cells are numbered in MODFLOW's order.

    ``dims`` is (row, col), (layer, row, col), (layer, cell) or (cell,). The plan is the same
    without the layer.
    """

    dims: tuple[str, ...]
    active: Flags
    top: Floats
    bottom: Floats
    x: Floats  # of the centres, on the plan
    y: Floats
    outlines: Floats | None = None  # (*plan, vertices, 2), padded with the last; DISU may lack them
    grid: Grid | None = None  # of a structured plan; a cell is active there if it is in any layer

    @classmethod
    def structured(cls, grid: Grid, active: Flags, top: Floats, bottom: Floats) -> "Mesh":
        corners = grid.corners
        around = corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]
        x, y = np.moveaxis(grid.all_centres, -1, 0)
        dims = ("layer", "row", "col")[-active.ndim :]
        return cls(dims, active, top, bottom, x, y, np.stack(around, axis=2), grid)

    @classmethod
    def of_layers(cls, grid: Grid, active: Flags, top: Floats, bottom: Floats) -> "Mesh":
        """From (layers, rows, columns); a single layer gets no axis."""
        if len(active) == 1:
            return cls.structured(grid, active[0], top[0], bottom[0])
        return cls.structured(grid, active, top, bottom)

    @cached_property
    def count(self) -> int:
        return int(self.active.sum())

    @cached_property
    def numbers(self) -> Integers:
        """-1 where inactive."""
        return np.where(self.active, self.active.cumsum().reshape(self.active.shape) - 1, -1)

    @cached_property
    def centres(self) -> Floats:
        """(cells, 2)."""
        return np.column_stack(
            [np.broadcast_to(axis, self.active.shape)[self.active] for axis in (self.x, self.y)]
        )

    @cached_property
    def layers(self) -> Integers:
        """(cells,) from 0."""
        return np.nonzero(self.active)[0] if "layer" in self.dims else np.zeros(self.count, int)

    def spread(self, values: Floats) -> Floats:
        """From (..., cells) to (..., *dims), with NaN in inactive cells."""
        whole = np.full((*values.shape[:-1], *self.active.shape), np.nan, values.dtype)
        whole[..., self.active] = values
        return whole

    def cells(self, whole: Any) -> Floats:
        """From (..., *dims) to (..., cells)."""
        return np.asarray(whole)[..., self.active]


def mesh_dataset(mesh: Mesh) -> xr.Dataset:
    """What ``mesh_of`` reads."""
    variables: dict[str, Any] = {
        name: (mesh.dims, np.where(mesh.active, values, np.nan), described(name, "m"))
        for name, values in (("top", mesh.top), ("bottom", mesh.bottom))
    }
    coordinates: dict[str, Any] = {
        dim: (dim, np.arange(1, size + 1, dtype=np.int32), described(f"{dim}, from 1", "1"))
        for dim, size in zip(mesh.dims, mesh.active.shape, strict=True)
    }
    if grid := mesh.grid:
        variables["width"] = ("col", grid.widths, described("width of the column", "m"))
        variables["height"] = ("row", grid.heights, described("height of the row", "m"))
        attributes = {"origin": list(grid.origin), "rotation": grid.rotation}
        return xr.Dataset(variables, coordinates | grid_coordinates(grid), attributes)
    for axis, (name, meaning) in enumerate({"x": "easting", "y": "northing"}.items()):
        centre = described(f"{meaning} of the cell's centre", "m")
        coordinates[name] = ("cell", getattr(mesh, name), centre)
        if mesh.outlines is not None:
            corner = described(f"{meaning} of the cell's corner", "m")
            variables[f"outline_{name}"] = (("cell", "vertex"), mesh.outlines[..., axis], corner)
    return xr.Dataset(variables, coordinates)


def mesh_of(dataset: xr.Dataset) -> Mesh:
    """Of ``inputs.nc`` or ``model.nc``, whose `bottom` is NaN in inactive cells."""
    top, bottom = dataset["top"].values, dataset["bottom"].values
    dims, active = tuple(map(str, dataset["bottom"].dims)), ~np.isnan(bottom)
    if "row" in dims:
        return Mesh.structured(grid_of(dataset), active, top, bottom)
    outlines = None
    if "outline_x" in dataset:
        outlines = np.stack([dataset["outline_x"].values, dataset["outline_y"].values], axis=-1)
    return Mesh(dims, active, top, bottom, dataset["x"].values, dataset["y"].values, outlines)


def on_mesh(mesh: Mesh, leading: str, values: Floats, long_name: str) -> tuple[Any, ...]:
    """A variable of heads or their sigmas, from (leading, cells)."""
    return (leading, *mesh.dims), mesh.spread(values), described(long_name, "m")
