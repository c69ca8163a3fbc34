"""The description of a one-layer aquifer and of its stresses, and its form in NetCDF."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow.grid import Grid
from geokalman.arrays import Flags, Floats, Integers
from geokalman.io.netcdf import described, json_attribute
from geokalman.io.netcdf_tables import table_of, with_table

FORMULATIONS = ("standard", "newton", "nwt")
STORAGE_FORMS = ("integrated", "confined_only", "nwt")

# What a block's four values are. A rate is in m3/day into the aquifer. The four leaks all give
# conductance x (head - the cell's head, held between lowest and highest).
SOURCES = ("recharge", "balance")  # rate
WELLS = "wells"  # rate, and the share of the thickness over which pumping fades out
LEAKS = (
    "evapotranspiration",
    "drains",
    "rivers",
    "general_heads",
)  # conductance, head, lowest, highest
FIXED = "fixed_heads"  # head at the start of the period, and at its end
TERMS = (*SOURCES, WELLS, *LEAKS, FIXED)

_FILM, _FILM_SHARE = 0.1, 0.01  # in metres, and of the thickness
_ARRAYS = {
    "top": "m",
    "bottom": "m",
    "conductivity_x": "m day-1",
    "conductivity_y": "m day-1",
    "specific_storage": "m-1",
    "specific_yield": "1",
    "is_unconfined": "1",
    "has_yield": "1",
    "wetting_threshold": "m",
    "start": "m",
}


@dataclass(frozen=True, eq=False)
class Block:
    """One term's entries. Periods that repeat it share the same block."""

    term: str
    cells: Integers
    values: Floats  # (entries, 4)

    @classmethod
    def of(cls, term: str, cells: Any, *columns: Any) -> "Block":
        values = np.zeros((len(cells), 4))
        for index, column in enumerate(columns):
            values[:, index] = column
        return cls(term, np.asarray(cells, dtype=np.int64), values)


@dataclass(frozen=True)
class Period:
    days: float
    steps: int = 1
    multiplier: float = 1.0
    is_steady: bool = False
    blocks: tuple[Block, ...] = ()

    @property
    def step_days(self) -> Floats:
        shares = self.multiplier ** (
            np.arange(self.steps) - (self.steps - 1.0) * (self.multiplier > 1)
        )
        return self.days * shares / shares.sum()


@dataclass(frozen=True)
class Options:
    formulation: str = "newton"
    storage_form: str = "integrated"
    smoothing: float = 1e-6  # of the saturation, in the two Newton formulations
    wetting_factor: float = 1.0
    wets_to_threshold: bool = False


@dataclass(frozen=True)
class Aquifer:
    """Arrays have a value per active cell."""

    grid: Grid
    top: Floats
    bottom: Floats
    conductivity_x: Floats  # between columns
    conductivity_y: Floats
    specific_storage: Floats
    specific_yield: Floats
    is_unconfined: Flags  # its transmissivity follows the head
    has_yield: Flags  # its storage does
    wetting_threshold: Floats  # in the standard formulation; 0 never rewets
    start: Floats
    periods: tuple[Period, ...]
    options: Options = field(default_factory=Options)

    def is_drained(self, heads: Floats) -> Flags:
        """Dry, or with a mere film of water, whose head is that of the bottom."""
        film = np.minimum(_FILM, _FILM_SHARE * (self.top - self.bottom))
        return self.is_unconfined & (heads - self.bottom < film)

    def floor_under(self, heads: Floats) -> Floats:
        """How low a correction may put these heads: it may thin a cell, but not dry it."""
        return np.where(
            self.is_unconfined,
            np.minimum(heads, self.bottom + 0.1 * (heads - self.bottom)),
            -np.inf,
        )

    def to_dataset(self) -> xr.Dataset:
        grid, places = self.grid, ("row", "col")
        variables: dict[str, Any] = {
            name: (
                places,
                grid.spread(getattr(self, name)),
                described(name.replace("_", " "), unit),
            )
            for name, unit in _ARRAYS.items()
        }
        variables["width"] = ("col", grid.widths, described("width of the column", "m"))
        variables["height"] = ("row", grid.heights, described("height of the row", "m"))
        attributes = {
            "origin": list(grid.origin),
            "rotation": grid.rotation,
            "options": json.dumps(asdict(self.options)),
        }
        dataset = xr.Dataset(variables, grid_coordinates(grid), attributes)
        numbers = {
            block: None for period in self.periods for block in period.blocks if len(block.cells)
        }
        blocks = {block: number for number, block in enumerate(numbers)}
        entries = pd.DataFrame(
            np.concatenate([np.empty((0, 4)), *(block.values for block in blocks)]),
            columns=list("abcd"),
        )
        entries["cell"] = np.concatenate([np.empty(0, int), *(block.cells for block in blocks)])
        uses = [
            (index, blocks[block])
            for index, period in enumerate(self.periods)
            for block in period.blocks
            if block in blocks
        ]
        tables = {
            "entry": entries,
            "block": pd.DataFrame(
                [(TERMS.index(b.term), len(b.cells)) for b in blocks],
                columns=["term", "entries"],
                dtype=int,
            ),
            "use": pd.DataFrame(uses, columns=["period", "block"], dtype=int),
            "period": pd.DataFrame(
                [
                    (float(p.days), p.steps, float(p.multiplier), int(p.is_steady))
                    for p in self.periods
                ],
                columns=["days", "steps", "multiplier", "is_steady"],
            ),
        }
        for name, table in tables.items():
            dataset = with_table(dataset, name, table)
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Aquifer":
        grid = grid_of(dataset)
        arrays = {name: dataset[name].values[grid.active] for name in _ARRAYS}
        arrays |= {name: arrays[name] > 0 for name in ("is_unconfined", "has_yield")}
        entries, listed, uses = (table_of(dataset, name) for name in ("entry", "block", "use"))
        ends = listed["entries"].to_numpy().cumsum()
        cells, values = (
            np.split(each, ends)
            for each in (entries["cell"].to_numpy(np.int64), entries[list("abcd")].to_numpy())
        )
        blocks = [
            Block(TERMS[term], *own)
            for term, *own in zip(listed["term"], cells, values, strict=False)
        ]
        used = uses.groupby("period")["block"].agg(list)
        periods = tuple(
            Period(
                days,
                int(steps),
                multiplier,
                bool(steady),
                tuple(blocks[b] for b in used.get(index, [])),
            )
            for index, (days, steps, multiplier, steady) in enumerate(
                table_of(dataset, "period").to_numpy()
            )
        )
        return cls(
            grid, **arrays, periods=periods, options=Options(**json_attribute(dataset, "options"))
        )


def grid_of(dataset: xr.Dataset) -> Grid:
    x, y = map(float, dataset.attrs["origin"])
    active = dataset["bottom"].notnull().values
    active = active.max(axis=0) if active.ndim == 3 else active
    return Grid(
        dataset["width"].values,
        dataset["height"].values,
        active,
        (x, y),
        float(dataset.attrs["rotation"]),
    )


def grid_coordinates(grid: Grid) -> dict[str, Any]:
    rows, columns = (np.arange(1, size + 1, dtype=np.int32) for size in grid.active.shape)
    return {
        "row": ("row", rows, described("row, from 1 in the north", "1")),
        "col": ("col", columns, described("column, from 1", "1")),
        "x": (
            ("row", "col"),
            grid.all_centres[..., 0],
            described("easting of the cell's centre", "m"),
        ),
        "y": (
            ("row", "col"),
            grid.all_centres[..., 1],
            described("northing of the cell's centre", "m"),
        ),
    }
