from helpers import write_study

from geokalman.gravity.estimate import estimate
from geokalman.gravity.field.field import GravityField
from geokalman.gravity.methods.dynamic import first_solution
from geokalman.gravity.model import build_model
from geokalman.gravity.prepare import read_inputs
from geokalman.gravity.recovery.normals import LeastSquares, factored, normal_chunk
from geokalman.gravity.tracking import Tracking
from geokalman.study_file import load_study


def model_of(folder, **keys):
    study = load_study(write_study(folder, kind="gravity", **keys))
    return build_model(read_inputs(study), study)


def recovered(observations, method, **options):
    tracking = Tracking.of(observations)
    normals = factored([normal_chunk(tracking)])
    if method == "dynamic":
        options["first"] = first_solution(tracking, LeastSquares(tracking, normals))
        normals = factored([normal_chunk(tracking, taps=options["first"]["taps"].values)])
    return estimate(observations, normals, method, **options)


def geoid_error(model, found):
    return GravityField.from_dataset(found).minus(GravityField.from_dataset(model)).geoid_rms


def real_day(shared):
    """The keys of GRACE's 2010-07-27."""
    folder = shared / "gravity/real/grace_2010-07-27"
    form = {
        "header": ["date", "time", "x", "y", "z", "vx", "vy", "vz"],
        "position_unit": "km",
        "velocity_unit": "dm/s",
    }
    orbits = {
        name: {"path": str(folder / f"grc{letter}_truth.csv"), **form}
        for name, letter in (("first", "a"), ("second", "b"))
    }
    return {
        "orbits": orbits,
        "ranging": {"path": str(folder / "grc_kb_rng.csv"), "header": ["date", "time", "range"]},
    }
