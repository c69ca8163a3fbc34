"""Build an aquifer without MODFLOW: a grid from an outline, and its properties from zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import QhullError

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.grid import BYTES_PER_CELL, MOST_CELLS, Grid
from geokalman.aquifer.inputs import quantities
from geokalman.aquifer.inputs.features import (
    Feature,
    caution_unread,
    looks_like_degrees,
    read_features,
)
from geokalman.aquifer.inputs.positions import places_of, refuse_degrees
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.inputs.site_tables import caution_unused, read_rows
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, SettingError
from geokalman.io.account import Caution, note
from geokalman.io.columns import measured
from geokalman.io.names import note_lookalikes
from geokalman.io.sources import locate
from geokalman.limits import require_within

NO_TOP = 1000.0  # metres above the bottom: an unconfined aquifer's cells never fill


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
            [f.geometry for f in read_features(path, settings, notes, polygons=True)]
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
    arrays = {name: np.full(grid.count, value, float) for name, value in values.items()}
    idle = "specific_yield" if settings.confined else "storativity"
    if getattr(settings, idle) != InputSettings.model_fields[idle].default:
        notes.append(Caution(f"`{idle}` is not used, since `confined` is {settings.confined}."))
    zones: dict[str, Flags] = {}
    if settings.zones:
        features = read_features(path := locate(settings.zones), settings, notes, polygons=True)
        taken = np.zeros(grid.count, bool)
        for feature in features:
            if not (inside := shapely.intersects_xy(feature.geometry, *grid.centres.T)).any():
                cure = "Check its coordinates, or choose smaller cells."
                raise feature.error("it holds no cell's centre", cure)
            if (inside & taken).any():
                note(notes, path, "where zones overlap, the later one's values hold")
            taken |= inside
            label = feature.text("name of the zone", "name", "zone") or str(feature.position)
            zones[label] = inside | zones.get(label, False)
            for name, value in _zone_values(feature, settings).items():
                arrays[name][inside] = value
        note_lookalikes(notes, path, zones, "zones")
        caution_unread(features)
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


def _zone_values(feature: Feature, settings: InputSettings) -> dict[str, float]:
    """A shapefile cuts the names to ten letters, and they stay so when it is exported."""
    wanted = {
        "conductivity": (
            quantities.CONDUCTIVITY,
            ("conductivity", "hydraulic_conductivity", "k", "hk", "conductivi"),
        ),
        "storage": (quantities.STORATIVITY, ("storativity", "storativit"))
        if settings.confined
        else (quantities.SPECIFIC_YIELD, ("specific_yield", "sy", "specific_y")),
        "bottom": (quantities.BOTTOM, ("bottom",)),
    }
    values = {}
    for name, (quantity, keys) in wanted.items():
        if not np.isnan(value := feature.number(quantity, *keys, usual=np.nan)):
            if name != "bottom" and value == 0:
                raise feature.error(f"its {keys[0]} is 0", "Give a positive value.")
            values[name] = value
    if "bottom" in values and settings.thickness_m and not settings.confined:
        problem = "it has a bottom, but the study has `thickness_m`"
        raise feature.error(problem, "Use `bottom_m` instead.")
    return values


def _bottom(settings: InputSettings, grid: Grid, notes: list[str]) -> Floats | float:
    """Linear between the table's points, and the nearest one's beyond them."""
    if settings.bottom is None:
        return settings.bottom_m or 0.0
    table = read_rows(settings.bottom, settings, ["x", "y", "bottom"], [], notes)
    levels = measured(table, "bottom", quantities.BOTTOM)
    table.note_rows(lacking := np.isnan(levels), "without a bottom, skipped")
    places, values = places_of(table)[~lacking], levels[~lacking]
    refuse_degrees(table, grid)
    caution_unused(table)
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
