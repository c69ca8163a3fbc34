"""Fit the inputs after a checkpoint to the stations and variables that its state knows."""

import numpy as np
import xarray as xr

from geokalman.workflow.daily.digests import series_of

_AXES = ("variable", "station", "predictor")


def disagreement(inputs: xr.Dataset, kept: xr.Dataset) -> str | None:
    """What differs, other than values, among the variables and stations that both have."""
    labels = {"variable": series_of, "station": lambda own: own["station"].values.tolist()}
    for axis, labels_of in labels.items():
        _, now, then = np.intersect1d(labels_of(inputs), labels_of(kept), return_indices=True)
        for name in (name for name, own in kept.coords.items() if own.dims == (axis,)):
            one, other = inputs[name].values[now], kept[name].values[then]
            if (differs := (one != other) & ((one == one) | (other == other))).any():
                what = "name" if name == axis else name
                return f"the {what} of {kept[axis].values[then][differs][0]} has changed"
    return None


def with_kept_positions(inputs: xr.Dataset, kept: xr.Dataset, stations: list[str]) -> xr.Dataset:
    """A station stands where its earliest row puts it, which an excerpt may lack."""
    is_settled = inputs["station"].isin(stations).values
    positions = {}
    for name in (name for name, own in kept.coords.items() if own.dims == ("station",)):
        if name != "station":
            then = kept[name].to_series().reindex(inputs["station"].values).to_numpy()
            positions[name] = inputs[name].variable.copy(
                data=np.where(is_settled, then, inputs[name].values)
            )
    return inputs.assign_coords(positions)


def widened(inputs: xr.Dataset, kept: xr.Dataset) -> xr.Dataset:
    """With the variables and stations of ``kept`` too, but none of its values."""
    if all(np.isin(kept[axis], inputs[axis]).all() for axis in ("variable", "station")):
        return inputs
    return completed(inputs, kept.isel(time=slice(0)))


def completed(inputs: xr.Dataset, kept: xr.Dataset) -> xr.Dataset:
    """With the rows of ``kept`` that ``inputs`` no longer has."""
    coordinates = [name for name in inputs.coords if name not in inputs.dims]
    now, then = _with_labels(inputs), _with_labels(kept)
    labels = {axis: now.indexes[axis].union(then.indexes[axis], sort=False) for axis in _AXES}
    labels["time"] = now.indexes["time"].union(then.indexes["time"])
    now, then = now.reindex(labels), then.reindex(labels)
    withdrawn = now["forecast"].notnull() & now["observed"].isnull()
    both = now.fillna(then.assign(observed=then["observed"].where(~withdrawn)))
    texts = [
        name for name in [*coordinates, "variable", "station"] if inputs[name].dtype.kind in "UO"
    ]
    both = both.drop_vars("predictor").set_coords(coordinates)
    return both.assign_coords({name: both[name].variable.astype(str) for name in texts})


def _with_labels(inputs: xr.Dataset) -> xr.Dataset:
    owners, names = (inputs[f"predictor_{part}"].values for part in ("variable", "name"))
    labels = np.array([f"{owner}\n{name}" for owner, name in zip(owners, names, strict=True)], str)
    return inputs.reset_coords().assign_coords(predictor=labels)
