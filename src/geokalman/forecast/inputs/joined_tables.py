"""Read the files that a pattern names, such as a file a day, as one table."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from geokalman.arrays import Flags
from geokalman.errors import InputError, listing
from geokalman.io.account import Notes, account_of, shared_by_readers
from geokalman.io.rows import note_lines
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table, read_table

_LINES_OF_A_FILE = 10**10


@dataclass(frozen=True)
class JoinedTable(Table):
    """Its ``path`` is the pattern, and each of its ``lines`` also counts the files before it."""

    files: tuple[Path, ...] = ()

    def place(self, row: int, column: str | None) -> str:
        file, line = divmod(int(self.lines[row]), _LINES_OF_A_FILE)
        place = f"line {line} of {self.files[file].name}"
        return place + (f", column '{self.labels[column]}'" if column else "")

    def note_rows(self, rows: Flags, remark: str) -> None:
        files, lines = np.divmod(self.lines[rows], _LINES_OF_A_FILE)
        if len(files):
            first, *others = np.unique(files)
            remark += f"; so too in {listing([self.files[at].name for at in others], 3)}" * bool(
                others
            )
            note_lines(self.notes, self.files[first], lines[files == first].tolist(), remark)


def read_tables(
    source: TableSource,
    required: list[str],
    optional: list[str],
    form: TableFormat,
    notes: list[str],
) -> tuple[Table, list[Path]]:
    paths = locate_all(source)
    if len(paths) == 1:
        return read_table(paths[0], required, optional=optional, form=form, notes=notes), paths
    apart = Notes()
    apart.unit_keys = shared_by_readers(notes).unit_keys
    parts = [
        read_table(path, required, optional=optional, form=form, notes=apart) for path in paths
    ]
    first, pattern = parts[0], Path(str(source.path))
    for part in parts:
        if (part.labels, part.unit_row, part.delimiter) != (
            first.labels,
            first.unit_row,
            first.delimiter,
        ):
            problem = f"its headings, units or delimiter differ from those of {first.path.name}"
            raise InputError(part.path, None, problem, "Write all files of the pattern alike.")
    notes.extend(apart)
    account_of(notes, pattern).entries.update(apart.accounts[first.path].entries)
    for (path, key), units in apart.unit_columns.items():
        if path == first.path:
            shared_by_readers(notes).unit_columns[pattern, key] = units
    whole = JoinedTable(**{own.name: getattr(first, own.name) for own in fields(Table)})
    lines = [part.lines.astype(np.int64) + at * _LINES_OF_A_FILE for at, part in enumerate(parts)]
    cells = {name: np.concatenate([part.cells[name] for part in parts]) for name in first.cells}
    return replace(
        whole,
        path=pattern,
        notes=notes,
        lines=np.concatenate(lines),
        cells=cells,
        files=tuple(paths),
    ), paths
