"""Read GeoJSON in projected metres."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geokalman.errors import InputError
from geokalman.io.numbers import parse_number
from geokalman.io.text import decode, read_bytes


@dataclass(frozen=True)
class Feature:
    path: Path
    position: int  # from 1
    geometry: Any
    properties: dict[str, Any]

    def error(self, problem: str, cure: str) -> InputError:
        return InputError(self.path, f"feature {self.position}", problem, cure)

    def number(self, *names: str, usual: float | None = None) -> float:
        """The first of these properties that it has."""
        for name in names:
            if (value := self.properties.get(name)) not in (None, ""):
                if (found := parse_number(str(value), ".")) is None:
                    raise self.error(f"its {name} is '{value}', which is no number", "Correct it.")
                return found
        if usual is None:
            raise self.error(f"it has no {names[0]}", "Add that property.")
        return usual


def read_features(
    path: Path, encoding: str | None, notes: list[str], *, polygons: bool
) -> list[Feature]:
    if path.suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz", ".zip"):
        raise InputError(
            path,
            None,
            "only GeoJSON is read",
            "Export the layer as GeoJSON, in a projection in metres.",
        )
    try:
        content = json.loads(decode(path, read_bytes(path), encoding, notes))
    except json.JSONDecodeError as error:
        raise InputError(
            path,
            f"line {error.lineno}",
            f"this is not JSON ({error.msg})",
            "Export it again as GeoJSON.",
        ) from None
    items = content.get("features", [content]) if isinstance(content, dict) else None
    if not items or not isinstance(items, list):
        raise InputError(path, None, "it holds no feature", "Export the layer as GeoJSON.")
    return [_feature(path, position, item, polygons) for position, item in enumerate(items, 1)]


def _feature(path: Path, position: int, item: Any, polygons: bool) -> Feature:
    try:
        geometry = shapely.force_2d(shapely.geometry.shape(item.get("geometry") or item))
        properties = {
            re.sub(r"[\s-]+", "_", key.strip().lower()): value
            for key, value in (item.get("properties") or {}).items()
        }
    except (ValueError, TypeError, AttributeError, KeyError, shapely.errors.ShapelyError) as error:
        raise InputError(
            path,
            f"feature {position}",
            f"its geometry cannot be read ({error})",
            "Export it again.",
        ) from None
    if polygons and geometry.geom_type == "LineString" and geometry.is_closed:
        geometry = shapely.Polygon(geometry.coords)
    feature = Feature(path, position, shapely.make_valid(geometry), properties)
    if geometry.is_empty or (polygons and not feature.geometry.area):
        raise feature.error(
            "it has no area" if polygons else "it is empty", "Draw it again, or remove it."
        )
    return feature


def looks_like_degrees(bounds: Any, cell_size: float) -> bool:
    return bool(
        np.abs(bounds).max() <= 360
        and np.ptp(np.reshape(bounds, (2, 2)), axis=0).max() < 2 * cell_size
    )
