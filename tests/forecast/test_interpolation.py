import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from geokalman.forecast.inputs.grids.interpolation import bilinear_stencil


@pytest.mark.parametrize("transposed", [False, True])
def test_a_regular_grid_agrees_with_scipy(transposed):
    generator = np.random.default_rng(0)
    latitudes, longitudes = np.array([50, 48, 47.5, 44, 40.0]), np.linspace(350, 358, 9)
    field = generator.normal(size=(5, 9))
    places = generator.uniform([39, -11], [51, -1], (300, 2))
    peer = RegularGridInterpolator((latitudes, longitudes - 360), field, bounds_error=False)
    grid = [*np.meshgrid(latitudes, longitudes, indexing="ij"), field]
    latitude, longitude, field = (each.T if transposed else each for each in grid)
    assert_allclose(
        bilinear_stencil(latitude, longitude, *places.T).apply(field), peer(places), atol=1e-9
    )


def test_a_global_grid_has_no_seam_and_reaches_the_pole():
    latitude, longitude = np.meshgrid(np.arange(-90, 91.0), np.arange(360.0), indexing="ij")
    stencil = bilinear_stencil(latitude, longitude, np.array([10, 89.5]), np.array([-0.25, 200.5]))
    assert_allclose(stencil.apply(longitude), [0.25 * 359, 200.5])
    assert_allclose(stencil.apply(latitude), [10, 89.5])


def test_a_real_curvilinear_grid_is_inverted_exactly(shared):
    points = pd.read_csv(shared / "forecast" / "srftGrid.csv")
    fields = points[["latitude", "longitude", "GFS"]].to_numpy().reshape(89, 92, 3)
    indices = np.random.default_rng(1).uniform(0, [88, 91], (500, 2))
    indices[:2] = [[0, 0], [88, 91]]
    expected = RegularGridInterpolator((np.arange(89), np.arange(92)), fields)(indices)
    stencil = bilinear_stencil(fields[..., 0], fields[..., 1], expected[:, 0], expected[:, 1])
    assert_allclose(stencil.apply(fields[..., 2]), expected[:, 2], atol=1e-7)


def test_a_tilted_grid_across_the_date_line_knows_its_outline():
    rows, columns = np.indices((6, 6))
    latitude, longitude = rows + columns - 5.0, (180.0 + columns - rows + 180) % 360 - 180
    places = np.array([[0.5, 179.5], [0.5, -179.5], [4, 176], [0, 0], [np.nan, 180]])
    values = bilinear_stencil(latitude, longitude, *places.T).apply(columns)
    assert_allclose(values, [2.5, 3, np.nan, np.nan, np.nan])


def test_a_polar_grid_holds_the_pole():
    y, x = np.indices((8, 8)) - 3.5
    latitude, longitude = 90 - np.hypot(x, y), np.degrees(np.arctan2(y, x))
    stencil = bilinear_stencil(latitude, longitude, np.array([90, 88.0]), np.array([0, 180.0]))
    assert_allclose(stencil.apply(x), [0, -2], atol=1e-9)
