"""Write result tables."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Integers
from geokalman.io.atomic import atomic_path

_LOOKS_LIKE_FORMULA = re.compile(r"^(?=[=@\t\r]|[+-](?![\d.]+$))")
_NEEDS_QUOTES = re.compile(r'[",\n\r]')
_BYTES_AT_ONCE = 4_000_000


class _Column(NamedTuple):
    """Each distinct value is formatted once."""

    texts: list[str]
    rows: Integers  # each row's text; -1 for none


def write_csv(path: str | Path, table: pd.DataFrame, float_format: str = "%.10g") -> None:
    """Write UTF-8 CSV atomically. Text that a spreadsheet would run gets an apostrophe first."""
    write_csv_parts(path, [table], float_format)


def write_csv_parts(
    path: str | Path, parts: Iterable[pd.DataFrame], float_format: str = "%.10g"
) -> None:
    """Write a table that is too large to hold, from one or more runs of its rows.

    Give text and times as categories that all parts share: the first part settles the encoding,
    and each column's categories whether its times are written as dates.
    """
    rest = iter(parts)
    first = next(rest)
    headings = [_quoted(str(name)) for name in first.columns]
    opening = _columns(first, float_format)
    with atomic_path(path) as partial, partial.open("wb") as file:
        # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
        if not all(map(str.isascii, chain(headings, *(column.texts for column in opening)))):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(headings)}\n".encode())
        for columns in chain([opening], (_columns(part, float_format) for part in rest)):
            file.writelines(_lines(columns))


def _columns(table: pd.DataFrame, float_format: str) -> list[_Column]:
    return [_formatted(column, float_format) for _, column in table.items()]


def _formatted(column: pd.Series, float_format: str) -> _Column:
    if isinstance(column.dtype, pd.CategoricalDtype):
        texts, places = _formatted(column.cat.categories.to_series(), float_format)
        return _Column(texts, np.append(places, -1)[column.cat.codes.to_numpy()])
    if column.dtype.kind == "f":
        values = _rounded(column.to_numpy(float, na_value=np.nan), float_format)
        rows, bits = pd.factorize(values.view(np.int64))  # which tells -0 from 0
        distinct = bits.view(float).tolist()
        return _Column([float_format % own if own == own else "" for own in distinct], rows)
    if column.dtype == object and not pd.api.types.is_string_dtype(column):
        column = column.map(_text_of, na_action="ignore")  # or 1, 1.0 and True would be one
        rows, cells = pd.factorize(column)
        return _Column([_quoted(cell) for cell in cells], rows)
    rows, cells = pd.factorize(column)
    if column.dtype.kind == "O":
        return _Column([_quoted(_text_of(cell)) for cell in cells], rows)
    return _Column(cells.astype(str).tolist(), rows)


def _text_of(cell: object) -> str:
    return _LOOKS_LIKE_FORMULA.sub("'", cell) if isinstance(cell, str) else str(cell)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _rounded(values: Floats, float_format: str) -> Floats:
    """Fewer distinct values that print the same. Near a tie, only the format knows the digit."""
    if not (fixed := re.fullmatch(r"%\.(\d)f", float_format)):
        return values
    scale = 10.0 ** int(fixed[1])
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = values * scale
        whole = np.rint(scaled)
        is_clear = (np.abs(scaled - whole) < 0.499) & (np.abs(whole) < 1e11)
    return np.where(is_clear, whole / scale, values)


def _lines(columns: list[_Column]) -> Iterator[bytes]:
    """Cells are laid side by side at fixed widths, and their padding of NULs is then dropped."""
    ends = [*"," * (len(columns) - 1), "\n"]
    empty = '""' if len(columns) == 1 else ""  # a blank line would be no row
    cells = [
        np.array([((text or empty) + end).encode() for text in [*column.texts, ""]])
        for column, end in zip(columns, ends, strict=False)
    ]
    layout = np.dtype([("", own.dtype) for own in cells])
    count = len(columns[0].rows) if columns else 0
    step = _BYTES_AT_ONCE // max(layout.itemsize, 1) + 1
    for start in range(0, count, step):
        block = np.empty(min(step, count - start), layout)
        for name, own, column in zip(layout.names or (), cells, columns, strict=True):
            block[name] = own[column.rows[start : start + step]]
        yield block.tobytes().translate(None, b"\0")


def read_result_csv(path: str | Path, text_columns: list[str]) -> pd.DataFrame:
    """Read back what ``write_csv`` wrote, keeping names such as 007 and NA as they are."""
    table = pd.read_csv(
        path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""]
    )
    for name in text_columns:
        rows, texts = pd.factorize(table[name].fillna(""))
        table[name] = texts.str.replace(r"^'(?=[-=@+\t\r])", "", regex=True)[rows]
    return table
