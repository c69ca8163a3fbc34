"""The one table reader: CSV, TSV, whitespace and xlsx, as people save them.

Nothing is dropped or guessed in silence. What was skipped or inferred goes to ``notes``, and
what could mean two things is an InputError that names the line and the key that settles it.
"""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timezone
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, listing
from geokalman.io.account import Account, account_of, note, shared_by_readers
from geokalman.io.body import Columns, read_columns
from geokalman.io.cells import Sheet, open_sheet
from geokalman.io.clocks import ClockError, Stamps, on_study_clock
from geokalman.io.dates import DateError, parse_stamps
from geokalman.io.headings import positions
from geokalman.io.numbers import MISSING_WORDS, decimal_marks, has_two_readings, parse_number
from geokalman.io.rows import note_lines, unit_count
from geokalman.io.settings import TableFormat
from geokalman.io.text import ascii_digits, tidy
from geokalman.io.unit_columns import UnitColumn, find_unit_columns, units_in
from geokalman.io.zones import offset_in_heading, parse_zone

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text until a method gives them a type.

    A column enters the file's account as used once ``texts``, ``numbers`` or ``times`` has read
    it; to look without using, see ``cells``.
    """

    path: Path
    form: TableFormat
    lines: Integers  # each row's line in the file, from 1
    cells: dict[str, Texts]
    notes: list[str]
    delimiter: str | None
    labels: dict[str, str]  # each column's heading as written
    places: dict[str, int] = field(default_factory=dict)  # each column's in the header, from 0
    above: list[list[str]] = field(default_factory=list)  # the filled rows over the header
    below: list[list[str]] = field(default_factory=list)  # those between it and the data
    sheet: str = ""
    unit_keys: dict[str, str] = field(default_factory=dict)  # what the study's `units` says
    unit_columns: list[UnitColumn] = field(default_factory=list)  # that give each row's unit

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: object) -> bool:
        return column in self.cells

    def select(self, keep: Flags) -> "Table":
        cells = {name: column[keep] for name, column in self.cells.items()}
        return replace(self, lines=self.lines[keep], cells=cells)

    def place(self, row: int, column: str | None) -> str:
        return f"line {self.lines[row]}" + (f", column '{self.labels[column]}'" if column else "")

    def error(self, row: int, column: str | None, problem: str, cure: str) -> InputError:
        return InputError(self.path, self.place(row, column), problem, cure)

    def note_rows(self, rows: Flags, remark: str) -> None:
        """Tell the user about these rows, if there are any."""
        note_lines(self.notes, self.path, self.lines[rows].tolist(), remark)

    @cached_property
    def has_unit_row(self) -> bool:
        return any(map(unit_count, self.below))

    @cached_property
    def unit_row(self) -> dict[str, str]:
        """Each column's cell in the row below the header that has the most units."""
        cells = max(self.below, key=unit_count, default=[])
        return {
            column: cells[place]
            for column, place in self.places.items()
            if place < len(cells) and cells[place].strip("[]()") not in ("-", "--")
        }

    def account_key(self, column: str) -> Hashable:
        return (self.sheet, self.places.get(column, column))

    def use(self, column: str, meaning: str, unit: object = "", origin: str = "") -> None:
        """Say in the file's account what a column is taken for."""
        account = account_of(self.notes, self.path)
        account.use(self.labels[column], meaning, unit, origin, self.account_key(column))

    def _touch(self, column: str) -> None:
        entry = account_of(self.notes, self.path).entries.get(self.account_key(column))
        if entry and not entry.is_used:
            self.use(column, "values" if column.startswith("#") else column.replace("_", " "))

    def texts(self, column: str) -> Texts:
        """Names as written: 007 keeps its zeros and NA is a name."""
        self._touch(column)
        return self.cells[column]

    def numbers(self, column: str, missing_codes: Collection[float] = ()) -> Floats:
        """A column's numbers, with NaN for empty cells and for codes of a missing value."""
        rows, cells = pd.factorize(self.texts(column))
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

    def times(self, column: str, series: np.ndarray | None = None) -> Times:
        """A column's dates and times on the study's clock, with NaT for empty cells."""
        try:
            stamps = self.stamps(column, series)
            return on_study_clock(stamps, self.form.timezone, self.path, self.notes)
        except ClockError as error:
            raise self._clock_error(column, error) from None

    def stamps(self, column: str, series: np.ndarray | None = None) -> Stamps:
        """As written, with the offsets that the cells, the heading or `timezone` give.

        ``series`` names each row's site, whose order of rows settles autumn's repeated hour.
        """
        rows, cells = pd.factorize(self.texts(column))
        present = np.array([not self._is_missing(cell) for cell in cells], dtype=bool)
        try:
            found, remark = parse_stamps(cells[present].tolist(), self.form)
        except DateError as error:
            row = int(np.argmax(self.cells[column] == error.cell))
            raise self.error(row, column, str(error), error.cure) from None
        if remark:
            note(self.notes, self.path, f"in '{column}', {remark}")
        nat = np.array(["NaT"], "datetime64[ns]")
        padded = Stamps(
            np.append(found.local, nat),
            np.append(found.offsets, nat - nat),
            np.append(found.has_clock, False),
        )
        stamps = padded[np.where(present, present.cumsum() - 1, -1)[rows]]
        heading = f"{self.labels[column]} {self.unit_row.get(column, '')}"
        try:
            offset = offset_in_heading(heading)
        except ValueError as error:
            raise self.error(0, column, str(error), "Write it as in UTC+03:30.") from None
        if offset is not None:
            return stamps.in_zone(timezone(offset))
        try:
            zone = self.form.timezone
            return stamps.in_zone(parse_zone(zone), series) if zone else stamps
        except ClockError as error:
            raise self._clock_error(column, error) from None

    def _clock_error(self, column: str, error: ClockError) -> InputError:
        return self.error(
            error.row, column, f"'{self.cells[column][error.row]}' {error}", error.cure
        )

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
        note(notes, path, f"the header is on line {header_line}; what is above it is skipped")
    places: dict[str, int] = {}
    for name, names in headings.items():
        if len(found := positions(names, header)) > 1:
            raise _namesakes(path, header_line, names[0], [header[place] for place in found])
        places.update(dict.fromkeys([name], found[0]) if found else {})
    if others:
        rest = [place for place, name in enumerate(header) if name and place not in places.values()]
        places |= {f"#{place}": place for place in rest}
    unit_columns = find_unit_columns(header, places)
    places |= {own.key: int(own.key[1:]) for own in unit_columns if own.key not in places}
    body = read_columns(path, sheet, set(places.values()), form.comments, notes)
    if not len(body.lines):
        raise InputError(path, f"line {header_line or 1}", "no data follow the header", "Add rows.")
    _enter_columns(account_of(notes, path), sheet, body)
    cells = {name: body.cells[place] for name, place in places.items()}
    table = Table(
        path,
        form,
        body.lines,
        cells,
        notes,
        sheet.delimiter,
        {name: header[place] for name, place in places.items()},
        places,
        sheet.above,
        body.below_header,
        sheet.name,
        _unit_keys(header, places, form, notes),
        unit_columns,
    )
    _watch_unit_columns(table, header, body.first_row)
    return table


def _namesakes(path: Path, line: int, name: str, headings: list[str]) -> InputError:
    if len(set(headings)) == 1:
        problem = f"{len(headings)} columns are named '{headings[0]}'"
        return InputError(path, f"line {line}", problem, "Rename all but one.")
    problem = f"the columns {listing(map(repr, headings))} could each be '{name}'"
    return InputError(path, f"line {line}", problem, "Name one in the study by its whole heading.")


def _enter_columns(account: Account, sheet: Sheet, body: Columns) -> None:
    """All are unused until they are read."""
    header = sheet.header[1]
    for place in range(max(len(header), len(body.first_row))):
        if name := "".join(header[place : place + 1]):
            account.leave(name, key=(sheet.name, place))
        elif place in body.unnamed:
            account.leave(f"column {place + 1}", "it has no heading", (sheet.name, place))
    if sheet.others:
        account.use(sheet.name, "the sheet that is read")
    for name in sheet.others:
        account.leave(name, "another sheet")


def _unit_keys(
    header: list[str], places: Mapping[str, int], form: TableFormat, notes: list[str]
) -> dict[str, str]:
    """A key of `units` is a heading, or the name by which a kind knows the column."""
    known, units = shared_by_readers(notes).unit_keys, dict[str, str]()
    for key, unit in (form.units or {}).items():
        found = positions((key,), header) or ([places[key]] if key in places else [])
        known[key] = known.get(key, False) or bool(found)
        units |= {column: unit for column, place in places.items() if place in found}
    return units


def _watch_unit_columns(table: Table, header: list[str], first_row: list[str]) -> None:
    """Whether a column of units was applied is known only when the whole study has been read."""
    for own in table.unit_columns:
        if not (units := units_in(table.cells[own.key])):
            continue
        place = table.places[own.key]
        follows_numbers = place and parse_number(tidy(first_row[place - 1]), ".") is not None
        owners = positions((own.owner,), header) if own.owner else []
        owners = owners or [place - 1] * bool(follows_numbers)
        shared_by_readers(table.notes).unit_columns[table.path, (table.sheet, place)] = (
            [str(each) for each in units],
            [(table.sheet, at) for at in owners],
        )
