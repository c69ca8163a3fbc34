"""The files in issued/, which are never rewritten, and the ledger of what has gone into them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Times
from geokalman.forecast.report.tables import NUMBER_FORMAT
from geokalman.io.csv_output import read_result_csv, write_csv
from geokalman.workflow.daily import storage
from geokalman.workflow.daily.digests import Digests, series_name, series_of

_FILE_NAME = re.compile(r"(\d{4}-\d\d-\d\dT\d{4}(?:\d\d)?)(?:\.(\d+))?\.csv")
_KEYS = ["time", "station", "series"]
_LAST_DIGIT = 0.001  # of an issued value
_DAWN = "1700-01-01T00:00:00"


def issue_times(inputs: xr.Dataset, times: Times | None = None) -> Times:
    """By time and variable. A table without leads or issue times has only the row's own time."""
    return _shifted(inputs, "issue_hours", times)


def closing_times(inputs: xr.Dataset, times: Times | None = None) -> Times:
    return _shifted(inputs, "closes_hours", times)


def _shifted(inputs: xr.Dataset, hours: str, times: Times | None) -> Times:
    seconds = np.round(np.nan_to_num(inputs[hours].values) * 3600).astype("timedelta64[s]")
    own = inputs["time"].values if times is None else times
    return own.astype("datetime64[s]")[:, None] + seconds


def forecasts_in(inputs: xr.Dataset, issue: str) -> int:
    steps, variables = np.nonzero(issue_times(inputs) == np.datetime64(issue))
    return int(np.count_nonzero(~np.isnan(inputs["forecast"].values[variables, steps])))


def _newest(times: Times, wanted: Flags) -> str:
    return str(times[wanted].max()) if wanted.any() else _DAWN


@dataclass(frozen=True)
class Ledger:
    """What has been dealt with. It outlasts the filters' state, and files that are moved away."""

    first_issue: str  # earlier ones are history,
    observed_until: str  # but for their rows whose window closes after this
    newest_issue: str
    newest_count: int  # of its forecasts
    digests: Digests  # of the rows when they were last dealt with
    last_issued: str = _DAWN
    ends_abruptly: bool = True  # whether the table's last line had no line end, or may not have
    others_end_abruptly: bool = True  # the same for any further tables
    file_counts: dict[str, int] = field(default_factory=dict)  # by issue
    cautions: list[str] = field(default_factory=list)  # that have been shown
    doubted_at: float = 0.0  # when the table first looked half-written
    stamp: str = ""  # of the files and settings, if nothing is due while they stay as they are

    @classmethod
    def starting(cls, inputs: xr.Dataset, digests: Digests, ends_abruptly: bool) -> Self:
        """With the newest issue due, and whatever is still unobserved."""
        own = digests.at(inputs["time"].values, series_of(inputs))
        newest = _newest(issue_times(inputs), own.forecast.to_numpy() != 0)
        observed = _newest(closing_times(inputs), own.observed.to_numpy() != 0)
        nothing_issued = replace(digests, forecast=digests.forecast * np.uint64(0))
        count = forecasts_in(inputs, newest)
        return cls(newest, observed, newest, count, nothing_issued, ends_abruptly=ends_abruptly)

    def following(self, folder: Path) -> Self:
        """In place of a lost ledger, go on from the newest file."""
        if not (names := files_by_issue(folder)):
            return self
        return replace(self, first_issue=str(pd.Timestamp(max(names)).as_unit("s").to_numpy()))

    def due(self, inputs: xr.Dataset, digests: Digests) -> pd.DataFrame:
        """By time and series, whether there are forecasts that are not as they were issued."""
        times, series = digests.times, series_of(inputs)
        now, then = (own.at(times, series).forecast for own in (digests, self.digests))
        is_ours = issue_times(inputs, times) >= np.datetime64(self.first_issue)
        is_ours |= closing_times(inputs, times) > np.datetime64(self.observed_until)
        return (now != then) & (now != 0) & is_ours

    def new_observations(self, inputs: xr.Dataset, digests: Digests) -> Flags:
        """By the time and variable of ``inputs``, whether any has come or changed."""
        now, then = (
            own.at(inputs["time"].values, series_of(inputs)).observed.to_numpy()
            for own in (digests, self.digests)
        )
        return np.asarray((now != then) & (now != 0))

    def after(self, inputs: xr.Dataset, digests: Digests) -> Self:
        """Once all that was due is issued."""
        own = digests.at(inputs["time"].values, series_of(inputs))
        newest = _newest(issue_times(inputs), own.forecast.to_numpy() != 0)
        return replace(
            self,
            newest_issue=newest,
            newest_count=forecasts_in(inputs, newest),
            last_issued=newest,
            digests=self.digests.replaced_by(digests),
        )

    def save(self, path: str | Path) -> None:
        header = {name: value for name, value in vars(self).items() if name != "digests"}
        storage.save(path, header, self.digests.as_arrays())

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            header, arrays = storage.load(path)
            return cls(**header, digests=Digests.from_arrays(arrays))
        except storage.DAMAGE:
            return None


class Written(NamedTuple):
    files: dict[Path, int]  # with their numbers of rows
    late_rows: int  # for issues that had a file
    changed: pd.DataFrame  # the rows whose forecast is not the one that was issued
    file_counts: dict[str, int]


def issue_name(issue: np.datetime64) -> str:
    """Without a colon, which Windows does not allow."""
    moment = pd.Timestamp(issue)
    return moment.strftime("%Y-%m-%dT%H%M" + "%S" * bool(moment.second))


def files_by_issue(folder: Path) -> dict[str, dict[int, Path]]:
    found: dict[str, dict[int, Path]] = {}
    for path in folder.glob("*.csv"):
        if name := _FILE_NAME.fullmatch(path.name):
            found.setdefault(name[1], {})[int(name[2] or 1)] = path
    return found


def write_due(
    folder: Path, table: pd.DataFrame, model: xr.Dataset, due: pd.DataFrame, ledger: Ledger
) -> Written:
    """Write the rows of ``table`` that are due and in no file yet, in a new file for each issue.

    The files themselves say what is in them, so a kill before the ledger is saved repeats nothing.
    """
    variables = model.indexes["variable"].get_indexer(pd.Index(table["variable"]))
    steps = model.indexes["time"].get_indexer(pd.Index(table["time"]))
    is_due = due.loc[model["time"].values, series_of(model)].to_numpy()[steps, variables]
    issues = issue_times(model)[steps, variables][is_due]
    existing, counts = files_by_issue(folder), dict(ledger.file_counts)
    names = set(model["base_name"].values)
    all_times = {
        "time": due.index.to_numpy(),
        "issue_time": issue_times(model, due.index.to_numpy()),
    }
    clocked = [name for name, own in all_times.items() if (own != own.astype("M8[D]")).any()]
    files, late_rows, changed = {}, 0, [table[:0]]
    for issue, rows in table[is_due].groupby(issues):
        name = issue_name(np.datetime64(str(issue)))
        earlier = existing.get(name, {})
        counts[name] = max([counts.get(name, 0), *earlier])
        issued = _issued_forecasts(earlier.values(), names).reindex(_keys(rows, names)).to_numpy()
        changed.append(rows[abs(rows["forecast"].to_numpy() - issued) > _LAST_DIGIT * 0.51])
        if (fresh := rows[np.isnan(issued)]).empty:
            continue
        counts[name] += 1
        path = folder / (f"{name}.csv" if counts[name] == 1 else f"{name}.{counts[name]}.csv")
        # Or the file of a run at midnight would show bare dates, unlike the others.
        shown = {name: fresh[name].dt.strftime("%Y-%m-%d %H:%M:%S") for name in clocked}
        write_csv(path, fresh.assign(**shown), NUMBER_FORMAT)
        files[path], late_rows = len(fresh), late_rows + len(fresh) * (counts[name] > 1)
    storage.flush_folder(folder)
    return Written(files, late_rows, pd.concat(changed), counts)


def _keys(rows: pd.DataFrame, base_names: Collection[str]) -> pd.MultiIndex:
    leads = rows["lead_hours"] if "lead_hours" in rows else np.full(len(rows), np.nan)
    series = [
        series_name(label, label if label in base_names else "", round(lead, 3))
        for label, lead in zip(rows["variable"], leads, strict=True)
    ]
    times = pd.DatetimeIndex(pd.to_datetime(rows["time"], format="ISO8601")).as_unit("s")
    return pd.MultiIndex.from_arrays([times, rows["station"].astype(str), series], names=_KEYS)


def _issued_forecasts(paths: Collection[Path], base_names: Collection[str]) -> pd.Series:
    """A file that someone has spoilt counts as empty, so that its rows are issued again."""
    found = []
    for path in paths:
        try:
            rows = read_result_csv(path, ["station", "variable"])
            found.append(pd.Series(rows["forecast"].to_numpy(float), _keys(rows, base_names)))
        except storage.DAMAGE:
            continue
    if not found:
        return pd.Series([], pd.MultiIndex.from_arrays([[], [], []], names=_KEYS), float)
    joined = pd.concat(found)
    return joined[~joined.index.duplicated()]
