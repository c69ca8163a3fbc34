"""The latest heads and the wells as layers for a GIS, in the model's own coordinates and unit."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.report.geopackage import Features
from geokalman.aquifer.report.latest import Latest

_UNITS = {1.0: "m", 0.3048: "ft", 0.01: "cm"}


def map_layers(
    model: xr.Dataset, estimate: xr.Dataset | None, latest: Latest
) -> dict[str, Features]:
    map_unit, metres = (float(model.attrs.get(key, 1)) for key in ("map_unit_m", "length_unit_m"))
    layers = {"heads": _cells(latest), "wells": _wells(model, estimate)}
    unit = _UNITS[round(metres, 4)]
    for name, (shapes, table, description) in layers.items():
        lengths = table.select_dtypes("float").columns
        table[lengths] = (table[lengths] / metres).round(4)
        table = table.rename(columns={key: f"{key}_{unit}" for key in lengths})
        layers[name] = Features(shapes / map_unit, table, description)
    return layers


def _cells(latest: Latest) -> Features:
    """A polygon for each cell of the plan, with columns for each layer."""
    mesh, maps = latest.mesh, {"head": latest.head}
    if latest.sigma is not None:
        maps |= {"sigma": latest.sigma, "correction": latest.head - latest.model_head}
    if mesh.dims == ("cell",):
        maps |= {"top": mesh.top, "bottom": mesh.bottom}
    used = mesh.active
    if "layer" in mesh.dims:
        used = np.asarray(mesh.active.any(axis=0))
        maps = {
            f"layer{layer + 1}_{name}": values[layer]
            for layer in np.unique(mesh.layers)
            for name, values in maps.items()
        }
    indices = dict(zip(mesh.dims[-used.ndim :], np.add(np.nonzero(used), 1), strict=True))
    table = pd.DataFrame(indices | {name: values[used] for name, values in maps.items()})
    shapes = (np.stack([mesh.x, mesh.y], axis=-1) if mesh.outlines is None else mesh.outlines)[used]
    # DISU's cells may lie over each other, and a GIS draws the last on top.
    order = slice(None, None, -1 if mesh.dims == ("cell",) else 1)
    return Features(shapes[order], table[order].copy(), latest.description)


def _wells(model: xr.Dataset, estimate: xr.Dataset | None) -> Features:
    observed = model["observed"]
    columns = {
        "well": model["well"].values,
        "layer": model["well_layer"].values.astype(int) if "well_layer" in model else 1,
        "readings": observed.count(layout.CYCLE).values,
        "reading_minus_model": (observed - model["open_loop"]).mean(layout.CYCLE).values,
    }
    if estimate is not None:
        columns["flagged"] = estimate["rejected"].values.sum(axis=0, dtype=int)
    places = np.column_stack([model["well_x"], model["well_y"]])
    return Features(places, pd.DataFrame(columns), "Piezometers, with their mean residual")
