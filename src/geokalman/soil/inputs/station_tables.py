"""A station in a table: a plain one, a logger's or a network's."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from geokalman.errors import InputError, listing
from geokalman.io.account import Entry, account_of
from geokalman.io.cells import open_sheet, worksheets
from geokalman.io.names import note_lookalikes, plain_name
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, read_table
from geokalman.soil.inputs import dialects, headings
from geokalman.soil.inputs.networks import uscrn_latitude, with_uscrn_hours
from geokalman.soil.inputs.probes import sensors_in
from geokalman.soil.inputs.quantities import WEATHER, weather_in
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import Station, Wanted
from geokalman.soil.inputs.station_columns import StationTable
from geokalman.soil.inputs.station_times import period_ends

_OVERFLOWS = ["INF", "-INF", "+INF"]


def read_station_tables(
    path: Path, source: StationFile, form: TableFormat, notes: list[str], wanted: Wanted
) -> list[Station]:
    times = (source.columns["time"],) if "time" in source.columns else headings.TIME
    tables = (
        read_table(
            path,
            ["time"],
            aliases={"time": times},
            others=True,
            form=form.model_copy(update={"sheet": sheet}),
            notes=notes,
        )
        for sheet in _meter_sheets(path, form, times) or [form.sheet]
    )
    return [_station(table, source, wanted) for table in tables]


def _meter_sheets(path: Path, form: TableFormat, times: tuple[str, ...]) -> list[str | None]:
    """A METER workbook has a worksheet for each configuration of the logger."""

    def is_meter(name: str) -> bool:
        try:
            sheet = open_sheet(path, [times], form.model_copy(update={"sheet": name}), [])
        except InputError:  # as with its sheet of metadata
            return False
        return dialects.has_ports(sheet.above)

    names = [] if form.sheet else worksheets(path)
    return [name for name in names if not name.startswith("Raw") and is_meter(name)]


def _station(table: Table, source: StationFile, wanted: Wanted) -> Station:
    table, dialect = dialects.recognised(table)
    account = account_of(table.notes, table.path, dialect.name)
    for key, label in table.labels.items():
        if not account.entries[table.account_key(key)].is_used:
            account.entries[table.account_key(key)] = Entry(label)
    if dialect in (dialects.TOA5, dialects.METER):
        codes = [*(table.form.missing_values or []), *_OVERFLOWS]
        table = replace(table, form=table.form.model_copy(update={"missing_values": codes}))
    if dialect is dialects.USCRN_HOURLY:
        table = with_uscrn_hours(table)
    ends, is_dated = period_ends(table, dialect, source.stamped_at)
    station = StationTable(table, source, dialect, ends)
    site = _one_site(station)
    weather = weather_in(station) if wanted.weather else {}
    moisture, temperature = sensors_in(station, wanted.moisture)
    idle: list[str] = [name for name in source.columns if name in WEATHER and name not in weather]
    idle += ["running_total"] * (source.running_total is not None and "rain" not in weather)
    if idle:
        station.note(f"its keys for {listing(idle)} are not used: it gives no such weather here")
    is_uscrn = dialect in (dialects.USCRN_DAILY, dialects.USCRN_HOURLY)
    latitude = uscrn_latitude(station) if is_uscrn else None
    return Station(table.path, weather, moisture, temperature, latitude, None, is_dated, site)


def _one_site(station: StationTable) -> str | None:
    """The name that a network gives it."""
    table = station.table
    if not (key := station.find(*headings.SITE.split())):
        return None
    names = sorted(set(table.texts(key)) - {""})
    table.use(key, "station")
    note_lookalikes(table.notes, table.path, names, "stations")
    if len(set(map(plain_name, names))) > 1:
        # In a long table, each depth may have a name of its own.
        depth = station.find("depth")
        rows = pd.DataFrame({"end": station.ends, "depth": table.cells[depth] if depth else ""})
        if station.dialect.is_archive or rows.duplicated().any():
            problem = f"it holds the stations {listing(names)}"
            raise InputError(table.path, None, problem, "Keep one in a file.")
        station.caution(f"the stations {listing(names)} are read as one")
    return names[0].lstrip("0") if names and station.dialect.is_archive else None
