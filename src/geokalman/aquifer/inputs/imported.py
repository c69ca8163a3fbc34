"""What the two MODFLOW readers share: units, and the conversion of stresses to metres and days."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Aquifer, Block
from geokalman.aquifer.flow.grid import Grid
from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError, counted

DAYS_PER = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "years": 365.25,
}
METRES_PER = {"feet": 0.3048, "meters": 1.0, "centimeters": 0.01}


@dataclass(frozen=True)
class Units:
    time: str | None = None
    length: str | None = None

    def of_model(self, time: str, length: str, file: Path, notes: list[str]) -> "Units":
        """The model's own; where it states none, these; and else days and metres, with a note."""
        chosen = []
        for key, own, stated, known, usual in (
            ("time_unit", time, self.time, DAYS_PER, "days"),
            ("length_unit", length, self.length, METRES_PER, "meters"),
        ):
            if own in known and stated not in (None, own):
                raise InputError(
                    file,
                    None,
                    f"the model is in {own}, but `{key}` says {stated}",
                    "Remove the key.",
                )
            if own not in known and stated is None:
                notes.append(
                    f"{file.name}: no unit is stated, so {usual} are assumed; `{key}` gives "
                    "another."
                )
            chosen.append(own if own in known else stated or usual)
        return Units(*chosen)

    @property
    def days(self) -> float:
        return DAYS_PER[self.time or "days"]

    @property
    def metres(self) -> float:
        return METRES_PER[self.length or "meters"]


@dataclass(frozen=True)
class Imported:
    aquifer: Aquifer
    units: Units
    start_date: np.datetime64 | None


def refusal(
    file: Path,
    what: str,
    cure: str = "Turn it off in a copy of the model, if you can do without its effect.",
) -> InputError:
    return InputError(file, None, f"{what} is not supported", cure)


def too_many_layers(file: Path, layers: int) -> InputError:
    cure = "Merge them into one layer, or keep only the one that the piezometers are in."
    return refusal(file, f"a model of {layers} layers", cure)


class Converter:
    """Makes blocks from a package's values in the model's units."""

    def __init__(self, grid: Grid, units: Units, notes: list[str]) -> None:
        self.grid, self.notes, self.length, self.time = grid, notes, units.metres, units.days

    def cells(self, file: Path, period: int, layers: Any, rows: Any, columns: Any) -> Integers:
        """-1 in an inactive cell, where MODFLOW also applies nothing."""
        places = np.column_stack([layers, rows, columns]).astype(int)
        if (outside := ((places < 0) | (places >= (1, *self.grid.active.shape))).any(axis=1)).any():
            layer, row, column = places[outside][0] + 1
            problem = f"layer {layer}, row {row}, column {column} is outside the grid"
            raise InputError(file, f"stress period {period + 1}", problem, "Correct it.")
        cells = self.grid.numbers[places[:, 1], places[:, 2]]
        if idle := int((cells < 0).sum()):
            self.notes.append(
                f"{file.name}: {counted(idle, 'entry')} in inactive cells, without effect.".replace(
                    "entrys", "entries"
                )
            )
        return cells

    def block(self, file: Path, package: str, cells: Integers, *given: Any) -> Block:
        """The values in the order of the package's own input."""
        kept = cells >= 0
        own = [np.broadcast_to(np.asarray(each, dtype=float), cells.shape)[kept] for each in given]
        if not np.isfinite(own).all():
            raise InputError(file, None, "a value is missing or is not a number", "Correct it.")
        cells, L, T = cells[kept], self.length, self.time
        if package == "chd":
            return Block.of(FIXED, cells, own[0] * L, own[1] * L)
        if package == "wel":
            return Block.of(WELLS, cells, own[0] * L**3 / T, own[1])
        if package == "rch":
            return Block.of("recharge", cells, own[0] * L / T * self.grid.areas[cells])
        head = own[0] * L
        if package == "evt":
            depth = np.maximum(own[2] * L, 1e-6)
            leakance = own[1] * L / T * self.grid.areas[cells] / depth
            return Block.of("evapotranspiration", cells, leakance, head - depth, head - depth, head)
        term, lowest = {
            "drn": ("drains", head),
            "ghb": ("general_heads", -1e30),
            "riv": ("rivers", own[-1] * L),
        }[package]
        return Block.of(term, cells, own[1] * L**2 / T, head, lowest, 1e30)

    def active(self, array: Any, factor: float = 1.0) -> Floats:
        """A layer's array, as a value per active cell."""
        values = np.asarray(array, dtype=float)
        shape = self.grid.active.shape
        return (values.reshape(shape) if values.size > 1 else np.full(shape, values.item()))[
            self.grid.active
        ] * factor
