import numpy as np
from helpers import write_study

from geokalman.gravity.estimate import estimate
from geokalman.gravity.methods.dynamic import first_solution
from geokalman.gravity.methods.recovery.normals import LeastSquares, factored, normal_chunk
from geokalman.gravity.model import build_model
from geokalman.gravity.orbits import frames
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.gravity.prepare import read_inputs
from geokalman.harmonics.cunningham import EARTH_RATE
from geokalman.harmonics.field import GravityField
from geokalman.study_file import load_study

START = 116_769_600
HEADERS = {
    "asc": "NUMBER OF DATA RECORDS        : {}\nEND OF HEADER      \n",
    "txt": "header:\n  dimensions:\n    num_records: {}\n# End of YAML header\n",
}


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


def earth_fixed(model):
    """Positions and velocities, as (2, satellite, time, axis)."""
    positions = model["position"].values
    turning = model["velocity"].values - np.cross([0, 0, EARTH_RATE], positions)
    return frames.to_earth_fixed(np.array([positions, turning]), model["elapsed_s"].values)


def write_level1b(folder, model, kind="asc", breaks=()):
    """A simulated pair in the products' layouts."""
    seconds, fixed = model["elapsed_s"].values, earth_fixed(model)
    for index, letter in enumerate("AB"):
        rows = [
            f"{START + t:.0f} {letter} E {' '.join(map(str, p))} 0 0 0 "
            f"{' '.join(map(str, v))} 0 0 0 00000000\n"
            for t, p, v in zip(seconds, *fixed[:, index], strict=True)
        ]
        (folder / f"GNV1B_{letter}.{kind}").write_text(
            HEADERS[kind].format(len(rows)) + "".join(rows)
        )
    rows = [
        f"{START + t:.0f} 9e4 {rate - 3e-6} 0 143 0 1e-6 0 0 2e-6 0 671 668 681 678 "
        f"0010000{int(t in breaks)}\n"
        for t, rate in zip(seconds, model["range_rate"].values, strict=True)
    ]
    (folder / f"KBR1B.{kind}").write_text(HEADERS[kind].format(len(rows)) + "".join(rows))
    return {
        "orbits": {"first": f"GNV1B_A.{kind}", "second": f"GNV1B_B.{kind}"},
        "ranging": f"KBR1B.{kind}",
        "methods": [],
    }
