"""Read a station's files, in whichever formats, and join them."""

import re
from pathlib import Path

from geokalman.errors import InputError, listing
from geokalman.io.account import Notes, account_of, caution
from geokalman.io.archives import unpacked
from geokalman.io.names import plain_name
from geokalman.io.settings import TableFormat
from geokalman.io.sources import locate_all
from geokalman.io.text import decode
from geokalman.soil.inputs.joining import joined_sensors, joined_weather
from geokalman.soil.inputs.networks import read_ismn, uscrn_form
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import Station, Wanted
from geokalman.soil.inputs.station_tables import read_station_tables

_SAME_SITE_DEGREES = 0.02
_ONLY_FOR_TABLES = (
    *("columns", "depths_cm", "thermometers_cm", "unit", "units", "header", "stamped_at"),
    "running_total",
)


def read_station(
    sources: list[StationFile],
    study: TableFormat,
    notes: list[str],
    with_weather: bool = True,
    with_moisture: bool = True,
) -> Station:
    # The readers look up in the account what is still unread.
    told, wanted = (
        notes if isinstance(notes, Notes) else Notes(),
        Wanted(with_weather, with_moisture),
    )
    files = [(path, source) for source in sources for path in locate_all(source)]
    parts = [part for file in files for part in _read_file(*file, study, told, wanted)]
    parts = parts or [Station(files[0][0])]
    _require_one_station(parts)
    rainy = next((part for part in parts if "rain" in part.weather), parts[0])
    station = Station(
        rainy.path,
        joined_weather(parts, told),
        joined_sensors([(part.path, part.moisture) for part in parts], told, "sensor"),
        joined_sensors([(part.path, part.temperature) for part in parts], told, "thermometer"),
        next((part.latitude for part in parts if part.latitude is not None), None),
        next((part.elevation for part in parts if part.elevation is not None), None),
        parts[0].is_dated,
    )
    if told is not notes:
        notes += told
    return station


def _require_one_station(parts: list[Station]) -> None:
    if odd := next((part for part in parts if part.is_dated != parts[0].is_dated), None):
        problem = f"it and {parts[0].path.name} mix dates and elapsed days"
        raise InputError(odd.path, None, problem, "Use one of the two.")
    placed = sorted((part.latitude, part.path) for part in parts if part.latitude is not None)
    # Another network, whose files have another suffix, has another name for the station.
    named = {plain_name(part.site): part.path for part in parts if part.site}
    if placed and placed[-1][0] - placed[0][0] > _SAME_SITE_DEGREES:
        strangers = [placed[0][1], placed[-1][1]]
    else:
        strangers = list(named.values())
        strangers = [path for path in strangers if path.suffix == strangers[0].suffix]
    if len(strangers) > 1:
        problem = f"it and {strangers[0].name} are of different stations"
        cure = "Give one station's files; in an archive, name its folder with `sheet`."
        raise InputError(strangers[1], None, problem, cure)


def _first_line(members: dict[str, bytes]) -> str:
    """Its ASCII alone, which is much the same in any encoding."""
    start = re.sub(rb"[^ -~\t\r\n]", b"", next(iter(members.values()))[:4000]).decode()
    return next((line for line in start.splitlines() if line.strip() and line[0] != "#"), "")


def _read_file(
    path: Path, source: StationFile, study: TableFormat, notes: list[str], wanted: Wanted
) -> list[Station]:
    form, members = source.format_within(study), unpacked(path)
    files = {path / name if name else path: data for name, data in members.items()}
    series = {own: data for own, data in files.items() if ".stm" in own.name.lower()}
    if not series:
        form = uscrn_form(path, _first_line(members), form)
        return read_station_tables(path, source, form, notes, wanted)
    if idle := [f"`{key}`" for key in _ONLY_FOR_TABLES if getattr(source, key)]:
        caution(notes, path, f"an ISMN file does not use {listing(idle)}")
    if source.sheet:
        series = {own: data for own, data in series.items() if source.sheet in own.parts}
    if not series:
        problem = f"it has no folder or file '{source.sheet}'"
        raise InputError(path, None, problem, "Correct `sheet`, or remove it.")
    if others := [own.name for own in files if own not in series]:
        account_of(notes, path, "ISMN archive").leave(listing(others))
    encoding = form.encoding or "latin-1"  # only a station's name may not be ASCII
    return [
        part
        for own, data in series.items()
        for part in read_ismn(own, decode(own, data, encoding, notes), form, notes, wanted)
    ]
