"""The adjustment against GNU Gama, within the tolerances that come with its results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of

from geokalman.deformation.methods.surveys import Surveys
from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.geometry import predict_observations
from geokalman.deformation.network.layout import AXES
from geokalman.deformation.report.reliability_tables import residual_table, variance_components

TEXT = {"dtype": dict.fromkeys(["epoch", "point", "station", "target"], str)}
CASES = [
    ("krizikova_tunnel1", "fixed", {}),
    ("krizikova_tunnel2", "fixed", {}),
    ("krizikova_tunnel1", "free", {}),
    ("krizikova_tunnel2", "free", {}),
    ("geoeasy_network", "free", {}),
    ("tishreen", "without_row14", {}),
    ("tishreen", "all", {"snooping": False}),
]


def network(shared, folder, name, solution="fixed", change=None, **keys):
    source = shared / "deformation" / name
    points = pd.read_csv(source / "points.csv", **TEXT)
    points = points.assign(role="datum") if solution == "free" else points
    points = change(points) if change else points
    return adjusted(folder, points=points, observations=source / "observations.csv", **keys)


def expected(shared, name, solution, part):
    table = pd.read_csv(shared / "deformation" / name / f"expected_{part}.csv", **TEXT)
    return table[table["solution"] == solution]


def assert_coordinates(model, table, tolerance):
    for row in table.to_dict("records"):
        found = model.sel(epoch=row["epoch"], point=row["point"])
        for name in [*AXES, *(f"sigma_{axis}" for axis in AXES)]:
            assert_allclose(found[name], row[name], rtol=0, atol=tolerance, err_msg=f"{name} {row}")
        assert_allclose(found["covariance"][0, 1], row["cov_en"], rtol=0.01, atol=2e-10)


def redundancy_between_marks(model):
    """Gama linearises along the line between the marks, and we along the line of sight."""
    parts = []
    for epoch in range(model.sizes["epoch"]):
        found = Surveys(model).adjusted(epoch, [])
        marks = replace(found.sightings, rise=0 * found.sightings.rise)
        marks = replace(marks, value=predict_observations(marks, found.coordinates, None)[0])
        parts.append(Adjustment(marks, found.frame, found.used).redundancy)
    return np.concatenate(parts)


@pytest.mark.parametrize(("name", "solution", "keys"), CASES)
def test_the_adjustment_is_gamas(shared, tmp_path, name, solution, keys):
    model, loose = network(shared, tmp_path, name, solution, **keys), name == "geoeasy_network"
    assert_coordinates(
        model, expected(shared, name, solution, "coordinates"), 5e-5 if loose else 1e-5
    )
    for row in expected(shared, name, solution, "summary").to_dict("records"):
        epoch = model.sel(epoch=row["epoch"])
        assert epoch["degrees_of_freedom"] == row["dof"]
        assert float(epoch["vtpv"]) == pytest.approx(row["vtpv"], rel=0.01 if loose else 0.001)
    theirs = expected(shared, name, solution, "residuals")
    both = theirs.merge(
        residual_table(model).reset_index(names="row"), on=["epoch", "station", "target", "kind"]
    )
    assert len(both) == len(theirs)
    assert_allclose(redundancy_between_marks(model)[both["row"]], both["redundancy_x"], atol=0.001)
    assert_allclose(both["redundancy_y"], both["redundancy_x"], atol=0.0021 if loose else 0.001)
    assert_allclose(both["w_y"], both["w_x"], atol=0.06 if loose else 0.005)


@pytest.mark.parametrize(
    ("name", "solution"), [("krizikova_tunnel2", "fixed"), ("tishreen", "without_row14")]
)
def test_approximate_coordinates_are_found(shared, tmp_path, name, solution):
    model = network(
        shared, tmp_path, name, change=lambda points: points.query("role == 'reference'")
    )
    assert_coordinates(model, expected(shared, name, solution, "coordinates"), 1e-5)


def test_row_14_is_named_and_nothing_else(shared, tmp_path):
    assert (
        alarms_of(network(shared, tmp_path, "tishreen"), False) == [("1", "blunder", "P7", "C")] * 2
    )


def test_noisy_zenith_angles_show_in_their_variance_component(shared, tmp_path):
    factors = variance_components(network(shared, tmp_path, "geoeasy_network"))["factor"]
    assert factors["zenith"] == pytest.approx(4.7, abs=0.06)


def test_two_faces_of_a_gsi_file_reduce_to_the_shared_means(shared, tmp_path):
    source = shared / "deformation"
    instrument = {"direction_mgon": 0.5, "zenith_mgon": 1, "distance_ppm": 0}
    model = adjusted(tmp_path, observations=source / "gsi" / "network.GSI", instrument=instrument)
    theirs = pd.read_csv(source / "geoeasy_network" / "observations.csv")
    both = theirs.merge(residual_table(model), on=["station", "target", "kind"])
    assert len(both) == 300
    assert np.all(np.abs(both["value_x"] - both["value_y"]) < 0.02 * both["sigma_x"])
    assert float(model["vtpv"][0]) == pytest.approx(438.737, rel=0.01)
