"""Name each row's epoch, and give each epoch its date."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Times
from geokalman.deformation.inputs.survey_table import read_survey_table
from geokalman.errors import InputError, listing, suggestion
from geokalman.io.columns import names
from geokalman.io.dates import DateError, parse_dates
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts
from geokalman.io.time_columns import at_clock_times

NO_DATE = np.datetime64("NaT", "ns")


def row_times(table: Table) -> Times:
    """From the date column, with the time of day from a column of its own if there is one."""
    if "date" not in table:
        return np.full(len(table), NO_DATE)
    if "clock" in table and table.labels["clock"] != table.labels["date"]:
        table.cells["date"] = at_clock_times(table.texts("date"), table.texts("clock"))
        del table.cells["clock"]
    return table.times("date")


def row_epochs(table: Table, otherwise: str, whole_days: bool) -> tuple[Texts, Times]:
    """Each row's epoch and time. Without a column of epochs, a day or a moment is one."""
    times = row_times(table)
    if "epoch" in table:
        return names(table, "epoch"), times
    if "date" not in table:
        return np.full(len(table), otherwise, dtype=object), times
    if np.isnat(times).any():
        raise table.error(int(np.isnat(times).argmax()), "date", "the date is missing", "Add it.")
    return time_labels(times.astype("datetime64[D]") if whole_days else times), times


def time_labels(times: Times) -> Texts:
    distinct, rows = np.unique(times, return_inverse=True)
    texts = np.datetime_as_string(distinct, "s")
    return np.array([text.removesuffix("T00:00:00") for text in texts], dtype=object)[rows]


def read_epoch_list(
    path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]
) -> pd.Series:
    table = read_survey_table(path, ["epoch", "date"], ["clock"], form, renamed, notes)
    labels, times = row_epochs(table, "", whole_days=False)
    if np.isnat(times).any():
        raise table.error(int(np.isnat(times).argmax()), "date", "the date is missing", "Add it.")
    dates = pd.Series(times, index=labels)
    conflicts = dates.groupby(level=0).transform("first") != dates
    if conflicts.any():
        row = int(conflicts.to_numpy().argmax())
        raise table.error(row, "epoch", f"'{labels[row]}' has two dates", "Keep one.")
    return dates[~dates.index.duplicated()]


def dated_epochs(
    rows: pd.DataFrame, listed: pd.Series | None, form: TableFormat, notes: list[str]
) -> pd.Series:
    """The dates by epoch, in order. ``rows`` has epoch, time, file and line."""
    dates = rows.groupby("epoch", sort=False)["time"].min()
    if listed is not None:
        if len(listed) == len(dates) == 1:
            listed = listed.set_axis(dates.index)
        dates = listed.reindex(dates.index).fillna(dates)
        if unused := [label for label in listed.index if label not in dates.index]:
            notes.append(f"Epochs that are listed but have no data: {listing(unused)}.")
    for label in dates.index[dates.isna()]:
        dates[label] = _date_in(str(label), form)
    if dates.isna().any() and (listed is not None or dates.notna().any()):
        label = str(dates.index[dates.isna()][0])
        row = rows[rows["epoch"] == label].iloc[0]
        cure = suggestion(label, [] if listed is None else listed.index) + "List it under `epochs`."
        raise InputError(row["file"], f"line {row['line']}", f"epoch '{label}' has no date", cure)
    if dates.isna().all():
        return dates.loc[sorted(dates.index, key=_naturally)]
    return dates.sort_values(kind="stable")


def _date_in(label: str, form: TableFormat) -> pd.Timestamp:
    """The date that a label is, or that a file's name holds."""
    inside = re.search(r"(?<!\d)(\d{4})([-_]?)(\d\d)\2(\d\d)(?!\d)", label)
    year_first = bool(re.match(r"\d{4}\D", label)) or form.date_format is not None
    for text in [label] * year_first + (["-".join(inside.group(1, 3, 4))] if inside else []):
        try:
            return pd.Timestamp(parse_dates([text], form)[0][0])
        except DateError:
            continue
    return pd.Timestamp(NO_DATE)


def _naturally(label: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
