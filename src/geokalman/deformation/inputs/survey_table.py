"""Read a table by the surveyors' usual headings."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from geokalman.deformation.inputs.headings import HEADINGS
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, read_table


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
    table = read_table(path, required, optional=optional, aliases=aliases, form=form, notes=notes)
    if "east" not in renamed and re.match(r"x\b|x_", table.labels.get("east", ""), re.I):
        notes.append(
            f"{path.name}: X is read as east and Y as north; if X is north, "
            "set `columns: {east: Y, north: X}`."
        )
    return table
