"""Orbits and ranging in plain tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.gravity.inputs.products import (
    POSITION,
    RANGE,
    RANGE_RATE,
    VELOCITY,
    Track,
    by_time,
    frame_named,
)
from geokalman.gravity.inputs.settings import OrbitFile
from geokalman.gravity.inputs.times import gps_seconds
from geokalman.gravity.orbits import series
from geokalman.io.account import caution, note
from geokalman.io.columns import measured
from geokalman.io.quantities import Statement, stated
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, read_table
from geokalman.io.time_columns import with_whole_times

_HEADINGS = {
    "time": [
        *("gps_time", "timestamp", "datetime", "date", "time", "t", "seconds", "epoch", "mjd"),
        *(f"{name}_{scale}" for name in ("time", "mjd") for scale in ("gps", "utc", "tai", "tt")),
        *("utc", "utc_time"),
    ],
    **{axis: [axis, f"{axis}pos", f"pos_{axis}"] for axis in "xyz"},
    **{f"v{axis}": [f"v{axis}", f"{axis}vel", f"vel_{axis}"] for axis in "xyz"},
    "frame": ["frame", "coord_ref"],
    "range": ["range", "biased_range"],
}
_VELOCITIES = ["vx", "vy", "vz"]
_WOULD_MATTER = re.compile(r"light.?time|ant_centr|antenna|corr|flag|flg|qual", re.I)


def read_orbit(path: Path, source: OrbitFile, form: TableFormat, notes: list[str]) -> Track:
    table = _table(path, form, ["x", "y", "z"], [*_VELOCITIES, "frame"], notes)
    times, scale = gps_seconds(table)
    if 0 < sum(name in table for name in _VELOCITIES) < 3:
        problem = "it has only some of the columns vx, vy and vz"
        raise InputError(path, None, problem, "Give all three, or none.")
    lengths, speeds = _said(source, "position_unit"), _said(source, "velocity_unit")
    states = [
        *(measured(table, axis, POSITION, also=lengths) for axis in "xyz"),
        *(measured(table, name, VELOCITY, also=speeds) for name in _VELOCITIES),
    ]
    if speeds and "vx" not in table:
        caution(notes, path, "`velocity_unit` is set, but there are no columns vx, vy and vz")
    return Track(path, times, np.column_stack(states), scale, _frame(table))


def read_ranging(path: Path, form: TableFormat, notes: list[str]) -> Track:
    table = _table(path, form, [], ["range", "range_rate"], notes)
    times, scale = gps_seconds(table)
    if not np.isnan(rates := measured(table, "range_rate", RANGE_RATE)).all():
        return Track(path, times, rates, scale)
    if "range" not in table:
        problem = "no column named range or range_rate has values"
        cure = "Add one, with any unit in brackets, or list the columns under `header`."
        raise InputError(path, None, problem, cure)
    # Each file alone, since a range has a bias of its own.
    ranges = by_time(path, times, measured(table, "range", RANGE))
    return Track(path, ranges.index.to_numpy(), _differentiated(path, ranges, notes), scale)


def _frame(table: Table) -> str:
    names = set(table.cells.get("frame", ()))
    frames = {frame_named(table.path, name) for name in names} - {""}
    if len(frames) > 1:
        raise InputError(table.path, None, "it mixes frames", "Give all orbits in one frame.")
    if frames:
        table.use("frame", "frame")
    return "".join(frames)


def _said(source: OrbitFile, key: str) -> list[Statement]:
    return [stated(text, f"`{key}`")] if (text := getattr(source, key)) else []


def _table(
    path: Path, form: TableFormat, required: list[str], optional: list[str], notes: list[str]
) -> Table:
    table = read_table(
        path,
        ["time", *required],
        optional=optional,
        aliases=_HEADINGS,
        others=True,
        form=form,
        notes=notes,
    )
    others = [label for key, label in table.labels.items() if key.startswith("#")]
    if unused := list(filter(_WOULD_MATTER.search, others)):
        caution(notes, path, f"corrections and flags in a table are not applied: {listing(unused)}")
    return with_whole_times(table)


def _differentiated(path: Path, ranges: pd.DataFrame, notes: list[str]) -> Floats:
    if len(ranges) < len(series.NINE_POINTS):
        problem = "it has too few ranges to differentiate"
        raise InputError(path, None, problem, "Give nine or more, or the range_rate.")
    gaps = np.diff(ranges.index, prepend=np.nan).round(3)
    around = pd.Series(gaps).rolling(8)
    steps = around.min().where(around.min() == around.max()).shift(-4).to_numpy()
    step = np.nanmedian(gaps)
    note(notes, path, f"the range-rate is the nine-point derivative of its range, at {step:g} s")
    return series.nine_point(ranges[0].to_numpy(), 1.0) / steps
