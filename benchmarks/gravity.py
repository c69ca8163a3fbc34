"""Accelerations beside pyshtools and satkit, and normal equations beside the bare BLAS."""

from collections.abc import Iterator

import numpy as np
import pyshtools
import satkit
from scipy.linalg import blas

from benchmarks.timing import Result, compare, timed
from geokalman.arrays import Floats
from geokalman.gravity.inputs.settings import InputSettings, ObservationSettings, OrbitSettings
from geokalman.gravity.methods.recovery.design import Design
from geokalman.gravity.methods.recovery.normals import normal_chunk
from geokalman.gravity.model import build_model
from geokalman.gravity.orbits.observe import observe
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.gravity.prepare import read_inputs
from geokalman.harmonics.field import GravityField
from geokalman.threads import one_blas_thread


def run() -> Iterator[Result]:
    model = build_model(read_inputs(InputSettings()), OrbitSettings(days=6))
    field, places = GravityField.from_dataset(model), model["position"].values[0, :5000]
    distances, values = np.linalg.norm(places, axis=1), np.asfortranarray(field.coefficients)
    angles = np.degrees(
        [np.arcsin(places[:, 2] / distances), np.arctan2(places[:, 1], places[:, 0])]
    ).T.tolist()

    def by_pyshtools() -> Floats:
        point = pyshtools.gravmag.MakeGravGridPoint
        return np.linalg.norm(
            [
                point(values, field.gm, field.radius, r, *where)
                for r, where in zip(distances, angles, strict=True)
            ],
            axis=1,
        )

    def by_satkit() -> Floats:
        return np.array(
            [satkit.gravity(place, model=satkit.gravmodel.egm96, degree=70) for place in places]
        )

    name = "gravity, 5,000 accelerations at degree 70"
    yield compare(
        name,
        lambda: np.linalg.norm(field.accelerations(places), axis=1),
        "pyshtools",
        by_pyshtools,
        4,
        1e-12,
    )
    yield compare(name, lambda: field.accelerations(places), "satkit", by_satkit, 4, 1e-12)
    yield _normals(Tracking.of(observe(model, ObservationSettings())))


def _normals(tracking: Tracking) -> Result:
    design = Design(tracking)
    rows = np.empty((len(tracking.used), design.unknowns))
    design.rows(slice(None), rows)
    with one_blas_thread():
        rounds = [
            (
                timed(lambda: normal_chunk(tracking)["normal"].values),
                timed(lambda: blas.dsyrk(1.0, rows.T)),
            )
            for _ in range(2)
        ]
    (ours, _), (theirs, _) = rounds[0]
    np.testing.assert_allclose(
        ours, theirs.T[np.tril_indices(len(theirs))], rtol=0, atol=1e-10 * theirs.max()
    )
    own, other = (min(pair[side][1] for pair in rounds) for side in range(2))
    return Result(
        "gravity normal equations with their rows, 17,281 x 5,037",
        "dsyrk alone",
        other / own,
        0.8,
        own,
        other,
    )
