"""What the two MODFLOW readers share: units, and the conversion of stresses to metres and days."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Aquifer, Block
from geokalman.aquifer.flow.grid import Grid
from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError
from geokalman.io.account import account_of, caution, note
from geokalman.io.quantities import Statement, stated
from geokalman.io.units import convert

TIME_UNITS = ("", "seconds", "minutes", "hours", "days", "years")  # by ITMUNI
LENGTH_UNITS = ("", "feet", "meters", "centimeters")  # by LENUNI


@dataclass(frozen=True)
class Units:
    time: str | None = None
    length: str | None = None
    coordinates: str | None = None  # of the origin and of x and y, if not the length's

    def of_model(
        self, time: str, length: str, file: Path, notes: list[str], described: "Units"
    ) -> "Units":
        """The model's own; else these; else those ``described`` beside it; else days and metres."""
        chosen = []
        for name, own, key, beside, known, usual in (
            ("time", time, self.time, described.time, TIME_UNITS, "days"),
            ("length", length, self.length, described.length, LENGTH_UNITS, "meters"),
        ):
            own, beside = (unit if unit in known else "" for unit in (own, beside or ""))
            if own and key not in (None, own):
                problem = f"the model is in {own}, but `{name}_unit` says {key}"
                raise InputError(file, None, problem, "Remove the key.")
            sources = {"the model": own, f"`{name}_unit`": key, "its reference": beside}
            origin = next((origin for origin, unit in sources.items() if unit), "the default")
            chosen.append(unit := sources.get(origin) or usual)
            if origin == "the default":
                remark = f"no unit of {name} is stated, so {usual} are assumed; set `{name}_unit`"
                caution(notes, file, remark)
            if beside and beside != unit:
                caution(notes, file, f"it is read in {unit}, though its reference says {beside}")
            account_of(notes, file).use(f"unit of {name}", f"every {name}", unit, origin)
        return replace(self, time=chosen[0], length=chosen[1])

    @property
    def days(self) -> float:
        return float(convert(1.0, self.time or "days", "day"))

    @property
    def metres(self) -> float:
        return float(convert(1.0, self.length or "meters", "m"))

    @property
    def of_levels(self) -> Statement:
        return stated(self.length or "meters", "the model")

    @property
    def of_coordinates(self) -> Statement:
        return stated(self.coordinates, "the model's map") if self.coordinates else self.of_levels


@dataclass(frozen=True)
class Imported:
    aquifer: Aquifer
    units: Units
    start_date: np.datetime64 | None


class Unsupported(InputError):
    """The built-in solver cannot take a model that MODFLOW may well run."""


def refusal(
    file: Path,
    what: str,
    cure: str = "Turn it off in a copy of the model, if you can do without its effect.",
) -> InputError:
    return Unsupported(file, None, f"{what} is not supported", cure)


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
            entries = "1 entry" if idle == 1 else f"{idle:,} entries"
            note(self.notes, file, f"{entries} in inactive cells, without effect")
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
