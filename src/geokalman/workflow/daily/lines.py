"""Know a table's lines by their hashes, so that those read before need not be parsed again."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Flags, Integers, Times
from geokalman.compiled import kernel
from geokalman.workflow.daily import storage

Hashes = NDArray[np.uint64]
Steps = NDArray[np.int32]

NO_ROW, UNKNOWN = -1, -2  # in place of a line's step: a header or remark, and a new line

_BLOCK_BYTES, _BLOCK_LINES = 2**23, 2**19
_NEWLINE, _RETURN, _QUOTE = 10, 13, 34
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_START, _FACTOR = np.uint64(0xCBF29CE484222325), np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(29)


@dataclass(frozen=True)
class Scan:
    """A text table's lines as they are now."""

    path: Path
    hashes: Hashes  # sorted
    places: Steps  # of each hash's line in the file, from 0
    ends_abruptly: bool

    def __len__(self) -> int:
        return len(self.hashes)

    def without_last_line(self) -> "Scan":
        kept = self.places < len(self) - 1
        return Scan(self.path, self.hashes[kept], self.places[kept], False)

    def copy_lines(self, wanted: Flags, target: Path) -> None:
        """Write the lines that are ``wanted``, by their place in the file."""
        done = 0
        with target.open("wb") as file:
            for block in _blocks(self.path):
                ends = np.flatnonzero(np.frombuffer(block, np.uint8) == _NEWLINE) + 1
                if not block.endswith(b"\n"):
                    ends = np.append(ends, len(block))
                own = wanted[done : done + len(ends)]
                edges = np.append(0, ends)[np.flatnonzero(np.diff(own, prepend=0, append=0))]
                file.writelines(block[start:end] for start, end in edges.reshape(-1, 2).tolist())
                done += len(ends)


@dataclass(frozen=True)
class KnownLines:
    """The lines that a table had, with the time of each one's row."""

    hashes: Hashes  # sorted, and each once
    steps: Steps  # into ``times``, or NO_ROW
    times: Times
    ends_abruptly: bool = True  # or it is not known

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.uint64), np.empty(0, np.int32), np.empty(0, "datetime64[ns]"))

    def extended(self, scan: Scan, steps: Steps, places: Integers, times: Times) -> Self:
        """Those of ``scan``, which had these ``steps``, with the rows read at ``places``."""
        codes, fresh = pd.factorize(times.astype("datetime64[ns]"))
        all_times = np.concatenate([self.times, fresh[~np.isin(fresh, self.times)]])
        steps = np.maximum(steps, NO_ROW)
        steps[places] = pd.Index(all_times).get_indexer(pd.Index(fresh)).astype(np.int32)[codes]
        is_first = np.append(True, scan.hashes[1:] != scan.hashes[:-1])
        steps = steps[scan.places[is_first]]
        return type(self)(scan.hashes[is_first], steps, all_times, scan.ends_abruptly)

    @classmethod
    def of(cls, scan: Scan, lines: Integers, times: Times) -> Self:
        """After a reading of the whole table, whose rows are on these ``lines``, from 1."""
        if not len(lines) or lines.max() > len(scan):
            return cls.none()
        return cls.none().extended(scan, np.full(len(scan), NO_ROW, np.int32), lines - 1, times)

    def compared(self, scan: Scan) -> tuple[Steps, Times]:
        """Each line's step, in the order of the file, and the times of rows that are gone."""
        steps, is_left = np.empty(len(scan), np.int32), np.zeros(len(self.hashes), bool)
        for start in range(0, len(scan), _BLOCK_LINES):
            block = slice(start, start + _BLOCK_LINES)
            at = np.searchsorted(self.hashes[:-1], scan.hashes[block])
            is_known = self.hashes[at] == scan.hashes[block]
            steps[scan.places[block]] = np.where(is_known, self.steps[at], UNKNOWN)
            is_left[at[is_known]] = True
        gone = np.unique(self.steps[~is_left])
        return steps, self.times[gone[gone >= 0]]

    def save(self, path: str | Path) -> None:
        arrays = {"hashes": self.hashes, "steps": self.steps, "times": self.times}
        storage.save(path, {"ends_abruptly": self.ends_abruptly}, arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        header, arrays = storage.load(path)
        return cls(arrays["hashes"], arrays["steps"], arrays["times"], header["ends_abruptly"])


def scan_lines(path: Path) -> Scan | None:
    """None unless a line is a row: not in a workbook, UTF-16, or with cells of several lines."""
    parts, block = list[Hashes](), b""
    try:
        for block in _blocks(path):
            if not parts and block.startswith(b"PK\x03\x04"):
                return None
            parts.append(np.empty(block.count(b"\n") + (not block.endswith(b"\n")), np.uint64))
            if not _hash_lines(np.frombuffer(block, np.uint8), parts[-1]):
                return None
    except (OSError, EOFError, zlib.error, lzma.LZMAError):  # the reader says what is wrong
        return None
    if not parts:
        return None
    hashes = np.concatenate(parts)
    parts.clear()
    places = _order_of(hashes)
    return Scan(path, hashes[places], places, not block.endswith(b"\n"))


def _order_of(hashes: Hashes) -> Steps:
    """As argsort, which is several times slower than a sort with each place in the low bits."""
    low_bits = np.uint64(2 ** len(hashes).bit_length() - 1)
    keys = hashes & ~low_bits
    keys |= np.arange(len(hashes), dtype=np.uint32)
    keys.sort()
    places = np.bitwise_and(keys, low_bits, out=keys).astype(np.int32)
    # The few whose high bits are alike are still out of order, and a merge sort sees that at once.
    return places[np.argsort(np.take(hashes, places, out=keys, mode="clip"), kind="stable")]


def _blocks(path: Path) -> Iterator[bytes]:
    """Of whole lines."""
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((own for mark, own in _STREAMS.items() if start.startswith(mark)), open)
    with opener(path, "rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block + file.readline()


@kernel
def _hash_lines(text: NDArray[np.uint8], hashes: Hashes) -> bool:
    """Returns whether the reader would find the same lines, each a row of its own."""
    line, own, is_quoted = 0, _START, False
    for at in range(len(text)):
        byte = text[at]
        if byte <= _QUOTE:
            if byte == _NEWLINE:
                if is_quoted:
                    return False
                hashes[line], line, own = own, line + 1, _START
                continue
            if byte == _RETURN:
                if at + 1 < len(text) and text[at + 1] != _NEWLINE:
                    return False
                continue
            if byte == 0:
                return False
            is_quoted ^= byte == _QUOTE
        own = (own ^ (own >> _SHIFT) ^ np.uint64(byte)) * _FACTOR
    if line < len(hashes):
        hashes[line] = own
    return True
