"""An input file as text with gaps for the numbers that members scale: read once, written often."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from geokalman.arrays import Floats, Integers

NUMBER = "%.9g"
ENCODING = "latin-1"  # any byte is written back as it was read


class Factors(Protocol):
    @property
    def is_passing(self) -> bool:
        """Whether they are new in each period."""

    def on(self, quantity: str, period: int, cells: Integers) -> Floats:
        """Cells are counted from 0 in MODFLOW's order, the inactive ones too."""


@dataclass(frozen=True)
class Array:
    """Written a value to a line, which suits every version and grid."""

    quantity: str
    values: Floats
    first_cell: int = 0

    def text(self, factors: Factors, period: int) -> str:
        cells = self.first_cell + np.arange(len(self.values))
        return as_lines(self.values * factors.on(self.quantity, period, cells))


@dataclass(frozen=True)
class Rows:
    """A list, whose ``template`` has a gap for each value."""

    quantity: str
    template: str
    values: Floats
    cells: Integers

    def text(self, factors: Factors, period: int) -> str:
        scaled = self.values * factors.on(self.quantity, period, self.cells)
        return self.template % tuple(scaled.tolist())


Part = str | Array | Rows


class Period(NamedTuple):
    parts: Sequence[Part]
    as_before: str | None = None  # what says the same, in a period that repeats the last one


@dataclass(frozen=True)
class Template:
    """``group`` is conductivity, storage, recharge or pumping. ``left`` names what stays as is."""

    name: str
    group: str
    parts: Sequence[Part]
    periods: Sequence[Period] = ()
    left: str = ""
    parameters: frozenset[str] = field(default_factory=frozenset)  # now written out as values

    def write(self, folder: Path, factors: Factors) -> None:
        with (folder / self.name).open("w", encoding=ENCODING) as file:
            file.writelines(_texts(self.parts, factors, 0))
            for index, (parts, as_before) in enumerate(self.periods):
                if as_before is None or factors.is_passing:
                    file.writelines(_texts(parts, factors, index))
                else:
                    file.write(as_before)


def _texts(parts: Iterable[Part], factors: Factors, period: int) -> Iterable[str]:
    return (part if isinstance(part, str) else part.text(factors, period) for part in parts)


def as_lines(values: Floats) -> str:
    return f"{NUMBER}\n" * len(values) % tuple(values.tolist())


def literal(text: str) -> str:
    """For the template of ``Rows``."""
    return text.replace("%", "%%")
