"""Columns with a meaning: quantities in whichever unit is stated, names, and keywords."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.io.account import caution, note
from geokalman.io.headings import parse_heading
from geokalman.io.quantities import DEFAULT, SIZE, Field, Quantity, Statement, could_be, stated
from geokalman.io.tables import Table, Texts
from geokalman.io.units import Unit, leading_unit, normalised, parse_unit, unit

STUDY, HEADING, UNIT_ROW = "the study's `units`", "the heading", "the row of units"
UNIT_COLUMN = "the column of units"

_UNIT_IN_TITLE = re.compile(r"\b(?:units?\s*(?:[:=]|are(?: in)?)|(?:are|values) in)\s*(.+)", re.I)


def measured(
    table: Table,
    column: str,
    quantity: Quantity,
    default: Statement | None = None,
    also: Sequence[Statement] = (),
    days: Floats | float = 1.0,
) -> Floats:
    """A column in the quantity's unit, with NaN for no value, and throughout if it is absent.

    ``default`` holds where no unit is stated; it is otherwise the quantity's own. ``also`` are
    statements as binding as the heading, such as a format's convention. ``days`` is the period
    of each row, for a quantity that may be an amount or a rate.
    """
    values = np.full(len(table), np.nan)
    if column not in table:
        return values
    numbers, periods, found = table.numbers(column), np.broadcast_to(days, len(table)), []
    for rows, own in _by_unit_column(table, column, quantity):
        part = table if rows.all() else table.select(rows)
        found.append(unit_of(part, column, quantity, default, [*also, *own], periods[rows]))
        values[rows] = field_of(part, column).measured(
            numbers[rows], quantity, found[-1], periods[rows]
        )
    if len(found) > 1:
        table.use(
            column, quantity.meaning, ", ".join(str(each.unit) for each in found), UNIT_COLUMN
        )
    return values


def unit_of(
    table: Table,
    column: str,
    quantity: Quantity,
    default: Statement | None = None,
    also: Sequence[Statement] = (),
    days: Floats | float = 1.0,
) -> Statement:
    """By the study's `units`, the heading, a row of units, ``also``, the default, or size."""
    field, default = field_of(table, column), default or stated(quantity.unit, DEFAULT)
    found = [*statements(table, column, quantity, is_known=bool(also)), *also]
    # In tmax_f, the letter may stand for the forecast.
    sure = [
        each
        for each in found
        if not (each.unit.is_loose and each.unit.is_temperature and each.unit.factor == 1)
    ]
    if sure:
        return field.agreed(sure, default)

    def fits(given: Unit) -> bool:
        return could_be(table.numbers(column), quantity, given, days)

    if found and fits(letter := found[0].unit):
        if letter != default.unit and fits(default.unit):
            remark = (
                f"'{field.heading}' is read in {letter} by its last letter; {_how_to_state(field)}"
            )
            caution(table.notes, table.path, remark)
        return found[0]
    if quantity.by_size and not fits(default.unit):
        possible = [own for own in map(unit, quantity.by_size) if fits(own)]
        if len(possible) == 1:
            note(
                table.notes, table.path, f"'{field.heading}' is read in {possible[0]}, by its size"
            )
            return Statement(possible[0], SIZE)
    for text in _units_in_titles(table):
        if (said := leading_unit(text)) and quantity.takes(said) and not said.equals(default.unit):
            remark = f"'{field.heading}' is read in {default.unit}, though a title speaks of {said}"
            caution(table.notes, table.path, f"{remark}; {_how_to_state(field)}")
    return default


def statements(
    table: Table, column: str, quantity: Quantity, is_known: bool = False
) -> list[Statement]:
    """All that the study, the heading and a row of units say of a column's unit.

    Text that is no unit is refused, unless the unit ``is_known`` or stated elsewhere.
    """
    field, heading = field_of(table, column), parse_heading(table.labels[column])
    found, foreign, unknown = [], list[Statement](), list[tuple[str, str]]()
    if text := table.unit_keys.get(column):
        given = field.statement(text, STUDY, quantity)
        found.append(Statement(replace(given.unit, is_loose=False), STUDY))
    said = [(HEADING, heading.units, heading.remarks)]
    if cell := table.unit_row.get(column):
        below = parse_heading(cell)
        units = (whole,) if (whole := parse_unit(cell, any_of_pint=False)) else below.units
        said.append((UNIT_ROW, units, () if units else (cell,)))
    for origin, units, remarks in said:
        rare = {remark: parse_unit(remark) for remark in remarks}
        candidates = [*units, *filter(None, rare.values())]
        fitting = [own for own in candidates if quantity.takes(own)]
        clear = [own for own in fitting if not own.is_loose] or fitting[-1:]
        found += [Statement(own, origin) for own in clear]
        if not fitting:
            foreign += [Statement(own, origin) for own in units if not own.is_loose]
            unknown += [(remark, origin) for remark in remarks]
    if foreign:
        raise field.no_unit(*foreign[0], quantity)
    if unknown and not (found or is_known):
        text, origin = unknown[0]
        if not quantity.has_remarks and (origin == HEADING or table.has_unit_row):
            cure = f"State it in the study, as in `units: {{'{field.heading}': {quantity.unit}}}`."
            raise field.no_unit(text, origin, quantity, cure)
        note(
            table.notes, table.path, f"'{text}', in {origin} of '{field.heading}', is no known unit"
        )
    return found


def datum_of(table: Table, column: str) -> str:
    """What follows a column's unit, wherever that is stated: "NAVD88", "below ground"."""
    texts = [table.unit_keys.get(column, ""), table.unit_row.get(column, "")]
    units = [parse_unit(text, any_of_pint=False) for text in texts]
    found = [parse_heading(table.labels[column]).datum, *(own.qualifier for own in units if own)]
    return next(filter(None, found), "")


def field_of(table: Table, column: str) -> Field:
    heading = table.labels[column]
    return Field(
        table.path,
        heading,
        table.notes,
        lambda row: table.place(row, column),
        table.form.missing_values,
        f"State the column's unit, as in `units: {{'{heading}': ...}}`; or correct the value, or "
        "list it under `missing_values`.",
        table.account_key(column),
    )


def _how_to_state(field: Field) -> str:
    return f"state its unit with `units: {{'{field.heading}': ...}}`"


def _units_in_titles(table: Table) -> Iterator[str]:
    for cells in table.above:
        if found := _UNIT_IN_TITLE.search(" ".join(cells)):
            yield normalised(found[1])


def _by_unit_column(
    table: Table, column: str, quantity: Quantity
) -> list[tuple[np.ndarray, list[Statement]]]:
    """The rows of each unit, where a column beside the values gives each row's."""
    whole = [(np.ones(len(table), bool), list[Statement]())]
    if (key := table.unit_columns.get(column)) is None:
        return whole
    rows, cells = pd.factorize(table.cells[key])
    units = [parse_unit(cell, any_of_pint=False) for cell in cells]
    # A column "unit" may as well name an aquifer.
    if not any(own and quantity.takes(own) for own in units):
        return whole
    table.use(key, f"unit of '{table.labels[column]}'")
    field = field_of(table, column)
    return [
        (rows == index, [field.statement(cell, UNIT_COLUMN, quantity)] if cell else [])
        for index, cell in enumerate(cells)
    ]


def names(table: Table, column: str) -> Texts:
    """A column that no row may leave empty."""
    texts = table.texts(column)
    if (empty := texts == "").any():
        raise table.error(int(empty.argmax()), column, "the cell is empty", "Fill it in every row.")
    return texts


def keywords(table: Table, column: str, meanings: Mapping[str, str]) -> Texts:
    """A column of words from a fixed set, in any case and spacing."""
    cells, rows = np.unique(table.texts(column), return_inverse=True)
    words = [re.sub(r"[\s-]+", "_", cell.lower().rstrip(".")) for cell in cells]
    for cell, word in zip(cells, words, strict=True):
        if word not in meanings:
            row = int(np.argmax(table.texts(column) == cell))
            cure = f"Write one of: {', '.join(dict.fromkeys(meanings.values()))}."
            raise table.error(row, column, f"'{cell}' is no {column}", cure)
    return np.array([meanings[word] for word in words], dtype=object)[rows]
