"""Read single blocks and arrays of a MODFLOW 6 file, and leave the rest unread."""

import re
import struct
from itertools import pairwise
from pathlib import Path

import numpy as np

from geokalman.aquifer.inputs.fortran_arrays import fortran_number
from geokalman.aquifer.inputs.modflow_files import find, text_of, words_of
from geokalman.arrays import Floats
from geokalman.errors import InputError

_COMMENT = re.compile(r"(?:#|!|//)(?:(?<!\S.)|(?<=//)(?<!\S..)).*")
_EDGE = re.compile(r"(?im)^[ \t]*(BEGIN|END)\b[ \t]*(\w*)([^\n]*)")
_CONTROL = re.compile(r"(?im)^[ \t]*([A-Z][^\n]*)")
_REMARK = re.compile(r"(?i)[ \t][A-Z][^\n]*")  # after a row's last value
_BINARY_HEADER = struct.Struct("<40x3i")
_CURE = "Check that MODFLOW itself runs this model, and that its files are whole."


def without_comments(path: Path) -> str:
    return _COMMENT.sub("", text_of(path).replace("\r", ""))


class BlockFile:
    """The files that it names are relative to the simulation's ``folder``."""

    def __init__(self, path: Path, folder: Path) -> None:
        self.path, self.folder, self.text = path, folder, without_comments(path)
        edges = list(_EDGE.finditer(self.text))
        self._blocks = [
            (begin[2].upper(), begin[3].strip(), begin.end(), end.start())
            for begin, end in pairwise(edges)
            if begin[1].upper() == "BEGIN"
        ]

    def blocks(self, name: str) -> list[tuple[str, str]]:
        """Each block of that name: what follows the name, and its lines."""
        return [(rest, self.text[a:b]) for own, rest, a, b in self._blocks if own == name]

    def rows(self, name: str) -> list[list[str]]:
        return [row for _, body in self.blocks(name) for row in self.rows_of(body)]

    def rows_of(self, body: str) -> list[list[str]]:
        """The words of each line, with those of any file that stands for lines."""
        rows = []
        for line in body.split("\n"):
            words = line.replace(",", " ").split()
            if words and words[0].upper() == "OPEN/CLOSE":
                rows += self.rows_of(without_comments(self.named(line)))
            elif words:
                rows.append(words)
        return rows

    def keywords(self, name: str = "OPTIONS") -> dict[str, str]:
        return {row[0].upper(): " ".join(row[1:2]).strip("'\"") for row in self.rows(name)}

    def dimension(self, name: str) -> int:
        if not (text := self.keywords("DIMENSIONS").get(name, "")).isdecimal() or not int(text):
            raise self.error("block DIMENSIONS", f"it gives no {name} of 1 or more")
        return int(text)

    def table(self, name: str, count: int, columns: int) -> Floats:
        """The first numbers of a block's first lines."""
        try:
            rows = [list(map(fortran_number, row[:columns])) for row in self.rows(name)[:count]]
            return np.reshape(rows, (count, columns))
        except ValueError:
            problem = f"it does not hold {count:,} lines of {columns} numbers"
            raise self.error(f"block {name}", problem) from None

    def array(
        self,
        name: str,
        shape: tuple[int, ...],
        absent: float | None = None,
        block: str = "GRIDDATA",
    ) -> Floats:
        """The first axis is the layers', if it is given by layer."""
        body = "".join(body for _, body in self.blocks(block))
        lines = list(_CONTROL.finditer(body))
        named = [i for i, line in enumerate(lines) if line[1].split()[0].upper() == name]
        if not named:
            if absent is None:
                raise self.error(f"block {block}", f"it has no array {name}")
            return np.full(shape, absent)
        first, ends = named[-1] + 1, [*(line.start() for line in lines[1:]), len(body)]
        parts = shape[0] if "LAYERED" in lines[first - 1][1].upper() and len(shape) > 1 else 1
        count = int(np.prod(shape)) // parts
        try:
            values = [
                self.values(lines[i][1], body[lines[i].end() : ends[i]], count, name)
                for i in range(first, first + parts)
            ]
            return np.reshape(values, shape)
        except (ValueError, IndexError, struct.error) as error:
            if isinstance(error, InputError):
                raise
            problem = f"it does not hold {count * parts:,} numbers"
            raise self.error(f"array {name}", problem) from None

    def error(self, place: str, problem: str) -> InputError:
        return InputError(self.path, place, problem, _CURE)

    def values(self, line: str, text: str, count: int, name: str) -> Floats:
        control = words_of(line)
        upper = [word.upper() for word in control]
        if upper[0] == "CONSTANT":
            return np.full(count, fortran_number(control[1]))
        factor = fortran_number(control[upper.index("FACTOR") + 1]) if "FACTOR" in upper else 1.0
        if upper[0] == "INTERNAL":
            values = _numbers(text, count)
        elif upper[0] != "OPEN/CLOSE":
            raise ValueError(control[0])
        elif "(BINARY)" in upper:
            is_integer = name.startswith(("I", "JA"))
            values = _binary(self.named(line).read_bytes(), count, "<i4" if is_integer else "<f8")
        else:
            values = _numbers(without_comments(self.named(line)), count)
        return values * (factor or 1.0)

    def named(self, line: str) -> Path:
        """The file that is a line's second word."""
        if not (path := find(self.folder, "".join(words_of(line)[1:2]))).is_file():
            raise InputError(self.path, None, f"there is no file {path}", "Copy the whole model.")
        return path


def _numbers(text: str, count: int) -> Floats:
    words = text.replace(",", " ").split()
    if "*" in text:
        repeats = (word.rpartition("*") for word in words)
        words = [value for times, _, value in repeats for _ in range(min(int(times or 1), count))]
    try:
        return np.array(words[:count], float).reshape(count)
    except ValueError:
        if (bare := _REMARK.sub("", text)) != text:
            return _numbers(bare, count)
        return np.reshape(list(map(fortran_number, words[:count])), count)


def _binary(content: bytes, count: int, form: str) -> Floats:
    """One header for all, or one for each layer."""
    size, parts = np.dtype(form).itemsize, []
    if len(content) != _BINARY_HEADER.size + count * size:
        columns, rows, _ = _BINARY_HEADER.unpack_from(content)
        each = min(max(columns * rows, 1), count)
    else:
        each = count
    for index in range(count // each):
        offset = _BINARY_HEADER.size * (index + 1) + index * each * size
        parts.append(np.frombuffer(content, form, each, offset))
    return np.reshape(parts, count).astype(float)
