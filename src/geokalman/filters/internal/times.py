"""Dates and durations of numpy, pandas, xarray or Python, as numbers. None of those is imported."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.checks import float_array

TimeUnit = str | np.timedelta64 | datetime.timedelta

_CODES = {"d": "D", "min": "m"}


def is_dated(values: Any) -> bool:
    """Whether these are dates or durations."""
    return _plain(values).dtype.kind in "mM"


def holds_dates(values: Any) -> bool:
    return _plain(values).dtype.kind == "M"


def durations(name: str, values: Any, unit: TimeUnit) -> Floats:
    """Durations in that unit; numbers stay as they are."""
    length, plain = _length(unit), _plain(values)
    if plain.dtype.kind != "m":
        return float_array(name, values, copy=True)
    return np.asarray(_complete(name, plain) / length)


def elapsed(times: Any, unit: TimeUnit) -> Floats:
    """Checked times (steps,) as numbers. Dates count from the first."""
    plain = _plain(times)
    if plain.ndim != 1:
        raise ValueError(f"times has shape {plain.shape}, not (steps,)")
    if plain.dtype.kind == "M":
        times = _complete("times", plain) - plain[:1]
    numbers = durations("times", times, unit)
    if (backwards := np.flatnonzero(np.diff(numbers) < 0)).size:
        raise ValueError(f"times[{backwards[0] + 1}] is earlier than the one before; sort them")
    return numbers


def same_times(first: Any, second: Any) -> bool:
    """Durations match any dates that lie as far apart."""
    a, b = _plain(first), _plain(second)
    return (
        np.array_equal(a, b) if a.dtype.kind == b.dtype.kind else np.array_equal(a - a[0], b - b[0])
    )


def last_steps_until(name: str, limits: Any, times: Any) -> Integers:
    """The last step at or before each limit, or -1."""
    own, wanted = _plain(times), _complete(name, _plain(limits))
    if own.dtype.kind != wanted.dtype.kind:
        raise ValueError(f"{name} holds times, so observations needs an index of the same kind")
    elapsed(own, "D")  # refuses those out of order
    return np.searchsorted(own, wanted, side="right") - 1


def _plain(values: Any) -> NDArray[Any]:
    """datetime64 in UTC or timedelta64, if the values are times at all."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return np.asarray(values, dtype=f"datetime64[{values.dtype.unit}]")
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.size:
        stamps = [_stamp(each) for each in array.flat]
        if all(stamp is not None for stamp in stamps):
            array = np.array(stamps).reshape(array.shape)
    if array.dtype.kind == "M" and np.datetime_data(array.dtype)[0] in ("Y", "M"):
        array = array.astype("datetime64[D]")
    if array.dtype.kind in "mM" and np.ma.is_masked(values):
        array = np.where(np.ma.getmaskarray(values), np.array("NaT", array.dtype), array)
    return array


def _stamp(value: Any) -> np.datetime64 | np.timedelta64 | None:
    value = getattr(value, "start_time", value)  # a pandas Period
    if isinstance(value, datetime.date | datetime.timedelta) and hasattr(value, "to_numpy"):
        return value.to_numpy()  # pandas keeps nanoseconds
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    if isinstance(value, datetime.timedelta):
        return np.timedelta64(value)
    if hasattr(value, "calendar"):  # cftime, whose own calendar gives the days between
        epoch = value.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        return np.datetime64("1970-01-01") + np.timedelta64(value - epoch)
    return None


def _complete(name: str, times: NDArray[Any]) -> NDArray[Any]:
    if (missing := np.flatnonzero(np.isnat(times))).size:
        raise ValueError(
            f"{name}[{missing[0]}] is missing (NaT). Every step needs a time; for the intervals "
            "between dates, use time_steps"
        )
    return times


def _length(unit: Any) -> np.timedelta64:
    try:
        code: Any = _CODES.get(unit, unit)
        length = np.timedelta64(1, code) if isinstance(unit, str) else np.timedelta64(unit)
        if (
            np.datetime_data(length.dtype)[0] not in ("Y", "M", "generic")
            and length.astype(int) > 0
        ):
            return length
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"time_unit is {unit!r}; it must be 'W', 'D', 'h', 'min', 's', 'ms', 'us', 'ns' or a "
        "positive duration. Months and years vary in length: give timedelta(days=365.25)"
    )
