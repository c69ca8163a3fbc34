"""What ``geokalman check`` says about a gravity study."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import counted, listing
from geokalman.gravity.methods.recovery.sizes import unknown_count
from geokalman.gravity.model import build_model, initial_state, semi_major_axis
from geokalman.gravity.orbits.layout import orbit_dataset
from geokalman.gravity.orbits.observe import observe
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.gravity.prepare import read_inputs
from geokalman.gravity.settings import GravityStudy
from geokalman.harmonics.field import GravityField
from geokalman.io.account import with_account


def describe(study: GravityStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    inputs = read_inputs(study)
    field = GravityField.from_dataset(inputs)
    lines = [
        f"field: {field.name} to degree {field.degree}, {field.tide_system}, C20 "
        f"{field.coefficients[0, 2, 0]:.11e}"
    ]
    if study.orbits:
        inputs = model = build_model(inputs, study)
        first, second = model["position"].values
        states = np.hstack([first, model["velocity"].values[0]])
        state = states[np.isfinite(states).all(axis=1).argmax()]
        days = float(model["elapsed_s"][-1]) / 86400
        misfit = model["line_of_sight"] - model["field_line_of_sight"]
        lines += [
            f"tracking: {model['elapsed_s'].long_name}; "
            f"{np.nanmean(np.linalg.norm(second - first, axis=1)) / 1e3:.3f} km apart, "
            f"{counted(int(model['range_rate'].count()), 'range-rate')}",
            "line-of-sight gravity minus the field: "
            f"RMS {float(np.sqrt((misfit**2).mean())):.3g} m/s2, mean {float(misfit.mean()):.3g}, "
            f"standard deviation {float(misfit.std()):.3g} m/s2",
        ]
    else:
        state, days = initial_state(field, study), study.days
        model = _at_rest(inputs, state, study)
    if study.methods:
        tracking = Tracking.of(observe(model, study))
        if study.ranging_methods:
            tracking.require_ranging()
    spin, unknowns = np.cross(state[:3], state[3:]), unknown_count(study.degree)
    lines.append(
        f"orbit: {(np.linalg.norm(state[:3]) - field.radius) / 1e3:.0f} km up at first, "
        f"inclined {np.degrees(np.arccos(spin[2] / np.linalg.norm(spin))):.1f} degrees; "
        f"{counted(days, 'day')} at {study.step_s:g} s"
    )
    lines += [
        f"recovery: degree {study.degree}, {unknowns:,} unknowns, "
        f"{counted(study.chunk_count, 'chunk')}, a matrix of {8e-9 * unknowns**2:.2g} GB"
    ] * bool(study.methods)
    return with_account([*lines, f"methods: {listing(study.methods) or 'none'}"], inputs.attrs)


def _at_rest(inputs: xr.Dataset, state: Floats, study: GravityStudy) -> xr.Dataset:
    """Gaps and coverage depend only on a simulation's epochs and height, so none is integrated."""
    place = np.append(semi_major_axis(state, inputs.attrs["gm"]), np.zeros(5))
    states = np.broadcast_to(place, (2, study.epochs, 6))
    return inputs.assign(orbit_dataset(states, np.zeros(study.epochs), study.step_s))
