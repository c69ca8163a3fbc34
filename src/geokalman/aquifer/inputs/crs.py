"""The coordinate reference system of a model, and positions brought into it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geokalman.aquifer.inputs import georeference, modflow_files
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.settings import InputSettings, Positions
from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError
from geokalman.io.account import account_of, caution, note
from geokalman.io.quantities import Statement, stated
from geokalman.io.sources import locate
from geokalman.io.units import convert

if TYPE_CHECKING:
    from pyproj import CRS

_KEYS = ("crs", "epsg", "proj4", "proj4_str")
_IN_DIS = re.compile(rb"""(?im)^\s*CRS\s+(?:'([^'\n]+)'|"([^"\n]+)"|(\S+))""")
_TOLERATED_SHIFT = 5.0  # metres of doubt between two datums


def parsed(text: str) -> "CRS":
    """The horizontal part. Raises ValueError."""
    from pyproj import CRS  # slow to import, and seldom needed
    from pyproj.exceptions import CRSError

    # PROJ no longer takes the form in which older flopy wrote a code.
    text = re.sub(r"(?i)^(\+init=)?(epsg[: ]*)?(\d+)$", r"EPSG:\3", text.strip())
    try:
        return CRS.from_user_input(text).to_2d()
    except CRSError:
        raise ValueError(f"'{text[:60]}' is no known coordinate reference system") from None


def of_key(text: str) -> "CRS":
    try:
        return parsed(text)
    except ValueError as error:
        cure = "Give a code such as EPSG:32614, a proj string or WKT."
        raise SettingError("crs", str(error), cure) from None


def model_crs(settings: InputSettings) -> "CRS | None":
    """The key `crs`, else what the model says. Degrees can only be meant for the tables."""
    if settings.crs and (given := of_key(settings.crs)).is_projected:
        if not settings.modflow and _metres(given) != 1:
            problem = f"{given.name} is in feet, but an outline is in metres"
            cure = "Give one in metres, and this one as the `crs` of the piezometers' table."
            raise SettingError("crs", problem, cure)
        return given
    for text in _stated_by_model(settings):
        with suppress(ValueError):
            # flopy wrote EPSG:4326 where the modeller gave nothing.
            if (own := parsed(text)).is_projected:
                return own
    return None


def of_table(source: Positions, settings: InputSettings) -> "CRS | None":
    """If a key states one that is not the model's."""
    if source.crs:
        return of_key(source.crs)
    return given if settings.crs and not (given := of_key(settings.crs)).is_projected else None


def _stated_by_model(settings: InputSettings) -> list[str]:
    if not settings.modflow:
        return []
    top = modflow_files.simulation_file(locate(settings.modflow))
    entries = [entry for entry in modflow_files.entries(top) if entry.path.is_file()]
    texts = []
    for path in (each.path for each in entries if each.kind in ("DIS6", "DISV6", "DISU6")):
        with path.open("rb") as file:
            texts += [b"".join(own).decode("latin-1") for own in _IN_DIS.findall(file.read(20_000))]
    references = georeference.references(top, [])
    return texts + [each.items[key] for each in references for key in _KEYS if key in each.items]


def _metres(crs: "CRS") -> float:
    return float(crs.axis_info[0].unit_conversion_factor)


def coordinate_unit(settings: InputSettings) -> str | None:
    """Of the model's origin: as the key says, or as its CRS has it."""
    if settings.coordinate_unit or (crs := model_crs(settings)) is None:
        return settings.coordinate_unit
    if _metres(crs) == 1:
        return "meters"
    if not np.isclose(_metres(crs), 0.3048, 1e-4):
        problem = f"{crs.name} is in {crs.axis_info[0].unit_name}"
        raise SettingError("crs", problem, "Give one in metres or feet.")
    # Whichever foot it is, the origin and a table headed `x (ft)` must be scaled alike.
    return "feet"


def map_attributes(settings: InputSettings, units: Units | None) -> dict[str, Any]:
    """What turns results in metres back into the modeller's map and units."""
    crs, units = model_crs(settings), units or Units()
    return {
        "crs": crs.to_wkt() if crs else "",
        "map_unit_m": _scale(crs, units.of_coordinates),
        "length_unit_m": units.metres,
    }


def _scale(crs: "CRS | None", map_unit: Statement) -> float:
    """Metres in a unit of the CRS; of the two feet, the one that placed the model."""
    metres = float(convert(1.0, map_unit.unit, "m"))
    return metres if crs is None or np.isclose(metres, _metres(crs), 1e-4) else _metres(crs)


def unit_of(crs: "CRS") -> Statement:
    return stated("m" if _metres(crs) == 1 else "ft", "its `crs`")


def projected(
    places: Floats,
    source: "CRS",
    settings: InputSettings,
    map_unit: Statement,
    path: Path,
    notes: list[str],
) -> Floats:
    """From (east, north) in the source's unit, to the model's x and y in metres."""
    from pyproj import Transformer, network

    if (target := model_crs(settings)) is None:
        problem = f"its positions are in {source.name}, but the model's projection is not known"
        raise InputError(path, None, problem, _how_to_state(places, source, settings))
    account_of(notes, path).use(source.name, f"system of the positions; to {target.name}")
    network.set_network_enabled(False)  # or the numbers would depend on a download
    transformer = Transformer.from_crs(source, target, always_xy=True)
    moved = np.column_stack(transformer.transform(*places.T.tolist()))
    if np.isinf(moved).any():
        east, north = places[np.isinf(moved).any(axis=1)][0]
        problem = f"{east:g}, {north:g} cannot be projected from {source.name} to {target.name}"
        raise InputError(path, None, problem, "Check `crs`, and the order of the coordinates.")
    if source.geodetic_crs != target.geodetic_crs and not np.isnan(places).all():
        _tell_accuracy(transformer, f"{source.name} to {target.name}", path, notes)
    return moved * _scale(target, map_unit)


def _tell_accuracy(transformer: Any, route: str, path: Path, notes: list[str]) -> None:
    from pyproj.exceptions import ProjError

    with suppress(ProjError):
        transformer = transformer.get_last_used_operation()
    if "ballpark" in transformer.description.lower():
        note(notes, path, f"no shift of the datum is known from {route}, and none is applied")
    elif transformer.accuracy > _TOLERATED_SHIFT:
        caution(notes, path, f"the shift from {route} is good to {transformer.accuracy:g} m")


def _how_to_state(places: Floats, source: "CRS", settings: InputSettings) -> str:
    if source.is_projected:
        return f"State it in the study, as in `crs: {source.to_string()[:40]}` if it is the same."
    east, north = np.nanmedian(places, axis=0)
    code = (32601 if north >= 0 else 32701) + int((east + 180) % 360 // 6)
    if settings.modflow or settings.outline:
        return f"State it in the study, as in `crs: EPSG:{code}` if it is the UTM zone there."
    return f"Choose one in the study, such as the UTM zone there: `crs: EPSG:{code}`."
