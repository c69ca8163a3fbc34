"""The columns of a station's table that hold water contents and soil temperatures."""

import re

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import listing
from geokalman.io.columns import statements
from geokalman.io.headings import parse_heading
from geokalman.io.quantities import DEFAULT, SIZE, Quantity, stated
from geokalman.soil.inputs import headings
from geokalman.soil.inputs.headings import Depth, depth_in
from geokalman.soil.inputs.quantities import SOIL_TEMPERATURE, THETA
from geokalman.soil.inputs.sensors import FREEZING
from geokalman.soil.inputs.station import Sensors
from geokalman.soil.inputs.station_columns import StationTable

_DEPTH = Quantity("depth", "cm", shares_unit=False)
_GOOD_FLAGS = ("", "0", "g", "u", "ok", "good")
_BY_MASS = re.compile(r"(?<![a-z])k?g ?/ ?k?g|k?g k?g-1|gravimetric", re.I)
_LOWEST_AIR = 100.0  # cm: temp_2m is the air's, and temp_5cm the soil's


def sensors_in(station: StationTable, with_moisture: bool) -> tuple[Sensors, Sensors]:
    """Water contents and temperatures, from a row for each depth or from a column for each."""
    named = {str(role): heading for role, heading in station.source.columns.items()}
    keys = {
        role: station.named(named[role]) if role in named else station.find(*names.split())
        for role, names in headings.SENSORS.items()
    }
    depth, theta, flag, warmth = keys.values()
    if depth and theta:
        return _long(station, depth, theta if with_moisture else None, flag, warmth)
    depths = _moisture_depths(station)
    if with_moisture and ("depth" in named or ("theta" in named and theta not in depths)):
        station.caution("`columns` names only one of depth and theta, which is of no use alone")
    moisture = [
        (
            cm,
            station.series(key, _theta(station, key, flag, f" at {cm:g} cm"), _probe(station, key)),
        )
        for key, cm in depths.items()
        if with_moisture
    ]
    thermometers = ({warmth: 0.0} if warmth else {}) | _thermometer_depths(station, depths)
    temperature = [
        (cm, station.series(key, _warmth(station, key, f" at {cm:g} cm"), _probe(station, key)))
        for key, cm in thermometers.items()
    ]
    if with_moisture:
        _tell_unplaced(station, bool(thermometers))
    return moisture, temperature


def _probe(station: StationTable, key: str) -> str:
    """Its name, which is the same in files of different units."""
    return parse_heading(station.labels[key]).stem


def _long(
    station: StationTable, depth: str, theta: str | None, flag: str | None, warmth: str | None
) -> tuple[Sensors, Sensors]:
    depths = np.abs(station.values(depth, "depth", _DEPTH)).round(6)
    if np.isnan(depths).any():
        row = int(np.isnan(depths).argmax())
        raise station.table.error(row, depth, "the depth is missing", "Add it.")
    if not statements(station.with_units(depth, "depth"), depth, _DEPTH):
        _require_centimetres(station, depth, depths)
    for name in ("depths_cm", "thermometers_cm"):
        if getattr(station.source, name):
            station.caution(f"`{name}` is not used, since '{station.labels[depth]}' gives depths")

    def by_depth(key: str, values: Floats) -> Sensors:
        series = station.series(key, values, _probe(station, key))
        return [(float(cm), series[depths == cm]) for cm in np.unique(depths)]

    return (
        by_depth(theta, _theta(station, theta, flag)) if theta else [],
        by_depth(warmth, _warmth(station, warmth)) if warmth else [],
    )


def _warmth(station: StationTable, key: str, where: str = "") -> Floats:
    quantity = SOIL_TEMPERATURE.named(SOIL_TEMPERATURE.meaning + where)
    return station.only_possible(key, station.values(key, "soil_temperature", quantity), quantity)


def _theta(station: StationTable, key: str, flag: str | None, where: str = "") -> Floats:
    table, quantity = station.with_units(key, "theta"), THETA.named(THETA.meaning + where)
    said = " ".join([table.labels[key], table.unit_row.get(key, ""), table.unit_keys.get(key, "")])
    if _BY_MASS.search(said):
        problem = "this water content is by mass, not by volume"
        raise table.error(0, key, problem, "Multiply it by the bulk density.")
    written = table.numbers(key)
    written = written[(written > 0) & (written < 999)]
    is_large = (written > 1).sum() > len(written) / 2
    default = stated("%", SIZE) if is_large else stated("m3/m3", DEFAULT)
    also = [stated(station.source.unit, "the key `unit`")] if station.source.unit else []
    values = station.values(key, "theta", quantity, default, also)
    if flag:
        flagged = np.array([cell.lower() not in _GOOD_FLAGS for cell in table.texts(flag)])
        table.use(flag, "quality flag")
        table.note_rows(flagged, "with a flag, left out")
        values[flagged] = np.nan
    _require_one_scale(station, key, values, is_large)
    return values


def _require_one_scale(station: StationTable, key: str, theta: Floats, is_large: bool) -> None:
    """Percentages that are called fractions exceed 1, and the reverse stay below 0.01."""
    table, wet = station.table, theta[theta > 0]
    is_scaled = bool(np.nansum(theta != table.numbers(key), where=theta > 0))
    if (wet > 1).sum() > len(wet) / 2 or (is_scaled and not is_large):
        problem = f"its values look like {'percentages' if is_large else 'fractions'}"
        cure = "Correct the unit in its heading, or in the key `unit` or `units`."
        raise table.error(0, key, f"{problem}, against its stated unit", cure)
    like_fractions = (theta > 0.0002) & (theta < 0.006)
    if is_large and like_fractions.sum() > 1 and not ((theta >= 0.006) & (theta < 0.03)).any():
        problem = "fractions and percentages seem to be mixed"
        cure = "Write all values one way, or list these under `missing_values`."
        raise table.error(int(like_fractions.argmax()), key, problem, cure)


def _moisture_depths(station: StationTable) -> dict[str, float]:
    given = station.source.depths_cm
    if given:
        return {station.named(heading, "Water Content"): cm for heading, cm in given.items()}
    return _by_format(station, "theta") or _in_cm(station, _by_heading(station, headings.MOISTURE))


def _thermometer_depths(station: StationTable, sensors: dict[str, float]) -> dict[str, float]:
    def is_in_soil(depth: Depth) -> bool:
        is_beside_sensor = depth.cm in sensors.values() and depth.unit != "m"
        return is_beside_sensor or (bool(depth.unit) and depth.cm < _LOWEST_AIR)

    unsure = _by_heading(station, headings.ANY_TEMPERATURE)
    found = _by_format(station, "soil_temperature") or (
        {key: depth.cm for key, depth in unsure.items() if is_in_soil(depth)}
        | _in_cm(station, _by_heading(station, headings.SOIL_TEMPERATURE))
    )
    for port, cm in station.source.depths_cm.items():
        if key := station.find(f"{port} Soil Temperature"):
            found[key] = cm
    for heading, cm in station.source.thermometers_cm.items():
        found[station.named(heading, "Soil Temperature")] = cm
    return found


def _by_format(station: StationTable, role: str) -> dict[str, float]:
    depths = {}
    for key, label in station.labels.items():
        if found := station.rule(key, role).match(label):
            for unit, number in found.groupdict().items():
                depths[key] = Depth(float(number), unit).cm
    return depths


def _by_heading(station: StationTable, name: str) -> dict[str, Depth]:
    return {key: depth for key, label in station.labels.items() if (depth := depth_in(label, name))}


def _in_cm(station: StationTable, depths: dict[str, Depth]) -> dict[str, float]:
    """Numbers without a unit are centimetres, unless they merely count the sensors."""
    bare = {key: depth.number for key, depth in depths.items() if not depth.unit}
    for key in bare:
        if any(_DEPTH.takes(unit) for unit in parse_heading(station.labels[key]).units):
            cure = "Join the depth and its unit, as in `theta_100mm`."
            raise station.table.error(0, key, "this unit may be the depth's or the values'", cure)
    if bare:
        numbers = np.sort(list(bare.values()))
        if not (numbers % 1).any() and (numbers[-1] < 5 or (np.diff(numbers) == 1).any()):
            return {key: depth.cm for key, depth in depths.items() if key not in bare}
        _require_centimetres(station, next(iter(bare)), numbers)
    return {key: depth.cm for key, depth in depths.items()}


def _require_centimetres(station: StationTable, key: str, depths: Floats) -> None:
    if depths.max() <= 3 and (depths % 1).any():
        cure = "State their unit in the heading, as in `depth (m)` or `theta_0.1m`."
        raise station.table.error(0, key, "the depths look like metres", cure)


def _tell_unplaced(station: StationTable, has_thermometer: bool) -> None:
    unread = station.unread
    flags = {key: label for key, label in unread.items() if headings.LIKE_FLAG.search(label)}
    others = {key: label for key, label in unread.items() if key not in flags}
    if unplaced := [label for label in others.values() if headings.LIKE_MOISTURE.search(label)]:
        # Whoever gives some depths has chosen among the sensors.
        tell = station.note if station.source.depths_cm else station.caution
        tell(f"without a depth in the file's key `depths_cm`, and not read: {listing(unplaced)}")
    for key, label in others.items():
        if headings.LIKE_THERMOMETER.search(label) and not has_thermometer:
            degrees = pd.to_numeric(station.table.cells[key], errors="coerce")
            if ((degrees < FREEZING) & (degrees > SOIL_TEMPERATURE.possible[0])).any():
                station.caution(
                    f"'{label}' shows frost, but is not read; give its depth in the file's key "
                    "`thermometers_cm`"
                )
    read = {label for key, label in station.labels.items() if key not in unread}
    for key, label in flags.items():
        owner = headings.LIKE_FLAG.sub("", label)
        is_of_sensor = owner in read and headings.LIKE_MOISTURE.search(owner)
        if is_of_sensor and len(set(station.table.cells[key])) > 1:
            station.caution(f"the flags in '{label}' are not applied; empty the bad readings")
