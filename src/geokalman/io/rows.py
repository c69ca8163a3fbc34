"""Tell a table's rows of data from its comments, units, repeated headers and closing remarks."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from geokalman.errors import InputError, counted, listing
from geokalman.io import unit_words
from geokalman.io.account import note
from geokalman.io.cells import WHITESPACE, Row, Sheet
from geokalman.io.headings import parse_heading
from geokalman.io.text import ascii_digits, tidy
from geokalman.io.units import parse_unit

_MOST_UNIT_ROWS = 3
_SUMMARY = re.compile(r"((grand )?totals?|sum|average|mean|summe|جمع( کل)?|合计):?|```", re.I)
_RDB_FORMAT = re.compile(r"\d*[sdn]")  # USGS gives each column's width and type


class Body(NamedTuple):
    rows: list[Row]  # of data, each as wide as the header
    below_header: list[list[str]]  # the rows between the header and the data


def body_of(path: Path, sheet: Sheet, comments: bool | None, notes: list[str]) -> Body:
    header = sheet.header[1]
    rows = [row for row in sheet.rows if _is_filled("".join(row[1]))]
    skipped = {"taken for comments": _comments(path, rows, len(header), comments, notes)}
    # Some archives hide their units behind the mark of a comment.
    below = [
        [cells[0].lstrip("# "), *cells[1:]]
        for line, cells in rows[:1]
        if line in skipped["taken for comments"] and len(cells) == len(header) > 1
    ]
    below = [cells for cells in below if unit_count(cells) and not _has_number(cells)]
    rows = [row for row in rows if row[0] not in skipped["taken for comments"]]
    starts = {cell for cell in {cells[0] for _, cells in rows} if tidy(cell) == header[0]}
    skipped["repeating the header"] = {
        line for line, cells in rows if cells[0] in starts and _same(cells, header)
    }
    units = skipped["of units or labels, and no data"] = set()
    for line, cells in rows[: min(_MOST_UNIT_ROWS, len(rows) - 1)]:
        is_format = len(cells) > 1 and all(_RDB_FORMAT.fullmatch(cell.strip()) for cell in cells)
        has_data_below = _has_number(rows[min(_MOST_UNIT_ROWS, len(rows) - 1)][1])
        if not is_format and (_has_number(cells) or not has_data_below):
            break
        units.add(line)
        below += [cells] * (not is_format and not _same(cells, header))
    _require_same_units(path, rows, below, skipped["repeating the header"], units)
    skipped["taken for closing remarks"] = _closing(rows) if len(header) > 1 else set()
    for reason, lines in skipped.items():
        note_lines(notes, path, sorted(lines), reason + ", and skipped" * (lines is not units))
    unwanted = set().union(*skipped.values())
    data = [row for row in rows if row[0] not in unwanted]
    return Body(
        list(_full_width(path, sheet, data, notes)), [list(map(tidy, row)) for row in below]
    )


def unit_count(cells: Sequence[str]) -> int:
    """How many cells of a row state a unit. Campbell's row of Avg, Min and Tot states none."""
    filled = [cell for cell in map(tidy, cells) if cell and cell != "-"]
    if all(unit_words.STATISTIC.fullmatch(cell) for cell in filled) and "min" not in filled:
        return 0
    return sum(
        bool(parse_unit(cell, any_of_pint=False) or parse_heading(cell).units) for cell in filled
    )


def note_lines(notes: list[str], path: Path, lines: Sequence[int], remark: str) -> None:
    if lines:
        where = f"line{'s' * (len(lines) > 1)} {listing(lines, 5)}"
        note(notes, path, f"{counted(len(lines), 'row')} {remark} ({where})")


def _comments(
    path: Path, rows: list[Row], width: int, stated: bool | None, notes: list[str]
) -> set[int]:
    """A whole row of data behind a # is either switched off, or a site named #1."""
    marked = [row for row in rows if "#" in row[1][0] and re.match(r"\s*#(?!N/A)", row[1][0])]
    if stated or not marked:
        return {line for line, _ in marked}
    whole = {line for line, cells in marked if len(cells) == width and _has_number(cells[1:])}
    remarks = {line for line, _ in marked} - whole
    if stated is False or len(marked) == len(rows):
        return remarks if len(remarks) < len(rows) else set()
    firsts = {tidy(cells[0]) for _, cells in rows if not cells[0].lstrip().startswith("#")} - {""}
    are_numbers = bool(firsts) and all(
        re.fullmatch(r"[\d.,+-]+", ascii_digits(first)) for first in firsts
    )
    kept = []
    for line, cells in (row for row in marked if row[0] in whole):
        name = tidy(cells[0]).lstrip("# ")
        if name in firsts or re.match(r"\d{6}|\d+[-/.]\w+[-/.]\d|-?\d+\.\d", name):
            remarks.add(line)
        elif re.fullmatch(r"#\d\w*", tidy(cells[0])) and not are_numbers:
            kept.append(line)
        elif re.match(r"#\s", cells[0].lstrip()) or (are_numbers and len(firsts) > len(rows) / 2):
            remarks.add(line)
        else:
            problem = f"'{tidy(cells[0])}' may be a name, or a row that is switched off"
            cure = "Set `comments: false` to read such rows, or `comments: true` to skip them."
            raise InputError(path, f"line {line}", problem, cure)
    note_lines(notes, path, kept, "whose name starts with #, read as data")
    return remarks


def _require_same_units(
    path: Path, rows: list[Row], below: list[list[str]], headers: set[int], units: set[int]
) -> None:
    """Files that were joined repeat their units with their header."""
    previous = 0
    for line, cells in rows if headers else []:
        if (previous in headers or previous in units) and line not in headers | units:
            if any(_same(cells, [tidy(cell) for cell in own]) for own in below):
                units.add(line)
            elif not _has_number(cells) and unit_count(cells):
                problem = "the units change in the middle of the table"
                raise InputError(path, f"line {line}", problem, "Split it, or convert one part.")
        previous = line


def _closing(rows: list[Row]) -> set[int]:
    lines = set()
    for line, cells in reversed(rows):
        is_remark = (
            re.search(r"[^\W\d_]{2}.*\s", cells[0].strip()) and not "".join(cells[1:]).strip()
        )
        if not (is_remark or _is_summary(cells, rows)):
            break
        lines.add(line)
    return lines


def _full_width(path: Path, sheet: Sheet, rows: list[Row], notes: list[str]) -> Iterator[Row]:
    header = sheet.header[1]
    width = len(header)
    named_width = max(index for index, name in enumerate(header) if name) + 1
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
    note_lines(notes, path, short, "shorter than the header, whose last cells are read as empty")


def _width_cure(sheet: Sheet, too_long: bool) -> str:
    if too_long:
        return "Put quotes around any cell that holds the separator, or name the extra column."
    if sheet.delimiter == WHITESPACE:
        return "Write NA where a value is missing."
    return "The file may be cut off: complete the row or remove it."


def _is_filled(text: str) -> bool:
    return text[-1:].isalnum() or bool(tidy(text))


def _is_summary(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """A spreadsheet's last row of totals, unless other rows show that it is someone's name."""
    label = cells[0]
    return bool(_SUMMARY.fullmatch(tidy(label))) and sum(row[0] == label for _, row in rows) == 1


def _same(cells: Sequence[str], header: Sequence[str]) -> bool:
    return [name for name in map(tidy, cells) if name] == [name for name in header if name]


def _has_number(cells: Sequence[str]) -> bool:
    """A unit such as 0.1 mm or 1/s is none."""
    numeric = (
        text
        for text in (ascii_digits(tidy(cell)) for cell in cells)
        if re.match(r"[-+.']?\d(?!/[a-z])", text)
    )
    return not all(
        (own := parse_unit(text, any_of_pint=False)) and own.terms and text != "1"
        for text in numeric
    )
