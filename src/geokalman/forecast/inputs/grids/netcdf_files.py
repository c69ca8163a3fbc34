"""WRF and CF NetCDF: the variables, their levels, cell methods and coordinates."""

import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.forecast.inputs.grids.fields import INSTANT, SCREEN_LEVEL, Layer, statistic_in_name
from geokalman.forecast.inputs.grids.netcdf_times import slice_labels
from geokalman.io.units import convert, parse_unit

_SCREEN_NAMES = ("T2", "t2m", "2t", "tas", "air_temperature_2m", "TMP_2maboveground", "T_2M", "T2M")
_COORDINATE_NAMES = {
    "latitude": ("XLAT", "XLAT_M", "latitude", "lat"),
    "longitude": ("XLONG", "XLONG_M", "longitude", "lon"),
}
_COORDINATE_UNITS = {"latitude": r"degrees?_?n(orth)?", "longitude": r"degrees?_?e(ast)?"}
_PROJECTED = re.compile(r"grid_l\w+|projection_\w+")
_VERTICAL = re.compile(
    r"(p|model_?|pressure_)?lev(el)?s?(_number)?\d*|isobaric\w*|(air_)?pressure\d*|hybrid\d*"
    r"|height\w*|altitude|depth\w*|bottom_top\w*|atmosphere_\w+_coordinate",
    re.I,
)
_CELL_METHOD = re.compile(r"((?:\w+:\s*)+)(\w+)(\s+(?:within|over)\s+(?:days|years))?")
_STATISTICS = {"point": INSTANT, "maximum": "max", "minimum": "min", "avg": "mean"}


class NetcdfFile:
    def __init__(self, path: Path, dataset: xr.Dataset) -> None:
        self.path, self._dataset = path, dataset
        self.format = "WRF" if "Times" in dataset else "CF NetCDF"
        bounds = {own.attrs.get("bounds") for own in dataset.variables.values()}
        self._selections: dict[Layer, dict[Hashable, int]] = {}
        for name, values in dataset.data_vars.items():
            if values.ndim and name not in {*bounds, "Times", *sum(_COORDINATE_NAMES.values(), ())}:
                self._selections |= _layers(dataset, values)
        self.layers = list(self._selections)

    def coordinates(self, layer: Layer) -> tuple[Floats, Floats]:
        latitude, longitude = self._coordinates(layer)
        return latitude.values.astype(float), longitude.values.astype(float)

    def labels(self, layer: Layer, as_periods: bool) -> pd.DataFrame:
        return slice_labels(self.path, self._dataset, self._values(layer), as_periods)

    def grids(self, layer: Layer, rows: Sequence[int]) -> Iterator[Floats]:
        values = self._values(layer)
        low, high = _valid_range(values)
        for row in rows:
            grid = values.variable[np.unravel_index(row, values.shape[:-2])].values
            is_valid = (grid >= low) & (grid <= high)
            # A range that excludes everything was left behind by a change of unit.
            yield np.where(is_valid, grid, np.nan) if is_valid.any() else grid

    def _values(self, layer: Layer) -> xr.DataArray:
        """Still on disk, with the grid's rows and columns as its last two axes."""
        values = self._dataset[layer.name].isel(self._selections[layer])
        return values.transpose(..., *self._coordinates(layer)[0].dims)

    def _coordinates(self, layer: Layer) -> tuple[xr.DataArray, xr.DataArray]:
        values = self._dataset[layer.name]
        latitude, longitude = xr.broadcast(
            *(self._coordinate(values, k) for k in _COORDINATE_NAMES)
        )
        if latitude.ndim != 2 or min(latitude.shape) < 2:
            cure = "Put it on a grid of rows and columns, or give station values as a table."
            place = f"variable '{layer.name}'"
            raise InputError(self.path, place, "it is not on a two-dimensional grid", cure)
        return latitude, longitude.transpose(*latitude.dims)

    def _coordinate(self, values: xr.DataArray, key: str) -> xr.DataArray:
        variables = self._dataset.variables
        described = [
            name
            for name, variable in variables.items()
            if variable.attrs.get("standard_name") == key
            or re.fullmatch(_COORDINATE_UNITS[key], str(variable.attrs.get("units", "")).lower())
        ]
        for name in [*_COORDINATE_NAMES[key], *described]:
            if name not in variables or not set(variables[name].dims) <= set(values.dims):
                continue
            coordinate = xr.DataArray(variables[name])
            # Rotated coordinates are in degrees too, and may be named lat and lon.
            if _PROJECTED.fullmatch(str(coordinate.attrs.get("standard_name"))):
                continue
            if str(coordinate.attrs.get("units")).startswith("rad"):
                coordinate = coordinate.copy(data=np.degrees(coordinate.values))
            if coordinate.ndim != 3:
                return coordinate
            if not (coordinate == coordinate[0]).all():  # WRF repeats it for each time
                raise InputError(self.path, None, "the grid moves with time", "Use a fixed domain.")
            return coordinate[0]
        mapping = variables.get(values.attrs.get("grid_mapping"))
        projection = mapping.attrs.get("grid_mapping_name") if mapping is not None else None
        problem = f"it has no {key}" + f", only the grid mapping {projection}" * bool(projection)
        cure = f"Add a `{key}` coordinate in degrees; a projection alone is not enough."
        raise InputError(self.path, f"variable '{values.name}'", problem, cure)


def _layers(dataset: xr.Dataset, values: xr.DataArray) -> dict[Layer, dict[Hashable, int]]:
    """Each level of a variable, and the indices that select it."""
    name, standard_name = str(values.name), str(values.attrs.get("standard_name", ""))
    is_screen = name in _SCREEN_NAMES or bool(statistic_in_name(name) and re.search("2|tas", name))
    is_air = is_screen or standard_name == "air_temperature"
    statistic, unit = _statistic(values), str(values.attrs.get("units", ""))
    levels = _levels(dataset, values)
    if is_screen and len(levels) == 1:  # merged files attach each scalar level to every variable
        levels = {SCREEN_LEVEL: next(iter(levels.values()))}
    aliases = () if standard_name in dataset.variables else (standard_name,)
    return {
        Layer(name, level, statistic, unit, aliases, is_air, name in _SCREEN_NAMES): selection
        for level, selection in levels.items()
    }


def _levels(dataset: xr.Dataset, values: xr.DataArray) -> dict[str, dict[Hashable, int]]:
    for axis in values.dims:
        if values.ndim > 2 and _is_vertical(dataset[axis]):
            return {label: {axis: at} for at, label in enumerate(_level_labels(dataset[axis]))}
    # xarray offers every scalar coordinate of the file, but CF's attribute names the own ones.
    own = str(values.encoding.get("coordinates", "")).split() or map(str, values.coords)
    scalars = [dataset[name] for name in own if name in dataset.variables]
    labels = [_level_labels(each)[0] for each in scalars if each.size == 1 and _is_vertical(each)]
    # wgrib2 and cfgrib leave the level in an attribute.
    said = values.attrs.get("level") or values.attrs.get("GRIB_typeOfLevel", "")
    return {" and ".join(labels) or str(said).removesuffix(" above ground"): {}}


def _is_vertical(coordinate: xr.DataArray) -> bool:
    attributes = coordinate.attrs
    names = [coordinate.name, attributes.get("standard_name")]
    return coordinate.dtype.kind in "fiu" and (
        attributes.get("axis") == "Z"
        or "positive" in attributes
        or attributes.get("units") in ("Pa", "hPa", "mbar", "millibar", "millibars")
        or any(_VERTICAL.fullmatch(str(name)) for name in names)
    )


def _level_labels(coordinate: xr.DataArray) -> list[str]:
    name, levels = str(coordinate.name), coordinate.values.astype(float).ravel()
    implied = {"isobaricInhPa": "hPa", "heightAboveGround": "m"}.get(name, "")
    unit = parse_unit(str(coordinate.attrs.get("units", implied)), any_of_pint=False)
    is_height = not re.search("depth|altitude", f"{name} {coordinate.attrs.get('standard_name')}")
    for usual in ("m", "hPa") if unit and is_height else ():
        if unit and unit.converts_to(parse_unit(usual) or unit):
            return [f"{level:g} {usual}" for level in convert(levels, unit, usual)]
    return [f"{name} {level:g}" for level in levels]


def _statistic(values: xr.DataArray) -> str:
    """Over time. Cell methods are applied from left to right, and the last one counts."""
    text = re.sub(r"\(.*?\)", "", str(values.attrs.get("cell_methods", ""))).lower()
    found = None
    for axes, method, climatological in _CELL_METHOD.findall(text):
        if climatological:
            return "climatology"
        if re.search(r"time|step|period|\bt:", axes):
            found = method
        elif method in ("standard_deviation", "variance", "range", "sum"):
            return method
    if found is None and (named := statistic_in_name(str(values.name))):
        return named[0]
    found = found or str(values.attrs.get("GRIB_stepType", INSTANT))
    return _STATISTICS.get(found, found)


def _valid_range(values: xr.DataArray) -> tuple[float, float]:
    """CF states it in the packed type; some files state it unpacked, in floats."""
    attributes, packing = values.attrs, values.encoding
    ends = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = (
        end * packing.get("scale_factor", 1.0) + packing.get("add_offset", 0.0)
        if isinstance(end, np.integer)
        else float(end)
        for end in attributes.get("valid_range", ends)
    )
    return float(low), float(high)
