"""The model stage: the pair's orbits, simulated or real, and the gravity that they feel."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.gravity.inputs.settings import OrbitSettings
from geokalman.gravity.orbits import series
from geokalman.gravity.orbits.layout import orbit_dataset
from geokalman.gravity.orbits.propagation import propagate
from geokalman.gravity.orbits.tracking import gravity_along, pole_of
from geokalman.harmonics.field import GravityField
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.io.netcdf import described

_HEIGHT, _INCLINATION = 480e3, np.radians(89)
_LOWEST, _HIGHEST = 100e3, 3000e3


def build_model(inputs: xr.Dataset, settings: OrbitSettings) -> xr.Dataset:
    """The content of ``model.nc``."""
    field, step, model = GravityField.from_dataset(inputs), float(inputs.attrs["step_s"]), inputs
    if not inputs.attrs["is_real"]:
        first = initial_state(field, settings)
        behind = propagate(
            field, first, -1e3 * settings.separation_km / float(np.linalg.norm(first[3:])), 2
        )[1]
        count = int(settings.days * 86400 / step + 1e-6) + 1
        states = np.array(
            [
                propagate(
                    field, each, step, count, settings.integrator, settings.integration_step_s
                )
                for each in (first, behind)
            ]
        )
        model = inputs.assign(
            orbit_dataset(states, series.range_rate(*np.hsplit(states[1] - states[0], 2)), step)
        )
    positions, rate = model["position"].values, model["range_rate"].values
    baseline, velocity = positions[1] - positions[0], np.diff(model["velocity"].values, axis=0)[0]
    measured = series.line_of_sight(
        baseline,
        velocity,
        series.range_rate(baseline, velocity) if np.isnan(rate).all() else rate,
        step,
    )
    seconds, notes = model["elapsed_s"].values, stored_notes(model.attrs)
    expected = gravity_along(field.about_pole(pole_of(inputs)), positions, seconds)
    if inputs.attrs["is_real"] and field.degree >= 8 and not np.isnan(measured).all():
        own, normal = (
            np.nanstd(measured - each)
            for each in (expected, gravity_along(field.normal(), positions, seconds))
        )
        notes += [
            Caution(
                "The field explains the tracking no better than the ellipsoid does: check the "
                "orbits' frame, and that their times are GPS time."
            )
        ] * bool(own > 0.9 * normal)
    return model.assign(
        line_of_sight=(
            "time",
            measured,
            described(
                "difference of gravitation along the baseline, from the range-rate and the "
                "velocities",
                "m s-2",
            ),
        ),
        field_line_of_sight=(
            "time",
            expected,
            described("the same from the field", "m s-2"),
        ),
    ).assign_attrs(note_attributes(notes), title="The orbits of the pair")


def initial_state(field: GravityField, settings: OrbitSettings) -> Floats:
    if settings.initial_state is None:
        distance = field.radius + _HEIGHT
        return np.array(
            [distance, 0, 0, 0, np.cos(_INCLINATION), np.sin(_INCLINATION)]
        ) * np.repeat([1, np.sqrt(field.gm / distance)], 3)
    state = np.array(settings.initial_state)
    with np.errstate(all="ignore"):
        axis = semi_major_axis(state, field.gm)
        eccentricity = np.sqrt(
            max(1 - np.sum(np.cross(state[:3], state[3:]) ** 2) / (field.gm * axis), 0)
        )
        low, high = axis * (1 + np.array([-1, 1]) * eccentricity) - field.radius
    if not _LOWEST < low <= high < _HIGHEST:
        raise SettingError(
            "initial_state",
            "its orbit does not stay between 100 and 3,000 km above the ground",
            "Give metres and m/s, in an inertial frame.",
        )
    return state


def semi_major_axis(state: Floats, gm: float) -> float:
    return float(1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / gm))
