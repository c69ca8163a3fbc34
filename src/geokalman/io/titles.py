"""Units that stand above a table's header: over one column, over a group, or in a title."""

import re
from collections.abc import Iterator

from geokalman.io.cells import WHITESPACE
from geokalman.io.headings import parse_heading
from geokalman.io.tables import Table
from geokalman.io.units import Unit, leading_unit, normalised, parse_unit

_OF_ALL = re.compile(r"\b(?:units?\s*(?:[:=]|are(?: in)?)|(?:are|values) in)\s*(.+)", re.I)
_OF_VALUES = re.compile(r"(?:\bin\s+|[(\[])(?=([^\d\s].*))", re.I)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")
# "Elevation (ft): 300" gives the unit of its own number.
_OWN_NUMBER = re.compile(r"[^\s)\]]*[)\]]?\s*[:=]?\s*[-+]?[\d.,]*\d(?:\s|$)(?<!(?:19|20)\d\d)")


def units_over(table: Table, column: str) -> tuple[Unit, ...]:
    """In the cell right above a column's heading."""
    place, row = table.places.get(column, 0), _row_above(table)
    return _units(row[place]) if 0 < place < len(row) else ()


def units_in_titles(table: Table, column: str, is_value: bool) -> Iterator[Unit]:
    """Those that may be meant for the column. Only some titles speak of positions and times."""
    place, row = table.places.get(column, 0), _row_above(table)
    if is_value and (group := [cell for cell in row[1:place] if cell]):
        yield from _units(group[-1]) if not "".join(row[place : place + 1]) else ()
    for cells in table.above:
        title = normalised(" ".join(cells)).strip()
        texts = _OF_ALL.findall(title)
        if is_value and (cells[0] or cells is not table.above[-1] or not row):
            texts += [text for text in _OF_VALUES.findall(title) if not _OWN_NUMBER.match(text)]
        for found in filter(None, map(leading_unit, texts)):
            if not (found.is_loose and found.written.lower() == "in" and found.qualifier):
                yield found


def _row_above(table: Table) -> list[str]:
    """Unless it is a sentence, or holds numbers as a row of metadata does."""
    if not table.above or table.delimiter == WHITESPACE or table.above[-1][0].startswith("#"):
        return []
    return [] if any(map(_NUMBER.fullmatch, table.above[-1])) else table.above[-1]


def _units(cell: str) -> tuple[Unit, ...]:
    if whole := parse_unit(cell, any_of_pint=False):
        return (whole,) if cell.lower() != "min" else ()
    return tuple(own for own in parse_heading(cell).units if not own.is_loose)
