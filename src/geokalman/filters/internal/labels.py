"""Carry the labels of pandas and xarray through a filter, importing them only on the way out."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geokalman.filters.internal.times import is_dated

if TYPE_CHECKING:
    import xarray as xr


class Axis(NamedTuple):
    name: Hashable
    values: Any = None


class Labels(NamedTuple):
    time: Axis = Axis("time")
    observation: Axis = Axis("observation")
    filter: Axis = Axis("filter")
    states: tuple[Hashable, ...] | None = None
    coordinates: tuple[tuple[Hashable, Any], ...] = ()  # a DataArray's others


def split_labels(
    observations: Any, states: tuple[Hashable, ...] | None, is_bank: bool = False
) -> tuple[Any, Labels]:
    """The observations, with an axis of dates moved to where the steps belong, and their labels."""
    axes = _axes(observations)
    roles = ["filter"] * (is_bank or len(axes) == 3) + ["time", "observation"]
    if not axes or len(axes) > len(roles):
        return observations, Labels(states=states)
    order, place = list(range(len(axes))), roles.index("time")
    dated = [i for i in order if axes[i].name == "time" or is_dated(axes[i].values)]
    if len(dated) == 1 and dated[0] != place < len(axes):
        order.insert(place, order.pop(dated[0]))
    named: dict[str, Any] = {
        role: Axis(role if axes[i].name is None else axes[i].name, axes[i].values)
        for role, i in zip(roles, order, strict=False)
    }
    if len(axes) == 1 and getattr(observations, "name", None) is not None:
        named["observation"] = Axis("observation", [observations.name])
    others = {}
    if hasattr(observations, "dims"):
        coordinates = observations.coords.items()
        others = {
            name: each.variable for name, each in coordinates if name not in observations.xindexes
        }
    if order != sorted(order):
        observations = np.asarray(observations).transpose(order)
    return observations, Labels(**named, states=states, coordinates=tuple(others.items()))


def state_names(mean: Any) -> tuple[Hashable, ...] | None:
    axes = _axes(mean)
    return tuple(axes[-1].values) if axes and axes[-1].values is not None else None


def time_axis(times: Any) -> Axis:
    """A copy of a model's times, as given."""
    if hasattr(times, "dims"):
        return Axis(times.dims[0], times.to_index().copy(deep=True))
    if type(times).__module__.startswith("pandas"):
        return Axis(getattr(times, "name", None) or "time", getattr(times, "array", times).copy())
    return Axis("time", np.array(times))


def _axes(values: Any) -> list[Axis]:
    library = {kind.__module__.partition(".")[0] for kind in type(values).__mro__}
    if "xarray" in library and hasattr(values, "indexes"):
        return [Axis(name, values.indexes.get(name)) for name in values.dims]
    if "pandas" in library and hasattr(values, "axes"):
        return [Axis(index.name, index) for index in values.axes]
    return []


def to_dataset(
    variables: Mapping[str, tuple[str, Any]], labels: Labels, states: Sequence[Hashable] | None
) -> "xr.Dataset":
    """Each variable has a letter per axis: time, state, observation or member.

    A capital is the second axis of a covariance. An array with one more axis is a bank's.
    """
    import pandas as pd
    import xarray as xr

    axes = {
        "f": labels.filter,
        "t": labels.time,
        "s": Axis("state", labels.states if states is None else states),
        "o": labels.observation,
        "m": Axis("member"),
    }
    for letter, role in (("f", "filter"), ("o", "observation")):
        if axes[letter].name in ("state", "member"):  # as in a table with a column per US state
            axes[letter] = Axis(role, axes[letter].values)
    axes |= {each.upper(): Axis(f"other_{axes[each].name}", axes[each].values) for each in "so"}
    dataset, used = xr.Dataset(), ""
    for name, (letters, values) in variables.items():
        own = "f" * (np.ndim(values) - len(letters)) + letters
        dataset[name] = ([axes[letter].name for letter in own], values)
        used += own
    for name_of_axis, values in (axis for letter, axis in axes.items() if letter in used):
        if values is None:
            continue
        if len(values) != (size := dataset.sizes[name_of_axis]):
            raise ValueError(f"{len(values)} names are given for {size} along {name_of_axis}")
        index = (
            values.to_flat_index()
            if isinstance(values, pd.Index)
            else pd.Index(list(values), tupleize_cols=False)
        )
        dataset.coords[name_of_axis] = (name_of_axis, index)
    return dataset.assign_coords(
        {
            name: each
            for name, each in labels.coordinates
            if set(each.dims) <= set(dataset.dims) and name not in (*dataset.dims, *variables)
        }
    )
