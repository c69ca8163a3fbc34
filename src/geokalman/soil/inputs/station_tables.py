"""A station in a table: a plain one, Campbell's TOA5, or a METER export."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.io.cells import first_rows
from geokalman.io.columns import stated_unit
from geokalman.io.headings import positions
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, read_table
from geokalman.io.text import ascii_digits, tidy
from geokalman.io.time_columns import days_per_unit, with_whole_times
from geokalman.soil.inputs import headings
from geokalman.soil.inputs.quantities import MISSING_CODES, converted, unit_of
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import UNDATED, Station, as_ends

_GOOD_FLAGS = ("", "0", "g", "u", "ok", "good")
_METER_HEADING = re.compile(r"(\S+) (.+)")


def read_station_tables(
    path: Path, source: StationFile, form: TableFormat, notes: list[str], with_weather: bool
) -> list[Station]:
    """A METER workbook has a worksheet for each configuration of the logger."""
    tops, found = (
        {sheet: _around_header(rows) for sheet, rows in first_rows(path, form, 40).items()},
        [],
    )
    for sheet, (ports, _, _) in tops.items():
        is_meter = "".join(ports[1:2]).strip().lower().startswith("port")
        if is_meter and (sheet == form.sheet or not (form.sheet or str(sheet).startswith("Raw"))):
            table = read_table(
                path,
                ["time"],
                aliases={"time": ["Timestamp", "Timestamps"]},
                others=True,
                form=form.model_copy(update={"sheet": sheet}),
                notes=notes,
            )
            found.append(
                _station(
                    _relabelled(table, _meter_labels(table, ports)), source, True, with_weather
                )
            )
    if found:
        return found
    aliases = {
        "time": [source.columns["time"]]
        if "time" in source.columns
        else headings.OTHERS["time"].split()
    }
    table = read_table(path, ["time"], aliases=aliases, others=True, form=form, notes=notes)
    _, header, below = tops.get(form.sheet) or next(iter(tops.values()))
    if is_toa5 := "".join(below[:1]).strip().upper() == "TS":
        units = dict(zip(map(tidy, header), map(tidy, below), strict=False))
        table = _relabelled(
            table,
            {
                key: f"{label} ({units[label]})"
                for key, label in table.labels.items()
                if units.get(label)
            },
        )
    return [_station(table, source, is_toa5, with_weather)]


def _around_header(rows: list[list[str]]) -> tuple[list[str], list[str], list[str]]:
    """A logger's header, with METER's ports two rows above it and Campbell's units below."""
    padded = [[], [], *(row for row in rows if "".join(row).strip()), []]
    for index, row in enumerate(padded):
        if row and tidy(row[0]).lower() in ("timestamp", "timestamps"):
            return padded[index - 2], row, padded[index + 1]
    return [], [], []


def _meter_labels(table: Table, ports: list[str]) -> dict[str, str]:
    """From ' °C Soil Temperature' under 'Port 3' to 'Port 3 Soil Temperature (°C)'."""
    labels = {}
    for key, label in table.labels.items():
        if (
            key.startswith("#")
            and (parts := _METER_HEADING.fullmatch(label))
            and int(key[1:]) < len(ports)
        ):
            in_soil = parts[2].title() in ("Water Content", "Soil Temperature")
            labels[key] = (
                f"{tidy(ports[int(key[1:])]) + ' ' if in_soil else ''}{parts[2]} ({parts[1]})"
            )
    return labels


def _relabelled(table: Table, labels: dict[str, str]) -> Table:
    return replace(table, labels=table.labels | labels)


def _find(table: Table, names: list[str]) -> str | None:
    keys = [key for key in table.labels if key != "time"]
    if len(found := positions(tuple(names), [table.labels[key] for key in keys])) > 1:
        raise table.error(0, keys[found[1]], "two columns have this name", "Rename one.")
    return keys[found[0]] if found else None


def _named(table: Table, heading: str) -> str:
    if not (key := _find(table, [heading, f"{heading} Water Content"])):
        cure = "Correct the name in the study or in the header."
        raise InputError(
            table.path,
            None,
            f"no column is named '{heading}'; the header has {listing(table.labels.values(), 30)}",
            cure,
        )
    return key


def _station(table: Table, source: StationFile, is_logger: bool, with_weather: bool) -> Station:
    usual = {
        name: _find(table, names.split())
        for name, names in (headings.WEATHER | headings.OTHERS).items()
        if name != "time"
    }
    usual |= {
        name: _named(table, heading) for name, heading in source.columns.items() if name != "time"
    }
    keys = {name: key for name, key in usual.items() if key}
    if is_logger:
        codes = [*(table.form.missing_values or []), "INF", "-INF"]
        table = replace(table, form=table.form.model_copy(update={"missing_values": codes}))
    ends, is_dated = _ends(with_whole_times(table), is_logger)
    weather = {
        name: pd.Series(converted(table, keys[name], name, ends), ends)
        for name in headings.WEATHER
        if name in keys and with_weather
    }
    read = _long_sensors if {"depth", "theta"} <= set(keys) else _wide_sensors
    moisture, temperature = read(table, source, keys, ends)
    if (
        "tmax" in weather
        and "tmin" in weather
        and (swapped := (weather["tmax"] < weather["tmin"]).to_numpy()).mean() > 0.1
    ):
        raise table.error(
            int(swapped.argmax()), keys["tmax"], "tmax is below tmin", "Swap the headings."
        )
    if weather:
        others = [
            label for key, label in table.labels.items() if key not in (*keys.values(), "time")
        ]
        taken = (_as_read(table, keys[name], name) for name in weather)
        table.notes.append(
            f"{table.path.name}: weather is read from {listing(taken, 20)}"
            + f"; not from {listing(others)}" * bool(others)
            + "."
        )
    return Station(table.path, weather, moisture, temperature, is_dated=is_dated)


def _as_read(table: Table, key: str, quantity: str) -> str:
    label, unit = table.labels[key], unit_of(table, key, quantity)
    return (
        label
        + f" as {quantity}" * (label != quantity)
        + f" [{unit}]" * (not stated_unit(table, key))
    )


def _ends(table: Table, is_logger: bool) -> tuple[pd.DatetimeIndex, bool]:
    cells = [ascii_digits(cell) for cell in dict.fromkeys(table.texts("time"))]
    if not table.form.date_format and all(
        re.fullmatch(r"\d{0,7}([.,]\d+)?([eE]-?\d+)?", cell) for cell in cells
    ):
        days = table.numbers("time") * days_per_unit(table)
        if not np.nanmax(days, initial=0) < 20_000:
            raise table.error(
                int(np.nanargmax(days)),
                "time",
                "this is too large for elapsed days",
                "For a spreadsheet's dates, set `date_format: excel`.",
            )
        times, is_dated = UNDATED + pd.to_timedelta(days, "D").round("s"), False
    else:
        times, is_dated = pd.DatetimeIndex(table.times("time")), True
    if times.hasnans:
        raise table.error(
            int(times.isna().argmax()), "time", "the time is missing", "Add it, or remove the row."
        )
    if is_logger or not is_dated:
        return times, is_dated
    ends = as_ends(times)
    if (ends != times).any():
        table.note_rows(ends == times, "with a time of day, among dates that stand for whole days")
    return ends, is_dated


Sensors = list[tuple[float, pd.Series]]


def _theta(table: Table, key: str, source: StationFile, flags: str | None) -> Floats:
    values, stated = table.numbers(key, MISSING_CODES), source.unit or stated_unit(table, key)
    if flags:
        flagged = np.array([flag.lower() not in _GOOD_FLAGS for flag in table.texts(flags)])
        table.note_rows(flagged, "with a flag, left out")
        values[flagged] = np.nan
    is_large = bool((values > 1).sum() > 0.5 * (values > 0).sum())
    is_percent = stated == "percent" or "%" in stated or (not stated and is_large)
    if stated and (values > 0).any() and is_large != is_percent:
        raise table.error(
            0,
            key,
            f"its values are not in '{stated}'",
            "Correct the heading, or set the file's key `unit`.",
        )
    like_fractions = (values > 0.02) & (values < 0.6)
    if is_percent and like_fractions.sum() > 1 and not ((values >= 0.6) & (values < 3)).any():
        problem = "fractions and percentages seem to be mixed"
        cure = "Write all values one way, or list these under `missing_values`."
        raise table.error(int(like_fractions.argmax()), key, problem, cure)
    table.notes.extend(
        [f"{table.path.name}: '{table.labels[key]}' is read as percent."]
        * (is_percent and not stated)
    )
    return values / (100 if is_percent else 1)


def _long_sensors(
    table: Table, source: StationFile, keys: dict[str, str], ends: pd.DatetimeIndex
) -> tuple[Sensors, Sensors]:
    depths, theta = (
        np.abs(converted(table, keys["depth"], "depth", ends)).round(6),
        _theta(table, keys["theta"], source, keys.get("flag")),
    )
    if np.isnan(depths).any():
        raise table.error(
            int(np.isnan(depths).argmax()), keys["depth"], "the depth is missing", "Add it."
        )
    if table.labels[keys["depth"]].lower() == "depth":
        _require_centimetres(table, keys["depth"], depths)
    warmth = (
        [converted(table, keys["soil_temperature"], "soil_temperature", ends)]
        if "soil_temperature" in keys
        else []
    )
    moisture, *temperature = (
        [(float(depth), pd.Series(values, ends)[depths == depth]) for depth in np.unique(depths)]
        for values in (theta, *warmth)
    )
    return moisture, temperature[0] if temperature else []


def _require_centimetres(table: Table, key: str, depths: Floats) -> None:
    if depths.max() <= 3 and (depths % 1).any():
        raise table.error(
            0,
            key,
            "the depths look like metres",
            "State their unit in the heading, as in `depth (m)` or `theta_0.1m`.",
        )


def _wide_sensors(
    table: Table, source: StationFile, keys: dict[str, str], ends: pd.DatetimeIndex
) -> tuple[Sensors, Sensors]:
    def by_heading(pattern: re.Pattern[str]) -> dict[str, float]:
        matches = {
            key: match
            for key, label in table.labels.items()
            if (match := pattern.fullmatch(ascii_digits(label)))
        }
        if bare := {key: float(match[1]) for key, match in matches.items() if not match[2]}:
            for key in bare:
                if stated_unit(table, key) in headings.UNITS["depth"]:
                    cure = "Join the depth and its unit, as in `theta_100mm`."
                    raise table.error(0, key, "this unit may be the depth's or the values'", cure)
            numbers = np.array(list(bare.values()))
            if not (numbers % 1).any() and (
                numbers.max() < 5 or (np.diff(np.sort(numbers)) == 1).any()
            ):
                # Those are merely numbered.
                matches = {key: match for key, match in matches.items() if key not in bare}
            else:
                _require_centimetres(table, next(iter(bare)), numbers)
        return {
            key: round(float(match[1]) * headings.UNITS["depth"][(match[2] or "cm").lower()][0], 6)
            for key, match in matches.items()
        }

    depths = {
        _named(table, heading): depth for heading, depth in source.depths_cm.items()
    } or by_heading(headings.MOISTURE_AT_DEPTH)
    if unplaced := [
        label
        for key, label in table.labels.items()
        if key not in depths and headings.MOISTURE_WITHOUT_DEPTH.search(label)
    ]:
        table.notes.append(
            f"{table.path.name}: without a depth in the file's key `depths_cm`, and not "
            f"read: {listing(unplaced)}."
        )
    thermometers = by_heading(headings.TEMPERATURE_AT_DEPTH) | (
        {keys["soil_temperature"]: 0.0} if "soil_temperature" in keys else {}
    )
    thermometers |= {
        key: depth
        for port, depth in source.depths_cm.items()
        if (key := _find(table, [f"{port} Soil Temperature"]))
    }
    moisture = [
        (depth, pd.Series(_theta(table, key, source, keys.get("flag")), ends))
        for key, depth in depths.items()
    ]
    return moisture, [
        (depth, pd.Series(converted(table, key, "soil_temperature", ends), ends))
        for key, depth in thermometers.items()
    ]
