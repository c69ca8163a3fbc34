"""Columns with a meaning: quantities in whichever unit is stated, names, and keywords."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.account import caution, note
from geokalman.io.headings import Heading, parse_heading
from geokalman.io.quantities import DEFAULT, SIZE, Field, Quantity, Statement, could_be, stated
from geokalman.io.tables import Table, Texts
from geokalman.io.titles import units_in_titles, units_over
from geokalman.io.unit_columns import is_filled, units_in
from geokalman.io.unit_words import GRAD, SCALING, TIMES
from geokalman.io.units import Unit, parse_unit, unit

STUDY, HEADING, UNIT_ROW = "the study's `units`", "the heading", "the row of units"
UNIT_COLUMN, ROW_ABOVE = "the column of units", "the row above the header"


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
    for rows, own in rows_by_unit(table, column, quantity):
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
    found = [each for each in found if not is_grad(each)]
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
            _note_by_size(table, field.heading, str(possible[0]))
            return Statement(possible[0], SIZE)
    _require_same_period(field, quantity, default)
    for said in units_in_titles(table, column, quantity.shares_unit):
        if said.terms and quantity.takes(said) and not _is_same(said, default.unit, quantity):
            remark = f"'{field.heading}' is read in {default.unit}, though a title speaks of {said}"
            caution(table.notes, table.path, f"{remark}; {_how_to_state(field)}")
    return default


def is_grad(said: Statement) -> bool:
    """In a file, "Grad" is degrees or gon, by its language."""
    return said.origin != STUDY and bool(GRAD.fullmatch(said.unit.written))


def statements(
    table: Table, column: str, quantity: Quantity, is_known: bool = False
) -> list[Statement]:
    """All that the study and the file say of the unit of a whole column.

    Text that is no unit is refused, unless the unit ``is_known`` or stated elsewhere.
    """
    groups = rows_by_unit(table, column, quantity)
    beside = groups[0][1] if len(groups) == 1 else []
    found = [*_own_statements(table, column, quantity, is_known or bool(beside)), *beside]
    over = [] if found else filter(quantity.takes, units_over(table, column))
    return found or [Statement(own, ROW_ABOVE) for own in over]


def _own_statements(
    table: Table, column: str, quantity: Quantity, is_known: bool
) -> list[Statement]:
    """By the study, the heading and a row of units."""
    field, found, unknown = field_of(table, column), [], list[tuple[str, str]]()
    if key := table.unit_keys.get(column):
        given = field.statement(key, STUDY, quantity)
        found.append(Statement(replace(given.unit, is_loose=False), STUDY))
    said = {HEADING: parse_heading(field.heading)}
    if cell := table.unit_row.get(column):
        is_unit = parse_unit(cell, any_of_pint=False)
        below = parse_heading(cell if not is_unit and parse_heading(cell).units else f"[{cell}]")
        said[UNIT_ROW] = below if below.units or below.doubts else Heading("", (), (cell,))
    for origin, heading in said.items():
        if (text := _misunderstood(heading, quantity)) and not key:
            raise _unknown_unit(field, text, origin, quantity)
        units = [*heading.units]
        if quantity.has_remarks and not text:
            units += [own for doubt in heading.doubts for own in doubt.units]
        rare = filter(None, map(parse_unit, heading.remarks))
        fitting = list(filter(quantity.takes, map(quantity.as_meant, [*units, *rare])))
        clear = [own for own in fitting if not own.is_loose] or fitting[-1:]
        found += [Statement(own, origin) for own in clear]
        if not fitting:
            if foreign := [own for own in units if _is_foreign(own, quantity)]:
                raise field.no_unit(foreign[0].written or foreign[0], origin, quantity)
            texts = [doubt.text for doubt in heading.doubts if not quantity.has_remarks]
            unknown += [(remark, origin) for remark in [*heading.remarks, *texts]]
    if unknown and not (found or is_known):
        text, origin = unknown[0]
        if not quantity.has_remarks and (origin == HEADING or table.has_unit_row):
            raise _unknown_unit(field, text, origin, quantity)
        note(
            table.notes, table.path, f"'{text}', in {origin} of '{field.heading}', is no known unit"
        )
    return found


def _misunderstood(heading: Heading, quantity: Quantity) -> str:
    """Text that would be read only in part."""
    if not quantity.needs_unit:
        return ""
    texts = [*heading.remarks, *(doubt.text for doubt in heading.doubts)]
    found = [text for text in texts if SCALING.search(text)]
    if not quantity.has_remarks:
        found += [doubt.text for doubt in heading.doubts if any(map(quantity.takes, doubt.units))]
    return next(iter(found), "")


def _is_foreign(given: Unit, quantity: Quantity) -> bool:
    """Of another quantity. But "(min)" is a minimum, and "(day)" may be opposed to the night."""
    is_remark = given.is_time and (quantity.has_remarks or given.written.lower() == "min")
    return not (given.is_loose or is_remark or GRAD.fullmatch(given.written))


def _unknown_unit(field: Field, text: str, origin: str, quantity: Quantity) -> InputError:
    cure = f"State it in the study, as in `units: {{'{field.heading}': {quantity.unit}}}`."
    return field.no_unit(text, origin, quantity, cure)


def _require_same_period(field: Field, quantity: Quantity, default: Statement) -> None:
    """Whatever pumping_per_year counts, it is not in the default's m3 per day."""
    per = parse_heading(field.heading).per
    periods = [name for name, power in default.unit.terms if name in TIMES and power < 0]
    if per and periods and per.terms[0][0] not in periods and default.origin == DEFAULT:
        raise _unknown_unit(field, field.heading, HEADING, quantity)


def _is_same(said: Unit, default: Unit, quantity: Quantity) -> bool:
    """A title's mm per day is the mm of daily rows."""
    one = np.ones(1)
    return bool(
        np.allclose(quantity.from_unit(one, said), quantity.from_unit(one, default), 1e-9, 0)
    )


def datum_of(table: Table, column: str) -> str:
    """What follows a column's unit, wherever that is stated: "NAVD88", "below ground"."""
    texts = [table.unit_keys.get(column, ""), table.unit_row.get(column, "")]
    units = [*(parse_unit(text, any_of_pint=False) for text in texts), *units_over(table, column)]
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


def rows_by_unit(
    table: Table, column: str, quantity: Quantity
) -> list[tuple[np.ndarray, list[Statement]]]:
    """The rows of each unit, where a column of units gives each row's."""
    if (key := _unit_column(table, column, quantity)) is None:
        return [(np.ones(len(table), bool), [])]
    rows, cells = pd.factorize(table.cells[key])
    table.use(key, "unit of the values")
    field = field_of(table, column)
    return [
        (rows == index, [field.statement(cell, UNIT_COLUMN, quantity)] if is_filled(cell) else [])
        for index, cell in enumerate(cells)
    ]


def _unit_column(table: Table, column: str, quantity: Quantity) -> str | None:
    """The one that names the column, else the one right after it, else a shared one."""
    for own in table.unit_columns if len(table) else []:
        if column in own.named and (own.owner or units_in(table.cells[own.key])):
            return own.key
    for own in sorted(table.unit_columns, key=lambda own: column not in own.beside):
        if not (column in own.beside or (own.is_shared and quantity.shares_unit)):
            continue
        units = list(filter(quantity.takes, map(quantity.as_meant, units_in(table.cells[own.key]))))
        if units and (column in own.beside or _may_share(table, column, quantity, units)):
            return own.key
    return None


def _may_share(table: Table, column: str, quantity: Quantity, units: list[Unit]) -> bool:
    """Not if the column states another unit of its own."""
    said = _own_statements(table, column, quantity, is_known=True)
    return all(each.unit.equals(own) for each in said for own in units)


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


def _note_by_size(table: Table, heading: str, symbol: str) -> None:
    """An ensemble's fifty members need no note each."""
    remark = f"is read in {symbol}, by its size"
    own = [text for text in table.notes if text.startswith(table.path.name) and remark in text]
    is_named = len(own) < 3 or any(f"'{heading}'" in text for text in own)
    further = f"further columns are read in {symbol}, by their size"
    note(table.notes, table.path, f"'{heading}' {remark}" if is_named else further)
