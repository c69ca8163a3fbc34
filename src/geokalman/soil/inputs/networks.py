"""The files of two networks that have no header: USCRN's, and the ISMN's .stm in both layouts."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.errors import InputError, counted, listing
from geokalman.io.account import account_of, caution, note, shared_by_readers
from geokalman.io.columns import measured
from geokalman.io.headings import positions
from geokalman.io.quantities import Field, Quantity, stated
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table
from geokalman.io.zones import offset_text, parse_zone
from geokalman.soil.inputs.quantities import SOIL_TEMPERATURE, THETA, WEATHER
from geokalman.soil.inputs.station import Station, Wanted
from geokalman.soil.inputs.station_columns import FORMAT, RARE, StationTable

_USCRN_ROW = re.compile(
    r"\s*(\d{4,5}\s+\d{6}(\d\d)?(\s+\d{1,4}\s+\d{8}\s+\d{1,4})?\s+\S+\s+-?\d+\.\d+\s+-?\d+\.\d+\s.*)"
)
_SOIL = [f"SOIL_{name}_{cm}" for name in ("MOISTURE", "TEMP") for cm in (5, 10, 20, 50, 100)]
_DAILY = (
    "WBANNO LST_DATE CRX_VN LONGITUDE LATITUDE T_DAILY_MAX T_DAILY_MIN T_DAILY_MEAN T_DAILY_AVG "
    "P_DAILY_CALC SOLARAD_DAILY SUR_TEMP_DAILY_TYPE SUR_TEMP_DAILY_MAX SUR_TEMP_DAILY_MIN "
    "SUR_TEMP_DAILY_AVG RH_DAILY_MAX RH_DAILY_MIN RH_DAILY_AVG"
)
_HOURLY = (
    "WBANNO UTC_DATE UTC_TIME LST_DATE LST_TIME CRX_VN LONGITUDE LATITUDE T_CALC T_HR_AVG T_MAX "
    "T_MIN P_CALC SOLARAD SOLARAD_FLAG SOLARAD_MAX SOLARAD_MAX_FLAG SOLARAD_MIN SOLARAD_MIN_FLAG "
    "SUR_TEMP_TYPE SUR_TEMP SUR_TEMP_FLAG SUR_TEMP_MAX SUR_TEMP_MAX_FLAG SUR_TEMP_MIN "
    "SUR_TEMP_MIN_FLAG RH_HR_AVG RH_HR_AVG_FLAG"
)
_SUBHOURLY_WIDTH = 23
_LATITUDE = Quantity("latitude", "deg", (-90, 90))

_ISMN_READ = {"sm": THETA, "ts": SOIL_TEMPERATURE, "p": WEATHER["rain"], "ta": WEATHER["tmean"]}
_ISMN_WEATHER = {"p": "rain", "ta": "tmean"}
_ISMN_UNREAD = {
    "su": "matric potential",
    "sd": "snow depth",
    "sweq": "snow water equivalent",
    "tsf": "surface temperature",
}
_ISMN_NAME = re.compile(r".*_([a-z]{1,4})_(-?\d+\.\d+_-?\d+\.\d+)_?(.*?)(_\d{8}_\d{8})?\.stm", re.I)
_ISMN_SITE = re.compile(r"(?:^|(\S+) )" + " ".join([r"(-?\d+\.\d+)"] * 5))
_STAMP = r"\d{4}/\d\d/\d\d \d\d:\d\d"


def uscrn_form(path: Path, text: str, form: TableFormat) -> TableFormat:
    """With the product's header, if the text is one of USCRN's."""
    if form.header or not (row := _USCRN_ROW.match(text)):
        return form
    if not row[2] or (row[3] and len(row[1].split()) == _SUBHOURLY_WIDTH):
        problem = f"this is USCRN's {'subhourly' if row[2] else 'monthly'} product"
        raise InputError(path, None, problem, "Use daily01 or hourly02.")
    header = (
        [*_HOURLY.split(), *_SOIL]
        if row[3]
        else [*_DAILY.split(), *(f"{name}_DAILY" for name in _SOIL)]
    )
    fixed = {"header": header, "date_format": None, "calendar": None, "decimal": "."}
    return form.model_copy(update=fixed)


def with_uscrn_hours(table: Table) -> Table:
    """Local standard time, with the offset that the columns of UTC show."""
    keys, labels = list(table.labels), list(table.labels.values())
    stamps = {}
    for clock in ("LST", "UTC"):
        found = [
            keys[at] for part in ("DATE", "TIME") for at in positions((f"{clock}_{part}",), labels)
        ]
        if len(found) == 2:
            days, hours = (table.texts(key) for key in found)
            stamps[clock] = [f"{day}T{hour:0>4}" for day, hour in zip(days, hours, strict=True)]
            for key in found:
                table.use(key, "local standard time" if clock == "LST" else "its offset from UTC")
    if "LST" not in stamps:
        return table
    offset = ""
    if "UTC" in stamps:
        firsts = pd.to_datetime([stamps["LST"][0], stamps["UTC"][0]], errors="coerce")
        if not firsts.hasnans:
            offset = f"{round((firsts[0] - firsts[1]).total_seconds() / 3600):+03}00"
    cells = np.array([stamp + offset for stamp in stamps["LST"]], object)
    return replace(table, cells=table.cells | {"time": cells})


def uscrn_latitude(station: StationTable) -> float | None:
    if not (key := station.find("latitude")):
        return None
    values = measured(station.table, key, _LATITUDE, stated("deg", FORMAT))
    return next((float(value) for value in values if not np.isnan(value)), None)


def read_ismn(
    path: Path, text: str, form: TableFormat, notes: list[str], wanted: Wanted
) -> list[Station]:
    """The file's name says which variable and probe it holds. An unneeded one gives nothing."""
    named, account = _ISMN_NAME.match(path.name), account_of(notes, path, "ISMN")
    variable = named[1] if named else ["sm", *re.findall(r"(?:^|_)(ts|ta|p)[_.]", path.name)][-1]
    is_wanted = wanted.weather if variable in _ISMN_WEATHER else wanted.moisture or variable == "ts"
    if variable not in _ISMN_READ or not is_wanted:
        known = _ISMN_READ[variable].meaning if variable in _ISMN_READ else ""
        account.leave(variable, _ISMN_UNREAD.get(variable, known))
        return []
    rows = [(line, row.split()) for line, row in enumerate(text.split("\n"), 1) if row.strip()]
    first = " ".join(rows[0][1]) if rows else ""
    site, has_header = _ISMN_SITE.search(first), not re.match(_STAMP, first)
    if site is None or len(rows) <= has_header:
        problem = "this is no ISMN series of moisture, temperature or rain"
        raise InputError(path, "line 1", problem, "Download it again, or leave it out.")
    latitude, longitude, elevation, top, bottom = map(float, site.groups()[1:])
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(path, "line 1", "this place is not on Earth", "Correct it.")
    records = _ismn_records(
        path, rows[has_header:], 2 if has_header else len(first[: site.end()].split())
    )
    depth = round(50 * (top + bottom), 3)
    quantity = _ISMN_READ[variable]
    if variable not in _ISMN_WEATHER:
        quantity = quantity.named(f"{quantity.meaning} at {depth:g} cm")
        if top != bottom:
            note(notes, path, f"it spans {top:g} to {bottom:g} m, and is placed in the middle")
    clock = _local_clock(form, longitude, notes)
    if clock:
        note(notes, path, f"its UTC is shifted to {offset_text(clock)}, for local days")
    account.use("date and time", "the end of each row's period", "UTC", FORMAT)
    account.use("header", "station, latitude, longitude, elevation and depth")
    field = Field(
        path, variable, notes, lambda row: f"line {records['line'][row]}", form.missing_values
    )
    values = pd.Series(
        _ismn_values(field, records, quantity),
        pd.DatetimeIndex(records["time"]) + clock,
        name=(named[3] if named else "probe") + f" to {bottom:g} m" * (top != bottom),
    )
    return [
        Station(
            path,
            {_ISMN_WEATHER[variable]: values} if variable in _ISMN_WEATHER else {},
            [(depth, values)] * (variable == "sm"),
            [(depth, values)] * (variable == "ts"),
            latitude,
            elevation if elevation > -99 else None,
            site=site[1],
        )
    ]


def _ismn_records(path: Path, rows: list[tuple[int, list[str]]], place: int) -> pd.DataFrame:
    records = []
    for line, words in rows:
        try:
            time = np.datetime64(f"{words[0].replace('/', '-')}T{words[1]}", "s")
            records.append((line, time, float(words[place]), words[place + 1]))
        except (ValueError, IndexError):
            problem = "it lacks a time, a value or a flag"
            raise InputError(path, f"line {line}", problem, "Complete or remove it.") from None
    return pd.DataFrame(records, columns=["line", "time", "value", "flag"])


def _ismn_values(field: Field, records: pd.DataFrame, quantity: Quantity) -> np.ndarray:
    account = account_of(field.notes, field.path)
    account.use("ISMN flag", "only G and U are kept")
    account.leave("provider's flag")
    if (flagged := ~records["flag"].isin(["G", "U"])).any():
        count, flags = counted(flagged.sum(), "value"), listing(records["flag"][flagged].unique())
        note(field.notes, field.path, f"{count} left out for the flags {flags}")
    values = field.measured(
        records["value"].mask(flagged).to_numpy(),
        replace(quantity, tolerated=0.5 if quantity.tolerated > RARE else RARE),
        stated(quantity.unit, FORMAT),
    )
    if (impossible := quantity.is_impossible(values)).any():
        count = counted(impossible.sum(), "impossible value")
        caution(field.notes, field.path, f"{count} without a flag, left out")
    return np.where(impossible, np.nan, values)


def _local_clock(form: TableFormat, longitude: float, notes: list[str]) -> timedelta:
    """The study's, else the standard time of `timezone`, else that of the longitude."""
    study = shared_by_readers(notes)
    if study.clock is None and form.timezone:
        zone = parse_zone(form.timezone)
        study.clock = min(
            zone.utcoffset(datetime(2020, month, 1)) or timedelta() for month in (1, 7)
        )
    elif study.clock is None:
        study.clock = timedelta(hours=round(((longitude + 180) % 360 - 180) / 15))
    return study.clock
