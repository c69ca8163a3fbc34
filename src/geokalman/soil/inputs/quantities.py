"""The columns of weather in our units, or the reason why their values cannot be right."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.io.columns import datum_of, field_of
from geokalman.io.headings import parse_heading
from geokalman.io.quantities import DEFAULT, Quantity, stated
from geokalman.soil.inputs import gauges, headings
from geokalman.soil.inputs.dialects import ANYWHERE, Rule
from geokalman.soil.inputs.station_columns import RARE, StationTable

_WATER = Quantity("rain", "mm", (0, 2000), codes=(999, 999.9, 999.99, 9999), over_period=True)
_AIR = Quantity("air temperature", "degC", (-90, 60))
_HUMIDITY = Quantity("relative humidity", "%", (0, 110), shares_unit=False)
_LEVEL_CODES = (-99, -99.9, -999, -999.9, 999, 999.9, 9999, -6999, 6999, -7999, 7999)

WEATHER = {
    "rain": _WATER,
    "irrigation": _WATER.named("irrigation"),
    "et0": Quantity("reference evaporation", "mm", (-2, 30), over_period=True),
    "tmax": _AIR.named("highest air temperature"),
    "tmin": _AIR.named("lowest air temperature"),
    "tmean": _AIR,
    "rh_max": _HUMIDITY.named("highest relative humidity"),
    "rh_min": _HUMIDITY.named("lowest relative humidity"),
    "rh": _HUMIDITY,
    "wind": Quantity("wind speed", "m/s", (0, 80)),
    "radiation": Quantity("solar radiation", "W/m2", (-30, 1600), over_period=True),
    "sunshine": Quantity("duration of sunshine", "h", (0, 24)),
    "bottom_head": Quantity("pressure head at the bottom", "cm", (-1e7, 1e7), shares_unit=False),
    "water_table": Quantity(
        "depth of the water table", "cm", (-1e7, 1e7), _LEVEL_CODES, shares_unit=False
    ),
}
# Impossible readings are counted and left out when they are averaged.
THETA = Quantity("water content", "m3/m3", (0, 1), has_remarks=True, tolerated=1.0)
SOIL_TEMPERATURE = Quantity("soil temperature", "degC", (-60, 80), tolerated=RARE)

_BRIGHTEST_DAY = 600.0  # W/m2
_FULLEST_GAUGE = 1e5  # mm
_FROM_THE_GROUND = re.compile(r"below|unter|u\.|b\.?g|bls|mv|.*(ground|surface)", re.I)


def weather_in(station: StationTable) -> dict[str, pd.Series]:
    keys = {role: key for role in WEATHER if (key := _column(station, role))}
    values = {role: _values(station, key, role) for role, key in keys.items()}
    if "tmax" in keys and "tmin" in keys:
        swapped = values["tmax"] < values["tmin"]
        if swapped.mean() > 0.1:
            row = int(swapped.argmax())
            raise station.table.error(row, keys["tmax"], "tmax is below tmin", "Swap the headings.")
    for role, pattern in headings.LIKE_WEATHER.items():
        like = [label for label in station.unread.values() if pattern.search(label)]
        is_needless = role != "irrigation" and "et0" in keys
        if like and not (is_needless or role in keys or f"{role}_max" in keys):
            tell = station.caution if role == "irrigation" else station.note
            tell(f"'{like[0]}' is not read; if it is the {role}, name it under `columns`")
    return {role: station.series(keys[role], values[role]) for role in keys}


def _column(station: StationTable, role: str) -> str | None:
    """The one that the study names, else the format's, else one with a usual name."""
    if heading := {str(name): own for name, own in station.source.columns.items()}.get(role):
        return station.named(heading)
    return (
        _by_rules(station, station.dialect.rules, role)
        or _by_usual_name(station, role)
        or _by_rules(station, ANYWHERE, role)
    )


def _by_rules(station: StationTable, rules: tuple[Rule, ...], role: str) -> str | None:
    for rule in (rule for rule in rules if rule.role == role):
        if keys := [key for key, label in station.labels.items() if rule.match(label)]:
            return _fullest(station, keys, role)
    return None


def _by_usual_name(station: StationTable, role: str) -> str | None:
    names = headings.WEATHER[role].split()
    key = station.find(*names)
    if not key or station.labels[key] in station.source.columns.values():
        return None
    if re.sub(r"[\W_]", "", station.labels[key].lower()) in (
        name.replace("_", "") for name in names
    ):
        return key
    # The last word of wind_deg or solar_rad is part of another name.
    units = parse_heading(station.labels[key]).units
    is_namesake = units and all(unit.is_loose and not WEATHER[role].takes(unit) for unit in units)
    return None if is_namesake else key


def _fullest(station: StationTable, keys: list[str], role: str) -> str:
    def count(key: str) -> int:
        return int((pd.to_numeric(station.table.cells[key], errors="coerce") > -99).sum())

    best = max(keys, key=count)
    if len(keys) > 1:
        station.note(
            f"of {len(keys)} columns of {WEATHER[role].meaning}, '{station.labels[best]}' has the "
            "most values and is read; `columns` chooses another"
        )
    return best


def _values(station: StationTable, key: str, role: str) -> Floats:
    quantity = replace(WEATHER[role], tolerated=RARE * station.dialect.is_archive)
    if role == "rain":
        wide = replace(quantity, possible=(0, _FULLEST_GAUGE))
        values = station.only_possible(key, station.values(key, role, wide), wide)
        values = gauges.amounts(station, key, values)
    else:
        default = stated("MJ/m2", DEFAULT) if role == "radiation" else None
        values = station.values(key, role, quantity, default)
        values = station.only_possible(key, values, quantity)
    if (wrong := _implausible(role, values, station.days)).any():
        row, field = int(wrong.argmax()), field_of(station.table, key)
        problem = f"{station.table.cells[key][row]} cannot be the {quantity.meaning} in its unit"
        raise field.error(row, problem, field.cure)
    if role == "bottom_head":
        station.table.note_rows(values == -999, "with a head of -999 cm, which is used as it is")
    datum = datum_of(station.with_units(key, role), key) if role == "water_table" else ""
    if datum and not _FROM_THE_GROUND.match(datum):
        problem = f"it is a level '{datum}', and the height of the ground is not known"
        raise station.table.error(0, key, problem, "Give the depth below the ground.")
    return values


def _implausible(role: str, values: Floats, days: Floats) -> Flags:
    """What a single value may be, but not a whole day's or a whole column's."""
    if role == "radiation":
        return (days == 1) & (values > _BRIGHTEST_DAY)
    if role.startswith("rh") and np.nanmax(values, initial=0) <= 1.1:
        return values > 0
    if role == "et0" and np.nansum(values) < 0:
        return values < 0
    return WEATHER[role].is_impossible(values)
