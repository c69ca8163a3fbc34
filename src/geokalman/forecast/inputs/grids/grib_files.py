"""GRIB 1 and 2, message by message, so that any mixture of levels, steps and members is read."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import eccodes
import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.forecast.inputs.grids.fields import (
    INSTANT,
    SCREEN_LEVEL,
    SURFACE,
    Layer,
    statistic_in_name,
)

_MASKED = 9.999e20
_LEVEL_UNITS = {"heightAboveGround": "m", "isobaricInhPa": "hPa", "isobaricInPa": "Pa"}
_STEP_TYPES = {"avg": "mean", "accum": "sum"}
_ENSEMBLE_PRODUCTS = {"es": "ensemble spread", "ep": "probability"}
_MEANS_OF_MEMBERS = (0, 1, 6)  # of GRIB 2's code table 4.7


class _Message(NamedTuple):
    ordinal: int
    start: pd.Timestamp
    member: str
    begin: pd.Timestamp | None
    valid: pd.Timestamp
    data_type: str
    grid: str


class GribFile:
    def __init__(self, path: Path, stored: Path) -> None:
        """``stored`` is the file itself, or its unpacked copy."""
        self.path, self.format, self._stored = path, "GRIB", stored
        found: dict[Layer, list[_Message]] = {}
        for ordinal, handle in enumerate(self._handles()):
            self.format = f"GRIB {_key(handle, 'edition')}"
            layer = _layer(handle)
            found.setdefault(layer, []).append(_message(ordinal, handle, layer))
        self._messages = {layer: _without_stand_ins(own) for layer, own in found.items()}
        self.layers = list(found)

    def coordinates(self, layer: Layer) -> tuple[Floats, Floats]:
        examples = {message.grid: message.ordinal for message in self._messages[layer]}
        grids = []
        for handle in self._at(sorted(examples.values())):
            shape = self._shape(handle, layer)
            if not eccodes.codes_is_defined(handle, "latitudes"):
                raise self._unread_grid(handle, layer, "has no positions that ecCodes knows")
            arrays = [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
            grids.append(np.reshape(arrays, (2, *shape)))
        if not all(np.array_equal(grids[0], grid) for grid in grids[1:]):
            cure = "Give `grid.files` one domain of one model."
            raise InputError(self.path, f"variable '{layer.name}'", "it has several grids", cure)
        return grids[0][0], grids[0][1]

    def labels(self, layer: Layer, as_periods: bool) -> pd.DataFrame:
        frame = pd.DataFrame(self._messages[layer])[["start", "member", "begin", "valid"]]
        frame = frame if as_periods else frame.assign(begin=None)
        return frame.astype(dict.fromkeys(["start", "begin", "valid"], "datetime64[ns]"))

    def grids(self, layer: Layer, rows: Sequence[int]) -> Iterator[Floats]:
        for handle in self._at([self._messages[layer][row].ordinal for row in rows]):
            eccodes.codes_set(handle, "missingValue", _MASKED)
            values = eccodes.codes_get_values(handle).reshape(self._shape(handle, layer))
            # ecCodes gives such rows as stored, but their coordinates all in one direction.
            if _key(handle, "alternativeRowScanning"):
                values[1::2] = values[1::2, ::-1]
            yield np.where(values == _MASKED, np.nan, values)

    def _shape(self, handle: int, layer: Layer) -> tuple[int, int]:
        columns, rows = _key(handle, "Ni", 0), _key(handle, "Nj", 0)
        if min(rows, columns) < 2 or rows * columns != _key(handle, "numberOfDataPoints"):
            raise self._unread_grid(handle, layer, "is not one of rows and columns")
        return (columns, rows) if _key(handle, "jPointsAreConsecutive") else (rows, columns)

    def _unread_grid(self, handle: int, layer: Layer, fault: str) -> InputError:
        problem = f"its grid ({_key(handle, 'gridType')}) {fault}"
        cure = "Put it on a regular grid, as with cdo remapbil, or give station values."
        return InputError(self.path, f"variable '{layer.name}'", problem, cure)

    def _at(self, ordinals: Sequence[int]) -> Iterator[int]:
        wanted = set(ordinals)
        with closing(self._handles()) as handles:
            for ordinal, handle in zip(range(max(wanted, default=-1) + 1), handles, strict=False):
                if ordinal in wanted:
                    yield handle

    def _handles(self) -> Any:
        """Each field in turn. NCEP packs several into one message, so offsets cannot find them."""
        with self._stored.open("rb") as file:
            eccodes.codes_grib_multi_support_on()
            try:
                while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                    try:
                        yield handle
                    finally:
                        eccodes.codes_release(handle)
            finally:
                eccodes.codes_grib_multi_support_reset_file(file)
                eccodes.codes_grib_multi_support_off()


def _key(handle: int, name: str, absent: Any = None) -> Any:
    if not eccodes.codes_is_defined(handle, name):
        return absent
    return eccodes.codes_get(handle, name)


def _layer(handle: int) -> Layer:
    name, step_type = _key(handle, "shortName"), _key(handle, "stepType", INSTANT)
    if name in ("unknown", "~"):
        keys = ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter")
        numbers = [_key(handle, key) for key in keys]
        name = "parameter_" + "_".join(str(number) for number in numbers if number is not None)
    # GRIB 1 has one step type for both extremes, so only the name tells them apart.
    extreme = statistic_in_name(name)
    statistic = extreme[0] if extreme else _STEP_TYPES.get(step_type, step_type)
    # Seasonal forecasts mark their monthly means as instants.
    if eccodes.codes_is_defined(handle, "verifyingMonth"):
        statistic = "monthly mean"
    product = _ensemble_product(handle)
    # ECMWF's GRIB 1 puts its 2 m fields at the surface.
    is_screen = name == "2t" or bool(extreme and "2t" in name)
    return Layer(
        name,
        SCREEN_LEVEL if is_screen else _level(handle),
        product or statistic,
        _key(handle, "units", "").replace("unknown", ""),
        (_key(handle, "cfVarName", name), *["t"] * (name == "2t")),
        (name in ("t", "2t") or bool(extreme)) and not product,
        name == "2t",
    )


def _ensemble_product(handle: int) -> str | None:
    """What is derived from members and is no temperature, although it has its name and unit."""
    if _key(handle, "derivedForecast", 0) not in _MEANS_OF_MEMBERS:
        return "ensemble statistic"
    for key, product in {"probabilityType": "probability", "percentileValue": "percentile"}.items():
        if eccodes.codes_is_defined(handle, key):
            return product
    return _ENSEMBLE_PRODUCTS.get(_key(handle, "dataType"))


def _level(handle: int) -> str:
    kind, level = _key(handle, "typeOfLevel", ""), _key(handle, "level", 0)
    if kind == SURFACE or (kind, level) == ("heightAboveGround", 0):
        return SURFACE
    if kind in _LEVEL_UNITS:
        return f"{level:g} {_LEVEL_UNITS[kind]}"
    return f"{kind} {level:g}" if level else kind


def _message(ordinal: int, handle: int, layer: Layer) -> _Message:
    start, valid = (_time(handle, prefix) for prefix in ("data", "validity"))
    is_mean = eccodes.codes_is_defined(handle, "derivedForecast")
    data_type = "em" if is_mean else _key(handle, "dataType", "")
    member = "mean" if data_type == "em" else str(_key(handle, "number", ""))
    begin = None
    if layer.statistic != INSTANT:
        eccodes.codes_set(handle, "stepUnits", "m")
        first, last = (eccodes.codes_get(handle, key, int) for key in ("startStep", "endStep"))
        if first < last or valid == start:
            begin = valid - pd.Timedelta(minutes=last - first)
    grid = _key(handle, "md5GridSection", "")
    return _Message(ordinal, start, member, begin, valid, data_type, grid)


def _time(handle: int, prefix: str) -> pd.Timestamp:
    return pd.Timestamp(f"{_key(handle, prefix + 'Date'):08}T{_key(handle, prefix + 'Time'):04}")


def _without_stand_ins(messages: list[_Message]) -> list[_Message]:
    """An analysis gives way to the forecast of step 0, and an ensemble's mean to its members."""
    forecasts = {(own.start, own.valid) for own in messages if own.data_type not in ("an", "em")}
    return [
        own
        for own in messages
        if own.data_type not in ("an", "em") or (own.start, own.valid) not in forecasts
    ]
