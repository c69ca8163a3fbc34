"""Build a column from layers and weather."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.soil.flow import hydraulics
from geokalman.soil.flow.column import FORCING, NO_LIMIT, Column, Feddes, Options
from geokalman.soil.inputs.settings import InputSettings, Layer
from geokalman.soil.inputs.soils import TEXTURES, fault_of, from_fractions
from geokalman.soil.inputs.weather import Weather

MOST_NODES = 20_000
FIELD_CAPACITY = -100.0

_FIRST_GAP, _GROWTH, _WIDEST_GAP = 0.2, 0.15, 4.0


def column_from(
    settings: InputSettings,
    weather: Weather | None,
    start: pd.Timestamp | None,
    deepest_sensor: float,
    notes: list[str],
) -> Column:
    layers = settings.layers or [
        Layer.model_validate({"bottom_cm": max(200, 2 * deepest_sensor), "texture": "loam"})
    ]
    notes += [
        f"No `layers` are given, so the soil is taken as {layers[0].bottom_cm:g} cm of loam."
    ] * (not settings.layers)
    bottoms = np.array([layer.bottom_cm for layer in layers])
    depths = (
        default_depths(bottoms)
        if settings.node_spacing_cm is None
        else _even_depths(bottoms[-1], settings.node_spacing_cm)
    )
    owners = np.searchsorted(bottoms, depths - 1e-9)
    if len(set(owners)) < len(layers):
        raise SettingError("node_spacing_cm", "a layer gets no node", "Choose a finer spacing.")
    soil = np.ascontiguousarray(np.array([_parameters(layer) for layer in layers])[owners].T)
    forcing, roots = _forcing(settings, weather, start, bottoms[-1]), settings.roots
    feddes = Feddes(
        roots.anoxic_cm,
        roots.stressed_fast_cm,
        roots.stressed_slow_cm,
        roots.wilting_cm,
        compensation=roots.compensation,
    )
    heads = _start(settings, depths, soil, forcing["bottom_value"].iloc[0])
    options = Options(settings.bottom, holds_pond=settings.pond_cm > 0)
    return Column(
        depths,
        soil,
        heads,
        np.zeros(len(depths)),
        np.full(len(depths), float(roots.optimal_cm)),
        forcing,
        feddes,
        options,
    )


def default_depths(bottoms: Floats) -> Floats:
    """Gaps widen from the surface, where they decide the evaporation. Each layer ends at a node."""
    fine = np.append(0, np.geomspace(0.01, bottoms[-1], 4000))
    gaps = np.minimum(_FIRST_GAP + _GROWTH * fine, np.maximum(_WIDEST_GAP, 0.03 * fine))
    counts = np.append(0, np.cumsum(np.diff(fine) / np.convolve(gaps, [0.5, 0.5], "valid")))
    edges = np.interp([0, *bottoms], fine, counts)
    places = [np.linspace(a, b, max(round(b - a), 2) + 1)[1:] for a, b in pairwise(edges)]
    return np.interp(np.concatenate([[0], *places]), counts, fine).round(6)


def _even_depths(bottom: float, spacing: float) -> Floats:
    if not 3 <= (count := round(bottom / spacing) + 1) <= MOST_NODES:
        raise SettingError(
            "node_spacing_cm",
            f"it gives {count:,} nodes",
            f"Choose one that gives 3 to {MOST_NODES:,}.",
        )
    return np.linspace(0, bottom, count)


def _parameters(layer: Layer) -> list[float]:
    usual: tuple[float, ...] = TEXTURES[layer.texture or "loam"]
    if layer.sand is not None:
        usual = from_fractions(layer.sand, layer.silt or 0, layer.clay or 0, layer.bulk_density)
    values = [
        *(other if own is None else own for own, other in zip(layer.stated, usual, strict=True)),
        layer.l,
        -abs(layer.air_entry_cm),
    ]
    if fault := fault_of(values):
        raise SettingError("layers", f"down to {layer.bottom_cm:g} cm, {fault}", "Correct it.")
    return values


def _forcing(
    settings: InputSettings, weather: Weather | None, start: pd.Timestamp | None, bottom: float
) -> pd.DataFrame:
    days = weather.days if weather else pd.DataFrame()
    lower: float | Floats = settings.bottom_flux_cm_per_day
    if settings.bottom == "head":
        if settings.bottom_head_cm is not None:
            lower = settings.bottom_head_cm
        elif "bottom_head" in days or "water_table" in days:
            lower = (
                days["bottom_head"]
                if "bottom_head" in days
                else bottom - days["water_table"] * (-1 if days["water_table"].max() <= 0 else 1)
            ).to_numpy()
        else:
            raise SettingError(
                "bottom",
                "the head is not given",
                "Add `bottom_head_cm`, or the weather column bottom_head or water_table.",
            )
    if weather is None:
        flux, head = settings.top_flux_cm_per_day or 0.0, settings.top_head_cm
        limits = (-NO_LIMIT, NO_LIMIT) if head is None else (head, head)
        return pd.DataFrame(
            [[settings.days, max(flux, 0), max(-flux, 0), 0.0, *limits, lower, np.nan]],
            columns=list(FORCING),
        )
    demand, root_depths = (
        settings.crop_factor * days["et0"].to_numpy() / 10,
        _root_depths(settings, start, len(days)),
    )
    share = np.where(root_depths > 0, settings.soil_evaporation_share, 1.0)
    by_day = pd.DataFrame(
        {
            "evaporation": demand * share,
            "transpiration": demand * (1 - share),
            "bottom_value": lower,
            "root_depth": root_depths,
        }
    )
    # Hours with the same rain make one interval.
    day, hour = np.nonzero(np.abs(np.diff(weather.water, append=np.inf)) > 1e-7)
    ends = 24 * day + hour + 1
    rain = 2.4 * np.diff(np.cumsum(weather.water)[ends - 1], prepend=0) / np.diff(ends, prepend=0)
    return (
        by_day.iloc[day]
        .assign(
            end=ends / 24,
            rain=rain,
            lowest_head=settings.driest_surface_cm,
            highest_head=settings.pond_cm,
        )
        .reset_index(drop=True)
    )


def _root_depths(settings: InputSettings, start: pd.Timestamp | None, count: int) -> Floats:
    stated = settings.roots.depth_cm
    table = stated if isinstance(stated, dict) else {0.0: stated}
    if (
        not table
        or min(table.values()) < 0
        or (start is None and any(isinstance(when, date) for when in table))
    ):
        raise SettingError(
            "roots",
            "its depths must not be negative, and their dates need dated weather",
            "Correct `depth_cm`.",
        )
    points = sorted(
        ((when - start.date()).days if isinstance(when, date) and start else when, depth)
        for when, depth in table.items()
    )
    return np.interp(np.arange(count) + 0.5, *np.array(points, float).T)


def _start(settings: InputSettings, depths: Floats, soil: Floats, bottom_head: float) -> Floats:
    stated = settings.initial_head_cm if settings.initial_theta is None else settings.initial_theta
    if stated is None:
        at_rest = bottom_head - (depths[-1] - depths) if settings.bottom == "head" else -np.inf
        return np.maximum(np.full(len(depths), FIELD_CAPACITY), at_rest)
    values = np.interp(
        depths, *np.array(sorted(stated.items()) if isinstance(stated, dict) else [(0, stated)]).T
    )
    if settings.initial_theta is None:
        return np.maximum(values, hydraulics.DRIEST)
    if (
        wrong := (values <= soil[hydraulics.RESIDUAL]) | (values > soil[hydraulics.SATURATED])
    ).any():
        raise SettingError(
            "initial_theta",
            f"{values[wrong][0]:g} at {depths[wrong][0]:g} cm is not between theta_r and theta_s",
            "Correct it.",
        )
    return hydraulics.head_at(hydraulics.completed(soil), values)
