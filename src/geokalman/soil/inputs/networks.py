"""The files of two networks: USCRN's daily01, and the ISMN's .stm in both layouts."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.errors import InputError, counted, listing
from geokalman.io.settings import TableFormat
from geokalman.io.tables import read_table
from geokalman.soil.inputs.station import DAY, Station

USCRN_ROW = re.compile(r"\s*\d{4,5}\s+\d{8}\s+\S+\s+-?\d+\.\d+\s+-?\d+\.\d+\s")
USCRN_DEPTHS = (5, 10, 20, 50, 100)

_USCRN_COLUMNS = [
    *(
        "wban",
        "date",
        "version",
        "longitude",
        "latitude",
        "tmax",
        "tmin",
        "midrange",
        "tmean",
        "rain",
        "radiation",
    ),
    *("surface_type", "surface_max", "surface_min", "surface_mean", "rh_max", "rh_min", "rh"),
    *(f"{quantity}_{depth}" for quantity in ("theta", "temperature") for depth in USCRN_DEPTHS),
]
_ISMN_WEATHER = {"p": "rain", "ta": "tmean"}
_STAMP = r"\d{4}/\d\d/\d\d \d\d:\d\d"


def read_uscrn(path: Path, notes: list[str]) -> Station:
    table = read_table(path, _USCRN_COLUMNS, form=TableFormat(header=_USCRN_COLUMNS), notes=notes)
    if len(stations := set(table.texts("wban"))) > 1:
        raise InputError(
            path, None, f"it holds the stations {listing(sorted(stations))}", "Keep one in a file."
        )
    ends = pd.DatetimeIndex(table.times("date")) + DAY

    def series(column: str) -> pd.Series:
        values = table.numbers(column)
        return pd.Series(np.where(np.isin(values, (-9999, -99)), np.nan, values), ends)

    weather = {
        name: series(name) for name in ("tmax", "tmin", "tmean", "rain", "rh_max", "rh_min", "rh")
    }
    weather["radiation"] = series("radiation") / 0.0864
    moisture, temperature = (
        [(float(depth), series(f"{name}_{depth}")) for depth in USCRN_DEPTHS]
        for name in ("theta", "temperature")
    )
    return Station(path, weather, moisture, temperature, float(table.numbers("latitude")[0]))


def read_ismn(path: Path, text: str, notes: list[str]) -> Station:
    """The file's name says which variable it holds."""
    rows = [
        (number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()
    ]
    first, has_header = " ".join(rows[0][1]) if rows else "", not re.match(rf"\s*{_STAMP}", text)
    site = re.search(
        r"(?:^| )(-?\d+\.\d+) (-?\d+\.\d+) (-?\d+\.\d+) (-?\d+\.\d+) (-?\d+\.\d+)", first
    )
    named = re.findall(r"_([a-z]{1,4})_-?\d+\.\d+_", path.name)
    variable = (named or re.findall(r"(?:^|_)(ts|ta|p)[_.]", path.name) or ["sm"])[-1]
    if site is None or len(rows) <= has_header or variable not in ("sm", "ts", *_ISMN_WEATHER):
        raise InputError(
            path,
            "line 1",
            "this is no ISMN series of moisture, temperature or rain",
            "Download it again, or leave it out.",
        )
    latitude, longitude, elevation, top, bottom = map(float, site.groups())
    place, records = 2 if has_header else len(first[: site.end()].split()), []
    for number, words in rows[has_header:]:
        try:
            records.append(
                (
                    np.datetime64(f"{words[0].replace('/', '-')}T{words[1]}", "s"),
                    float(words[place]),
                    words[place + 1],
                )
            )
        except (ValueError, IndexError):
            raise InputError(
                path,
                f"line {number}",
                "it lacks a time, a value or a flag",
                "Complete the line or remove it.",
            ) from None
    frame, hours = pd.DataFrame(records, columns=["time", "value", "flag"]), round(longitude / 15)
    if (flagged := ~frame["flag"].isin(["G", "U"])).any():
        notes.append(
            f"{path.name}: {counted(flagged.sum(), 'value')} left out for the flags "
            f"{listing(frame['flag'][flagged].unique())}."
        )
    notes.append(f"{path.name}: its UTC is shifted by {hours:+} h, to local days.")
    notes += [f"{path.name}: it spans {top:g} to {bottom:g} m, and is placed in the middle."] * (
        top != bottom
    )
    values = pd.Series(
        frame["value"].mask(flagged | (frame["value"] < -90)).to_numpy(),
        pd.DatetimeIndex(frame["time"]) + pd.Timedelta(hours=hours),
    )
    at_depth = [(round(50 * (top + bottom), 3), values)]
    weather = {_ISMN_WEATHER[variable]: values} if variable in _ISMN_WEATHER else {}
    return Station(
        path,
        weather,
        at_depth * (variable == "sm"),
        at_depth * (variable == "ts"),
        latitude,
        elevation,
    )
