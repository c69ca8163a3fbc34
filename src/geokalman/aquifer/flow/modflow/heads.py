"""Read MODFLOW's head file one time step at a time: binary of either precision, or formatted."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError

_LABEL = re.compile(rb"[A-Za-z][ -~]*")
_HEADER_LINE = re.compile(
    rb"\s*(\d+)\s+(\d+)\s+\S+\s+(\S+)\s+([A-Za-z][A-Za-z _-]*?)\s*(\d+)\s+(\d+)\s+(-?\d+)(.*)"
)
_CURE = "Name the file to which this model's output control saves HEAD."


class _Layer(NamedTuple):
    first_cell: int
    cells: int
    offset: int
    length: int  # in bytes
    width: int = 0  # of a formatted value


@dataclass
class Record:
    """The heads of one time step. The period and the step are from 1; the time is the model's."""

    period: int
    step: int
    time: float
    layers: list[_Layer] = field(default_factory=list)


class HeadFile:
    """Of a model of ``size`` cells, active or not."""

    def __init__(self, path: Path, size: int) -> None:
        self.path, self._size, self._length = path, size, path.stat().st_size
        self.records: list[Record] = []
        self.is_cut = False  # within a step, which is then left out
        self.others: set[str] = set()  # what else it holds
        self.dtype: np.dtype | None = None  # None if formatted
        with path.open("rb") as file:
            is_binary = b"\0" in file.read(64)
            for layer, record in self._binary(file) if is_binary else self._formatted(file):
                self._add(layer, record)
        if self.records and len(self.records[-1].layers) < len(self.records[0].layers):
            self.is_cut = bool(self.records.pop())
        if not self.records:
            holds = f", only {', '.join(sorted(self.others))}" * bool(self.others)
            raise InputError(path, None, f"it holds no heads of a whole time step{holds}", _CURE)

    def read(self, record: Record) -> Floats:
        """All cells in MODFLOW's order and unit; NaN in layers that were not saved."""
        values = np.full(self._size, np.nan)
        with self.path.open("rb") as file:
            for layer in record.layers:
                file.seek(layer.offset)
                content = file.read(layer.length)
                values[layer.first_cell :][: layer.cells] = (
                    self._parsed(content, layer, record)
                    if self.dtype is None
                    else np.frombuffer(content, self.dtype)
                )
        return values

    def _add(self, layer: _Layer, record: Record) -> None:
        if not layer.cells or self._size % layer.cells or layer.first_cell >= self._size:
            problem = (
                f"its layer {layer.first_cell // max(layer.cells, 1) + 1} of {layer.cells:,} cells "
                f"does not fit the model's {self._size:,} cells"
            )
            raise InputError(self.path, None, problem, _CURE)
        last = self.records[-1] if self.records else None
        if not last or (last.period, last.step) != (record.period, record.step):
            self.records.append(record)
        self.records[-1].layers.append(layer)

    def _is_head(self, label: bytes) -> bool:
        if (text := label.decode().strip().upper()) != "HEAD":
            self.others.add(text)
        return text == "HEAD"

    def _binary(self, file: BinaryIO) -> Iterator[tuple[_Layer, Record]]:
        header, marker = self._layout(file)
        value_bytes, place = (header.size - 36) // 2, 0
        self.dtype = np.dtype(f"<f{value_bytes}")
        while (offset := place + header.size + 3 * marker) <= self._length:
            file.seek(place + marker)
            step, period, _, time, label, columns, rows, layer = header.unpack(
                file.read(header.size)
            )
            if not _LABEL.fullmatch(label.strip()) or min(columns, rows) < 1:
                raise InputError(self.path, f"byte {place:,}", "it is damaged", "Copy it again.")
            cells = columns * rows
            if (place := offset + cells * value_bytes + marker) > self._length:
                break
            if self._is_head(label):
                first = max(layer - 1, 0) * cells  # a cross section has the layer -1
                yield _Layer(first, cells, offset, cells * value_bytes), Record(period, step, time)
        self.is_cut = place != self._length

    def _layout(self, file: BinaryIO) -> tuple[struct.Struct, int]:
        """Some compilers put the length of each record before and after it."""
        file.seek(0)
        start = file.read(64).ljust(64, b"\0")
        for marker in (0, 4):
            for real in "fd":
                header = struct.Struct(f"<2i2{real}16s3i")
                *_, label, columns, rows, _ = header.unpack_from(start, marker)
                is_marked = not marker or struct.unpack_from("<i", start)[0] == header.size
                is_sized = 0 < columns < 2**27 and 0 < rows < 2**27
                if is_marked and is_sized and _LABEL.fullmatch(label.strip()):
                    return header, marker
        raise InputError(self.path, None, "it is no head file of MODFLOW", _CURE)

    def _formatted(self, file: BinaryIO) -> Iterator[tuple[_Layer, Record]]:
        file.seek(0)
        headers, place = [], 0
        for line in file:
            if len(line) < 200 and (header := _HEADER_LINE.match(line)):
                headers.append((place, place + len(line), header))
            place += len(line)
        if not headers:
            cure = f"{_CURE} A formatted file needs the word LABEL in HEAD SAVE FORMAT."
            raise InputError(self.path, None, "it is no head file of MODFLOW", cure)
        ends = [*(start for start, _, _ in headers[1:]), self._length]
        for (_, offset, header), end in zip(headers, ends, strict=True):
            if end == self._length and end - offset < ends[0] - headers[0][1] - 2:
                self.is_cut = True
            elif self._is_head(header[4]):
                cells, form = int(header[5]) * int(header[6]), header[8].upper()
                width = re.search(rb"[EFGDS](\d+)\.", form) if b"X" not in form else None
                first = max(int(header[7]) - 1, 0) * cells
                yield (
                    _Layer(first, cells, offset, end - offset, int(width[1]) if width else 0),
                    Record(int(header[2]), int(header[1]), float(header[3])),
                )

    def _parsed(self, content: bytes, layer: _Layer, record: Record) -> Floats:
        words = content.split()
        if len(words) != layer.cells and layer.width:  # they fill their fields, and touch
            words = [
                line[start : start + layer.width]
                for line in content.splitlines()
                for start in range(0, len(line.rstrip()), layer.width)
            ]
        try:
            # HNOFLO and HDRY often do not fit, and are stars.
            values = [np.nan if b"*" in word else float(word) for word in words]
            return np.reshape(values, layer.cells)
        except ValueError:
            place = f"period {record.period}, step {record.step}"
            problem = f"it does not hold {layer.cells:,} numbers for each layer"
            raise InputError(self.path, place, problem, "Save the heads as binary.") from None
