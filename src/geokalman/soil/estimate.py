"""The estimate stage: drive one method through the cycles, and record its forecasts."""

import json
import logging
from typing import Any

import numpy as np
import xarray as xr

from geokalman.dispatch import method_attributes, method_module, require_observations
from geokalman.errors import counted
from geokalman.io.netcdf import described
from geokalman.soil.flow import hydraulics
from geokalman.soil.flow.timeline import PROFILE, SERIES, THETA_UNIT, assimilated, output_times
from geokalman.soil.methods.base import EnsembleMethod
from geokalman.threads import one_blas_thread

logger = logging.getLogger(__name__)

_PROFILES = {
    "theta": ("volumetric water content", THETA_UNIT),
    "theta_sigma": ("its standard deviation", THETA_UNIT),
    "head": ("the members' median pressure head", "cm"),
    "conductivity": ("the members' median hydraulic conductivity", "cm day-1"),
}
_SERIES = {
    "forecast": "reading as predicted from the cycle before",
    "forecast_sigma": "its standard deviation",
    "analysis": "reading as estimated after the cycle",
    "analysis_sigma": "its standard deviation",
}


def estimate(
    model: xr.Dataset,
    method: str,
    assimilate_cm: list[float] | str | None = None,
    seed: int = 0,
    **options: Any,
) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``. The method never sees the other depths'
    readings.
    """
    require_observations(model.sizes["sensor"], "moisture")
    seen = model.assign(
        observed=model["observed"].where(
            xr.DataArray(assimilated(model, assimilate_cm), dims="sensor")
        )
    )
    state: EnsembleMethod = method_module("soil", method).Filter(
        seen, np.random.default_rng(seed), **options
    )
    profiles, series = np.empty((4, *model["theta"].shape)), np.empty((4, *model["observed"].shape))
    added, members = np.empty(model.sizes["time"]), state.run.members
    with one_blas_thread():
        for output in output_times(model, method):
            state.advance(output.day)
            if output.cycle is not None:
                series[:, output.cycle] = state.end_cycle(output.cycle, output.cycle_days)
            if output.time is not None:
                conductivity = hydraulics.properties(members.soil, members.heads)[hydraulics.K]
                middle = (
                    np.partition(each, len(each) // 2, axis=0)[len(each) // 2]
                    for each in (members.heads, conductivity)
                )
                profiles[:, output.time], added[output.time] = (
                    [*state.profile(), *middle],
                    state.added_water,
                )
            if output.cycle is not None or output.time == 0:
                state.begin_cycle(0 if output.cycle is None else output.cycle + 1)
    if state.failures:
        logger.warning(
            "%s replaced; the first: %s", counted(len(state.failures), "member"), state.failures[0]
        )
    variables: dict[str, Any] = {
        name: (PROFILE, values, described(*meaning))
        for (name, meaning), values in zip(_PROFILES.items(), profiles, strict=True)
    }
    variables |= {
        name: (SERIES, values, described(meaning, THETA_UNIT))
        for (name, meaning), values in zip(_SERIES.items(), series, strict=True)
    }
    variables["assimilated"] = (
        "sensor",
        state.used.astype(np.int8),
        described("1 for a sensor that the method saw", "1"),
    )
    variables["rejected"] = (
        SERIES,
        state.rejected.astype(np.int8),
        described("1 for a reading that was left out as a spike", "1"),
    )
    variables["added_water"] = (
        "time",
        added,
        described("cumulative water that the filter added", "cm"),
    )
    failures = json.dumps(state.failures)
    attributes = method_attributes("Soil moisture", method) | {"failures": failures}
    return xr.Dataset(variables | state.learnt(), model.coords, attributes)
