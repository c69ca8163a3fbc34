"""The templates of a MODFLOW 6 model's conductivity, storage, recharge and pumping."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geokalman.aquifer.flow.modflow.perturb_files import (
    NUMBER,
    Array,
    Part,
    Period,
    Rows,
    Template,
    literal,
)
from geokalman.aquifer.inputs.fortran_arrays import fortran_number
from geokalman.aquifer.inputs.modflow6_blocks import BlockFile, without_comments
from geokalman.aquifer.inputs.modflow_files import find
from geokalman.arrays import Floats

_WORD = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_MULTIPLIER = "MEMBERFACTOR"
_GRID_DATA = {
    "K": "conductivity",
    "K22": "conductivity",
    "K33": "vertical",
    "SS": "storage",
    "SY": "storage",
}
_SERIES_LEFT = "its rates from time series"


class _Block(NamedTuple):
    heading: list[str]
    lines: list[str]

    @property
    def name(self) -> str:
        return self.heading[0].upper()

    def text(self) -> str:
        return "\n".join([f"BEGIN {' '.join(self.heading)}", *self.lines, f"END {self.name}\n"])


def readers(
    folder: Path, shape: tuple[int, ...], periods: int
) -> dict[str, Callable[..., Template]]:
    """By the type of package; each takes the name of a file."""
    model = _Model(folder, shape, periods)
    return {
        "NPF6": partial(model.grid_data, "conductivity"),
        "STO6": partial(model.grid_data, "storage"),
        "RCH6": partial(model.stresses, "recharge"),
        "WEL6": partial(model.stresses, "pumping"),
        "MAW6": model.multi_aquifer_wells,
        "UZF6": model.infiltration,
    }


@dataclass(frozen=True)
class _Model:
    folder: Path
    shape: tuple[int, ...]  # as a cell is addressed in a list
    periods: int

    def grid_data(self, group: str, name: str) -> Template:
        blocks, file = self._blocks(name), BlockFile(self.folder / name, self.folder)
        options, parts = _options(blocks), list[Part]()
        for block in blocks:
            if block.name != "GRIDDATA":
                parts.append(block.text())
                continue
            parts.append("BEGIN GRIDDATA\n")
            for label, lines in _by_label(block.lines):
                if label in _GRID_DATA and f"{label}OVERK" not in options:
                    values = _array(file, lines, prod(self.shape))
                    parts += [f"{label}\nINTERNAL\n", Array(_GRID_DATA[label], values)]
                else:
                    parts.append("\n".join([*lines, ""]))
            parts.append("END GRIDDATA\n")
        varying = any(option.startswith(("TVK", "TVS")) for option in options)
        return Template(name, group, parts, left="its changes through time" * varying)

    def stresses(self, group: str, name: str) -> Template:
        """A rate from a time series cannot be scaled in place, but its multiplier can."""
        blocks = self._blocks(name)
        options = _options(blocks)
        auxiliary = options.get("AUXILIARY", options.get("AUX", []))
        has_series = "TS6" in options or "TAS6" in options
        multiplier = options.get("AUXMULTNAME", [_MULTIPLIER] if has_series else [""])[0]
        if multiplier == _MULTIPLIER:
            own = next(block for block in blocks if block.name == "OPTIONS").lines
            own[:] = [line for line in own if _words(line)[0].upper() not in ("AUXILIARY", "AUX")]
            own += [f"AUXILIARY {' '.join(auxiliary)} {multiplier}", f"AUXMULTNAME {multiplier}"]
        left: set[str] = set()
        if "READASARRAYS" in options:
            read = self._arrays_reader(BlockFile(self.folder / name, self.folder), multiplier, left)
        else:
            read = partial(self._list, group, auxiliary, multiplier, left)
        return self._template(name, group, blocks, read, left)

    def _arrays_reader(
        self, file: BlockFile, multiplier: str, left: set[str]
    ) -> Callable[[list[str]], list[Part]]:
        """An array lasts until it is given again, so each period restates those in force."""
        count, in_force = prod(self.shape[1:]), dict[str, str | Floats]()
        if multiplier == _MULTIPLIER:
            in_force[multiplier] = np.ones(count)

        def read(lines: list[str]) -> list[Part]:
            for label, own in _by_label(lines):
                is_scalable = label in ("RECHARGE", multiplier) and len(own) > 1
                in_force[label] = _array(file, own, count) if is_scalable else "\n".join([*own, ""])
            arrays = [
                label
                for label in ("RECHARGE", multiplier)
                if isinstance(in_force.get(label), np.ndarray)
            ]
            if "RECHARGE" in in_force and not arrays:
                left.add(_SERIES_LEFT)
            parts: list[Part] = []
            # MODFLOW wants the layers first, and the auxiliary arrays last.
            for label in sorted(in_force, key=lambda each: (each != "IRCH", each != "RECHARGE")):
                if isinstance(value := in_force[label], str):
                    parts.append(value)
                else:
                    quantity = "recharge" if label == arrays[0] else "nothing"
                    parts += [f"{label}\nINTERNAL\n", Array(quantity, value)]
            return parts

        return read

    def _list(
        self, group: str, auxiliary: list[str], multiplier: str, left: set[str], lines: list[str]
    ) -> list[Part]:
        rate = len(self.shape)
        columns = [rate]
        if multiplier:
            columns.append(rate + 1 + [*auxiliary, _MULTIPLIER].index(multiplier))
        texts, values, cells = [], [], []
        for words in self._rows(lines, 1 + len(auxiliary)):
            if multiplier == _MULTIPLIER:
                words.insert(columns[1], "1")
            words = [literal(word) for word in words]
            if numeric := [column for column in columns if _is_number(words[column])]:
                values.append(fortran_number(words[numeric[0]]))
                cells.append(self._cell(words))
                words[numeric[0]] = NUMBER
            else:
                left.add(_SERIES_LEFT)
            texts.append(" ".join(words) + "\n")
        return [Rows(group, "".join(texts), np.array(values), np.array(cells, int))]

    def multi_aquifer_wells(self, name: str) -> Template:
        blocks = self._blocks(name)
        cells = {int(words[0]): self._cell(words[2:]) for words in _table(blocks, "CONNECTIONDATA")}
        return self._numbered(name, "pumping", blocks, cells, "RATE")

    def infiltration(self, name: str) -> Template:
        blocks = self._blocks(name)
        cells = {int(words[0]): self._cell(words[1:]) for words in _table(blocks, "PACKAGEDATA")}
        return self._numbered(name, "recharge", blocks, cells, None)

    def _numbered(
        self, name: str, group: str, blocks: list[_Block], cells: dict[int, int], key: str | None
    ) -> Template:
        """Of features with numbers, each of which keeps its rate until it is given another."""
        in_force, left, column = dict[int, list[str]](), set[str](), 2 if key else 1

        def read(lines: list[str]) -> list[Part]:
            others = []
            for words in map(_words, lines):
                is_rate = key in (None, words[1].upper())
                if is_rate and _is_number(words[column]):
                    in_force[int(words[0])] = words
                    continue
                others.append(" ".join(words) + "\n")
                if is_rate:
                    in_force.pop(int(words[0]), None)
                    left.add(_SERIES_LEFT)
            template = "".join(
                " ".join([*words[:column], NUMBER, *map(literal, words[column + 1 :])]) + "\n"
                for words in in_force.values()
            )
            values = np.array([fortran_number(words[column]) for words in in_force.values()])
            own = np.array([cells[number] for number in in_force], int)
            return ["".join(others), Rows(group, template, values, own)]

        return self._template(name, group, blocks, read, left)

    def _template(
        self,
        name: str,
        group: str,
        blocks: list[_Block],
        read: Callable[[list[str]], list[Part]],
        left: set[str],
    ) -> Template:
        given = {int(block.heading[1]): block for block in blocks if block.name == "PERIOD"}
        periods, parts = [], None
        for number in range(1, self.periods + 1):
            parts = read(given[number].lines) if number in given else parts
            whole = [] if parts is None else [f"BEGIN PERIOD {number}\n", *parts, "END PERIOD\n"]
            periods.append(Period(whole, None if number in given else ""))
        opening = [block.text() for block in blocks if block.name != "PERIOD"]
        return Template(name, group, opening, periods, ", ".join(left))

    def _cell(self, words: list[str]) -> int:
        number = 0
        for word, size in zip(words, self.shape, strict=False):
            number = number * size + int(word) - 1
        return number

    def _file(self, word: str) -> Path:
        return find(self.folder, word.strip("'\""))

    def _blocks(self, name: str) -> list[_Block]:
        blocks, is_open = list[_Block](), False
        for line in _lines(without_comments(self.folder / name)):
            first = line.split(None, 1)[0].upper()
            if not is_open:
                if is_open := first == "BEGIN":
                    blocks.append(_Block(_words(line)[1:], []))
            elif first == "END":
                is_open = False
            elif first == "OPEN/CLOSE" and not blocks[-1].lines and not _is_binary(line):
                blocks[-1].lines.extend(_lines(without_comments(self._file(_words(line)[1]))))
            else:
                blocks[-1].lines.append(line)
        return blocks

    def _rows(self, lines: list[str], values: int) -> Iterator[list[str]]:
        if lines and _is_binary(lines[0]):
            record = np.dtype([("cell", "<i4", (len(self.shape),)), ("values", "<f8", (values,))])
            for cell, numbers in np.fromfile(self._file(_words(lines[0])[1]), record):
                yield [*map(str, cell.tolist()), *map(repr, numbers.tolist())]
        else:
            yield from map(_words, lines)


def _array(file: BlockFile, lines: list[str], count: int) -> Floats:
    """From a label, and the lines of one array or of one for each layer."""
    starts = [index for index, line in enumerate(lines) if index and line[0].isalpha()]
    layers = [
        file.values(lines[start], "\n".join(lines[start + 1 : end]), count // len(starts), "")
        for start, end in pairwise([*starts, len(lines)])
    ]
    return np.concatenate(layers)


def _lines(text: str) -> list[str]:
    return [line for line in map(str.strip, text.split("\n")) if line]


def _words(line: str) -> list[str]:
    return _WORD.findall(line)


def _is_binary(line: str) -> bool:
    return "(BINARY)" in line.upper()


def _table(blocks: list[_Block], name: str) -> list[list[str]]:
    return [_words(line) for block in blocks if block.name == name for line in block.lines]


def _options(blocks: list[_Block]) -> dict[str, list[str]]:
    rows = [[word.upper() for word in words] for words in _table(blocks, "OPTIONS")]
    return {row[0]: row[1:] for row in rows}


def _by_label(lines: list[str]) -> list[tuple[str, list[str]]]:
    """The lines of each array in a block, from its label on."""
    arrays: list[tuple[str, list[str]]] = []
    for line in lines:
        first = _words(line)[0].upper() if line[0].isalpha() else None
        if first not in (None, "CONSTANT", "INTERNAL", "OPEN/CLOSE"):
            arrays.append((str(first), []))
        arrays[-1][1].append(line)
    return arrays


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", word))
