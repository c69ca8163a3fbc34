"""Read a table of observations: a sighting, a line, a vector or a single value in each row."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.angles import angle_unit_of, read_angles, refuse_german_grad
from geokalman.deformation.inputs.epochs import row_epochs
from geokalman.deformation.inputs.gsi import UNNAMED
from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.inputs.sightings import HEIGHTS, VALUES, derived, one_row_per_reading
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    has_columns,
    lacks_column,
    mark_unread_numbers,
    read_lengths,
    read_survey_table,
    unread_columns,
)
from geokalman.deformation.inputs.ties import (
    GEOCENTRIC,
    LOCAL,
    has_vectors,
    line_sizes,
    read_vectors,
)
from geokalman.deformation.inputs.weather import weather_of
from geokalman.deformation.network.layout import (
    ANGLE,
    HEIGHT_DIFFERENCE,
    HORIZONTAL,
    KINDS,
    SIGHTING_KINDS,
    SLOPE,
    VECTOR,
    ZENITH,
)
from geokalman.errors import InputError, listing
from geokalman.io.account import note
from geokalman.io.columns import field_of, keywords, measured, names, rows_by_unit, unit_of
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.tables import Table, Texts
from geokalman.io.units import unit

_ANGLES = ("angle", "azimuth")
_OPTIONAL = (
    *("station", "epoch", "date", "clock", "setup", "face", "kind", "value", "sigma"),
    *("backsight", "length", "setups", "prism_constant", "station_east", "station_north"),
    *(*VALUES, *_ANGLES, *HEIGHTS, *LOCAL, *GEOCENTRIC),
)
_KIND_WORDS = {word: kind for kind in (*LOCAL, *_ANGLES, *VALUES) for word in HEADINGS[kind]}
_KIND_WORDS["levelling"] = _KIND_WORDS["leveling"] = "height_difference"
_SAME_STATION = 1.0  # metres by which GeoMoS may update a station's coordinates
_FACES = {"1": "1", "i": "1", "l": "1", "left": "1", "": "1"}
_FACES |= {"2": "2", "ii": "2", "r": "2", "right": "2"}

# By a pattern of headings: what is lost if such a column of numbers is not read.
_TELLING = {
    r"temp|press|ppm|humid|^(t|p|rh)\b": (
        "it does not correct the distances, to which 1 °C is 1 mm per km; `columns` names the "
        "temperature, pressure, humidity and ppm"
    ),
    r"sigma|std|^sd_|^cov|^corr|^[cq]_?[xyz]{2}": (
        "the sigmas are the `instrument`'s; a column `sigma` serves a table with one value per row"
    ),
    r"offset|eccent|const|scale": "no such correction is applied",
}


def read_observation_table(
    path: Path,
    source: Fieldbook,
    settings: InputSettings,
    listed: pd.DataFrame,
    epoch: str,
    notes: list[str],
) -> pd.DataFrame:
    table = _open_table(path, source, settings, notes)
    for key, value in {"epoch": source.epoch, "station": source.station}.items():
        if value and key in table:
            note(notes, path, f"the column '{table.labels[key]}' is used, and not the key `{key}`")
    epochs, times = row_epochs(table, epoch)
    rows = pd.DataFrame(
        {
            "line": table.lines,
            **{name: _heights(table, name) for name in HEIGHTS},
            "prism_constant": measured(table, "prism_constant", QUANTITIES["prism_constant"]),
            "epoch": source.epoch if source.epoch and "epoch" not in table else epochs,
            "time": times,
            "station": _stations(table, source, listed),
            "setup": table.texts("setup") if "setup" in table else "",
            "target": names(table, "target"),
            "second_face": "face" in table and keywords(table, "face", _FACES) == "2",
        }
    )
    usual = source.angle_unit or settings.angle_unit or "gon"
    if not (source.angle_unit or settings.angle_unit):
        refuse_german_grad(table)
    if "kind" in table and "value" in table:
        readings = _from_kinds_and_values(table, rows, usual)
    else:
        readings = _from_columns(table, rows, usual, source, settings)
    readings = _with_row_details(table, readings, settings)
    _caution_unread(table, readings)
    return readings


def _stations(table: Table, source: Fieldbook, listed: pd.DataFrame) -> Texts | str:
    """GeoMoS names no station, but gives its coordinates."""
    if "station" in table or source.station:
        return names(table, "station") if "station" in table else str(source.station)
    east, north = read_lengths(table, ["station_east", "station_north"]).values()
    if (lacking := np.isnan(east + north)).any():
        raise table.error(
            int(lacking.argmax()), None, "the station has no coordinates", "Add them."
        )
    known = dict(zip(listed.index, listed["east"] + 1j * listed["north"], strict=True))
    rows, places = pd.factorize(east + 1j * north)
    found = []
    for place in places:
        near = [name for name, own in known.items() if abs(own - place) < _SAME_STATION]
        near.sort(key=lambda name: abs(known[name] - place))
        found.append(near[0] if near else f"{UNNAMED}{place.real:.1f} {place.imag:.1f}")
        known.setdefault(found[-1], place)
    remark = f"the stations are told by their coordinates: {listing(dict.fromkeys(found))}"
    note(table.notes, table.path, remark)
    return np.array(found, dtype=object)[rows]


def _from_columns(
    table: Table, rows: pd.DataFrame, usual: str, source: Fieldbook, settings: InputSettings
) -> pd.DataFrame:
    """Each kind of observation has a column of its own."""
    if has_vectors(table) and not any(kind in table for kind in SIGHTING_KINDS):
        return read_vectors(table, rows, source)
    values = _sightings(table, usual)
    # Without a distance, a height difference is a levelled one.
    is_levelled = ~(np.fmax(values["slope_distance"], values["horizontal_distance"]) > 0)
    is_levelled &= np.isnan(values["zenith"]) & np.isnan(values["direction"])
    others = {name: values.pop(name) for name in _ANGLES}
    others["height_difference"] = np.where(is_levelled, values["height_difference"], np.nan)
    values["height_difference"][is_levelled] = np.nan
    parts = [one_row_per_reading(table.path, rows, values, settings, table.notes)]
    for name, own in others.items():
        parts.append(rows.assign(kind=KINDS.index(name), value=own).dropna(subset="value"))
    readings = pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)
    if "sigma" in table and readings["kind"].nunique() == 1:
        name = KINDS[readings["kind"].iloc[0]]
        if table.labels["sigma"] != table.labels.get(name, table.labels["sigma"]):
            sigmas = _sigmas(table, name, _by_unit(table, name, QUANTITIES[name], usual)[0][1])[0]
            readings["sigma"] = readings["line"].map(pd.Series(sigmas, table.lines))
    return readings


def _with_row_details(
    table: Table, readings: pd.DataFrame, settings: InputSettings
) -> pd.DataFrame:
    """What only some kinds need: a line's length, an angle's backsight, a distance's weather."""

    def rows_of(*kinds: int) -> np.ndarray:
        return np.isin(table.lines, readings["line"][readings["kind"].isin(kinds)])

    details: dict[str, np.ndarray] = {**line_sizes(table, rows_of(HEIGHT_DIFFERENCE))}
    if rows_of(SLOPE, HORIZONTAL).any():
        details |= weather_of(table, settings)
    if (has_angle := rows_of(ANGLE)).any():
        if "backsight" not in table:
            cure = "Add the column backsight; or, for a circle's readings, head them hz."
            raise InputError(table.path, None, "its angles have no backsight", cure)
        names(table.select(has_angle), "backsight")
        details["backsight"] = table.cells["backsight"]
    readings = readings.join(pd.DataFrame(details, table.lines), on="line")
    if "backsight" in readings:
        readings["backsight"] = readings["backsight"].where(readings["kind"] == ANGLE)
    return readings.reset_index(drop=True)


def _open_table(path: Path, source: Fieldbook, settings: InputSettings, notes: list[str]) -> Table:
    form, renamed = source.format_within(settings), settings.columns
    is_placed = has_columns(path, form, HEADINGS["station_east"], HEADINGS["station_north"])
    required = ["target"] if source.station or is_placed else ["station", "target"]
    if "target" not in renamed and has_columns(path, form, HEADINGS["foresight"]):
        renamed = renamed | {"target": "foresight"}
    try:
        table = read_survey_table(path, required, _OPTIONAL, form, renamed, notes)
    except InputError as error:
        if not lacks_column(error) or not has_columns(path, form, HEADINGS["target"]):
            raise
        cure = f"{error.cure} One station may be given as in {{path: ..., station: S1}}."
        if has_columns(path, form, [*HEADINGS["east"], *HEADINGS["height"], "settlement"]):
            cure += " To read the file's coordinates, name it under `coordinates`."
        raise InputError(path, error.place, error.problem, cure) from None
    headings = list(table.labels.values())
    if "slope_distance" not in table and all(
        positions((name,), headings) for name in ("d", "target_easting")
    ):  # only in GeoMoS's exports is D sure to be the slope distance
        renamed = renamed | {"slope_distance": "d"}
        return read_survey_table(path, required, _OPTIONAL, form, renamed, notes)
    return table


def _heights(table: Table, name: str) -> Floats:
    heights = measured(table, name, QUANTITIES[name])
    if not np.isnan(heights).all():
        table.note_rows(np.isnan(heights), f"without {name}, read as 0")
    return np.nan_to_num(heights)


def _sightings(table: Table, usual: str) -> dict[str, Floats]:
    if not any(name in table for name in (*VALUES, *_ANGLES)):
        cure = "Give the columns kind and value; or hz, v and slope; or dh; or use `columns`."
        raise InputError(table.path, None, "no column holds observations", cure)
    values = {name: np.full(len(table), np.nan) for name in (*VALUES, *_ANGLES)}
    for name in (name for name in values if name in table):
        for rows, given in _by_unit(table, name, QUANTITIES[name], usual):
            values[name][rows] = _read(table.select(rows), name, QUANTITIES[name], given)
    for name in (name for name in derived(values) if name in table):
        table.use(name, f"{QUANTITIES[name].meaning} (no second measurement, so not adjusted)")
    is_empty = np.isnan(np.fmax.reduce(list(values.values())))
    table.note_rows(is_empty, "without a reading, skipped")
    return values


def _by_unit(
    table: Table, column: str, quantity: Quantity, usual: str
) -> list[tuple[np.ndarray, Statement]]:
    """The rows of each unit: all, unless a column of units stands beside the values."""
    found = []
    for rows, also in rows_by_unit(table, column, quantity):
        if quantity.unit == "gon":
            found.append((rows, angle_unit_of(table, column, quantity, usual, also)))
        else:
            found.append((rows, unit_of(table, column, quantity, also=also)))
    return found


def _read(table: Table, column: str, quantity: Quantity, given: Statement) -> Floats:
    if quantity.unit == "gon":
        return read_angles(table, column, quantity, given)
    return field_of(table, column).measured(table.numbers(column), quantity, given)


def _from_kinds_and_values(table: Table, rows: pd.DataFrame, usual: str) -> pd.DataFrame:
    kinds = pd.Index(KINDS).get_indexer(pd.Index(keywords(table, "kind", _KIND_WORDS)))
    values, sigmas = np.full((2, len(table)), np.nan)
    told: dict[str, list[Statement]] = {"value": [], "sigma": []}
    for code in np.unique(kinds):
        quantity, own = QUANTITIES[KINDS[code]], np.flatnonzero(kinds == code)
        of_kind = table.select(kinds == code)
        for alike, given in _by_unit(of_kind, "value", quantity, usual):
            part = of_kind.select(alike)
            values[own[alike]] = _read(part, "value", quantity, given)
            told["value"].append(given)
            if "sigma" in table:
                sigmas[own[alike]], unit_of_sigma = _sigmas(part, KINDS[code], given)
                told["sigma"].append(unit_of_sigma)
    for column, meaning in {"value": "observation", "sigma": "its sigma"}.items():
        if told[column]:
            units, origins = (
                dict.fromkeys(map(str, each)) for each in zip(*told[column], strict=True)
            )
            table.use(column, meaning, " or ".join(units), " or ".join(origins))
    table.use("kind", "kind of observation")
    table.note_rows(np.isnan(values), "without a value, skipped")
    return rows.assign(kind=kinds, value=values, sigma=sigmas).dropna(subset="value")


def _sigmas(table: Table, kind: str, given: Statement) -> tuple[Floats, Statement]:
    """Unless they state a unit, they have that of their values, which is ``given``."""
    of = QUANTITIES[kind]
    sigma = Quantity(f"sigma of the {of.meaning}", of.unit, (0, 400), shares_unit=False)
    default = Statement(unit("arcsec") if given.unit.is_sexagesimal else given.unit, "its value")
    return measured(table, "sigma", sigma, default), unit_of(table, "sigma", sigma, default)


def _caution_unread(table: Table, readings: pd.DataFrame) -> None:
    unread = unread_columns(table)
    has_distances = readings["kind"].isin([SLOPE, HORIZONTAL]).any()
    for pattern, consequence in list(_TELLING.items())[0 if has_distances else 1 :]:
        caution_unread(table, unread, pattern, consequence)
    if not readings["kind"].isin([SLOPE, HORIZONTAL, HEIGHT_DIFFERENCE, *VECTOR]).any():
        consequence = "there are no distances; if it has them, name it under `columns`"
        caution_unread(table, unread, r"dist|range|length|^[ds]\b", consequence)
    if (readings["kind"] == ZENITH).any() and not all(name in table for name in HEIGHTS):
        consequence = "a height of instrument or target is taken as 0; name it under `columns`"
        pattern = r"(inst|refl|prism|targ|rod|pole|sig).*(height|ht|h\b)|^h_?[irts]\b"
        caution_unread(table, unread, pattern, consequence)
    if "date" not in table and "epoch" not in table:
        consequence = "the whole file is one epoch; if it has the dates, name it under `columns`"
        texts = unread + unread_columns(table, numeric=False)
        caution_unread(table, texts, "dat|time|epo|round|fecha|zeit", consequence)
    mark_unread_numbers(table)
