"""`geokalman update` gives a full run's values, and writes each forecast once, whatever happens."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import geokalman, write_study

from geokalman import InputError, load_study, update
from geokalman.forecast.estimate import estimate
from geokalman.forecast.inputs.grids import file_samples
from geokalman.forecast.model import build_model
from geokalman.forecast.prepare import read_inputs
from geokalman.forecast.report.tables import corrected_table
from geokalman.io.csv_output import read_result_csv
from geokalman.workflow.daily import lines, reading
from geokalman.workflow.daily import update as updating

START, DAY, HOUR = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1), pd.Timedelta(hours=1)
KEYS = ["time", "station", "variable"]
FROM_THE_START = "from the start"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(updating, "QUIET_S", 0.01)


def all_rows(run_hours=(0, 12), leads=(24, 48), stations=4, days=110):
    random = np.random.default_rng(0)
    issues = [START + day * DAY + hour * HOUR for day in range(days) for hour in run_hours]
    names = [f"s{number}" for number in range(stations)]
    index = pd.MultiIndex.from_product([issues, names, leads], names=["issue", "station", "lead"])
    rows = index.to_frame(index=False)
    rows["time"] = rows["issue"] + rows["lead"] * HOUR
    number, seen = pd.factorize(rows["station"])[0], rows.groupby(["time", "station"]).ngroup()
    weather = 8 + 3 * np.sin((rows["time"] - START) / DAY / 3)
    rows["observed"] = abs(weather + random.normal(size=len(rows))[seen]).round(1)
    rows["cloud"] = random.random(len(rows)).round(2)
    error = number / 2 + rows["cloud"] + random.normal(size=len(rows))
    rows["forecast"] = abs(rows["observed"] + error).round(2)
    return rows.assign(latitude=50 + number / 7, longitude=10 + number % 2 / 5)


class Desk:
    """A forecaster's folder, whose table is written as it stands on a day."""

    def __init__(self, folder, rows=None, table="pairs.csv", name="t2m", **keys):
        self.folder, self.table = folder, folder / table
        self.rows = all_rows() if rows is None else rows
        variable = {"forecast": "forecast", "observed": "observed", "predictors": ["cloud"]}
        self.keys = {
            "kind": "forecast",
            "table": table,
            "time": "time",
            "lead_hours": "lead",
            "variables": {name: variable},
            "train_until": "2024-01-20",
            "methods": ["local_level"],
        }
        self.results, self.issued = folder / "out/study", folder / "out/study/issued"
        self.change(**keys)

    def change(self, **keys):
        self.keys = {key: own for key, own in (self.keys | keys).items() if own is not None}
        self.study = write_study(self.folder, **self.keys)

    def on(self, day):
        now = START + day * DAY
        rows = self.rows[self.rows["issue"] <= now].drop(columns="issue")
        return rows.assign(observed=rows["observed"].where(rows["time"] <= now))

    def write(self, rows, **options):
        if self.table.suffix == ".xlsx":
            rows.to_excel(self.table, index=False)
        else:
            rows.to_csv(self.table, index=False, **({"date_format": "%Y-%m-%d %H:%M"} | options))

    def update(self, rows=None, **options):
        if rows is not None:
            self.write(rows if isinstance(rows, pd.DataFrame) else self.on(rows), **options)
        return update(self.study, self.folder / "out")

    def files(self):
        return {path.name: path.read_bytes() for path in self.issued.iterdir()}

    def full_run(self):
        study = load_study(self.study)
        model, method = build_model(read_inputs(study), study), study.issued_method
        found = estimate(model, method) if method else None
        return corrected_table(model, found, study.interval, study.threshold_list)

    def checked(self, rows=None, is_resumed=True, **options):
        """An update that issues something, with a full run's values, and rewrites nothing."""
        before = self.files() if self.issued.exists() else {}
        done = self.update(rows, **options)
        assert before.items() < self.files().items()
        assert (FROM_THE_START not in str(done)) == is_resumed, done
        assert_among(read(done.files), self.full_run())
        return done


def read(paths):
    rows = pd.concat([read_result_csv(path, ["station", "variable"]) for path in paths])
    return rows.assign(time=pd.to_datetime(rows["time"], format="ISO8601"))


def assert_among(issued, full):
    assert list(issued) == list(full)
    issued, full = issued.set_index(KEYS), full.set_index(KEYS)
    numbers = list(full.select_dtypes("number"))
    np.testing.assert_allclose(issued[numbers], full.loc[issued.index, numbers], atol=5.1e-4)
    assert issued["corrected"].notna().all()
    assert issued.index.is_unique


def names(done):
    return [path.name for path in done.files]


@pytest.fixture
def desk(tmp_path):
    """After its first update, on day 50 (20 February)."""
    started = Desk(tmp_path)
    started.update(50)
    return started


@pytest.fixture
def whole_readings(monkeypatch):
    calls, whole = [], reading.Reader.whole
    monkeypatch.setattr(reading.Reader, "whole", lambda self: calls.append(1) or whole(self))
    return calls


@pytest.mark.parametrize(
    "method",
    ["adaptive", "blend", "network", "regression", "local_level", "decaying_average", "published"],
)
def test_updates_give_the_values_of_a_full_run(tmp_path, method, whole_readings):
    desk = Desk(tmp_path, methods=[method], thresholds={"t2m": {"below": 8}})
    desk.update(40)
    desk.update(40.5)
    done = desk.checked(desk.on(53).sample(frac=1, random_state=0))
    assert (len(done.files), done.rows, len(whole_readings)) == (25, 25 * 8, 1)


def test_wind_is_updated_and_stays_positive(tmp_path):
    rows = all_rows(run_hours=[0])
    rows[["forecast", "observed"]] = (rows[["forecast", "observed"]] - 7).clip(lower=0).round(2)
    units = {"forecast": "m/s", "observed": "m/s"}
    desk = Desk(tmp_path, rows, name="wind_speed", methods=["adaptive"], units=units)
    desk.update(40)
    assert read(desk.checked(52).files)["lower"].min() == 0


def test_a_first_call_issues_the_newest_issue_and_what_is_unobserved(tmp_path):
    done = Desk(tmp_path).checked(50, is_resumed=False)
    days = ["02-18T1200", "02-19T0000", "02-19T1200", "02-20T0000"]
    assert names(done) == [f"2024-{day}.csv" for day in days]
    assert (done.rows, set(read(done.files)["period"])) == (24, {"unobserved"})
    assert "2024-02-21 00:00:00,s0" in done.files[-1].read_text()


def test_a_repeated_call_does_nothing_even_if_the_files_were_taken_away(desk):
    shutil.rmtree(desk.issued)
    before = {path: path.stat().st_mtime_ns for path in desk.results.rglob("*")}
    desk.update()
    assert {path: path.stat().st_mtime_ns for path in desk.results.rglob("*")} == before
    for rows in (None, 50, None):
        assert str(desk.update(rows)) == "study: nothing new to issue"
    assert not desk.issued.exists()


@pytest.mark.parametrize(("age", "is_resumed"), [(4, True), (40, True), (75, False)])
def test_a_late_or_corrected_observation_counts_from_then_on(desk, age, is_resumed):
    desk.update(65)
    desk.update(80)
    desk.update(89)
    desk.rows.loc[desk.rows["time"] == START + (90 - age + 5 * (age == 40)) * DAY, "observed"] += 2
    assert "late or changed" in str(desk.checked(90, is_resumed))
    desk.checked(91)


def test_a_gross_error_is_named_once(desk):
    wrong = (desk.rows["time"] == START + 51 * DAY) & (desk.rows["station"] == "s1")
    desk.rows.loc[wrong, "observed"] += 30
    assert "1 observation flagged: t2m at s1 for 2024-02-21." in str(desk.checked(51))
    assert desk.checked(52).notes == []


@pytest.mark.parametrize("new", ["station == 's0'", "lead == 48"])
def test_a_new_station_or_lead_is_issued_at_once(tmp_path, new):
    rows = all_rows()
    is_kept = ~rows.eval(new) | (rows["issue"] > START + 50 * DAY)
    desk = Desk(tmp_path, rows[is_kept], methods=["adaptive"])
    desk.update(50)
    done = desk.update(51)
    assert (names(done), done.rows) == (["2024-02-20T1200.csv", "2024-02-21T0000.csv"], 16)
    assert_among(read(done.files), desk.full_run())
    desk.checked(64)


def test_a_station_and_a_lead_that_have_ended_stop_nothing(tmp_path):
    rows = all_rows()
    ended = rows.eval("station == 's1' or lead == 24") & ~rows["issue"].between(
        START + 2 * DAY, START + 4 * DAY
    )
    desk = Desk(tmp_path, rows[~ended], methods=["adaptive"])
    desk.update(50)
    desk.checked(51)


def test_late_rows_go_to_a_further_file_and_a_changed_forecast_is_only_noted(desk):
    rows = desk.on(50.5)
    desk.update(rows[:-2])
    rows.loc[rows.index[-3], "forecast"] += 1
    done = desk.checked(rows)
    assert (names(done), done.rows) == (["2024-02-20T1200.2.csv"], 2)
    assert "The forecast of t2m_48h at s2 for 2024-02-22 12:00 changed after issue" in str(done)
    assert desk.update(rows[::-1]).notes == []


@pytest.mark.parametrize("order", [["time"], ["station"], ["cloud"]])
def test_a_half_written_table_issues_nothing_wrong(desk, order):
    desk.write(desk.on(51).sort_values(order, kind="stable"))
    text, before = desk.table.read_bytes(), desk.files()
    for end in (len(text) // 2, text.index(b"\n", len(text) // 3) + 1):
        desk.table.write_bytes(text[:end])
        assert "half-written" in str(desk.update())
    desk.table.write_bytes(b"")
    with pytest.raises(InputError, match="empty"):
        desk.update()
    assert desk.files() == before
    desk.table.write_bytes(text)
    assert desk.checked().rows == 16


def test_a_number_that_is_cut_off_waits_for_its_line_end(tmp_path):
    rows = all_rows()
    desk = Desk(tmp_path, rows[[*rows.columns.drop("forecast"), "forecast"]])
    desk.update(50)
    desk.write(desk.on(50.5))
    text = desk.table.read_bytes()
    desk.table.write_bytes(text[:-3])
    done = desk.update()
    assert (done.rows, "no line end" in str(done)) == (7, True)
    desk.table.write_bytes(text)
    assert names(desk.checked()) == ["2024-02-20T1200.2.csv"]


def test_a_table_that_changes_while_it_is_read_is_read_again(desk, monkeypatch):
    read_rows, days = reading.read_rows, [52]

    def overtaken(*arguments):
        if days:
            desk.write(desk.on(days.pop()))
        return read_rows(*arguments)

    monkeypatch.setattr(reading, "read_rows", overtaken)
    assert len(desk.checked(51).files) == 4


def test_stations_that_stay_away_are_accepted_after_a_while(desk, monkeypatch):
    rows = desk.on(51).query("station < 's2'")
    assert desk.update(rows).files == []
    monkeypatch.setattr(updating, "_DOUBT_S", 0)
    assert desk.checked(rows, is_resumed=False).rows == 8


def test_old_rows_may_be_removed(desk):
    rows = desk.on(51)
    done = desk.checked(rows[rows["time"] > START + 5 * DAY], is_resumed=False)
    assert "the rows before 2024-01-06 12:00 were removed" in str(done)


def test_without_the_rows_to_tune_on_the_state_stands_in(desk):
    for day in (53, 56, 59, 62, 65):
        rows = desk.on(day)
        done = desk.update(rows[rows["time"] > START + (day - 5) * DAY])
    assert "The rows to tune on are gone" in str(done)
    desk.write(rows)
    assert_among(read(done.files), desk.full_run())
    desk.checked(66)


def test_a_changed_study_or_code_starts_again(desk, monkeypatch):
    desk.change(interval=0.8, title="Another")
    desk.checked(51)
    desk.change(methods=["regression"])
    assert "the study has changed" in str(desk.checked(52, is_resumed=False))
    monkeypatch.setattr("geokalman.workflow.daily.signature.code_digest", lambda *_: "newer")
    assert "geokalman has changed" in str(desk.checked(53, is_resumed=False))
    desk.checked(54)


def test_a_study_without_train_until_is_told_the_cure(tmp_path):
    desk = Desk(tmp_path, train_until=None)
    desk.update(50)
    assert "Add `train_until: 2024-01-" in str(desk.checked(54))


@pytest.mark.parametrize(
    "name", ["ledger.npz", "seen.npz", "lines.npz", "carry.npz", "recent.nc", ""]
)
def test_a_damaged_or_lost_state_loses_nothing(desk, name):
    if name:
        (path,) = desk.results.rglob(name)
        path.write_bytes(path.read_bytes()[:200])
    else:
        shutil.rmtree(desk.results / "state")
    done = desk.checked(55, is_resumed=name in ("ledger.npz", "lines.npz"))
    assert (len(done.files), done.rows) == (10, 80)


@pytest.mark.parametrize(
    ("table", "options", "readings"),
    [
        ("pairs.csv.gz", {}, 1),
        ("pairs.csv", {"sep": ";", "decimal": ",", "lineterminator": "\r\n", "quoting": 1}, 1),
        ("pairs.csv", {"date_format": "%d/%m/%Y %H:%M"}, 1),
        ("pairs.csv", {"encoding": "utf-16"}, 2),
        ("pairs.xlsx", {}, 2),
    ],
)
def test_other_formats_give_the_same(tmp_path, table, options, readings, whole_readings):
    desk = Desk(tmp_path, all_rows(run_hours=[6], days=72), table)
    desk.update(69, **options)
    desk.checked(70, **options)
    assert len(whole_readings) == readings


def test_a_new_heading_is_applied_to_the_settled_rows_too(desk):
    desk.checked(
        desk.on(51).rename(columns=lambda name: name + " (degF)" * (name in "forecast observed")),
        False,
    )


def test_a_table_that_is_only_written_otherwise_is_not_tuned_again(desk):
    desk.checked(51, float_format="%.17g")


def test_a_file_a_day_with_a_table_of_observations(tmp_path):
    desk = Desk(tmp_path, all_rows(run_hours=[0]), "day_*.csv", observations="seen.csv")

    def arrive(days):
        for day in days:
            rows = desk.rows[desk.rows["issue"] == START + day * DAY]
            rows.drop(columns=["issue", "observed"]).to_csv(
                tmp_path / f"day_{day}.csv", index=False
            )
        seen = desk.on(day)[["station", "time", "observed"]].drop_duplicates().dropna()
        seen.to_csv(tmp_path / "seen.csv", index=False)

    arrive(range(40))
    desk.update()
    arrive([40])
    desk.checked()
    desk.rows.loc[desk.rows["time"] == START + 12 * DAY, "observed"] += 1
    arrive([41])
    (tmp_path / "seen.csv").write_bytes((tmp_path / "seen.csv").read_bytes()[:-2])
    assert "half-written" in str(desk.update())
    arrive([41])
    desk.checked(is_resumed=False)


def test_an_error_names_the_line_of_the_whole_table(desk):
    rows = desk.on(51).astype({"forecast": object})
    rows.iloc[-1, rows.columns.get_loc("forecast")] = "warm"
    with pytest.raises(InputError, match=f"line {len(rows) + 1}, column 'forecast'") as refusal:
        desk.update(rows)
    assert refusal.value.file == str(desk.table)


def test_gridded_files_are_read_once(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOKALMAN_CACHE", str(tmp_path / "cache"))
    desk = Desk(tmp_path, all_rows(run_hours=[0], leads=[24], days=40), lead_hours=None)
    desk.rows.drop_duplicates("station").to_csv(tmp_path / "stations.csv", index=False)
    variables = {"t2m": {"forecast": "instant", "observed": "observed"}}
    desk.change(variables=variables, stations="stations.csv", grid={"files": "run_*.nc"})
    opened, open_grid = [], file_samples.open_grid
    monkeypatch.setattr(file_samples, "open_grid", lambda own: opened.append(own) or open_grid(own))
    for day in range(36):
        if day == 34:
            desk.update(33)
            opened.clear()
        issue = START + day * DAY
        values = 282 + np.random.default_rng(day).normal(size=(2, 2, 2))
        axes = {
            "time": [issue + DAY, issue + 2 * DAY],
            "latitude": [49.0, 52],
            "longitude": [9.0, 12],
        }
        run = xr.Dataset({"t2m": (list(axes), values, {"units": "K"})}, axes)
        started = ((), issue, {"standard_name": "forecast_reference_time"})
        run.assign_coords(forecast_reference_time=started).to_netcdf(tmp_path / f"run_{day}.nc")
    done = desk.update(35)
    assert (names(done), done.notes) == (["2024-02-04T0000.csv", "2024-02-05T0000.csv"], [])
    assert {path.name for path in opened} == {"run_34.nc", "run_35.nc"}
    assert_among(read(done.files), desk.full_run())


def test_lines_are_found_again_across_blocks_and_line_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_BYTES", 50)
    table, rows = tmp_path / "table", [b"%d,x" % number for number in range(900)]
    table.write_bytes(b"\n".join(rows))
    scan = lines.scan_lines(table)
    assert (np.sort(scan.hashes) == scan.hashes).all()
    known = lines.KnownLines.of(scan, np.arange(1, 901), np.arange(900).astype("M8[s]"))
    table.write_bytes(b"\r\n".join([b"new", *rows[899:0:-1]]))
    steps, gone = known.compared(scan := lines.scan_lines(table))
    assert list(steps) == [lines.UNKNOWN, *range(899, 0, -1)]
    assert list(gone) == [np.datetime64(0, "s")]
    scan.copy_lines(np.isin(np.arange(900), [0, 450, 451, 899]), tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == b"new\r\n450,x\r\n449,x\r\n1,x"


@pytest.mark.parametrize("text", [b'a,"two\nlines"\n', b"a\rb\r", b"a\0\n\0", b""])
def test_a_table_whose_lines_are_not_its_rows_is_not_scanned(tmp_path, text):
    (tmp_path / "table").write_bytes(text)
    assert lines.scan_lines(tmp_path / "table") is None


class Killed(BaseException):
    pass


@pytest.mark.parametrize("is_first", [True, False])
def test_a_fault_before_any_write_loses_and_repeats_nothing(tmp_path, monkeypatch, is_first):
    desk, out, replace = Desk(tmp_path, all_rows(run_hours=[0])), tmp_path / "out", Path.replace
    out.mkdir()
    if not is_first:
        desk.update(48)
    shutil.copytree(out, tmp_path / "before")
    desk.update(50)
    expected, writes = desk.files(), []

    def failing(path, target):
        if next(writes):
            raise Killed
        return replace(path, target)

    for count in range(7 + is_first):
        shutil.rmtree(out)
        shutil.copytree(tmp_path / "before", out)
        writes = iter([False] * count + [True])
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", failing)
            with pytest.raises(Killed):
                desk.update()
        desk.update()
        assert desk.files() == expected
    desk.checked(51, is_resumed=not is_first)


def test_a_killed_call_leaves_no_lock_and_two_at_once_issue_once(desk):
    desk.write(desk.on(70))
    command = [
        sys.executable,
        "-m",
        "geokalman",
        "update",
        desk.study,
        "--out",
        desk.folder / "out",
    ]
    with subprocess.Popen(command) as child:
        while len(list(desk.issued.glob("2*"))) < 7 and child.poll() is None:
            time.sleep(0.002)
        child.kill()
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    said = [own.communicate()[0] for own in both]
    assert [own.returncode for own in both] == [0, 0]
    assert "study: nothing new to issue\n" in said
    files = sorted(desk.issued.iterdir())
    assert len(files) == 44
    assert_among(read(files[4:]), desk.full_run())


def test_an_update_goes_on_from_a_run_which_leaves_its_files_alone(tmp_path, whole_readings):
    desk = Desk(tmp_path, methods=["adaptive"], thresholds={"t2m": {"below": 8}})
    desk.write(desk.on(50))
    run = ["run", desk.study, "--out", tmp_path / "out"]
    assert (done := geokalman(*run)).returncode == 0, done.stderr
    assert (len(desk.checked(55).files), whole_readings) == (14, [])
    before = desk.files()
    desk.write(desk.on(80))
    assert geokalman(*run).returncode == 0
    assert desk.files() == before
    rerun = set((desk.results / "corrected.csv").read_text().splitlines())
    missed = desk.checked().files
    assert len(missed) == 50
    assert set(missed[0].read_text().splitlines()) < rerun


def test_other_kinds_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"only forecast studies .* Use `geokalman run`"):
        update({"kind": "gravity"}, tmp_path / "out")
    assert not (tmp_path / "out").exists()
