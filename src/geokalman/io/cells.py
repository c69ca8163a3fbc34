"""Split a text file or a workbook into rows of cells, and find the header among them."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from geokalman.errors import InputError, listing, suggestion
from geokalman.io.archives import foreign_format, is_workbook, unpacked
from geokalman.io.headings import Names, positions
from geokalman.io.settings import TableFormat
from geokalman.io.text import after_lines, decode, is_plain_utf8, tidy

Row = tuple[int, list[str]]  # the line number, from 1, and the cells

WHITESPACE = " "
LARGE_BYTES = 500_000  # from here on, a plain table is read by columns
_DELIMITERS = (",", "\t", ";", "|", "،", WHITESPACE)
_ROWS_SEARCHED_FOR_HEADER = 200


@dataclass
class Sheet:
    """A table's header, and the rows above and below it."""

    header: Row
    rows: Iterator[Row]
    delimiter: str | None  # None in a workbook
    ends_abruptly: bool = False
    above: list[list[str]] = field(default_factory=list)
    name: str = ""  # of the worksheet, or of the file in an archive
    others: list[str] = field(default_factory=list)  # the names of those that are not opened
    plain: bytes | None = None  # the whole file, if it is large and needs no care to decode


def open_sheet(path: Path, columns: Sequence[Names], form: TableFormat, notes: list[str]) -> Sheet:
    """Find the row that names ``columns``, trying each delimiter, worksheet or zipped file."""
    members = unpacked(path)
    if len(members) == 1:
        return _open(path, next(iter(members.values())), columns, form, notes)
    if form.sheet is not None:
        names = [name for name in members if form.sheet in (name, PurePosixPath(name).name)]
    else:
        names = [name for name, data in members.items() if _fits(path, data, columns, form)]
    if len(names) != 1:
        problem = (
            f"the archive has no file {form.sheet}"
            if form.sheet and not names
            else f"{len(names) or 'none'} of the archive's files have the columns that are needed"
        )
        cure = f"Set `sheet` to one of {listing(names or members, 20)}."
        raise InputError(path, None, problem, cure)
    sheet = _open(path, members[names[0]], columns, form.model_copy(update={"sheet": None}), notes)
    return replace(sheet, name=names[0], others=[name for name in members if name != names[0]])


def _fits(path: Path, data: bytes, columns: Sequence[Names], form: TableFormat) -> bool:
    try:
        _open(path, data, columns, form, [])
    except InputError:
        return False
    return True


def _open(
    path: Path, data: bytes, columns: Sequence[Names], form: TableFormat, notes: list[str]
) -> Sheet:
    if name := foreign_format(data):
        raise InputError(path, None, f"this is {name}", "Save the table as CSV or xlsx.")
    if stated := form.header:
        _require(path, (0, stated), columns)
        return _open_without_header(path, data, stated, form, notes)
    if is_workbook(data):
        return _open_worksheet(path, data, columns, form.sheet)
    is_plain = len(data) >= LARGE_BYTES and is_plain_utf8(data)
    start = data[: after_lines(data, _ROWS_SEARCHED_FOR_HEADER)] if is_plain else data
    text = decode(path, start, form.encoding, notes)
    top = "\n".join(text.split("\n", _ROWS_SEARCHED_FOR_HEADER)[:_ROWS_SEARCHED_FOR_HEADER])
    headers = {mark: _best_header(_split(path, top, mark, False), columns) for mark in _DELIMITERS}
    delimiter = max(headers, key=lambda mark: _merit(headers[mark], columns, mark))
    header = headers[delimiter]
    _require(path, header, columns)

    def rows() -> Iterator[Row]:
        whole = decode(path, data, form.encoding, notes) if is_plain else text
        body = "\n" * header[0] + "\n".join(whole.split("\n", header[0])[header[0] :])
        yield from _split(path, body, delimiter, True)

    ends_abruptly = not (data.endswith(b"\n") if is_plain else text.endswith("\n"))
    above = _titles(_split(path, top, delimiter, False), header)
    return Sheet(header, rows(), delimiter, ends_abruptly, above, plain=data if is_plain else None)


def _titles(rows: Iterable[Row], header: Row) -> list[list[str]]:
    above = ([tidy(cell) for cell in cells] for _, cells in islice(rows, header[0] - 1))
    return [cells for cells in above if any(cells)]


def worksheets(path: Path) -> list[str]:
    """The names of a workbook's worksheets; none for any other file."""
    members = list(unpacked(path).values())
    is_one = len(members) == 1 and is_workbook(members[0])
    return list(_read_workbook(path, members[0])) if is_one else []


def _open_without_header(
    path: Path, data: bytes, header: list[str], form: TableFormat, notes: list[str]
) -> Sheet:
    if is_workbook(data):
        sheets = _read_workbook(path, data)
        if (name := form.sheet or next(iter(sheets))) not in sheets:
            raise _no_such_worksheet(path, name, sheets)
        others = [other for other in sheets if other != name]
        return Sheet((0, header), iter(sheets[name]), None, name=name, others=others)
    text = decode(path, data, form.encoding, notes)
    width = len(header)

    def fitting_rows(delimiter: str) -> int:
        rows = islice(_split(path, text, delimiter, False), _ROWS_SEARCHED_FOR_HEADER)
        return sum(len(cells) >= width and not "".join(cells[width:]).strip() for _, cells in rows)

    # A comma comes last, since it may be a decimal mark.
    delimiter = max(("\t", ";", "|", WHITESPACE, "،", ","), key=fitting_rows)
    if len(header) > 1 and not fitting_rows(delimiter) and text.strip():
        first = text.strip().partition("\n")[0][:80]
        problem = f"`header` names {len(header)} columns, and no row has that many: '{first}'"
        raise InputError(path, None, problem, "Name every column, also those that are not needed.")
    return Sheet((0, header), _split(path, text, delimiter, True), delimiter, text[-1:] != "\n")


def _best_header(rows: Iterable[Row], columns: Sequence[Names]) -> Row:
    best: Row = (1, [])
    best_merit = (-1, False)
    for line, cells in islice(rows, _ROWS_SEARCHED_FOR_HEADER):
        names = [tidy(cell) for cell in cells]
        merit = (_count_found(names, columns), sum(map(bool, names)) > 1)
        if any(names) and merit > best_merit:
            best, best_merit = (line, names), merit
        if best_merit[0] == len(columns):
            break
    return best


def _count_found(header: Sequence[str], columns: Sequence[Names]) -> int:
    return sum(bool(positions(name, header)) for name in columns)


def _merit(header: Row, columns: Sequence[Names], delimiter: str) -> tuple[int, bool, int]:
    # A title also splits at its spaces, so any real delimiter wins a tie.
    real_split = delimiter != WHITESPACE and len(header[1]) > 1
    return _count_found(header[1], columns), real_split, len(header[1])


def _require(path: Path, header: Row, columns: Sequence[Names]) -> None:
    line, names = header[0], [name for name in header[1] if name]
    if not names:
        raise InputError(path, None, "the table is empty", "Give a header row and rows of data.")
    for name, *others in columns:
        if not positions((name, *others), names):
            also = f" (or {listing(others, 4)})" if others else ""
            raise InputError(
                path,
                f"line {line}" if line else "key 'header'",
                f"no column is named '{name}'{also}; the header has {listing(names, 30)}",
                f"{suggestion(name, names)}Correct the name in the study or in the header.",
            )


def _split(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """Unless ``strict``, split line by line: a stray quote in a title must not hide the header."""
    if delimiter == WHITESPACE:
        # In a header, "east (mm)" is one heading.
        word = r"\S+" if strict else r"[^\W\d]\S* [(\[][^()\[\]]*[)\]](?!\S)|\S+"
        for number, line in enumerate(io.StringIO(text), 1):
            words = re.findall(rf'"([^"]*)"|({word})', re.sub(r"^#\s+", "#", line))
            yield number, [quoted or bare for quoted, bare in words]
    elif strict:
        yield from _split_quoted(path, text, delimiter)
    else:
        for number, line in enumerate(io.StringIO(text), 1):
            cells = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
            yield number, next(cells, [])


def _split_quoted(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    unclosed = "a quotation mark is never closed", "Close it or remove it."
    try:
        for cells in reader:
            # A quoted cell may wrap, but one that holds whole rows has lost its closing quote.
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in cells):
                raise InputError(path, f"line {line}", *unclosed)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(path, f"line {line}", *unclosed) from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return any(re.search(rf"\d{re.escape(delimiter)}[-\d]", row) for row in cell.split("\n")[1:])


def _open_worksheet(path: Path, data: bytes, columns: Sequence[Names], wanted: str | None) -> Sheet:
    sheets = _read_workbook(path, data)
    filled = [name for name, rows in sheets.items() if any(any(cells) for _, cells in rows)]
    if wanted is not None:
        if wanted not in sheets:
            raise _no_such_worksheet(path, wanted, sheets)
        sheets = {wanted: sheets[wanted]}
    headers = {name: _best_header(rows, columns) for name, rows in sheets.items()}
    found = {name: _count_found(header[1], columns) for name, header in headers.items()}
    name = max(found, key=found.__getitem__)
    _require(path, headers[name], columns)
    if len(rivals := [other for other in found if found[other] == len(columns)]) > 1:
        problem = f"the worksheets {listing(rivals)} all have the columns"
        raise InputError(path, None, problem, "Choose one with the `sheet` key.")
    header, rows, others = headers[name], sheets[name], [own for own in filled if own != name]
    return Sheet(header, iter(rows[header[0] :]), None, False, _titles(rows, header), name, others)


def _no_such_worksheet(path: Path, name: str, sheets: Iterable[str]) -> InputError:
    cure = f"Set `sheet` to one of {listing(sheets)}."
    return InputError(path, None, f"no worksheet is named '{name}'", cure)


def _read_workbook(path: Path, data: bytes) -> dict[str, list[Row]]:
    import openpyxl  # slow to import, and most tables are text

    sheets: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            for sheet in values.worksheets:
                twin: Any = formulas[sheet.title]
                for each in (sheet, twin):
                    each.reset_dimensions()  # some writers understate the size
                pairs = zip(sheet.iter_rows(), twin.iter_rows(values_only=True), strict=True)
                sheets[sheet.title] = [
                    (line, [_cell_text(*cell) for cell in zip(*pair, strict=True)])
                    for line, pair in enumerate(pairs, 1)
                ]
    except Exception as error:  # a damaged archive can fail in any layer of zip and XML
        problem = f"the workbook cannot be read ({error})"
        raise InputError(path, None, problem, "Save it again as xlsx or CSV.") from None
    return sheets


def _cell_text(cell: Any, formula: object) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        return "" if formula is None or cell.data_type in ("s", "str") else str(formula)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)
