"""Read one-axis series, as of pendulums, crack meters and benchmarks, from long or wide tables."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.epochs import row_epochs, time_labels
from geokalman.deformation.inputs.formats import stem_of
from geokalman.deformation.inputs.headings import COMPONENTS, HEADINGS, QUANTITIES
from geokalman.deformation.inputs.rounds import round_starts
from geokalman.deformation.inputs.sensor_names import (
    COUNTER,
    LOADS,
    other_quantity,
    other_unit,
    sensor_name,
    sigma_owner,
    without_depth,
)
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    column_named,
    read_dated_table,
    unread_columns,
)
from geokalman.deformation.network.layout import AXES, VALUE
from geokalman.errors import InputError, listing
from geokalman.io.account import account_of, caution, note, shared_by_readers
from geokalman.io.columns import HEADING, measured, names, rows_by_unit, unit_of
from geokalman.io.headings import parse_heading, positions
from geokalman.io.quantities import DEFAULT, Statement, stated
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts
from geokalman.io.titles import units_in_titles
from geokalman.io.units import unit

_READING, _SIGMA = QUANTITIES["reading"], QUANTITIES["reading_sigma"]
_DATE_HEADING = re.compile(r"\d{4}[-/.]\d\d?([-/.]\d\d?)?([T ].*)?|\d\d?[-/. ]\w+[-/. ]\d{2,4}")
_PLAIN_READINGS = ("value", "reading", "measurement", "result")  # which may be of anything
_NAMELESS = (*HEADINGS["reading"], "height", "elevation")
# In metres: all that a sensor moves, what is finer than any is read, and a change between readings.
_LEAST_RANGE, _FINEST_STEP, _LARGEST_CHANGE = 1e-4, 1e-6, 0.05


def read_sensors(
    path: Path, form: TableFormat, settings: InputSettings, epoch: str, notes: list[str]
) -> pd.DataFrame:
    """A row per reading: line, point, epoch, time, value, sigma_value and its one_axis."""
    table = read_dated_table(path, form, settings.columns, notes, may_be_undated=True)
    point = column_named(table, settings.columns.get("point"), HEADINGS["sensor"])
    table = _with_dates_down(table, point, notes)
    if point is None:
        rows = _from_wide(table, settings, epoch)
    else:
        rows = _from_long(table, point, settings, epoch)
    if rows.empty or rows["epoch"].iloc[0]:
        return rows
    times = rows["time"].to_numpy()
    if point is not None and rows["point"].nunique() > 1:
        times = round_starts(times, pd.factorize(rows["point"])[0], False, path, notes)
    return rows.assign(epoch=time_labels(times), time=times)


def _from_long(table: Table, point: str, settings: InputSettings, epoch: str) -> pd.DataFrame:
    """A column names each row's sensor. A pendulum's two components are two sensors."""
    table.use(point, "sensor")
    columns = _reading_columns(table, settings)
    table = _only_lengths(table, point, columns[0], settings)
    table = replace(table, cells=table.cells | {"point": table.cells[point]})
    times, parts = row_epochs(table, epoch), []
    for column in columns:
        is_component = len(columns) > 1 or _is_component(table, column)
        component = f" {sensor_name(table.labels[column])}" * is_component
        parts.append(_readings(table, column, names(table, point) + component, times, settings))
        table.note_rows(parts[-1][VALUE].isna().to_numpy(), f"without{component or ' a'} reading")
    rows = pd.concat(parts).dropna(subset=VALUE)
    unread = [own for own in unread_columns(table) if not other_quantity(own)]
    consequence = "only one axis is watched; `columns` names the value, or east and north"
    if "value" not in settings.columns:
        caution_unread(table, unread, "", consequence)
    _caution_unread_loads(table, unread_columns(table), settings)
    return _with_plausible_unit(table, rows)


def _is_component(table: Table, column: str) -> bool:
    return any(positions(tuple(own), [table.labels[column]]) for own in COMPONENTS)


def _reading_columns(table: Table, settings: InputSettings) -> list[str]:
    if named := column_named(table, settings.columns.get("value"), []):
        return [named]
    if components := [key for own in COMPONENTS if (key := column_named(table, None, own))]:
        return components
    heights = ["height", "elevation"] if settings.dimensions == 1 else []
    usual = [*heights, *HEADINGS["reading"], *HEADINGS["height"]]
    if column := column_named(table, settings.columns.get("height"), usual):
        return [column]
    unread = [own for own in unread_columns(table) if sigma_owner(own) is None]
    lengths = [own for own in unread if not (other_quantity(own) or other_unit(own))]
    # Several in millimetres are a sensor's components; in metres they may be coordinates.
    are_components = all(unit("mm") in parse_heading(own).units for own in lengths)
    if not lengths or (len(lengths) > 1 and not are_components):
        problem = (
            f"no column is named 'east' or 'value'; the header has {listing(table.labels.values())}"
        )
        cure = (
            "Name the lengths to follow, as in `columns: {east: Rechtswert, north: Hochwert}` or "
            "`columns: {value: Setzung}`. Pressures and flows are not followed."
        )
        raise InputError(table.path, None, problem, cure)
    return [key for key, heading in table.labels.items() if heading in lengths]


def _only_lengths(table: Table, point: str, column: str, settings: InputSettings) -> Table:
    """An owner's database exports all its sensors into one column."""
    sensors = table.cells[point]
    if settings.sensors:
        return table.select(np.isin(sensors, settings.sensors))
    reasons = np.full(len(sensors), "", dtype=object)
    if sensor_name(table.labels[column]).lower() in _PLAIN_READINGS:
        kinds = column_named(table, None, ["kind", "type", "quantity", "parameter", "sensor_type"])
        for key in filter(None, [point, kinds]):
            said = {cell: other_quantity(cell) for cell in set(table.cells[key])}
            found = pd.Series(table.cells[key]).map(said).replace(COUNTER, "")
            reasons = np.where(reasons != "", reasons, found)
    for own in table.unit_columns:
        if column in own.named or column in own.beside or own.is_shared:
            said = {cell: other_unit(f"[{cell}]") for cell in set(table.cells[own.key])}
            units = pd.Series(table.cells[own.key]).map(said).to_numpy()
            reasons = np.where(units == "", reasons, "in " + units)
    left_out = {name: reason for name, reason in zip(sensors, reasons, strict=True) if reason}
    _tell_left_out(table, left_out, all(reasons))
    return table.select(reasons == "")


def _from_wide(table: Table, settings: InputSettings, epoch: str) -> pd.DataFrame:
    """Every column of numbers is a sensor, unless its heading says that it is none."""
    times, parts = row_epochs(table, epoch), []
    columns = _sensor_columns(table, settings)
    for column in columns:
        name = sensor_name(table.labels[column])
        if _is_component(table, column):
            name = f"{stem_of(table.path)} {name}"
        elif len(columns) == 1 and positions(_NAMELESS, [table.labels[column]]):
            name = stem_of(table.path)
        rows = _readings(table, column, np.full(len(table), name, dtype=object), times, settings)
        parts.append(rows.dropna(subset=VALUE))
    if not parts:
        return pd.DataFrame()
    rows = pd.concat(parts)
    if rows.drop_duplicates(["point", "epoch", "time"]).shape[0] < 0.6 * len(rows):
        problem = "most dates come more than once, and no column names the sensors"
        cure = "Name that column, as in `columns: {point: Messstelle}`, or add the times of day."
        raise InputError(table.path, None, problem, cure)
    return _with_plausible_unit(table, rows)


def _sensor_columns(table: Table, settings: InputSettings) -> list[str]:
    if chosen := settings.sensors or list(filter(None, [settings.columns.get("value")])):
        named = (column_named(table, own, []) for own in chosen)
        return list(dict.fromkeys(filter(None, named)))
    numeric, reasons, columns = unread_columns(table), {}, []
    for column, heading in table.labels.items():
        if heading not in numeric or sigma_owner(heading) is not None:
            continue
        foreign = other_unit(heading) or other_unit(f"[{table.unit_row.get(column, '')}]")
        if reason := other_quantity(heading) or (foreign and f"in {foreign}"):
            reasons[heading] = reason
        else:
            columns.append(column)
    _tell_left_out(table, reasons, not columns)
    _caution_unread_loads(table, list(reasons), settings)
    texts = unread_columns(table, numeric=False)
    has_digits = [
        heading
        for column, heading in table.labels.items()
        if heading in texts
        and any(re.fullmatch(r"\W?\d+[.,]\d+\s?\S*", cell) for cell in table.cells[column])
    ]
    consequence = (
        "it is no sensor; take units out of its cells, or list words under `missing_values`"
    )
    caution_unread(table, has_digits, "", consequence)
    if len(set(found := [sensor_name(table.labels[own]) for own in columns])) < len(found):
        twice = next(own for own in found if found.count(own) > 1)
        raise InputError(table.path, None, f"two columns are named '{twice}'", "Rename one.")
    return columns


def _tell_left_out(table: Table, reasons: dict[str, str], is_all: bool) -> None:
    told = listing((f"{name} ({reason})" for name, reason in reasons.items()), 20)
    cure = "If one is a length after all, list those to follow under `sensors`."
    if is_all:
        problem = f"it holds no lengths{f', only {told}' * bool(told)}"
        raise InputError(table.path, None, problem, f"Only lengths are followed. {cure}")
    if reasons:
        is_sure = all(
            own.startswith("in ") or own in (*LOADS, COUNTER, "rain") for own in reasons.values()
        )
        remark = f"left out, as no lengths: {told}; `sensors` lists those to follow"
        (note if is_sure else caution)(table.notes, table.path, remark)


def _caution_unread_loads(table: Table, headings: list[str], settings: InputSettings) -> None:
    if not settings.loads:
        loads = [own for own in headings if other_quantity(own) in LOADS]
        consequence = "its effect can pass for a movement; name the file under `loads` too"
        caution_unread(table, loads, "", consequence)


def _readings(
    table: Table,
    column: str,
    sensors: Texts,
    epochs: tuple[Texts, np.ndarray],
    settings: InputSettings,
) -> pd.DataFrame:
    heading = table.labels[column]
    axes = [
        axis
        for axis in AXES
        if positions((settings.columns.get(axis, axis), *HEADINGS[axis]), [heading])
    ]
    if len(sensor_name(heading)) == 1 and len(table.labels) > 2 and "point" not in table:
        axes = []  # among the sensors A to H
    axis = axes[0] if axes else VALUE
    # A coordinate is in metres, as in any other table.
    default = _unit_of_title(table, column) or stated("m" if axes else "mm", DEFAULT)
    plain = replace(table, labels=table.labels | {column: without_depth(heading)})
    values = measured(plain, column, _READING, default)
    groups = rows_by_unit(plain, column, _READING)
    given = unit_of(plain, column, _READING, default, groups[0][1] if groups else ())
    if given.unit.is_loose and given.origin == HEADING and given.unit.written != "m":
        remark = f"'{heading}' is read in {given.unit} by its last letters; rename it if it is not"
        caution(table.notes, table.path, remark)
    if len(groups) == 1:
        table.use(column, "reading" if axis == VALUE else axis, *given)
    return pd.DataFrame(
        {
            "line": table.lines,
            "point": sensors,
            "epoch": epochs[0],
            "time": epochs[1],
            VALUE: values,
            "sigma_value": _sigmas(table, column, axis, given, settings),
            "one_axis": axis,
            "heading": heading,
            "assumed": str(given.unit) if given.origin == DEFAULT else "",
        }
    )


def _unit_of_title(table: Table, column: str) -> Statement | None:
    said = list({own for own in units_in_titles(table, column, True) if _READING.takes(own)})
    if len(said) == 1 and said[0] in (unit("mm"), unit("cm"), unit("inch")):
        return Statement(said[0], "the title")
    return None


def _sigmas(
    table: Table, column: str, axis: str, given: Statement, settings: InputSettings
) -> Floats:
    name = sensor_name(table.labels[column]).casefold()
    own = [
        key for key, label in table.labels.items() if (sigma_owner(label) or "").casefold() == name
    ]
    usual = [*HEADINGS.get(f"sigma_{axis}", []), *HEADINGS["sigma"]]
    # Of a wide table's many headings, few can be a sigma's.
    labels = {key: own for key, own in table.labels.items() if _may_be_sigma(own, settings)}
    shared = column_named(replace(table, labels=labels), settings.columns.get("sigma"), usual)
    sigma = own[0] if own else shared
    if sigma is None:
        return np.full(len(table), np.nan)
    return measured(table, sigma, _SIGMA, Statement(given.unit, "its reading"))


def _may_be_sigma(heading: str, settings: InputSettings) -> bool:
    return "sigma" in settings.columns or bool(re.match(r"s(ig|t?d|[enhu]\b)", heading, re.I))


def _with_plausible_unit(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Millimetres and metres are told apart by no rule, so a default that looks wrong is said."""
    for assumed, own in rows[rows["assumed"] != ""].groupby("assumed"):
        headings, by_sensor = own["heading"].unique(), own.groupby("point")[VALUE]
        changes = by_sensor.diff().abs().dropna()
        spans = by_sensor.max() - by_sensor.min()
        told = f"no unit is stated for {listing(map(repr, headings), 4)}"
        cure = f"State it, as in `units: {{'{headings[0]}': {'m' if assumed == 'mm' else 'mm'}}}`"
        if assumed == "mm" and 0 < spans.median() < _LEAST_RANGE:
            problem = f"{told}, and in mm it would hardly move ({1000 * spans.median():.2g} mm)"
            is_still = spans.median() < _LEAST_RANGE / 5 and by_sensor.size().median() > 3
            if is_still or changes[changes > 1e-12].min() < 0.99 * _FINEST_STEP:
                raise InputError(table.path, None, problem, f"{cure}.")
            caution(table.notes, table.path, f"{problem}. {cure}, if it is not in mm")
        elif assumed == "m" and changes.median() > _LARGEST_CHANGE:
            problem = f"{told}, and in m it would jump by {changes.median():.2g} m at each reading"
            raise InputError(table.path, None, problem, f"{cure}.")
        else:
            note(table.notes, table.path, f"{told}, so it is read in {assumed}")
    return rows.drop(columns=["heading", "assumed"]).sort_values("line", kind="stable")


def _with_dates_down(table: Table, point: str | None, notes: list[str]) -> Table:
    """A table with a row per benchmark and a column per date becomes a long one."""
    dated = [key for key, heading in table.labels.items() if _DATE_HEADING.fullmatch(heading)]
    if point is None or not dated or "date" in table:
        return table
    for key in dated:
        table.use(key, "readings of that date")
    dates = np.array([table.labels[key] for key in dated], dtype=object)
    cells = {
        point: np.tile(table.cells[point], len(dated)),
        "date": np.repeat(dates, len(table)),
        VALUE: np.concatenate([table.cells[key] for key in dated]),
    }
    labels = {point: table.labels[point], "date": "date", VALUE: VALUE}
    units = {key: own for key, own in (table.form.units or {}).items() if key == VALUE}
    shared_by_readers(notes).unit_keys.update(dict.fromkeys(units, True))
    account_of(notes, table.path, "table with a column per date")
    lines = np.tile(table.lines, len(dated))
    return replace(
        table, lines=lines, cells=cells, labels=labels, unit_keys=units, unit_columns=[], below=[]
    )
