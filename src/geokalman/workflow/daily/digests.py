"""A number for what the inputs hold of each variable at each time, which shows what has changed.

It is a sum over the stations that have a value, so their order and any empty ones do not count.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geokalman.arrays import Floats, Times
from geokalman.forecast.bias.layout import predictors_of

_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_PARTS = ("forecast", "known", "observed")


@dataclass(frozen=True)
class Digests:
    """Each has a row per time and a column per series, and 0 where there is no value."""

    forecast: pd.DataFrame
    known: pd.DataFrame  # all that is known at issue, with the forecast
    observed: pd.DataFrame

    @classmethod
    def of(cls, inputs: xr.Dataset) -> Self:
        stations = _salts(inputs["station"].values)
        layers = [str(name) for name, own in inputs.items() if own.dims == inputs["forecast"].dims]
        found: dict[str, dict[str, NDArray[np.uint64]]] = {part: {} for part in _PARTS}
        for index, series in enumerate(series_of(inputs)):
            values = {name: inputs[name][index].values for name in layers}
            predictors = predictors_of(inputs, str(inputs["variable"].values[index]))
            values |= {f"predictor {name}": own for name, own in predictors.items()}
            sums = {name: _sums(own, stations ^ _salts([name])) for name, own in values.items()}
            found["observed"][series] = sums.pop("observed")
            found["forecast"][series] = sums["forecast"]
            found["known"][series] = np.sum(list(sums.values()), axis=0, dtype=np.uint64)
        times = pd.DatetimeIndex(inputs["time"].values).as_unit("ns")
        return cls(*(pd.DataFrame(found[part], times) for part in _PARTS))

    @property
    def times(self) -> Times:
        return self.forecast.index.to_numpy()

    def at(self, times: Times, series: Iterable[str] | None = None) -> Self:
        columns = self.forecast.columns if series is None else pd.Index(list(series))
        return type(self)(*(_laid_out(own, times, columns) for own in vars(self).values()))

    def replaced_by(self, newer: "Digests") -> Self:
        """At the times that ``newer`` has."""
        series = self.forecast.columns.union(newer.forecast.columns, sort=False)
        old, new = (
            self.at(np.setdiff1d(self.times, newer.times), series),
            newer.at(newer.times, series),
        )
        joined = (pd.concat([getattr(old, part), getattr(new, part)]) for part in _PARTS)
        return type(self)(*(own.sort_index() for own in joined))

    def as_arrays(self) -> dict[str, np.ndarray]:
        axes = {"times": self.times, "series": self.forecast.columns.to_numpy(dtype=str)}
        return axes | {part: own.to_numpy(np.uint64) for part, own in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        axes = pd.DatetimeIndex(arrays["times"]), pd.Index(arrays["series"].tolist())
        return cls(*(pd.DataFrame(arrays[part], *axes) for part in _PARTS))


def series_name(label: str, base_name: str, lead_hours: float) -> str:
    """A variable's only lead is not in its label, which so changes when a second one comes."""
    return f"{label}_{lead_hours:g}h" if label == base_name and lead_hours >= 0 else label


def series_of(inputs: xr.Dataset) -> list[str]:
    columns = (inputs[name].values.tolist() for name in ("variable", "base_name", "lead_hours"))
    return [series_name(*own) for own in zip(*columns, strict=True)]


def _laid_out(frame: pd.DataFrame, times: Times, columns: pd.Index) -> pd.DataFrame:
    """pandas would pass through floats, which lose the low bits."""
    index = pd.DatetimeIndex(times)
    padded = np.pad(frame.to_numpy(np.uint64), ((0, 1), (0, 1)))
    places = np.ix_(frame.index.get_indexer(index), frame.columns.get_indexer(columns))
    return pd.DataFrame(padded[places], index, columns)


def _salts(names: Iterable[object]) -> NDArray[np.uint64]:
    digests = (hashlib.sha256(str(name).encode()).digest()[:8] for name in names)
    return np.frombuffer(b"".join(digests), "<u8")


def _sums(values: Floats, salts: NDArray[np.uint64]) -> NDArray[np.uint64]:
    # In single precision, since a mean of members may differ in its last bit between readings.
    with np.errstate(over="ignore"):
        bits = (values.astype(np.float32) + np.float32(0)).view(np.uint32) ^ salts
    for factor in _FACTORS:
        bits *= factor
        bits ^= bits >> np.uint64(31)
    return np.sum(bits, axis=1, where=~np.isnan(values))
