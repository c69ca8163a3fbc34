from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of, dam, truth_of

from geokalman.deformation.methods.surveys import Surveys
from geokalman.deformation.network.covariance import covariances_of
from geokalman.deformation.network.layout import monitored, vectors
from geokalman.deformation.report.reliability_tables import residual_table
from geokalman.errors import InputError

QUIET = dam(planted=False, epochs=3, prisms=6)
GON = 200 / np.pi


def changed(where, column, by, simulated=QUIET):
    rows = simulated.observations.copy()
    rows.loc[rows.eval(where), column] += by
    return replace(simulated, observations=rows)


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_the_covariance_is_the_propagation_of_every_observation(tmp_path, datum):
    model = adjusted(tmp_path, QUIET, datum=datum)
    points, before = np.arange(model.sizes["point"]), Surveys(model).adjusted(0, [])
    effects = before.effects(points)
    assert_allclose(before.covariance().among(points), effects @ effects.T, atol=1e-16)
    # The stored one was linearised a few millimetres away.
    assert_allclose(covariances_of(model)[0].among(points), effects @ effects.T, atol=2e-11)
    nudged = adjusted(tmp_path, changed("index == 2", "slope_m", 0.001), datum=datum)
    shift = (vectors(nudged)[0] - vectors(model)[0]).ravel()
    assert_allclose(shift, effects[:, 8] * 0.001 / before.sightings.sigma[8], atol=2e-8)


@pytest.mark.parametrize(
    ("column", "by"),
    [("hz_gon", 0.005), ("v_gon", 0.006), ("slope_m", -0.02), ("slope_m", 40.0), ("hz_gon", 50.0)],
)
@pytest.mark.parametrize("station", ["S1", "S2"])
def test_a_blunder_is_named_sized_and_left_out(tmp_path, station, column, by):
    model = adjusted(
        tmp_path, changed(f"epoch == 2 and station == '{station}' and point == 'P04'", column, by)
    )
    assert alarms_of(model, False) == [("2", "blunder", "P04", station)]
    assert -residual_table(model).query("status == 'blunder'")["residual"].item() == pytest.approx(
        by, rel=0.35
    )
    assert np.nanmax(np.abs(vectors(model) - truth_of(QUIET, model))) < 0.005


def test_a_bias_of_the_minimal_detectable_size_is_caught_with_the_stated_power(tmp_path):
    many = dam(planted=False, epochs=400, prisms=6)
    where = "station == 'S1' and point == 'P04'"
    table = residual_table(adjusted(tmp_path, many))
    size = table.query("station == 'S1' and target == 'P04' and kind == 'slope_distance'")[
        "minimal_detectable_bias"
    ].median()
    table = residual_table(adjusted(tmp_path, changed(where, "slope_m", size, many)))
    own = table.query("station == 'S1' and target == 'P04' and kind == 'slope_distance'")
    assert own["status"].isin(["blunder", "rival"]).mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_a_reference_point_that_moves_is_named_and_spoils_nothing(tmp_path, datum):
    moved = QUIET
    places = QUIET.points.set_index("point")[["east", "north", "height"]]
    for station in ("S1", "S2"):
        readings = []
        for shift in ([0, 0, 0], [0.012, -0.01, -0.015]):
            east, north, up = places.loc["R1"] + shift - places.loc[station]
            slope = np.sqrt(east**2 + north**2 + up**2)
            readings.append(
                np.array([np.arctan2(east, north) * GON, np.arccos(up / slope) * GON, slope])
            )
        where = f"epoch == 3 and station == '{station}' and point == 'R1'"
        moved = changed(where, ["hz_gon", "v_gon", "slope_m"], readings[1] - readings[0], moved)
    model = adjusted(tmp_path, moved, datum=datum)
    assert alarms_of(model, False) == [("3", "movement", "R1", "")]
    objects = model["role"].values == "object"
    assert np.abs(vectors(model) - truth_of(QUIET, model))[:, objects].max() < 0.004


def test_observations_without_redundancy_are_uncheckable(tmp_path):
    table = residual_table(adjusted(tmp_path, dam(planted=False, epochs=1, stations=("S1",))))
    is_prism = table["target"].str.startswith("P")
    assert set(table["status"][is_prism]) == {"uncheckable"}
    assert table[is_prism][["w", "minimal_detectable_bias"]].isna().all(axis=None)
    assert set(table["status"][~is_prism]) == {"checked"}


@pytest.mark.parametrize(
    ("kept", "roles"),
    [
        (["hz_gon", "v_gon"], "station"),  # resection, then intersection
        (["hz_gon", "v_gon", "slope_m"], "station"),  # free stations
    ],
)
def test_unknown_stations_and_points_are_placed(tmp_path, kept, roles):
    points = QUIET.points.copy()
    points.loc[~points["point"].str.startswith("R"), ["east", "north", "height"]] = np.nan
    points.loc[points["point"].str.startswith("S"), "role"] = roles
    rows = QUIET.observations.drop(columns=list({"slope_m"} - set(kept)))
    model = adjusted(tmp_path, QUIET, points=points, observations=rows)
    assert np.abs(vectors(model) - truth_of(QUIET, model))[:, monitored(model)].max() < 0.01


def test_curvature_and_refraction_match_a_sphere(tmp_path):
    radius, k, arc, height = 6_371_000.0, 0.13, 2000.0, 150.0
    out, up = (
        (radius + height) * np.sin(arc / radius),
        (radius + height) * np.cos(arc / radius) - radius,
    )
    slope = np.hypot(out, up)
    zenith = (np.arctan2(out, up) - k * slope / (2 * radius)) * GON
    points = pd.DataFrame(
        {"point": ["A", "B"], "east": [0, 0], "north": [0, 10], "height": 0, "role": "reference"}
    )
    rows = pd.DataFrame(
        {
            "station": "A",
            "point": ["B", "P"],
            "hz": [0, 100],
            "v": [100, zenith],
            "slope": [10, slope],
        }
    )
    curved, flat = (
        adjusted(tmp_path, points=points, observations=rows, curvature=on).sel(point="P")
        for on in (True, False)
    )
    assert_allclose([curved["east"][0], curved["height"][0]], [arc, height], atol=2e-4)
    assert float(flat["height"][0]) == pytest.approx(
        height - (1 - k) * arc**2 / (2 * radius), abs=0.003
    )


def in_unit(factor):
    rows = QUIET.observations
    return {
        "observations": rows.assign(hz=rows["hz_gon"] * factor, v=rows["v_gon"] * factor).drop(
            columns=["hz_gon", "v_gon"]
        )
    }


ONLY_ANGLES = QUIET.observations.assign(
    slope_m=QUIET.observations["slope_m"].mask(QUIET.observations["point"] == "P02")
)
ONE_FIXED = QUIET.points.assign(role=np.where(QUIET.points["point"] == "S1", "reference", "object"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"points": ONE_FIXED}, r"line 2: in epoch '1' there is a datum defect.*\(S1\)"),
        (
            {"observations": ONLY_ANGLES.query("station == 'S1' or point != 'P02'")},
            "line 3: .* do not determine P02",
        ),
        (
            {"observations": QUIET.observations.replace({"point": {"P03": "p03"}})},
            "line 4: the point 'p03' is unknown. Did you mean 'P03'",
        ),
        (
            {
                "observations": QUIET.observations.assign(
                    point=lambda t: t["point"].mask(t.index == 30, "P55")
                )
            },
            "line 32: the point 'P55' is unknown",
        ),
        (in_unit(0.9), r"line \d+: .*fit only when read as degrees"),
        (in_unit(0.9) | {"points": None}, "fit only when read as degrees"),
        (in_unit(1.0) | {"angle_unit": "degrees"}, "angle_unit"),
        ({"points": QUIET.points.rename(columns={"east": "north", "north": "east"})}, "swapped"),
        ({"epochs": QUIET.epochs[:2]}, "epoch '3' has no date"),
        (
            {"points": pd.concat([QUIET.points, QUIET.points[:1].assign(east=0)])},
            "'P01' is listed twice",
        ),
    ],
)
def test_a_fault_of_the_network_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        adjusted(tmp_path, QUIET, **keys)


def test_a_point_that_one_epoch_leaves_undetermined_is_missed_there_and_named(tmp_path):
    rows = QUIET.observations.query(
        "not (epoch == 2 and point == 'P02' and station == 'S2')"
    ).copy()
    rows.loc[rows.eval("epoch == 2 and point == 'P02'"), "slope_m"] = 0
    model = adjusted(tmp_path, QUIET, observations=rows)
    assert list(model["east"].sel(point="P02").isnull()) == [False, True, False]
    assert "left out, in 1 epoch (2): P02" in model.notes
