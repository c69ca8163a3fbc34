"""Name each row's epoch, and give each epoch its date."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokalman.arrays import Times
from geokalman.deformation.inputs.formats import stem_of
from geokalman.deformation.inputs.reduction import group_numbers
from geokalman.deformation.inputs.rounds import duration_text, round_starts
from geokalman.deformation.inputs.survey_table import read_survey_table
from geokalman.errors import InputError, listing, suggestion
from geokalman.io.account import caution, note
from geokalman.io.columns import names
from geokalman.io.dates import DateError, parse_stamps, read_times
from geokalman.io.headings import positions
from geokalman.io.names import note_lookalikes
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts
from geokalman.io.time_columns import at_clock_times, with_whole_times

NO_DATE = np.datetime64("NaT", "ns")

_LONG_SURVEY, _LONGEST_SURVEY = pd.Timedelta(days=14), pd.Timedelta(days=60)


def row_times(table: Table) -> Times:
    """From a column of dates, with one of times of day; or from year, month, day and hour."""
    if "clock" in table and table.labels["clock"] != table.labels["date"]:
        cells = at_clock_times(table.texts("date"), table.texts("clock"))
        table.use("clock", "time of day")
        label = f"{table.labels['date']} {table.labels['clock']}"  # either may name the zone
        table = replace(
            table, cells=table.cells | {"date": cells}, labels=table.labels | {"date": label}
        )
        return table.times("date", _subjects(table))
    keys, headings = list(table.labels), list(table.labels.values())
    day = [keys[place] for place in positions(("day",), headings)]
    has_parts = day and all(positions((name,), headings) for name in ("year", "month"))
    if "date" not in table and not has_parts:
        return np.full(len(table), NO_DATE)
    own = "date" if "date" in table else day[0]
    if has_parts or positions(("hour",), headings):
        table.use(own, "date")
        table = with_whole_times(
            replace(
                table,
                cells=table.cells | {"time": table.cells[own]},
                labels=table.labels | {"time": table.labels[own]},
            )
        )
        own = "time"
    return table.times(own, _subjects(table))


def _subjects(table: Table) -> Texts | None:
    return table.cells.get("point", table.cells.get("target"))


def row_epochs(table: Table, otherwise: str) -> tuple[Texts, Times]:
    """Each row's epoch and time. The epoch is empty where only the times can tell it."""
    times = row_times(table)
    if "epoch" in table:
        return names(table, "epoch"), times
    if "date" not in table and np.isnat(times).all():
        return np.full(len(table), otherwise, dtype=object), times
    _require_dates(table, times)
    return np.full(len(table), "", dtype=object), times


def _require_dates(table: Table, times: Times) -> None:
    if np.isnat(times).any():
        column = "date" if "date" in table else None
        raise table.error(int(np.isnat(times).argmax()), column, "the date is missing", "Add it.")


def gsi_epochs(
    records: pd.DataFrame,
    subject: list[str],
    epoch: str,
    form: TableFormat,
    path: Path,
    notes: list[str],
) -> dict[str, Any]:
    """A GSI file is one epoch, unless its clock shows that it holds the same sightings again."""
    times = records["time"].to_numpy("datetime64[ns]")
    if np.isnat(times).all():
        return {"epoch": epoch, "time": NO_DATE}
    if form.timezone:
        try:
            texts = np.datetime_as_string(times, "s").tolist()
            times = read_times(texts, TableFormat(timezone=form.timezone), path, notes)
        except DateError as error:
            raise InputError(path, None, str(error), error.cure) from None
    faces = records.assign(second_face=records["zenith"] > 200)
    subjects, told = (
        group_numbers(faces, [*subject, "second_face"]),
        list[str](),
    )
    starts = round_starts(times, subjects, True, path, told)
    if pd.Series(starts).groupby(subjects).nunique().median() > 1:
        notes.extend(told)
        note(notes, path, "it holds several rounds, and each is an epoch")
        return {"epoch": time_labels(starts), "time": starts}
    named_day = date_in(epoch, form)
    if pd.isna(named_day):
        return {"epoch": epoch, "time": times}
    if abs(times - named_day.to_datetime64()).max() > _LONG_SURVEY:
        first, last = np.datetime_as_string([times.min(), times.max()], "D")
        caution(
            notes, path, f"it is dated by its name, though its records run from {first} to {last}"
        )
    return {"epoch": epoch, "time": NO_DATE}


def with_cycles(readings: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give an epoch to the sightings that have only a time: each day's, or each cycle's."""
    if (own := readings[readings["epoch"] == ""]).empty:
        return readings
    subjects = group_numbers(own, ["station", "target", "kind", "second_face"])
    starts = round_starts(own["time"].to_numpy(), subjects, True, Path(own["file"].iloc[0]), notes)
    days = starts.astype("datetime64[D]")
    # Epochs are named by their day until one has several, so that earlier names stay.
    is_later = starts != pd.Series(starts).groupby(days).transform("min").to_numpy()
    is_daily = days < days[is_later].min() if is_later.any() else ~is_later
    readings.loc[own.index, "epoch"] = time_labels(np.where(is_daily, days, starts))
    return readings


def file_epochs(paths: list[Path]) -> dict[Path, str]:
    """The epoch of a file that states none: its name, or its folder's if that has the date."""
    stems = Counter(stem_of(path) for path in set(paths))
    labels = {path: stem_of(path) for path in paths}
    undated = [path for path, stem in labels.items() if pd.isna(date_in(stem, TableFormat()))]
    if any(stems[labels[path]] > 1 for path in undated):
        for path in undated:
            if pd.notna(date_in(path.parent.name, TableFormat())):
                labels[path] = path.parent.name
    return labels


def note_shared_epochs(rows: pd.DataFrame, notes: list[str]) -> None:
    """Files of one name in several folders fall into one epoch, which may not be meant."""
    undated = rows.loc[rows["time"].isna(), ["epoch", "file"]].drop_duplicates()
    stems = undated["file"].map(lambda file: stem_of(Path(file)))
    named = undated[undated["epoch"] == stems]
    for epoch, file in named[named["epoch"].duplicated()].to_numpy():
        if pd.isna(date_in(epoch, TableFormat())):
            remark = f"all files of this name are one epoch, '{epoch}'"
            caution(notes, Path(file), f"{remark}; if they are not, give each its key `epoch`")


def check_spans(rows: pd.DataFrame, notes: list[str]) -> None:
    """An epoch that the data name gathers readings too, and must not gather distant ones."""
    timed = rows[(rows["epoch"] != "") & rows["time"].notna()].sort_values("time", kind="stable")
    if timed.empty:
        return
    late = timed["time"] - timed.groupby("epoch")["time"].transform("min")
    row, span = timed.iloc[int(late.argmax())], late.max()
    told = f"epoch '{row['epoch']}' spans {duration_text(span.total_seconds())}"
    cure = "Give each survey an epoch of its own, or leave the epochs to the dates."
    if span > _LONGEST_SURVEY:
        raise InputError(row["file"], f"line {row['line']}", told, cure)
    subjects = list(timed.columns.intersection(["point", "station", "target"]))
    returns = timed.duplicated([*subjects, "epoch"]) & (
        timed["epoch"] != timed.groupby(subjects)["epoch"].shift()
    )
    if (returns := returns & (late > pd.Timedelta(0))).any():
        row = timed[returns].iloc[0]
        problem = f"epoch '{row['epoch']}' comes again after a later one"
        raise InputError(row["file"], f"line {row['line']}", problem, cure)
    if span > pd.Timedelta(0):
        tell = caution if span > _LONG_SURVEY else note
        tell(notes, Path(row["file"]), f"each epoch is dated by its start; the longest, {told}")


def time_labels(times: Times) -> Texts:
    distinct, rows = np.unique(times, return_inverse=True)
    texts = np.datetime_as_string(distinct, "s")
    return np.array([text.removesuffix("T00:00:00") for text in texts], dtype=object)[rows]


def read_epoch_list(
    path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]
) -> pd.Series:
    table = read_survey_table(path, ["epoch", "date"], ["clock"], form, renamed, notes)
    labels, times = row_epochs(table, "")
    _require_dates(table, times)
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
    named = [label for label in dates.index if not re.match(r"\d{4}-\d\d-\d\d", label)]
    note_lookalikes(notes, Path(rows["file"].iloc[0]), named, "epochs")
    if listed is not None:
        if len(listed) == len(dates) == 1:
            listed = listed.set_axis(dates.index)
        dates = listed.reindex(dates.index).fillna(dates)
        if unused := [label for label in listed.index if label not in dates.index]:
            notes.append(f"Epochs that are listed but have no data: {listing(unused)}.")
    for label in dates.index[dates.isna()]:
        dates[label] = date_in(str(label), form)
    if dates.isna().any() and (listed is not None or dates.notna().any()):
        label = str(dates.index[dates.isna()][0])
        row = rows[rows["epoch"] == label].iloc[0]
        cure = suggestion(label, [] if listed is None else listed.index) + "List it under `epochs`."
        raise InputError(row["file"], f"line {row['line']}", f"epoch '{label}' has no date", cure)
    if dates.isna().all():
        return dates.loc[sorted(dates.index, key=_naturally)]
    return dates.sort_values(kind="stable")


def date_in(label: str, form: TableFormat) -> pd.Timestamp:
    """The date that a label is, or that a file's name holds."""
    inside = re.search(r"(?<!\d)(\d{4})([-_]?)(\d\d)\2(\d\d)(?!\d)", label)
    year_first = bool(re.match(r"\d{4}\D", label)) or form.date_format is not None
    for text in [label] * year_first + (["-".join(inside.group(1, 3, 4))] if inside else []):
        try:
            return pd.Timestamp(parse_stamps([text], form)[0].local[0])
        except DateError:
            continue
    return pd.Timestamp(NO_DATE)


def _naturally(label: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
