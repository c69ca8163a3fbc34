"""The Earth spins about its true pole, while fields and Earth-fixed orbits are in the ITRF."""

import erfa
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pairs import START, earth_fixed, geoid_error, model_of, recovered

from geokalman.errors import InputError
from geokalman.gravity.inputs.settings import ObservationSettings
from geokalman.gravity.orbits.observe import observe
from geokalman.harmonics.files import read_field, write_field
from geokalman.resources import resource

POLE = (0.2355, 0.4023)
TO_ITRF = erfa.pom00(*np.radians(POLE) / 3600, 0.0)
EGM96 = read_field(resource("gravity", "EGM96.gfc"))


def test_a_field_about_the_pole_attracts_as_before():
    directions = np.random.default_rng(0).normal(size=(50, 3))
    places = 6.8e6 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    expected = EGM96.accelerations(places @ TO_ITRF.T) @ TO_ITRF
    assert np.abs(EGM96.accelerations(places) - expected).max() > 1e-8
    assert_allclose(EGM96.about_pole(POLE).accelerations(places), expected, rtol=0, atol=1e-12)


@pytest.fixture(scope="module")
def wobbling(tmp_path_factory):
    """A folder with a pair's orbits in the ITRF, and the keys of its study."""
    folder = tmp_path_factory.mktemp("pole")
    write_field(folder / "tilted.gfc", EGM96.to_degree(4).about_pole(POLE))
    model = model_of(folder, field="tilted.gfc", degree=4, days=0.6, methods=[])
    times = pd.Index(START + model["elapsed_s"].values, name="time")
    states = np.concatenate(earth_fixed(model) @ TO_ITRF.T, axis=-1)
    for name, own in zip("ab", states, strict=True):
        pd.DataFrame(own, times, ["x", "y", "z", "vx", "vy", "vz"]).to_csv(folder / f"{name}.csv")
    pd.DataFrame({"range_rate": model["range_rate"].values}, times).to_csv(folder / "r.csv")

    def read(**orientation):
        orbits = {"first": "a.csv", "second": "b.csv", **orientation}
        return model_of(folder, orbits=orbits, ranging="r.csv", degree=4, field_degree=4)

    return read


def misfit(model):
    return float(np.sqrt(((model["line_of_sight"] - model["field_line_of_sight"]) ** 2).mean()))


def test_the_pole_removes_the_misfit_and_its_lack_is_a_caution(wobbling):
    known, unknown = wobbling(pole_arcsec=list(POLE)), wobbling()
    assert misfit(known) < 1e-10 < 3e-8 < misfit(unknown)
    assert known.attrs["cautions"] == "[]"
    assert "Without `pole_arcsec`" in unknown.attrs["cautions"]
    with pytest.raises(InputError, match="pole_arcsec"):
        wobbling(pole_arcsec=[235.5, 402.3])


@pytest.mark.parametrize("method", ["differentiation", "dynamic"])
def test_the_recovered_field_is_in_the_itrf(wobbling, method):
    model = wobbling(pole_arcsec=list(POLE))
    assert EGM96.about_pole(POLE).minus(EGM96).geoid_rms > 0.01
    assert geoid_error(model, recovered(observe(model, ObservationSettings()), method)) < 5e-4
