"""Read orbits and ranging, in whichever format, as series in seconds of GPS time."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.gravity import series
from geokalman.gravity.inputs import level1b
from geokalman.gravity.inputs.settings import OrbitFile
from geokalman.gravity.orbits.frames import GPS_EPOCH
from geokalman.io.columns import METRES_PER, lengths, stated_unit
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table, read_table
from geokalman.io.time_columns import with_whole_times

_HEADINGS = {
    "time": ["gps_time", "timestamp", "datetime", "date", "time", "t", "t_s", "seconds"],
    **{axis: [axis, f"{axis}_m", f"{axis}_km"] for axis in "xyz"},
    **{f"v{axis}": [f"v{axis}", f"v{axis}_m_s"] for axis in "xyz"},
    "range": ["range", "range_m"],
    "range_rate": ["range_rate", "range_rate_m_s"],
}
_SPEEDS = {
    f"{unit}/s": factor
    for unit, factor in (METRES_PER | {"dm": 0.1, "um": 1e-6, "µm": 1e-6}).items()
}


def read_orbit(
    sources: list[OrbitFile], study: TableFormat, notes: list[str]
) -> tuple[Path, pd.DataFrame]:
    """The first file, and states by time; velocities are NaN if there are none."""
    parts = []
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        if halves := level1b.split(path):
            times, states = level1b.orbit(path, *halves)
        else:
            table, times = _table(
                path, source.format_within(study), ["x", "y", "z"], ["vx", "vy", "vz"], notes
            )
            positions = [
                lengths(
                    table,
                    axis,
                    usual="km"
                    if table.labels[axis].lower().endswith("_km")
                    else source.position_unit,
                )
                for axis in "xyz"
            ]
            states = np.column_stack(
                [*positions, *(_speeds(table, f"v{axis}", source.velocity_unit) for axis in "xyz")]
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
    return _joined(parts)


def read_ranging(
    sources: list[TableSource], study: TableFormat, notes: list[str]
) -> tuple[Path, pd.Series]:
    """The first file, and the range-rate by time."""
    parts = []
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        if halves := level1b.split(path):
            times, values = level1b.ranging(path, *halves, notes)
            parts.append((path, times, values[:, 1]))
            continue
        table, times = _table(path, source.format_within(study), [], ["range", "range_rate"], notes)
        if "range_rate" in table:
            parts.append((path, times, _speeds(table, "range_rate", "m/s")))
        elif "range" in table:
            parts.append(
                (path, *_differentiated(*_joined([(path, times, lengths(table, "range"))]), notes))
            )
        else:
            raise InputError(
                path,
                None,
                "no column is named range or range_rate",
                "Add one, or list the columns under `header`.",
            )
    path, rows = _joined(parts)
    return path, rows[0]


def _differentiated(path: Path, ranges: pd.DataFrame, notes: list[str]) -> tuple[Floats, Floats]:
    if len(ranges) < len(series.NINE_POINTS):
        raise InputError(
            path,
            None,
            "it has too few ranges to differentiate",
            "Give nine or more, or the range_rate.",
        )
    gaps = np.diff(ranges.index, prepend=np.nan).round(3)
    step = float(np.nanmedian(gaps))
    is_even = pd.Series(gaps == step).rolling(8).sum().shift(-4).to_numpy() == 8
    notes.append(
        f"{path.name}: the range-rate is the nine-point derivative of its range, at {step:g} s."
    )
    return ranges.index.to_numpy(), np.where(
        is_even, series.nine_point(ranges[0].to_numpy(), step), np.nan
    )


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
    if (
        not form.date_format
        and pd.to_numeric(pd.Series(table.texts("time")[:20]), errors="coerce").notna().all()
    ):
        if stated_unit(table, "time") not in ("", "s"):
            raise table.error(
                0,
                "time",
                "numbers must be seconds",
                "Give seconds of GPS time since 2000-01-01 12:00, or dates.",
            )
        times = table.numbers("time")
    elif re.search(r"(Z|UTC|[+-]\d\d:\d\d)$", table.texts("time")[0]):
        raise table.error(
            0,
            "time",
            "these times are UTC or local",
            "Give GPS time, which is 18 s ahead of UTC since 2017, without a zone.",
        )
    else:
        times = (table.times("time") - GPS_EPOCH) / np.timedelta64(1, "s")
    if np.isnan(times).any():
        raise table.error(
            int(np.isnan(times).argmax()),
            "time",
            "the time is missing",
            "Add it, or remove the row.",
        )
    return table, times


def _speeds(table: Table, column: str, usual: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    if (unit := stated_unit(table, column) or usual) not in _SPEEDS:
        raise table.error(
            0, column, f"'{unit}' is no unit of speed", f"State one of {', '.join(_SPEEDS)}."
        )
    return table.numbers(column) * _SPEEDS[unit]


def _joined(parts: list[tuple[Path, Floats, Floats]]) -> tuple[Path, pd.DataFrame]:
    """Daily files may overlap at midnight, and then the earlier one counts."""
    frames = []
    for path, times, values in sorted(parts, key=lambda part: part[1].min()):
        frame = pd.DataFrame(values).assign(time=times.round(3)).drop_duplicates().set_index("time")
        if (twice := frame.index.duplicated()).any():
            raise InputError(
                path,
                f"second {frame.index[twice][0]:.3f}",
                "this time has two different records",
                "Keep one.",
            )
        frames.append(frame)
    whole = pd.concat(frames)
    return parts[0][0], whole[~whole.index.duplicated()].sort_index()
