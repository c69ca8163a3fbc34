"""What ``geokalman check`` says about a gravity study."""

import numpy as np

from geokalman.errors import counted, listing
from geokalman.gravity.field.field import GravityField
from geokalman.gravity.model import build_model, initial_state
from geokalman.gravity.observe import observe
from geokalman.gravity.prepare import read_inputs
from geokalman.gravity.settings import GravityStudy
from geokalman.gravity.sizes import unknown_count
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
        state, days = (
            np.append(first[0], model["velocity"][0, 0]),
            float(model["elapsed_s"][-1]) / 86400,
        )
        lines += [
            f"tracking: {model['elapsed_s'].long_name}; "
            f"{np.nanmean(np.linalg.norm(second - first, axis=1)) / 1e3:.3f} km apart, "
            f"{counted(int(model['range_rate'].count()), 'range-rate')}",
            "line-of-sight gravity minus the field: standard deviation "
            f"{float((model['line_of_sight'] - model['field_line_of_sight']).std()):.3g} m/s2",
        ]
        if study.methods:
            observe(model, study)
    else:
        state, days = initial_state(field, study), study.days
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
