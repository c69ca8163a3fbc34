"""Read GeoJSON in projected metres."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geokalman.errors import InputError, listing
from geokalman.io.account import account_of, caution
from geokalman.io.archives import foreign_format, unpacked
from geokalman.io.columns import measured
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table
from geokalman.io.text import decode

_EXPORT = "Export the layer as GeoJSON, in a projection in metres."
_IDENTIFIER = re.compile(r"(?i)(^|_|object|f|g)id$|area|leng|perim")


class _Properties(Table):
    """A feature's, as a table of one row, so that their names state units as headings do."""

    def place(self, row: int, column: str | None) -> str:
        return f"feature {self.lines[row]}" + (f", property '{column}'" if column else "")


@dataclass(frozen=True)
class Feature:
    position: int  # from 1
    geometry: Any
    properties: Table

    def error(self, problem: str, cure: str) -> InputError:
        return self.properties.error(0, None, problem, cure)

    def key(self, *names: str) -> str | None:
        """The first of these properties that it has."""
        keys = [key for key, cells in self.properties.cells.items() if cells[0]]
        found = (place for name in names for place in positions((name,), keys))
        return next((keys[place] for place in found), None)

    def text(self, meaning: str, *names: str) -> str:
        if (key := self.key(*names)) is None:
            return ""
        self.properties.use(key, meaning)
        return str(self.properties.cells[key][0])

    def number(self, quantity: Quantity, *names: str, usual: float | None = None) -> float:
        key = self.key(*names)
        if key and not np.isnan(value := measured(self.properties, key, quantity)[0]):
            return float(value)
        if usual is None:
            raise self.error(f"it has no {names[0]}", "Add that property.")
        return usual


def read_features(
    path: Path, study: TableFormat, notes: list[str], *, polygons: bool
) -> list[Feature]:
    content = _content(path, study.encoding, notes)
    items = content.get("features", [content]) if isinstance(content, dict) else None
    if not items or not isinstance(items, list):
        raise InputError(path, None, "it holds no feature", _EXPORT)
    if content.get("type") == "Topology" or "spatialReference" in content:
        name = "TopoJSON" if content.get("type") == "Topology" else "Esri's JSON"
        raise InputError(path, None, f"this is {name}, which is not read", _EXPORT)
    account = account_of(notes, path, "GeoJSON")
    account.use("geometry", "position", "m", "the default")
    # The study's `units` and `decimal` are for its tables.
    form = TableFormat(missing_values=study.missing_values, decimal=".")
    features = []
    for position, item in enumerate(items, 1):
        geometry, given = _parts(path, position, item, polygons)
        cells = {key: np.array([text], object) for key, text in given.items()}
        labels = {key: key for key in given}
        table = _Properties(path, form, np.array([position]), cells, notes, None, labels)
        for key in given:
            account.leave(key, key=table.account_key(key))
        features.append(Feature(position, geometry, table))
    if content.get("crs"):
        _check_crs(path, json.dumps(content["crs"]), features, notes)
    return features


def caution_unread(features: list[Feature]) -> None:
    """Of the properties that are numbers, once the features are read."""
    tables = [feature.properties for feature in features]
    entries = account_of(tables[0].notes, tables[0].path).entries
    if unread := {
        key: None
        for table in tables
        for key, cells in table.cells.items()
        if not entries[table.account_key(key)].is_used
        and re.fullmatch(r"[-+.\de]*\d", cells[0])
        and not _IDENTIFIER.search(key)
    }:
        caution(tables[0].notes, tables[0].path, f"properties that are not read: {listing(unread)}")


def _content(path: Path, encoding: str | None, notes: list[str]) -> Any:
    members = unpacked(path)
    for name in (path.name, *members):
        if (suffix := Path(name).suffix.lower()) in (".shp", ".gpkg", ".kml", ".kmz", ".dxf"):
            raise InputError(path, None, f"only GeoJSON is read, not {suffix}", _EXPORT)
    if len(members) > 1:
        raise InputError(path, None, "the archive holds several files", "Unpack it, and name one.")
    data = next(iter(members.values()))
    if (name := foreign_format(data) or "JSON") != "JSON":
        raise InputError(path, None, f"this is {name}, and only GeoJSON is read", _EXPORT)
    try:
        return json.loads(decode(path, data, encoding, notes))
    except json.JSONDecodeError as error:
        problem = f"this is not JSON ({error.msg})"
        raise InputError(path, f"line {error.lineno}", problem, _EXPORT) from None


def _check_crs(path: Path, crs: str, features: list[Feature], notes: list[str]) -> None:
    account_of(notes, path).leave("crs", "nothing is reprojected")
    bounds = shapely.total_bounds([feature.geometry for feature in features])
    if re.search(r"CRS84|\b(4326|4269|4258)\b", crs) and np.abs(bounds).max() <= 360:
        raise InputError(path, None, "its coordinates are degrees", _EXPORT)
    if re.search(r"\b(3857|900913)\b", crs):
        caution(notes, path, "it is in Web Mercator, which stretches distances; use UTM")


def _parts(path: Path, position: int, item: Any, polygons: bool) -> tuple[Any, dict[str, str]]:
    """A feature's geometry, and its properties as text."""
    place, redraw = f"feature {position}", "Draw it again, or remove it."
    if isinstance(item, dict) and item.get("geometry", item) is None:
        raise InputError(path, place, "it has no geometry", redraw)
    try:
        geometry = shapely.force_2d(shapely.geometry.shape(item.get("geometry") or item))
        properties = {
            key.strip(): "" if value is None else str(value).strip()
            for key, value in (item.get("properties") or {}).items()
        }
    except (ValueError, TypeError, AttributeError, KeyError, shapely.errors.ShapelyError) as error:
        problem = f"its geometry cannot be read ({error})"
        raise InputError(path, place, problem, "Export it again.") from None
    # QGIS saves a single line as a collection of one.
    if geometry.geom_type == "MultiLineString":
        geometry = shapely.line_merge(geometry, directed=True)
    if polygons and geometry.geom_type == "LineString" and geometry.is_closed:
        geometry = shapely.Polygon(geometry.coords)
    geometry = shapely.make_valid(geometry)
    if geometry.is_empty or (polygons and not geometry.area):
        raise InputError(path, place, "it has no area" if polygons else "it is empty", redraw)
    return geometry, properties


def looks_like_degrees(bounds: Any, cell_size: float) -> bool:
    return bool(
        np.abs(bounds).max() <= 360
        and np.ptp(np.reshape(bounds, (2, 2)), axis=0).max() < 2 * cell_size
    )
