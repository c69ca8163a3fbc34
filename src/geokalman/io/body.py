"""The rows of data below a header, as columns of tidy text.

Row by row, ``rows.body_of`` copes with whatever people put in a table. A large table in which
it would find nothing to do is split by pandas instead, with the same result.
"""

import csv
import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geokalman.arrays import Integers
from geokalman.io.cells import Row, Sheet
from geokalman.io.rows import body_of
from geokalman.io.text import after_lines, tidy

_PLAIN_DELIMITERS = (",", "\t", ";", "|")
_BYTES_AT_ONCE = 8_000_000
_LONGEST_LINE = 100_000  # the csv module refuses cells a little longer
_OPENING_ROWS = 8  # more than may hold units, with the data that show them to be units
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


class Columns(NamedTuple):
    lines: Integers  # each row's line in the file, from 1
    cells: dict[int, NDArray[np.object_]]  # by place in the header; equal cells share a string
    below_header: list[list[str]]
    first_row: list[str]
    unnamed: set[int]  # the places that have values but no heading


def read_columns(
    path: Path, sheet: Sheet, places: Collection[int], comments: bool | None, notes: list[str]
) -> Columns:
    if plain := _plain_columns(path, sheet, places, comments, notes):
        return plain
    rows, below = body_of(path, sheet, comments, notes)
    header, first_row = sheet.header[1], rows[0][1] if rows else []
    unnamed = {
        place
        for place in range(max(len(header), len(first_row)))
        if not "".join(header[place : place + 1])
        and any("".join(cells[place : place + 1]).strip() for _, cells in rows)
    }
    cells = {place: _tidied([row[place] for _, row in rows]) for place in places}
    return Columns(np.array([line for line, _ in rows]), cells, below, first_row, unnamed)


def _tidied(column: ArrayLike) -> NDArray[np.object_]:
    rows, cells = pd.factorize(np.array(column, dtype=object))
    return np.array([tidy(cell) for cell in cells], dtype=object)[rows]


def _plain_columns(
    path: Path, sheet: Sheet, places: Collection[int], comments: bool | None, notes: list[str]
) -> Columns | None:
    """None, and no note, at any doubt."""
    data, delimiter, (header_line, header) = sheet.plain, sheet.delimiter, sheet.header
    if data is None or delimiter not in _PLAIN_DELIMITERS or len(header) < 2 or not places:
        return None
    start, end = after_lines(data, header_line), len(data)
    while end > start and data[end - 1] in (_NEWLINE, _RETURN):
        end -= 1
    count = data.count(b"\n", start, end) + 1
    if count <= _OPENING_ROWS:
        return None
    nameless = {place for place, name in enumerate(header) if not name}
    cells = {place: np.empty(count, object) for place in places}
    unnamed, done = set[int](), 0
    for block in _blocks(data, start, end):
        if (found := _split(block, delimiter, len(header), {0, *places, *nameless})) is None:
            return None
        is_filled = np.zeros(len(found[0][0]), bool)
        for place, (rows, written) in found.items():
            texts = np.array([tidy(cell) for cell in written], dtype=object)
            if place == 0 and any("#" in text or text == header[0] for text in texts):
                return None  # a comment, or the header again
            if place in nameless:
                # In the opening rows, a cell may yet turn out to be a label.
                later = rows[max(_OPENING_ROWS - done, 0) :]
                if np.array([bool(cell.strip()) for cell in written])[later].any():
                    unnamed.add(place)
            if place in cells:
                cells[place][done : done + len(rows)] = texts[rows]
            is_filled |= (texts != "")[rows]
        if not is_filled.all():
            return None
        done += len(is_filled)

    # Only the two ends are left in doubt: rows of units, and closing remarks or totals.
    opening = data[start : after_lines(data, header_line + _OPENING_ROWS)].decode().split("\n")
    outer = [*opening[:-1], data[data.rfind(b"\n", start, end) + 1 : end].decode()]
    lines = header_line + 1 + np.arange(count)
    split = csv.reader(outer, delimiter=delimiter, skipinitialspace=True)
    ends: list[Row] = list(zip(lines[[*range(_OPENING_ROWS), -1]].tolist(), split, strict=True))
    kept = body_of(path, Sheet(sheet.header, iter(ends), delimiter), comments, []).rows
    skipped = len(ends) - len(kept)
    if not kept or kept != ends[skipped:]:
        return None
    below = body_of(path, Sheet(sheet.header, iter(ends), delimiter), comments, notes).below_header
    unnamed |= {place for place in nameless if any(row[place].strip() for _, row in kept)}
    cells = {place: column[skipped:] for place, column in cells.items()}
    return Columns(lines[skipped:], cells, below, kept[0][1], unnamed)


def _blocks(data: bytes, start: int, end: int) -> Iterator[bytes]:
    """Whole lines, each with its ending."""
    while (stop := data.find(b"\n", start + _BYTES_AT_ONCE, end) + 1) > 0:
        yield data[start:stop]
        start = stop
    yield data[start:end] + b"\n"


def _split(
    block: bytes, delimiter: str, width: int, places: set[int]
) -> dict[int, tuple[Integers, NDArray[np.object_]]] | None:
    """For each place, every row's index among the distinct cells, and those cells."""
    if not (count := _regular_lines(block, ord(delimiter), width)):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=delimiter,
            header=None,
            names=range(width),
            usecols=sorted(places),
            dtype=object,
            engine="c",
            na_filter=False,
            skip_blank_lines=False,
            low_memory=False,
        )
    except ValueError:
        return None
    if len(frame) != count:
        return None
    return {place: pd.factorize(frame[place].to_numpy()) for place in places}


def _regular_lines(block: bytes, delimiter: int, width: int) -> int:
    """Their number, if each has ``width`` cells and quotes only enclose whole cells; else 0."""
    codes = np.frombuffer(block, np.uint8)
    ends, marks = np.flatnonzero(codes == _NEWLINE), np.flatnonzero(codes == delimiter)
    if _QUOTE in block:
        quotes = np.flatnonzero(codes == _QUOTE)
        if (
            (np.searchsorted(quotes, ends) % 2).any()
            # Before the first byte, this finds the block's last, which ends a line too.
            or not np.isin(codes[quotes[::2] - 1], [delimiter, _NEWLINE]).all()
            or not np.isin(codes[quotes[1::2] + 1], [delimiter, _NEWLINE, _RETURN]).all()
        ):
            return 0
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    widths = np.diff(np.searchsorted(marks, ends), prepend=0) + 1
    is_regular = (widths == width).all() and np.diff(ends, prepend=0).max() < _LONGEST_LINE
    return len(ends) * bool(is_regular)
