"""The model stage: the column run on its own, with its water balance."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geokalman.errors import SettingError
from geokalman.io.netcdf import described
from geokalman.soil.flow import hydraulics
from geokalman.soil.flow.column import Column
from geokalman.soil.flow.ensemble import MEMBER_TOLERANCE, Ensemble
from geokalman.soil.flow.stepping import FLUXES
from geokalman.soil.flow.timeline import PROFILE, SERIES, THETA_UNIT, output_times

INTO_SOIL = np.array([1, -1, -1, 0, -1])  # the sign of each of FLUXES


def build_model(inputs: xr.Dataset) -> xr.Dataset:
    """The content of ``model.nc``. Fluxes are cumulative; drainage is out of the bottom."""
    column = Column.from_dataset(inputs)
    if inputs.attrs["spins_up"]:
        _advance(
            year := Ensemble(column, 1, MEMBER_TOLERANCE),
            min(365.0, column.forcing["end"].iloc[-1]),
            inputs,
        )
        column = replace(column, start=year.members.heads[0])
    run, to_sensors = Ensemble(column), column.to_depths(inputs["sensor_depth"].values)
    heads, totals, storage, open_loop = [], [], [], np.empty(inputs["observed"].shape)
    for output in output_times(inputs, "running the model"):
        _advance(run, output.day, inputs)
        if output.time is not None:
            heads.append(run.members.heads[0].copy())
            totals.append(run.members.totals[0].copy())
            storage.append(run.storage[0])
        if output.cycle is not None:
            open_loop[output.cycle] = (
                run.as_read(output.cycle_days, inputs.attrs["readings"])[0] @ to_sensors
            )
    theta, _, conductivity, _ = hydraulics.properties(run.members.soil, np.array(heads))
    balance = dict(zip(FLUXES, np.transpose(totals), strict=True)) | {"storage": np.array(storage)}
    balance["balance_error"] = balance["storage"] - storage[0] - np.array(totals) @ INTO_SOIL
    totals_by_name = {
        name: (
            "time",
            values,
            described(f"{'cumulative ' * (name in FLUXES)}{name.replace('_', ' ')}", "cm"),
        )
        for name, values in balance.items()
    }
    return (
        inputs.assign(totals_by_name)
        .assign(
            theta=(PROFILE, theta, described("volumetric water content", THETA_UNIT)),
            head=(PROFILE, np.array(heads), described("pressure head", "cm")),
            conductivity=(PROFILE, conductivity, described("hydraulic conductivity", "cm day-1")),
            open_loop=(SERIES, open_loop, described("what the sensor would read", THETA_UNIT)),
            start_head=inputs["start_head"].copy(data=column.start),
        )
        .assign_attrs(title="The soil without a filter")
    )


def _advance(run: Ensemble, day: float, inputs: xr.Dataset) -> None:
    if len(run.advance(day)):
        cure = "Check that the soil can carry the fluxes given at its top and bottom."
        raise SettingError(inputs.attrs["made_from"], str(run.failure(0)), cure)
