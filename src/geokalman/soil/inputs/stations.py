"""Read a station's files, in whichever formats, and join them."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from geokalman.errors import InputError
from geokalman.io.settings import TableFormat
from geokalman.io.sources import locate_all
from geokalman.io.text import decode, read_bytes
from geokalman.soil.inputs.networks import USCRN_ROW, read_ismn, read_uscrn
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import Station
from geokalman.soil.inputs.station_tables import read_station_tables

_SAME_SITE_DEGREES = 0.02


def read_station(
    sources: list[StationFile], study: TableFormat, notes: list[str], with_weather: bool = True
) -> Station:
    parts = [
        part
        for source in sources
        for path in locate_all(source)
        for part in _read_file(path, source, study, notes, with_weather)
    ]
    if odd := next((part for part in parts if part.is_dated != parts[0].is_dated), None):
        raise InputError(
            odd.path,
            None,
            f"it and {parts[0].path.name} mix dates and elapsed days",
            "Use one of the two.",
        )
    placed = [(part.latitude, part.path) for part in parts if part.latitude is not None]
    if placed and max(placed)[0] - min(placed)[0] > _SAME_SITE_DEGREES:
        problem = f"it and {min(placed)[1].name} are of different stations"
        raise InputError(max(placed)[1], None, problem, "Give one station's files in a study.")
    weather = _joined((part.path, *item) for part in parts for item in part.weather.items())
    moisture, temperature = (
        _joined((part.path, *item) for part in parts for item in getattr(part, name))
        for name in ("moisture", "temperature")
    )
    latitude, elevation = (
        next((value for part in parts if (value := getattr(part, name)) is not None), None)
        for name in ("latitude", "elevation")
    )
    rainy = next((part for part in parts if with_weather and "rain" in part.weather), parts[0])
    return Station(
        rainy.path,
        weather,
        sorted(moisture.items()),
        sorted(temperature.items()),
        latitude,
        elevation,
        parts[0].is_dated,
    )


def _read_file(
    path: Path, source: StationFile, study: TableFormat, notes: list[str], with_weather: bool
) -> list[Station]:
    form, data = source.format_within(study), read_bytes(path)
    text = (
        ""
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf", b"\x1f\x8b"))
        else decode(path, data, form.encoding, [])
    )
    if path.suffix.lower() == ".stm":
        return [read_ismn(path, text, notes)]
    if USCRN_ROW.match(text) and not form.header:
        return [read_uscrn(path, notes)]
    return read_station_tables(path, source, form, notes, with_weather)


def _joined(pieces: Iterable[tuple[Path, object, pd.Series]]) -> dict:
    """Files may overlap, as long as they agree."""
    joined: dict[object, pd.Series] = defaultdict(
        lambda: pd.Series(dtype=float, index=pd.DatetimeIndex([]))
    )
    for path, key, piece in pieces:
        if not len(piece := piece.dropna()):
            continue
        whole = pd.concat([joined[key], piece.set_axis(pd.DatetimeIndex(piece.index).as_unit("s"))])
        ranges = whole.groupby(level=0).agg(["min", "max"])
        if len(clashes := ranges.index[ranges["max"] - ranges["min"] > 1e-9]):
            what = f"'{key}'" if isinstance(key, str) else f"the sensor at {key:g} cm"
            raise InputError(
                path,
                f"the time ending {clashes[0]}",
                f"{what} has two different values",
                "Keep one; give twin sensors slightly different depths.",
            )
        joined[key] = ranges["min"]
    return dict(joined)
