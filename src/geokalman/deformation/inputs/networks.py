"""Turn readings and a list of points into a network's ``inputs.nc``."""

import pandas as pd
import xarray as xr

from geokalman.deformation.inputs.naming import (
    all_points,
    without_reused_names,
)
from geokalman.deformation.inputs.reduction import reduce_readings
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.unit_check import check_angle_units
from geokalman.deformation.network.layout import (
    AXES,
    REFERENCE,
    SLOPE,
    ZENITH,
)
from geokalman.errors import SettingError, listing
from geokalman.io.account import Caution
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import with_table
from geokalman.limits import require_within

_MOST_POSITIONS = 20_000_000


def skeleton(points: pd.DataFrame, dates: pd.Series, dimensions: int) -> xr.Dataset:
    cure = "Give the rows of one round the same `epoch`, or split the study."
    require_within(
        "epochs",
        "positions (points x epochs)",
        len(points) * len(dates),
        _MOST_POSITIONS,
        3000,
        cure,
    )
    coordinates = {
        "epoch": ("epoch", dates.index.to_numpy(str), {"long_name": "epoch"}),
        "time": ("epoch", dates.to_numpy("datetime64[ns]"), {"standard_name": "time"}),
        "point": ("point", points.index.to_numpy(str), {"long_name": "point"}),
        "role": ("point", points["role"].to_numpy(str), {"long_name": "role of the point"}),
    }
    return xr.Dataset(coords=coordinates, attrs={"dimensions": dimensions})


def network_inputs(
    readings: pd.DataFrame,
    listed: pd.DataFrame,
    dates: pd.Series,
    settings: InputSettings,
    notes: list[str],
) -> xr.Dataset:
    points = all_points(readings, listed, notes)
    dimensions = _dimensions(readings, points, settings.dimensions, notes)
    known = points[list(AXES[:dimensions])].to_numpy(float)
    observations = without_reused_names(
        reduce_readings(readings, settings, dimensions), listed, notes
    ).copy()
    for table in (readings, observations):
        for end in ("station", "target"):
            table[end] = points.index.get_indexer(pd.Index(table[end]))
    check_angle_units(readings, observations, known, settings)
    dataset = skeleton(points, dates, dimensions).assign(
        listed=(("point", "axis"), known, described("coordinates as listed", "m"))
    )
    if settings.curvature:
        dataset.attrs["refraction"] = settings.refraction
    observations = observations.drop(columns="unit").sort_values("epoch", kind="stable")
    return with_table(
        dataset,
        "observation",
        observations,
        dict.fromkeys(["instrument_height", "target_height"], "m"),
    )


def _dimensions(
    readings: pd.DataFrame, points: pd.DataFrame, stated: int | None, notes: list[str]
) -> int:
    placed = points.dropna(subset="east")
    flat = placed.index[(placed["role"] == REFERENCE) & placed["height"].isna()]
    has_zeniths = bool((readings["kind"] == ZENITH).any())
    some_have_heights = (
        has_zeniths and placed.loc[placed["role"] == REFERENCE, "height"].notna().any()
    )
    if len(flat) and (stated == 3 or (stated is None and some_have_heights)):
        cure = "Give their heights, or set it to 2, which watches no settlement."
        raise SettingError(
            "dimensions", f"the reference points {listing(flat)} have no height", cure
        )
    if stated:
        return stated
    if has_zeniths and (len(flat) or (len(placed) and placed["height"].isna().all())):
        notes.append(
            Caution(
                "Points are listed without heights, so the network is adjusted in 2D and heights "
                "are not watched; list their heights, or set `dimensions: 2`."
            )
        )
        return 2
    return (
        3
        if has_zeniths or (placed["height"].notna().any() and (readings["kind"] == SLOPE).any())
        else 2
    )
