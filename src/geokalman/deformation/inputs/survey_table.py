"""Read a table by the surveyors' usual headings, and look at the columns that are left over."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.errors import InputError, listing
from geokalman.io.account import Caution, Notes, account_of, caution, note
from geokalman.io.archives import is_workbook, unpacked
from geokalman.io.columns import measured, rows_by_unit, unit_of
from geokalman.io.headings import positions
from geokalman.io.numbers import MISSING_WORDS, parse_number
from geokalman.io.quantities import DEFAULT
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, read_table
from geokalman.io.units import unit

_CELLS_SAMPLED = _LINES_SEARCHED = 200
_NUMBERS = "numbers"  # what the account says of such a column, if it is not used


def read_survey_table(
    path: Path,
    required: Iterable[str],
    optional: Iterable[str],
    form: TableFormat,
    renamed: Mapping[str, str],
    notes: list[str],
) -> Table:
    aliases = {
        name: [*filter(None, [renamed.get(name)]), *usual] for name, usual in HEADINGS.items()
    }
    table = read_table(
        path, required, optional=optional, aliases=aliases, others=True, form=form, notes=notes
    )
    if "east" not in renamed and re.match(r"x\b|x_", table.labels.get("east", ""), re.I):
        remark = (
            "X is read as east and Y as north; if X is north, set `columns: {east: Y, north: X}`"
        )
        note(notes, path, remark)
    return table


def read_dated_table(
    path: Path,
    form: TableFormat,
    renamed: Mapping[str, str],
    notes: list[str],
    may_be_undated: bool = False,
) -> Table:
    """A table of which only the times are known beforehand. See ``column_named`` for the rest."""
    aliases = {
        name: [*filter(None, [renamed.get(name)]), *HEADINGS[name]]
        for name in ("date", "clock", "epoch")
    }
    aliases["date"] += ["datum", "data"]  # which in a table of coordinates are something else
    aliases["#sensor"] = [*filter(None, [renamed.get("point")]), *HEADINGS["sensor"]]
    optional = ["date", "clock", *["epoch"] * may_be_undated]
    landmarks = [["date"], ["year", "month", "day"], *[["epoch"], ["#sensor"]] * may_be_undated]
    errors = []
    for required in landmarks:
        try:
            return read_table(
                path,
                required,
                optional=optional,
                aliases=aliases,
                others=True,
                form=form,
                notes=notes,
            )
        except InputError as error:
            if not lacks_column(error):
                raise
            errors.append(error)
    raise errors[0]


def column_named(table: Table, named: str | None, usual: Iterable[str]) -> str | None:
    """The key of the column that the study names, or else of the first with a usual heading."""
    keys = {table.places.get(key, key): key for key in table.labels}
    headings = [table.labels[key] for key in keys.values()]
    for name in [*filter(None, [named]), *usual]:
        if len(found := positions((name,), headings)) > 1:
            problem = f"{_quoted([headings[at] for at in found])} could each be '{name}'"
            raise InputError(table.path, None, problem, "Name one by its whole heading.")
        if found:
            return list(keys.values())[found[0]]
    return None


def lacks_column(error: InputError) -> bool:
    return error.problem.startswith("no column is named")


def has_columns(path: Path, form: TableFormat, *columns: list[str]) -> bool:
    """To tell what a table is."""
    if not form.header and not all(_may_have(path, names) for names in columns):
        return False
    aliases = {names[0]: names for names in columns}
    try:
        read_table(path, aliases, aliases=aliases, form=form)
    except InputError:
        return False
    return True


def _may_have(path: Path, names: list[str]) -> bool:
    """A glance at the text spares the search for a header that is not there, which is slow."""
    data, *others = unpacked(path).values()
    if others or is_workbook(data) or not "".join(names).isascii():
        return True
    top = b"\n".join(data[:1_000_000].replace(b"\0", b"").splitlines()[:_LINES_SEARCHED])
    letters = (re.findall("[A-Za-z0-9]", name) for name in names)
    pattern = "|".join(r"[^A-Za-z0-9]*".join(own) for own in letters)
    return bool(re.search(rf"(?<![A-Za-z0-9])(?:{pattern})", top.decode("latin-1"), re.I))


def read_lengths(table: Table, columns: Iterable[str]) -> dict[str, Floats]:
    """Columns that belong together, in metres; NaN throughout for one that is absent."""
    values = {name: measured(table, name, QUANTITIES[name]) for name in columns}
    present = [
        name
        for name in values
        if name in table and len(rows_by_unit(table, name, QUANTITIES[name])) == 1
    ]
    units = {table.labels[name]: unit_of(table, name, QUANTITIES[name]) for name in present}
    bare = [heading for heading, given in units.items() if given.origin == DEFAULT]
    others = [heading for heading, given in units.items() if given.unit != unit("m")]
    if bare and others:
        remark = (
            f"no unit is stated for {_quoted(bare)}, so it is read in m, though '{others[0]}' is "
            f"in {units[others[0]].unit}; state it with `units`"
        )
        caution(table.notes, table.path, remark)
    return values


def unread_columns(table: Table, numeric: bool = True) -> list[str]:
    """The headings that nothing has used: of the columns of numbers, or else of text."""
    entries, found = account_of(table.notes, table.path).entries, []
    for column, heading in table.labels.items():
        entry = entries.get(table.account_key(column))
        if entry is None or entry.is_used:
            continue
        distinct = pd.unique(table.cells[column])[:_CELLS_SAMPLED]
        cells = [cell for cell in distinct if cell.lower() not in MISSING_WORDS]
        numbers = sum(any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells)
        if cells and (2 * numbers > len(cells)) == numeric:
            found.append(heading)
    return list(dict.fromkeys(found))


def mark_unread_numbers(table: Table) -> None:
    """Any of them may be a height, which matters if the study turns out to have none."""
    entries, numeric = account_of(table.notes, table.path).entries, unread_columns(table)
    for key, entry in entries.items():
        if entry.heading in numeric and not entry.is_used:
            entries[key] = entry._replace(meaning=_NUMBERS)


def caution_unread_heights(notes: Notes) -> None:
    """For a study that is in 2D for want of heights."""
    files: dict[str, list[str]] = {}
    for path, account in notes.accounts.items():
        if unread := [own.heading for own in account.entries.values() if own.meaning == _NUMBERS]:
            files.setdefault(_quoted(unread), []).append(path.name)
    for headings, names in files.items():
        notes.append(
            Caution(
                f"{listing(names, 3)}: heights are not watched, and the numbers in {headings} are "
                "not read; if they are heights or zenith angles, name them under `columns`, and "
                "otherwise set `dimensions: 2`. `columns: {value: ...}` follows one of them alone."
            )
        )


def caution_unread(table: Table, headings: list[str], pattern: str, consequence: str) -> None:
    if found := [heading for heading in headings if re.search(pattern, heading, re.I)]:
        verb = "is" if len(found) == 1 else "are"
        caution(table.notes, table.path, f"{_quoted(found)} {verb} not read, so {consequence}")


def _quoted(headings: list[str]) -> str:
    return listing((f"'{heading}'" for heading in headings), 12)
