"""Read orbits and ranging, in whichever format, as series in seconds of GPS time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.gravity import series
from geokalman.gravity.inputs import level1b
from geokalman.gravity.inputs.screening import failing_files
from geokalman.gravity.inputs.settings import OrbitFile
from geokalman.gravity.inputs.times import gps_seconds
from geokalman.io.columns import METRES_PER, lengths, stated_unit
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table, read_table
from geokalman.io.time_columns import with_whole_times

_HEADINGS = {
    "time": ["gps_time", "timestamp", "datetime", "date", "time", "t", "t_s", "seconds"],
    **{axis: [axis, f"{axis}_m", f"{axis}_km"] for axis in "xyz"},
    **{f"v{axis}": [f"v{axis}", f"v{axis}_m_s"] for axis in "xyz"},
    "range": ["range", "range_m", "range_km"],
    "range_rate": ["range_rate", "range_rate_m_s"],
}
_SPEEDS = {
    f"{unit}/s": factor
    for unit, factor in (METRES_PER | {"dm": 0.1, "um": 1e-6, "µm": 1e-6}).items()
}
_VELOCITIES = ["vx", "vy", "vz"]
_SAME_POSITION_M, _SAME_RATE_M_S = 10.0, 1e-4


class Records(NamedTuple):
    """Both by seconds of GPS time."""

    values: pd.DataFrame
    files: pd.Series


def read_orbit(sources: list[OrbitFile], study: TableFormat, notes: list[str]) -> Records:
    """States; velocities are NaN if there are none."""
    parts = []
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        if halves := level1b.split(path):
            times, states = level1b.orbit(path, *halves)
        else:
            table, times = _table(
                path, source.format_within(study), ["x", "y", "z"], _VELOCITIES, notes
            )
            if 0 < sum(name in table for name in _VELOCITIES) < 3:
                problem = "it has only some of the columns vx, vy and vz"
                raise InputError(path, None, problem, "Give all three, or none.")
            states = np.column_stack(
                [
                    *(_lengths(table, axis, source.position_unit) for axis in "xyz"),
                    *(_speeds(table, name, source.velocity_unit) for name in _VELOCITIES),
                ]
            )
        distances = np.linalg.norm(states[:, :3], axis=1)
        if (wrong := (distances < 6.45e6) | (distances > 9e6)).any():
            problem = (
                f"a position is {distances[wrong][0]:,.0f} m from the Earth's centre, which "
                "is no low orbit"
            )
            raise InputError(
                path,
                f"record {wrong.argmax() + 1}",
                problem,
                "Correct it, or set the file's key `position_unit`.",
            )
        parts.append((path, times, np.where(np.isnan(distances)[:, None], np.nan, states)))
    return _joined(parts, _SAME_POSITION_M)


def read_ranging(sources: list[TableSource], study: TableFormat, notes: list[str]) -> Records:
    """Range-rates."""
    parts = []
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        if halves := level1b.split(path):
            times, values = level1b.ranging(path, *halves, notes)
            parts.append((path, times, values[:, 1]))
            continue
        table, times = _table(path, source.format_within(study), [], ["range", "range_rate"], notes)
        if (
            "range_rate" in table
            and not np.isnan(rates := _speeds(table, "range_rate", "m/s")).all()
        ):
            parts.append((path, times, rates))
        elif "range" in table:
            # Each file alone, since a range has a bias of its own.
            ranges = _by_time(path, times, _lengths(table, "range", "m"))
            parts.append((path, *_differentiated(path, ranges, notes)))
        else:
            raise InputError(
                path,
                None,
                "no column named range or range_rate has values",
                "Add one, with any unit in brackets, or list the columns under `header`.",
            )
    return _joined(parts, _SAME_RATE_M_S)


def _differentiated(path: Path, ranges: pd.DataFrame, notes: list[str]) -> tuple[Floats, Floats]:
    if len(ranges) < len(series.NINE_POINTS):
        raise InputError(
            path,
            None,
            "it has too few ranges to differentiate",
            "Give nine or more, or the range_rate.",
        )
    gaps = np.diff(ranges.index, prepend=np.nan).round(3)
    around = pd.Series(gaps).rolling(8)
    steps = around.min().where(around.min() == around.max()).shift(-4).to_numpy()
    notes.append(
        f"{path.name}: the range-rate is the nine-point derivative of its range, "
        f"at {np.nanmedian(gaps):g} s."
    )
    return ranges.index.to_numpy(), series.nine_point(ranges[0].to_numpy(), 1.0) / steps


def _table(
    path: Path, form: TableFormat, required: list[str], optional: list[str], notes: list[str]
) -> tuple[Table, Floats]:
    table = with_whole_times(
        read_table(
            path,
            ["time", *required],
            optional=optional,
            aliases=_HEADINGS,
            others=True,
            form=form,
            notes=notes,
        )
    )
    return table, gps_seconds(table)


def _lengths(table: Table, column: str, usual: str) -> Floats:
    return lengths(
        table, column, usual="km" if table.labels[column].lower().endswith("_km") else usual
    )


def _speeds(table: Table, column: str, usual: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    if (unit := stated_unit(table, column) or usual) not in _SPEEDS:
        raise table.error(
            0, column, f"'{unit}' is no unit of speed", f"State one of {', '.join(_SPEEDS)}."
        )
    return table.numbers(column) * _SPEEDS[unit]


def _by_time(path: Path, times: Floats, values: Floats) -> pd.DataFrame:
    frame = pd.DataFrame(values).assign(time=times.round(3)).drop_duplicates().set_index("time")
    if (twice := frame.index.duplicated()).any():
        raise InputError(
            path,
            f"second {frame.index[twice][0]:.3f}",
            "this time has two different records",
            "Keep one.",
        )
    return frame.sort_index()


def _joined(parts: list[tuple[Path, Floats, Floats]], tolerance: float) -> Records:
    """Daily files may overlap at midnight. The earlier one then counts, if the two agree."""
    frames, files = [], []
    for path, times, values in sorted(parts, key=lambda part: part[1].min()):
        frames.append(frame := _by_time(path, times, values))
        files.append(pd.Series([path] * len(frame), frame.index))
    whole, owners = pd.concat(frames), pd.concat(files)
    is_first = ~whole.index.duplicated()
    kept = Records(whole[is_first].sort_index(), owners[is_first].sort_index())
    again = whole[~is_first]
    # Velocities may be lacking in one file, so only the first three columns are compared.
    differences = (again - kept.values.loc[again.index].to_numpy()).iloc[:, :3].abs().max(axis=1)
    if failing := failing_files(differences.to_numpy(), owners[~is_first], tolerance):
        time = owners[~is_first].eq(failing[0]).idxmax()
        raise InputError(
            failing[0],
            f"second {time:.0f}",
            f"{kept.files[time].name} has other values for the same times",
            "Give the files of one satellite and one frame, each day once.",
        )
    return kept
