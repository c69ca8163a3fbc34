"""What both methods write into ``estimates/<method>.nc``."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import PER_YEAR
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import with_table
from geokalman.quality.residuals import Reliability

# The three groups of residuals have 15 rows per point and epoch, and are kept for the latest only.
RELIABILITY_EPOCHS = 30


def with_results(
    model: xr.Dataset,
    means: Floats,
    blocks: Floats,
    predicted: Floats,
    tests: Floats,
    reliability: list[pd.DataFrame],
) -> xr.Dataset:
    """``means`` and ``blocks`` hold positions, then velocities; ``predicted`` means, then
    variances.
    """
    by_axis, spread = partial(layout.by_axis, like=model), "its standard deviation"
    variables = (
        by_axis("", means[0], "filtered coordinate")
        | by_axis("sigma_", layout.sigmas_of(blocks[0]), spread)
        | by_axis("velocity_", means[1], "filtered velocity", PER_YEAR)
        | by_axis("sigma_velocity_", layout.sigmas_of(blocks[1]), spread, PER_YEAR)
        | by_axis("predicted_", predicted[0], "coordinate predicted from the epoch before")
        | by_axis(
            "predicted_sigma_", np.sqrt(predicted[1]), "standard deviation of the survey about it"
        )
        | {
            "covariance": layout.blocks_variable(blocks[0], "covariance of the coordinates"),
            "velocity_covariance": layout.blocks_variable(
                blocks[1], "covariance of the velocity", "m2 Julian_year-2"
            ),
            "chi_square": ("epoch", tests[:, 0], described("of the innovations", "1")),
            "degrees_of_freedom": ("epoch", tests[:, 1], described("of that statistic", "1")),
        }
    )
    estimate = xr.Dataset(variables, model["east"].coords, layout.axis_attributes(model))
    if not reliability:
        return estimate
    table, axes = pd.concat(reliability).sort_values("epoch", kind="stable"), layout.axes_of(model)
    components = np.array([*axes, *(f"velocity_{axis}" for axis in axes)], dtype=object)
    table["component"] = components[table["component"]]
    return with_table(
        estimate, "reliability", table.assign(rejected=table["rejected"].astype(np.int8))
    )


def reliability_rows(
    found: Reliability, epochs: Integers, points: Integers, stations: Integers, d: int
) -> pd.DataFrame:
    """Name the elements of ``found.table()``. ``points`` is (steps, the points of each state)."""
    table = found.table()
    step, element = table.pop("step").to_numpy(), table.pop("element").to_numpy()
    is_velocity, within = np.divmod(element, points.shape[1] * d)
    table.insert(0, "epoch", epochs[step])
    table.insert(1, "point", points[step, within // d])
    table.insert(2, "station", stations[step])
    table.insert(4, "component", is_velocity * d + within % d)
    return table
