"""Read a MODFLOW-2005 or NWT package in order, with its external files and its parameters."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from math import prod
from pathlib import Path
from typing import IO, Any, NamedTuple, TextIO, cast

import numpy as np

from geokalman.aquifer.flow.modflow.perturb_files import ENCODING
from geokalman.aquifer.inputs.fortran_arrays import control_record, fortran_number, read_array
from geokalman.aquifer.inputs.modflow_files import find
from geokalman.arrays import Floats

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_NAME = 10  # MODFLOW compares only so many letters


class Parameter(NamedTuple):
    kind: str
    value: float
    instances: dict[str, list[Any]]  # clusters or wells, under "" if it does not vary in time


def words_of(line: str) -> list[str]:
    return re.findall(r"'[^']*'|[^\s,]+", line)


def _binary_array(file: IO[bytes], count: int) -> Floats:
    """Its header, which ends with the columns, rows and layer, shows its precision."""
    start, header = file.tell(), file.read(52).ljust(52, b"\0")
    for dtype, length in (("<f4", 44), ("<f8", 52)):
        if prod(np.frombuffer(header, "<i4", 2, length - 12).tolist()) == count:
            file.seek(start + length)
            content = file.read(count * np.dtype(dtype).itemsize)
            return np.frombuffer(content, dtype, count).astype(float)
    raise ValueError("a binary array's header does not fit the grid")


@dataclass
class Cursor:
    """A place in a package's file, and in each of the files that it reads by their units."""

    model: "Model"
    name: str
    file: TextIO
    files: ExitStack
    opened: dict[int, IO[Any]] = field(default_factory=dict)

    def line(self) -> str:
        while (line := self.file.readline()).startswith("#"):
            pass
        if not line:
            raise ValueError("it ends too soon")
        return line.rstrip("\n") + "\n"

    def peek(self) -> str:
        place, line = self.file.tell(), self.file.readline()
        self.file.seek(place)
        return line

    def numbers(self, count: int) -> Floats:
        return read_array((count,), self.file, float, "(FREE)")

    def array(self, shape: tuple[int, ...], dtype: type = float) -> Floats:
        """Flat."""
        record = control_record(self.line(), self.model.unit_of(self.name), dtype)
        size, is_binary = int(np.prod(shape)), "BINARY" in record["fmtin"].upper()
        if record["type"] == "constant":
            return np.full(size, float(record["cnstnt"]))
        with self._source(record["nunit"], record["fname"], is_binary) as file:
            if is_binary:
                return _binary_array(file, size) * record["cnstnt"]
            return read_array(shape, file, float, record["fmtin"]).ravel() * record["cnstnt"]

    @contextmanager
    def list_source(self) -> Iterator["Cursor"]:
        """Where the list that comes next is."""
        words, unit, name = words_of(self.peek()), None, None
        if "(BINARY)" in map(str.upper, words):
            raise ValueError("its list is binary")
        if words[0].upper() in ("EXTERNAL", "OPEN/CLOSE"):
            self.line()
            unit, name = (int(words[1]), None) if words[0][0] in "Ee" else (None, words[1])
        with self._source(unit, name, False) as file:
            yield Cursor(self.model, self.name, cast(TextIO, file), self.files)

    @contextmanager
    def _source(self, unit: int | None, name: str | None, is_binary: bool) -> Iterator[IO[Any]]:
        if name:
            with self.model.open(name, is_binary) as file:
                yield file
        elif unit in (None, self.model.unit_of(self.name)):
            yield self.file
        else:
            if (unit := int(unit or 0)) not in self.opened:
                file = self.model.open(self.model.units[unit][1], is_binary)
                self.opened[unit] = self.files.enter_context(file)
            yield self.opened[unit]


@dataclass(frozen=True)
class Model:
    folder: Path
    name_file: Path
    layers: int
    plan: tuple[int, ...]
    periods: int

    @cached_property
    def units(self) -> dict[int, tuple[str, str]]:
        """The type and the name of each file."""
        rows = map(words_of, self.name_file.read_text(ENCODING).split("\n"))
        return {
            int(row[1]): (row[0].upper(), row[2].strip("'"))
            for row in rows
            if len(row) > 2 and row[1].isdigit() and not row[0].startswith("#")
        }

    def unit_of(self, name: str) -> int:
        return next(unit for unit, (_, own) in self.units.items() if own == name)

    def file_of(self, kind: str) -> str | None:
        return next((name for own, name in self.units.values() if own == kind), None)

    def open(self, name: str, is_binary: bool = False) -> IO[Any]:
        path = find(self.folder, name.strip("'\""))
        return path.open("rb") if is_binary else path.open(encoding=ENCODING)

    @contextmanager
    def reading(self, name: str | None) -> Iterator[Cursor]:
        with ExitStack() as files:
            file = files.enter_context(self.open(str(name)))
            yield Cursor(self, str(name), cast(TextIO, file), files)

    @cached_property
    def is_free(self) -> bool:
        with self.reading(self.file_of("BAS6")) as cursor:
            return "FREE" in words_of(cursor.line().upper())

    @cached_property
    def has_bed_below(self) -> Floats:
        with self.reading(self.file_of("DIS")) as cursor:
            cursor.line()
            return np.append(cursor.numbers(self.layers)[:-1], 0)

    @cached_property
    def is_transient(self) -> bool:
        with self.open(str(self.file_of("DIS"))) as file:
            states = re.findall(r"(?im)^[ \t]*(?:[-+.\dED]+[ \t,]+){3}(SS|TR)\b", file.read())
        return "TR" in map(str.upper, states[: self.periods])  # MODFLOW reads no further

    def fields(self, line: str, count: int) -> list[float]:
        """The first numbers of a line, in free format or in ten columns each."""
        if self.is_free:
            return [fortran_number(word) for word in [*words_of(line), *["0"] * count][:count]]
        return [
            fortran_number("".join(line[10 * k : 10 * k + 10].split()) or "0") for k in range(count)
        ]

    def parameters(
        self, cursor: Cursor, count: int, read: Callable[[int], list[Any]] | None = None
    ) -> dict[str, Parameter]:
        """``read`` takes a number of entries; they are clusters by default."""
        found = {}
        for _ in range(count):
            name, kind, value, entries, *rest = words_of(cursor.line().upper())
            varies = rest[:1] == ["INSTANCES"]
            instances = {}
            for _ in range(int(rest[1]) if varies else 1):
                instance = words_of(cursor.line().upper())[0][:_NAME] if varies else ""
                instances[instance] = (
                    read(int(entries))
                    if read
                    else [words_of(cursor.line().upper()) for _ in range(int(entries))]
                )
            stated = self.stated_values.get(name[:_NAME], fortran_number(value))
            found[name[:_NAME]] = Parameter(kind, stated, instances)
        return found

    def evaluated(self, used: Iterable[tuple[Parameter, str]], layer: int | None = None) -> Floats:
        """The sum of these parameters' instances. Only a flow package's clusters name a layer."""
        total = np.zeros(int(np.prod(self.plan)))
        for parameter, instance in used:
            for cluster in parameter.instances[instance]:
                if layer is not None and int(cluster[0]) != layer + 1:
                    continue
                multiplier, zones, *rest = cluster[layer is not None :]
                values = 1.0 if multiplier == "NONE" else self.multipliers[multiplier[:_NAME]]
                wanted = list(map(int, takewhile(re.compile(r"-?[1-9]\d*$").match, rest)))
                inside = True if zones == "ALL" else np.isin(self.zones[zones[:_NAME]], wanted)
                total += parameter.value * values * inside
        return total

    @cached_property
    def stated_values(self) -> dict[str, float]:
        if not (name := self.file_of("PVAL")):
            return {}
        with self.reading(name) as cursor:
            count = int(words_of(cursor.line())[0])
            rows = [words_of(cursor.line().upper()) for _ in range(count)]
        return {row[0][:_NAME]: fortran_number(row[1]) for row in rows}

    @cached_property
    def multipliers(self) -> dict[str, Floats]:
        return self._named_arrays("MULT", float)

    @cached_property
    def zones(self) -> dict[str, Floats]:
        return self._named_arrays("ZONE", int)

    def _named_arrays(self, kind: str, dtype: type) -> dict[str, Floats]:
        arrays: dict[str, Floats] = {}
        with self.reading(self.file_of(kind)) as cursor:
            for _ in range(int(words_of(cursor.line())[0])):
                name, *rest = words_of(cursor.line().upper())
                if rest[:1] != ["FUNCTION"]:
                    arrays[name[:_NAME]] = cursor.array(self.plan, dtype)
                    continue
                first, *rest = words_of(cursor.line().upper())
                values = arrays[first[:_NAME]]
                while rest and rest[0] in _OPERATORS:  # from left to right
                    with np.errstate(all="ignore"):
                        values = _OPERATORS[rest[0]](values, arrays[rest[1][:_NAME]])
                    rest = rest[2:]
                arrays[name[:_NAME]] = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        return arrays
