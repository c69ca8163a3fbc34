"""PBO's position series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted

from geokalman.deformation.network.layout import vectors
from geokalman.errors import InputError

TITLE = "PBO Station Position Time Series\nFormat Version: 1.0.1\n4-character ID: AB01\n"
NAMES = (
    "*YYYYMMDD HHMMSS JJJJJ.JJJJ X Y Z Sx Sy Sz Rxy Rxz Ryz NLat Elong Height "
    "dN dE dU Sn Se Su Rne Rnu Reu Soln\n"
)
ROW = (
    " 20200101 120000 58849.5 4e6 1e6 4.8e6 0.01 0.01 0.01 0.8 0.8 0.8 49.3 14.0 300.0 "
    "0.02 0.01 0.03 0.002 0.001 0.003 0.1 0.2 0.3 final\n"
)


@pytest.mark.parametrize("names", ["", NAMES])
def test_north_comes_first_in_values_sigmas_and_correlations(tmp_path, names):
    (tmp_path / "a.pos").write_text(TITLE + names + ROW)
    model = adjusted(tmp_path, coordinates="a.pos")
    assert (model["point"].item(), model["epoch"].item()) == ("AB01", "2020-01-01")
    assert_allclose(vectors(model), [[[0.01, 0.02, 0.03]]])
    sigmas = np.array([0.001, 0.002, 0.003])
    correlations = [[1, 0.1, 0.3], [0.1, 1, 0.2], [0.3, 0.2, 1]]
    assert_allclose(model["covariance"][0, 0], correlations * np.outer(sigmas, sigmas))


def test_the_csv_is_in_millimetres(tmp_path):
    (tmp_path / "a.csv").write_text(
        "PBO Station Position Time Series.\nFormat Version, 1.2.0\n4-character ID, AB01\n"
        "Begin Date, 2020-01-01\nDate, North (mm), East (mm), Vertical (mm), North Std. Deviation "
        "(mm), East Std. Deviation (mm), Vertical Std. Deviation (mm), Quality,  \n"
        "2020-01-01,20.0, 10.0, 30.0, 2.0, 1.0, 3.0, final,\n"
    )
    model = adjusted(tmp_path, coordinates="a.csv")
    assert model["point"].item() == "AB01"
    assert_allclose(vectors(model), [[[0.01, 0.02, 0.03]]])
    assert_allclose(vectors(model, "sigma_"), [[[0.001, 0.002, 0.003]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROW[:-12], "line 4: the row has 23 of PBO's 25 columns"),
        (ROW.replace("0.02", "*****"), "is not a number"),
        (ROW.replace("20200101", "20201301"), "is no date"),
        (NAMES.replace("dN dE", "dE dN") + ROW, "not the columns"),
        ("", "no positions"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    (tmp_path / "a.pos").write_text(TITLE + text)
    with pytest.raises(InputError, match=message):
        adjusted(tmp_path, coordinates="a.pos")
