"""Tables of angles, azimuths and GNSS vectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted

from geokalman.deformation.network.layout import vectors
from geokalman.errors import InputError

POINTS = "point,east,north,height,role\nA,0,0,10,reference\nB,0,100,10,reference\n"


def solved(folder, text, source=(), **keys):
    (folder / "p.csv").write_text(POINTS)
    (folder / "o.csv").write_text(text)
    model = adjusted(folder, points="p.csv", observations={"path": "o.csv", **dict(source)}, **keys)
    return model.sel(point=["P"])


@pytest.mark.parametrize(
    "text",
    [
        "station,backsight,target,angle,hd\nA,B,P,100,50\n",
        "at,backsight,foresight,angle (deg),hd\nA,B,P,90,50\n",
        "from,to,azimuth,horizontal_distance\nA,P,90-00-00,50\n",
        "station,backsight,target,kind,value\nA,B,P,angle,100\nA,,P,horizontal_distance,50\n",
    ],
)
def test_an_angle_or_an_azimuth_places_a_point(tmp_path, text):
    assert_allclose(vectors(solved(tmp_path, text, dimensions=2))[0, 0], [50, 0], atol=1e-8)


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("from,to,dE,dN,dU,sE,sN,sU,r_en\nA,P,30,40,-5,0.001,0.002,0.003,0.5\n", {}),
        ("base,rover,dN,dE,dH,cov_ee,cov_nn,cov_uu,cov_en\nA,P,40,30,-5,1e-6,4e-6,9e-6,1e-6\n", {}),
        # On the equator at 90° east, -X is east, Z is north and Y is up.
        (
            "from,to,dX,dY,dZ,sx_mm,sy_mm,sz_mm,rxz\nA,P,-30,-5,40,1,3,2,-0.5\n",
            {"latitude": 0, "longitude": 90},
        ),
    ],
)
def test_a_vector_keeps_its_covariance(tmp_path, text, source):
    model = solved(tmp_path, text, source)
    assert_allclose(vectors(model)[0, 0], [30, 40, 5], atol=1e-8)
    expected = 1e-6 * np.array([[1, 1, 0], [1, 4, 0], [0, 0, 9]])
    assert_allclose(model["covariance"][0, 0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,dX,dY,dZ\nA,P,1,2,3\n", "geocentric vectors, which need the site's place"),
        ("from,to,dE,dN,cee,cnn,cen\nA,P,1,2,1e-6,1e-6,2e-6\n", "covariance is impossible"),
        ("station,target,angle,hd\nA,P,100,50\n", "its angles have no backsight"),
    ],
)
def test_an_incomplete_tie_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        solved(tmp_path, text)
