"""Read a levelling field book: a table of backsights, intermediate sights and foresights."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.epochs import row_epochs
from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.deformation.inputs.levelling import SetUp, Sight, height_differences
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    has_columns,
    read_lengths,
    read_survey_table,
    unread_columns,
)
from geokalman.io.columns import measured
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table

_STAFFS = ("backsight", "intermediate", "foresight")
_LENGTHS = ("back_length", "length", "fore_length")


def is_level_book(path: Path, form: TableFormat, settings: InputSettings) -> bool:
    """Beside an angle, backsight and foresight are names."""

    def has(*names: str) -> bool:
        headings = ([settings.columns.get(name, name), *HEADINGS[name]] for name in names)
        return has_columns(path, form, *headings)

    return has("backsight", "foresight") and not any(map(has, ["angle", "direction", "kind"]))


def read_level_book(
    path: Path,
    source: Fieldbook,
    settings: InputSettings,
    listed: pd.DataFrame,
    epoch: str,
    notes: list[str],
) -> pd.DataFrame:
    """A row is a point with its staff readings; or a set-up, if it has from and to."""
    optional = ["station", "intermediate", *_LENGTHS, "epoch", "date", "clock"]
    form, renamed = source.format_within(settings), settings.columns
    ends = ["station", "target"]
    if not has_columns(path, form, *([renamed.get(end, end), *HEADINGS[end]] for end in ends)):
        optional, ends = optional[1:], ["sensor"]
        renamed = renamed | {"sensor": renamed.get("point", "point")}
    table = read_survey_table(
        path, [*ends, "backsight", "foresight"], optional, form, renamed, notes
    )
    table = _with_dates_filled(table)
    epochs, times = row_epochs(table, source.epoch or epoch)
    staffs, parts = read_lengths(table, _STAFFS), []
    lengths = {name: measured(table, name, QUANTITIES["sight_length"]) for name in _LENGTHS}
    surveys = pd.Series(epochs).where(epochs != "", np.datetime_as_string(times, "D"))
    for rows in surveys.groupby(surveys, sort=False).indices.values():
        line = _set_ups(table, np.asarray(rows), staffs, lengths)
        own = height_differences(path, [line], listed, notes)
        parts.append(own.assign(epoch=epochs[rows[0]], time=times[rows[0]]))
    caution_unread(table, unread_columns(table), r"^(bs|fs|back|fore).*2", "one reading is used")
    return pd.concat(parts, ignore_index=True)


def _with_dates_filled(table: Table) -> Table:
    """A book has its date on the first row of the day."""
    for column in {"date", "epoch"} & table.cells.keys():
        cells = pd.Series(table.cells[column])
        table.cells[column] = cells.where(cells != "").ffill().fillna("").to_numpy(object)
    return table


def _set_ups(
    table: Table, rows: np.ndarray, staffs: dict[str, Floats], lengths: dict[str, Floats]
) -> list[SetUp]:
    is_by_point = "sensor" in table
    for column in {"sensor", "station", "target"} & table.cells.keys():
        table.use(column, {"sensor": "point", "station": "from", "target": "to"}[column])

    def sight(row: int, staff: str, length: str, end: str) -> Sight | None:
        if np.isnan(reading := staffs[staff][row]):
            return None
        # One length serves all the readings of its row.
        count = sum(not np.isnan(own[row]) for own in staffs.values())
        own = lengths[length][row] if length != "length" else np.nan
        own = lengths["length"][row] / count if np.isnan(own) else own
        name = table.cells["sensor" if is_by_point else end][row]
        return Sight(name, float(reading), float(own), int(table.lines[row]))

    line: list[SetUp] = []
    for row in rows.tolist():
        back = sight(row, "backsight", "back_length", "station")
        between = sight(row, "intermediate", "length", "target")
        fore = sight(row, "foresight", "fore_length", "target")
        if back and not is_by_point:
            line.append(SetUp(back))
        if (between or fore) and (not line or (fore and line[-1].fore)):
            problem = "no backsight comes before this reading"
            cure = "Add it; or, if a row is a whole set-up, name its ends in columns from and to."
            raise table.error(row, None, problem, cure)
        if between and not between.point:
            raise table.error(row, None, "the intermediate sight has no point", "Name it.")
        if between:
            line[-1].intermediates.append(between)
        if fore:
            line[-1].fore = fore
        if back and is_by_point:
            line.append(SetUp(back))
    return line
