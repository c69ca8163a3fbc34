"""The one table reader: CSV, TSV, whitespace and xlsx, as people save them.

Nothing is dropped or guessed in silence. What was skipped or inferred goes to ``notes``, and
what could mean two things is an InputError that names the line and the key that settles it.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, counted, listing
from geokalman.io.cells import WHITESPACE, Row, Sheet, open_sheet, positions
from geokalman.io.dates import DateError, parse_dates
from geokalman.io.numbers import MISSING_WORDS, decimal_marks, has_two_readings, parse_number
from geokalman.io.settings import TableFormat
from geokalman.io.text import ascii_digits, tidy

Texts = NDArray[np.object_]

_MOST_UNIT_ROWS = 3
_SUMMARY = re.compile(r"((grand )?totals?|sum|average|mean|summe|جمع( کل)?|合计):?|```", re.I)


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text until a method gives them a type."""

    path: Path
    form: TableFormat
    lines: Integers  # each row's line in the file, from 1
    cells: dict[str, Texts]
    notes: list[str]
    delimiter: str | None
    labels: dict[str, str]  # each column's heading as written

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: object) -> bool:
        return column in self.cells

    def select(self, keep: Flags) -> "Table":
        cells = {name: column[keep] for name, column in self.cells.items()}
        return replace(self, lines=self.lines[keep], cells=cells)

    def error(self, row: int, column: str | None, problem: str, cure: str) -> InputError:
        place = f"line {self.lines[row]}" + (f", column '{self.labels[column]}'" if column else "")
        return InputError(self.path, place, problem, cure)

    def note_rows(self, rows: Flags, remark: str) -> None:
        """Tell the user about these rows, if there are any."""
        _note_lines(self.notes, self.path, self.lines[rows].tolist(), remark)

    def texts(self, column: str) -> Texts:
        """Names as written: 007 keeps its zeros and NA is a name."""
        return self.cells[column]

    def numbers(self, column: str, missing_codes: Collection[float] = ()) -> Floats:
        """A column's numbers, with NaN for empty cells and for codes of a missing value."""
        rows, cells = pd.factorize(self.cells[column])
        values = self._plain_numbers(cells)
        present = np.isnan(values)
        present[present] = [not self._is_missing(cell) for cell in cells[present]]
        decimal = self._decimal_mark(column, cells[present])
        for index in np.flatnonzero(present):
            value = parse_number(cells[index], decimal)
            if value is None or np.isinf(value):
                cure = "Correct it, or list it under `missing_values` if it means no value."
                if cells[index].startswith("="):
                    cure = "Open and save the workbook in a spreadsheet, which computes formulas."
                raise self._cell_error(column, cells[index], "is not a number", cure)
            values[index] = value
        stated = [parse_number(code, ".") for code in self.form.missing_values or []]
        values[np.isin(values, [code for code in stated if code is not None])] = np.nan
        coded = np.isin(values, list(missing_codes))
        heading = self.labels[column]
        self.note_rows(coded[rows], f"with {listing(cells[coded])} in '{heading}', read as missing")
        return np.where(coded, np.nan, values)[rows]

    def times(self, column: str) -> Times:
        """A column's dates and times, with NaT for empty cells."""
        rows, cells = pd.factorize(self.cells[column])
        present = np.array([not self._is_missing(cell) for cell in cells], dtype=bool)
        try:
            moments, remark = parse_dates(cells[present].tolist(), self.form)
        except DateError as error:
            row = int(np.argmax(self.cells[column] == error.cell))
            raise self.error(row, column, str(error), error.cure) from None
        if remark:
            _note(self.notes, self.path, f"in '{column}', {remark}")
        times = np.full(len(cells), "NaT", dtype="datetime64[ns]")
        times[present] = np.array(moments, dtype="datetime64[us]")
        return times[rows]

    def _plain_numbers(self, cells: Texts) -> Floats:
        """All at once, if the column holds nothing that needs a closer look; else all NaN."""
        may_be_plain = (
            self.delimiter != ";" and self.form.decimal != "," and not self.form.missing_values
        )
        if (
            may_be_plain
            and re.fullmatch(r"[-0-9.]*", "".join(cells))
            and max(map(len, cells), default=0) < 40
        ):
            with suppress(ValueError):
                return np.where(cells == "", "nan", cells).astype(float)
        return np.full(len(cells), np.nan)

    def _is_missing(self, cell: str) -> bool:
        return ascii_digits(cell).lower() in MISSING_WORDS or cell in (
            self.form.missing_values or ()
        )

    def _cell_error(self, column: str, cell: str, problem: str, cure: str) -> InputError:
        row = int(np.argmax(self.cells[column] == cell))
        return self.error(row, column, f"'{cell[:60]}' {problem}", cure)

    def _decimal_mark(self, column: str, cells: Texts) -> str:
        if self.form.decimal:
            return self.form.decimal
        has_comma = any("," in cell for cell in cells)
        if not has_comma and self.delimiter != ";":
            return "."
        cure = "Write all numbers one way, or state `decimal: '.'` or `decimal: ','` in the study."
        marks = decimal_marks(cells)
        if len(marks) == 2:
            odd = min(
                ([c for c in cells if parse_number(c, mark) is None] for mark in marks), key=len
            )
            raise self._cell_error(
                column, odd[0], "is not written like the rest of its column", cure
            )
        if not marks and (unclear := next(filter(has_two_readings, cells), None)):
            marks = decimal_marks({cell for other in self.cells.values() for cell in other})
            if not has_comma and "," not in marks:
                return "."
            if len(marks) != 1 or (not has_comma and marks == {","}):
                raise self._cell_error(column, unclear, "may hold decimals or thousands", cure)
        return marks.pop() if marks else "."


@seldom_collecting()
def read_table(
    path: Path,
    columns: Iterable[str],
    *,
    optional: Iterable[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    others: bool = False,
    form: TableFormat | None = None,
    notes: list[str] | None = None,
) -> Table:
    """Read the named columns of a table; those in ``optional`` may be absent.

    The header is the first row that has all ``columns``, so titles may stand above it.
    ``aliases`` gives, for some columns, the headings to look for in place of their names.
    With ``others``, every other column is read too, under the key ``#<its place>``.
    """
    path, form, required = Path(path), form or TableFormat(), list(dict.fromkeys(columns))
    notes = [] if notes is None else notes
    headings = {name: tuple((aliases or {}).get(name, [name])) for name in [*required, *optional]}
    sheet = open_sheet(path, [headings[name] for name in required], form, notes)
    header_line, header = sheet.header
    if header_line > 1:
        _note(notes, path, f"the header is on line {header_line}; what is above it is skipped")
    places: dict[str, int] = {}
    for name, names in headings.items():
        found = positions(names, header)
        if len(found) > 1:
            problem = f"{len(found)} columns are named '{header[found[0]]}'"
            raise InputError(path, f"line {header_line}", problem, "Rename all but one.")
        places.update(dict.fromkeys([name], found[0]) if found else {})
    if others:
        rest = [place for place, name in enumerate(header) if name and place not in places.values()]
        places |= {f"#{place}": place for place in rest}
    lines, rows = [], []
    for line, cells in _data_rows(path, sheet, notes):
        lines.append(line)
        rows.append([cells[place] for place in places.values()])
    if not rows:
        raise InputError(path, f"line {header_line or 1}", "no data follow the header", "Add rows.")
    by_column = np.array(rows, dtype=object).T
    tidied = {name: _tidied(column) for name, column in zip(places, by_column, strict=True)}
    labels = {name: header[place] for name, place in places.items()}
    return Table(path, form, np.array(lines), tidied, notes, sheet.delimiter, labels)


def _tidied(column: Texts) -> Texts:
    rows, cells = pd.factorize(column)
    return np.array([tidy(cell) for cell in cells], dtype=object)[rows]


def _data_rows(path: Path, sheet: Sheet, notes: list[str]) -> Iterator[Row]:
    """The rows of data, each as wide as the header."""
    header = sheet.header[1]
    width = len(header)
    named_width = max(index for index, name in enumerate(header) if name) + 1
    rows = _without_prose(path, sheet, notes)
    short = []
    for line, cells in rows:
        if len(cells) != width:
            too_long = any(cell.strip() for cell in cells[width:])
            too_short = len(cells) < named_width
            cut_off = sheet.ends_abruptly and line == rows[-1][0]
            if sheet.delimiter and (
                too_long or (too_short and (cut_off or sheet.delimiter == " "))
            ):
                problem = f"the row has {counted(len(cells), 'cell')}, but the header has {width}"
                raise InputError(path, f"line {line}", problem, _width_cure(sheet, too_long))
            if too_short and sheet.delimiter:
                short.append(line)
            cells = cells + [""] * (width - len(cells))
        yield line, cells
    _note_lines(notes, path, short, "shorter than the header, whose last cells are read as empty")


def _width_cure(sheet: Sheet, too_long: bool) -> str:
    if too_long:
        return "Put quotes around any cell that holds the separator, or name the extra column."
    if sheet.delimiter == WHITESPACE:
        return "Write NA where a value is missing."
    return "The file may be cut off: complete the row or remove it."


def _without_prose(path: Path, sheet: Sheet, notes: list[str]) -> list[Row]:
    """Leave out empty rows, comments, units, repeated headers and closing remarks."""
    header = sheet.header[1]
    rows = [row for row in sheet.rows if _is_filled("".join(row[1]))]
    comments = {
        line for line, cells in rows if "#" in cells[0] and re.match(r"\s*#(?!N/A)", cells[0])
    }
    skipped = {"taken for comments": comments if len(comments) < len(rows) else set()}
    rows = [row for row in rows if row[0] not in skipped["taken for comments"]]
    starts = {cell for cell in {cells[0] for _, cells in rows} if tidy(cell) == header[0]}
    skipped["repeating the header"] = {
        line for line, cells in rows if cells[0] in starts and _same(cells, header)
    }
    units = skipped["taken for units"] = set()
    for line, cells in rows[: min(_MOST_UNIT_ROWS, len(rows) - 1)]:
        if _has_number(cells) or not _has_number(rows[min(_MOST_UNIT_ROWS, len(rows) - 1)][1]):
            break
        units.add(line)
    closing = skipped["taken for closing remarks"] = set()
    for line, cells in reversed(rows):
        is_remark = (
            re.search(r"[^\W\d_]{2}.*\s", cells[0].strip()) and not "".join(cells[1:]).strip()
        )
        if len(header) == 1 or not (is_remark or _is_summary(cells, rows)):
            break
        closing.add(line)
    for reason, lines in skipped.items():
        _note_lines(notes, path, sorted(lines), f"{reason}, and skipped")
    unwanted = set().union(*skipped.values())
    return [row for row in rows if row[0] not in unwanted]


def _is_filled(text: str) -> bool:
    return text[-1:].isalnum() or bool(tidy(text))


def _is_summary(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """A spreadsheet's last row of totals, unless other rows show that it is someone's name."""
    label = cells[0]
    return bool(_SUMMARY.fullmatch(tidy(label))) and sum(row[0] == label for _, row in rows) == 1


def _same(cells: Sequence[str], header: Sequence[str]) -> bool:
    return [name for name in map(tidy, cells) if name] == [name for name in header if name]


def _has_number(cells: Sequence[str]) -> bool:
    return any(re.match(r"[-+.']?\d(?!/[a-z])", ascii_digits(tidy(cell))) for cell in cells)


def _note_lines(notes: list[str], path: Path, lines: Sequence[int], remark: str) -> None:
    if lines:
        where = f"line{'s' * (len(lines) > 1)} {listing(lines, 5)}"
        _note(notes, path, f"{counted(len(lines), 'row')} {remark} ({where})")


def _note(notes: list[str], path: Path, remark: str) -> None:
    if (note := f"{path.name}: {remark}.") not in notes:
        notes.append(note)
