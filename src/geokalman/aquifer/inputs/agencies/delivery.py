"""What the readers of agencies' files share: a file's blocks as tables, and what was found."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import account_of, note
from geokalman.io.quantities import Statement
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table
from geokalman.io.text import tidy

Row = tuple[int, list[str]]  # its line, from 1, and its cells


class Timing(NamedTuple):
    """Of a MODFLOW model."""

    period_days: Sequence[float]
    unit_days: float


@dataclass
class Delivery:
    """The wells and readings of many files, in metres.

    A reading's ``kind`` is head, depth (below the ground), column (above a sensor), or level if
    its file does not say. Of readings at one time, the lowest ``rank`` is the best.
    """

    form: TableFormat
    notes: list[str]
    length_unit: Statement
    timing: Timing | None = None
    wells: dict[str, dict[str, Any]] = field(default_factory=dict)
    series: list[pd.DataFrame] = field(default_factory=list)
    left_out: dict[str, dict[str, int]] = field(default_factory=dict)

    def describe(self, well: str, **facts: Any) -> None:
        known = {name: fact for name, fact in facts.items() if not pd.isna(fact)}
        self.wells.setdefault(well, {}).update(known)

    def add(
        self, path: Path, wells: Any, times: Any, values: Floats, kind: str, rank: Any = 0
    ) -> None:
        columns = {"well": wells, "time": times, "value": values, "kind": kind, "rank": rank}
        self.series.append(pd.DataFrame(columns | {"path": path}))

    def without(self, values: Floats, rows: Flags, wells: Any, reason: str) -> Floats:
        """The reasons are told once, however many files there are."""
        for well, count in (
            pd.Series(np.broadcast_to(wells, len(rows))[rows]).value_counts().items()
        ):
            counts = self.left_out.setdefault(reason, {})
            counts[str(well)] = counts.get(str(well), 0) + count
        return np.where(rows, np.nan, values)

    def tell(self, path: Path) -> None:
        for reason, counts in self.left_out.items():
            total = counted(sum(counts.values()), "reading")
            note(self.notes, path, f"{total} {reason}, left out, at {listing(counts)}")

    def table(
        self,
        path: Path,
        header: Row,
        rows: Sequence[Row],
        headings: Mapping[str, str],
        required: Iterable[str] = (),
        **form: Any,
    ) -> Table:
        """A block of a file. ``headings`` has a pattern for each column that is wanted."""
        line, labels = header
        places: dict[str, int] = {}
        for name, pattern in headings.items():
            found = [at for at, label in enumerate(labels) if re.match(pattern, label, re.I)]
            places |= {name: found[0]} if found else {}
        for name in (name for name in required if name not in places):
            problem = f"the header has no column of the {name}"
            raise InputError(path, f"line {line}", problem, "Export or download the file again.")
        sheet = labels[-1] + labels[0] + str(len(labels))  # tells the file's blocks apart
        for at, label in enumerate(labels):
            if label:
                account_of(self.notes, path).leave(label, key=(sheet, at))
        cells = {
            name: np.array([own[at] if at < len(own) else "" for _, own in rows], object)
            for name, at in places.items()
        }
        return Table(
            path,
            self.form.model_copy(
                update={k: v for k, v in form.items() if not getattr(self.form, k)}
            ),
            np.array([line for line, _ in rows], int),
            cells,
            self.notes,
            None,
            {name: labels[at] for name, at in places.items()},
            places,
            sheet=sheet,
        )


def rows_of(text: str, heading: str) -> list[Row]:
    """The rows that hold anything, split by whatever follows this heading."""
    found = re.search(rf'(?i)(?:{heading})"? *([,;\t|])', text)
    lines = text.split("\n")
    cells = (
        next(csv.reader([line], delimiter=found[1] if found else ",", skipinitialspace=True), [])
        for line in lines
    )
    rows = ((line, [tidy(cell) for cell in own]) for line, own in enumerate(cells, 1))
    return [row for row in rows if any(row[1])]


def blocks_of(rows: Iterable[Row], first_heading: str) -> list[tuple[Row, list[Row]]]:
    """Each header, known by its first cell, with the rows up to the next."""
    blocks: list[tuple[Row, list[Row]]] = []
    for row in rows:
        if re.fullmatch(first_heading, row[1][0], re.I):
            blocks.append((row, []))
        elif blocks:
            blocks[-1][1].append(row)
    return blocks


def times_of(table: Table) -> np.ndarray:
    times = table.times("time")
    if (empty := np.isnat(times)).any():
        raise table.error(int(empty.argmax()), "time", "the time is missing", "Add it.")
    return times
