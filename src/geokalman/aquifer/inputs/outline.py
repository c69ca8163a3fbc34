"""Build an aquifer without MODFLOW: a grid from an outline, and its properties from zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import QhullError

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.grid import BYTES_PER_CELL, MOST_CELLS, Grid
from geokalman.aquifer.inputs.features import looks_like_degrees, read_features
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.inputs.site_tables import places_of, read_sites
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, SettingError, listing
from geokalman.io.columns import lengths
from geokalman.io.sources import locate
from geokalman.limits import require_within

NO_TOP = 1000.0  # metres above the bottom: an unconfined aquifer's cells never fill
_ZONE_KEYS = {
    "conductivity": ("conductivity_m_per_day", "conductivity", "k", "hk"),
    "storage": ("specific_yield", "sy", "storativity"),
    "bottom": ("bottom_m", "bottom"),
}


@dataclass(frozen=True)
class Layer:
    aquifer: Aquifer  # without periods, and with its start still to be set
    zones: dict[str, Flags]


def grid_from(settings: InputSettings, wells: pd.DataFrame | None, notes: list[str]) -> Grid:
    """The cells whose centres are inside the outline, or within a cell of the piezometers' hull."""
    size = float(settings.cell_size_m or 0)
    if settings.outline:
        path = locate(settings.outline)
        shape = shapely.union_all(
            [f.geometry for f in read_features(path, settings.encoding, notes, polygons=True)]
        )
    elif wells is not None and "x" in wells:
        shape = shapely.MultiPoint(wells[["x", "y"]].to_numpy()).convex_hull
    else:
        raise SettingError(
            "outline", "a hull needs piezometers with x and y", "Give those, or an outline."
        )
    if looks_like_degrees(shape.bounds, size) and shape.area:
        raise SettingError(
            "outline",
            "its coordinates look like degrees",
            "Give all positions in a projection in metres, such as UTM.",
        )
    shape = shape if settings.outline else shape.buffer(size)
    west, south, east, north = shape.bounds
    columns, rows = (int(np.ceil(span / size - 1e-9)) for span in (east - west, north - south))
    require_within(
        "cell_size_m", "cells", rows * columns, MOST_CELLS, BYTES_PER_CELL, "Choose larger cells."
    )
    whole = Grid(
        np.full(columns, size), np.full(rows, size), np.ones((rows, columns), bool), (west, south)
    )
    active = shapely.contains_xy(shape, *np.moveaxis(whole.all_centres, -1, 0))
    if active.sum() < 4:
        raise SettingError(
            "cell_size_m", f"only {active.sum()} cells fit in the outline", "Choose smaller cells."
        )
    return Grid(whole.widths, whole.heights, active, whole.origin)


def layer_from(settings: InputSettings, grid: Grid, notes: list[str]) -> Layer:
    storage = settings.storativity if settings.confined else settings.specific_yield
    values = {
        "conductivity": settings.conductivity_m_per_day,
        "storage": storage,
        "bottom": _bottom(settings, grid, notes),
    }
    arrays = {name: np.full(grid.count, value) for name, value in values.items()}
    zones: dict[str, Flags] = {}
    features = (
        read_features(locate(settings.zones), settings.encoding, notes, polygons=True)
        if settings.zones
        else []
    )
    for feature in features:
        if not (inside := shapely.intersects_xy(feature.geometry, *grid.centres.T)).any():
            raise feature.error(
                "it holds no cell's centre", "Check its coordinates, or choose smaller cells."
            )
        label = feature.properties.get("name") or feature.properties.get("zone") or feature.position
        zones[str(label)] = inside | zones.get(str(label), False)
        for name, keys in _ZONE_KEYS.items():
            if not np.isnan(value := feature.number(*keys, usual=np.nan)):
                if (name != "bottom" and value <= 0) or (name == "storage" and value > 1):
                    raise feature.error(
                        f"its {keys[0]} is {value:g}",
                        "Give a positive value; a yield is a fraction.",
                    )
                if name == "bottom" and settings.thickness_m and not settings.confined:
                    raise feature.error(
                        "it has a bottom, but the study has `thickness_m`",
                        "Use `bottom_m` instead.",
                    )
                arrays[name][inside] = value
    known = {"name", "zone", *(key for keys in _ZONE_KEYS.values() for key in keys)}
    if unread := sorted({key for feature in features for key in feature.properties} - known):
        notes.append(f"{features[0].path.name}: properties that are not read: {listing(unread)}.")
    thickness = float(settings.thickness_m or 0) if settings.confined else NO_TOP
    unconfined = np.full(grid.count, not settings.confined)
    aquifer = Aquifer(
        grid,
        top=arrays["bottom"] + thickness,
        bottom=arrays["bottom"],
        conductivity_x=arrays["conductivity"],
        conductivity_y=arrays["conductivity"],
        specific_storage=arrays["storage"] / thickness * settings.confined,
        specific_yield=arrays["storage"] * unconfined,
        is_unconfined=unconfined,
        has_yield=unconfined,
        wetting_threshold=np.zeros(grid.count),
        start=arrays["bottom"],
        periods=(),
    )
    return Layer(aquifer, zones)


def _bottom(settings: InputSettings, grid: Grid, notes: list[str]) -> Floats | float:
    """Linear between the table's points, and the nearest one's beyond them."""
    if settings.bottom is None:
        return settings.bottom_m or 0.0
    table = read_sites(settings.bottom, settings, ["x", "y", "bottom"], [], ["bottom"], notes).table
    table.note_rows(lacking := np.isnan(lengths(table, "bottom")), "without a bottom, skipped")
    places, values = places_of(table)[~lacking], lengths(table, "bottom")[~lacking]
    if (
        not len(places)
        or np.linalg.norm(places - grid.centres.mean(axis=0), axis=1).min()
        > np.ptp(grid.centres, axis=0).sum()
    ):
        raise InputError(
            table.path,
            None,
            "none of its points is near the outline",
            "Give x and y in the outline's coordinates.",
        )
    nearest = NearestNDInterpolator(places, values)(grid.centres)
    try:
        linear = LinearNDInterpolator(places, values)(grid.centres)
    except (QhullError, ValueError):  # too few points, or all on a line
        return nearest
    return np.where(np.isnan(linear), nearest, linear)
