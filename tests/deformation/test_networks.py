"""Levelling, angles, vectors and control, against a plain dense least squares."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from surveys import adjusted, alarms_of, dam

from geokalman.deformation.estimate import estimate
from geokalman.deformation.methods.surveys import Surveys
from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.approximate import approximate
from geokalman.deformation.network.datum import Frame
from geokalman.deformation.network.geometry import Sightings
from geokalman.deformation.network.layout import KINDS, monitored, vectors, with_names
from geokalman.deformation.report.alarms import alarm_table
from geokalman.io.netcdf_tables import table_of

GON = 200 / np.pi
IN_HEIGHT = ["height_difference", "vector_height", "control_height"]
IN_SPACE = ["zenith", "slope_distance"]


def reading(kind, station, target, back, rise=0.0):
    """From east, north and height."""
    east, north, up = target - station + [0, 0, rise]
    bearing, level = np.arctan2(east, north) * GON, np.hypot(east, north)
    return {
        "direction": bearing,
        "azimuth": bearing,
        "angle": bearing - np.arctan2(*(back - station)[:2]) * GON,
        "zenith": np.arctan2(level, up) * GON,
        "slope_distance": np.hypot(level, up),
        "horizontal_distance": level,
        "height_difference": up,
        "vector_east": east,
        "vector_north": north,
        "vector_height": up,
        "control_east": target[0],
        "control_north": target[1],
        "control_height": target[2] + rise,
    }[kind]


def sightings_of(rows, truth, errors=0.0, correlations=None):
    """``rows`` are kind, station, target and backsight. Each station is one set-up."""
    kinds, station, target, back = map(np.array, zip(*rows, strict=True))
    values = np.array([reading(kind, *truth[ends]) for kind, *ends in rows])
    return Sightings(
        row=np.arange(len(rows)),
        station=station,
        target=target,
        backsight=np.where(kinds == "angle", back, station),
        setup=station,
        kind=np.array([KINDS.index(kind) for kind in kinds]),
        value=values + errors + 37.0 * station * (kinds == "direction"),
        sigma=np.linspace(5e-4, 2e-3, len(rows)),
        rise=np.zeros(len(rows)),
        correlations=correlations,
    )


def random_network(rng, d, is_free):
    """Points 0 to 4 are stations and 5 to 7 only sighted. In space 7 has no height, 6 no plan."""
    truth = rng.uniform([0, 0, 0], [400, 400, 60], (8, 3))
    kinds = {1: IN_HEIGHT, 2: sorted(set(KINDS) - {*IN_HEIGHT, *IN_SPACE}), 3: KINDS}[d]
    kinds = [kind for kind in kinds if not (is_free and kind.startswith("control"))]
    sure = {1: kinds[:1], 2: ["direction", "horizontal_distance"]}
    sure[3] = sure[2] + IN_HEIGHT[:1]
    rows = [(kind, a, b, a) for a in range(5) for b in range(a + 1, 8) for kind in sure[d]]
    for kind in rng.choice(rng.choice(kinds, 5), 25):
        station, back = rng.choice(5, 2, replace=False)
        target = rng.choice([point for point in range(8) if point not in (station, back)])
        rows.append((str(kind), target if kind.startswith("control") else station, target, back))
    if d == 3:
        rows = [row for row in rows if row[2] != 7 or row[0] not in IN_HEIGHT + IN_SPACE]
        rows = [row for row in rows if row[2] != 6 or row[0] in IN_HEIGHT]
    matrix = np.eye(len(rows))
    for _ in range(rng.integers(3)):
        own = rng.choice([place for place, row in enumerate(rows) if row[2] != 5], 5, replace=False)
        matrix[own], matrix[:, own] = 0, 0
        matrix[np.ix_(own, own)] = np.corrcoef(rng.normal(size=(5, 12)))
    return truth, rows, matrix


def dense_solution(rows, sightings, matrix, frame, truth, columns, used):
    """Gauss-Newton with numerical derivatives, and the datum as conditions."""
    unknown = ~frame.fixed & ~np.isnan(frame.start)
    count, turned = unknown.sum(), sorted({row[1] for row in rows if row[0] == "direction"})

    def misfits(x):
        places, own = truth.copy(), np.nan_to_num(frame.start)
        own[unknown] = x[:count]
        places[:, columns] = own
        found = np.array([reading(kind, *places[ends]) for kind, *ends in rows])
        for place, (kind, station, *_) in enumerate(rows):
            found[place] *= 1 + x[-1] * 1e-4 if frame.has_scale and "distance" in kind else 1
            found[place] += x[count + turned.index(station)] if kind == "direction" else 0
        return ((sightings.value - found + 200) % 400 - 200)[used]

    x = np.concatenate([frame.start[unknown], 37.0 * np.array(turned), [0.0] * frame.has_scale])
    P = np.linalg.inv((matrix * np.outer(sightings.sigma, sightings.sigma))[np.ix_(used, used)])
    for _ in range(3):
        A = np.column_stack([misfits(x - h) - misfits(x + h) for h in 1e-3 * np.eye(len(x))]) / 2e-3
        conditions = linalg.null_space(A, 1e-8)
        conditions *= np.append(frame.datum[unknown], np.zeros(len(x) - count))[:, None]
        corner = np.zeros((conditions.shape[1],) * 2)
        Q = np.linalg.inv(np.block([[A.T @ P @ A, 1e3 * conditions], [1e3 * conditions.T, corner]]))
        Q = Q[: len(x), : len(x)]
        x = x + Q @ A.T @ P @ misfits(x)
    v, Qv = -misfits(x), np.linalg.inv(P) - A @ Q @ A.T
    return unknown, x[:count], Q[:count, :count], v, P, Qv


@pytest.mark.parametrize("seed", range(24))
def test_random_networks_agree_with_a_dense_least_squares(seed):
    rng, d, is_free = np.random.default_rng(seed), seed % 3 + 1, seed % 4 == 3
    truth, rows, matrix = random_network(rng, d, is_free)
    columns = [2] if d == 1 else list(range(d))
    correlations = sparse.csr_array((matrix - np.eye(len(rows))).round(12))
    errors = rng.normal(0, 1e-3, len(rows))
    sightings = sightings_of(rows, truth, errors, correlations if correlations.nnz else None)
    start, fixed = truth[:, columns] + rng.normal(0, 0.003, (8, d)), np.zeros((8, d), bool)
    if not is_free:
        fixed[0], fixed[5, :2], fixed[2, 2:] = True, True, True
    if d == 3:
        start[7, 2], start[6, :2] = np.nan, np.nan
    datum = np.tile((np.arange(8) % 2 == 1)[:, None], d) & is_free
    frame = Frame(start, fixed, datum, start, has_scale=d > 1 and seed % 4 == 1)
    left_out = int(np.abs(matrix - np.eye(len(rows))).sum(axis=1).argmax())
    used = np.arange(len(rows)) != left_out
    whole, found = Adjustment(sightings, frame), Adjustment(sightings, frame, used)

    unknown, x, Q, v, P, Qv = dense_solution(rows, sightings, matrix, frame, truth, columns, used)
    assert_allclose(found.coordinates[unknown], x, rtol=0, atol=1e-6)
    own = np.ix_(unknown.ravel(), unknown.ravel())
    assert_allclose(found.covariance().among(np.arange(8))[own], Q, atol=1e-3 * Q.max())
    assert_allclose(found.residuals[used], v, atol=2e-6)
    assert_allclose(found.redundancy[used], np.diagonal(Qv @ P), atol=1e-3)
    assert found.squares.sum() == pytest.approx(v @ P @ v, rel=1e-3)
    checked = ~np.isnan(found.w[used])
    w = (P @ v)[checked] / np.sqrt(np.diagonal(P @ Qv @ P)[checked])
    assert_allclose(found.w[used][checked], w, atol=0.01)
    effects = found.effects(np.arange(8))
    assert_allclose((effects @ matrix @ effects.T)[own], Q, atol=1e-3 * Q.max())

    # One that is left out is tested as if it had taken part, and so are the others beside it.
    others, correlations = found.tests_with(left_out)
    checked = ~np.isnan(whole.w) & used
    assert found.w[left_out] == pytest.approx(whole.w[left_out], abs=0.01)
    assert_allclose(others[checked], whole.w[checked], atol=0.02)
    spread = np.sqrt(whole.weight[checked] * whole.weight[left_out])
    assert_allclose(
        correlations[checked], whole.weights_with(left_out)[checked] / spread, atol=2e-3
    )


PLACES = np.array([[0, 0, 0], [300, 20, 0], [90, 200, 0], [260, 240, 0], [420, 150, 0]], float)
LEGS = [("horizontal_distance", a, b, a) for a, b in [(0, 2), (3, 2), (3, 4), (1, 4)]]
BENDS = [("angle", 2, 3, 0), ("angle", 3, 4, 2), ("angle", 4, 1, 3)]


@pytest.mark.parametrize(
    ("known", "rows"),
    [
        (2, LEGS + BENDS),  # a traverse without orientation
        (1, [*LEGS, *BENDS, ("azimuth", 3, 4, 3)]),
        (2, [("angle", 0, 2, 1), ("angle", 1, 0, 2)]),  # intersection
        (2, [("angle", 0, 2, 1), ("angle", 2, 0, 1)]),  # side intersection
        (3, [("angle", 4, 1, 0), ("angle", 4, 2, 1)]),  # resection
        (2, [("direction", a, b, a) for a in (2, 3) for b in range(4) if a != b]),  # Hansen's
        (3, [("horizontal_distance", a, b, a) for a, b in [(0, 3), (3, 1), (2, 3)]]),
        (2, [LEGS[0], ("horizontal_distance", 1, 2, 1), ("angle", 2, 1, 0)]),
        (1, [(f"vector_{axis}", 3, b, 3) for b in (0, 4) for axis in ("east", "north")]),
    ],
)
def test_points_without_coordinates_are_placed(known, rows):
    start = np.where(np.arange(5)[:, None] < known, PLACES[:, :2], np.nan)
    named = sorted({end for row in rows for end in row[1:]})
    found = approximate(sightings_of(rows, PLACES), start)
    assert_allclose(found[named], PLACES[named, :2], atol=1e-6)


def test_two_distances_do_not_choose_a_side():
    rows = [("horizontal_distance", a, 2, a) for a in (0, 1)]
    start = np.where(np.arange(5)[:, None] < 2, PLACES[:, :2], np.nan)
    assert np.isnan(approximate(sightings_of(rows, PLACES), start)[2]).all()


def lines(runs, epoch=1):
    table = pd.DataFrame(runs, columns=["station", "target", "value"])
    return table.assign(kind="height_difference", sigma=3e-4, date=f"2024-{epoch:02}-01")


def flagged(model):
    table = with_names(table_of(model, "observation"), model)
    table = table[~table["status"].isin(["checked", "uncheckable"])]
    return [" ".join(row) for row in table[["station", "target", "status"]].to_numpy()]


LOOP = [("A", "B", 1.0), ("B", "C", 0.5), ("C", "A", -1.5)]
BAD_LOOP = [("A", "B", 1.0), ("B", "C", 0.53), ("C", "A", -1.5)]
BENCHMARK = pd.DataFrame({"point": ["A"], "height": [100.0], "role": ["reference"]})


def test_the_lines_of_a_loop_are_rivals_and_the_covariance_covers_each(tmp_path):
    model = adjusted(tmp_path, points=BENCHMARK, observations=lines(BAD_LOOP))
    assert flagged(model) == ["A B rival", "B C rival", "C A rival"]
    assert model["degrees_of_freedom"].item() == 1
    heights, covariance = Surveys(model).of(0, monitored(model), [])
    assert (np.abs(heights[:, 0] - [101, 101.5]) < 2 * np.sqrt(np.diagonal(covariance))).all()


def test_the_epoch_before_clears_rivals_that_read_as_they_did(tmp_path):
    rows = pd.concat([lines(LOOP), lines(BAD_LOOP, 2)])
    model = adjusted(tmp_path, points=BENCHMARK, observations=rows)
    assert flagged(model) == ["B C blunder"]


def test_a_lone_sighting_has_no_rival_but_the_lines_of_a_spur_have(tmp_path):
    rows = pd.concat([lines([*LOOP[:2], ("A", "D", 2.0)], epoch) for epoch in (1, 2)])
    model = adjusted(tmp_path, points=BENCHMARK, observations=rows)
    surveys = Surveys(model)
    for name, has_rivals in {"C": True, "D": False}.items():
        point = np.array([list(model["point"].values).index(name)])
        weights = np.linalg.inv(2 * surveys.of(1, point, [])[1])
        suspect = surveys.suspect(1, point, [], weights @ [0.01], weights)
        assert (suspect.has_rivals, suspect.bias) == (has_rivals, pytest.approx(0.01))


def test_each_part_of_a_levelling_keeps_its_own_datum(tmp_path):
    apart = [("X", "Y", 2.0), ("Y", "X", -2.0)]
    rows = pd.concat([lines(LOOP), lines(LOOP + apart, 2), lines([LOOP[1], *apart], 3)])
    model = adjusted(tmp_path, points=BENCHMARK, observations=rows)
    heights = model["height"].to_pandas()
    assert_allclose(heights["C"], [101.5, 101.5, np.nan])  # cut off, rather than held anew
    assert_allclose(heights["Y"] - heights["X"], [np.nan, 2, 2])
    assert "heights of X, Y" in model.cautions
    assert "in 1 epoch (2024-03-01): B, C" in model.cautions
    assert estimate(model, "published")["height"].sel(point="B")[1] == pytest.approx(101, abs=2e-3)


def test_weighted_control_gives_way_by_its_sigmas(tmp_path):
    points = pd.DataFrame(
        {"point": ["A", "B"], "height": [100, 101.005], "role": "reference", "sigma_mm": [2, 4]}
    )
    model = adjusted(tmp_path, points=points, observations=lines(LOOP[:1]))
    assert model["height"].sel(point="A").item() == pytest.approx(100 + 0.005 * 4 / 20.09, abs=1e-7)


def test_a_point_fixed_in_plan_is_followed_in_height(tmp_path):
    quiet = dam(planted=False, epochs=3, prisms=6)
    points = quiet.points.assign(fixed=quiet.points["point"].map({"R1": "plan", "R2": "height"}))
    model = adjusted(tmp_path, quiet, points=points)
    coordinates = Surveys(model).coordinates[0]
    for name, is_fixed in {"R1": [True, True, False], "R2": [False, False, True]}.items():
        point = list(model["point"].values).index(name)
        assert point in monitored(model)
        assert list(vectors(model, "sigma_")[0, point] == 0) == is_fixed
        assert list(np.isnan(coordinates[point])) == is_fixed


def warm_day(ppm=25e-6):
    quiet = dam(planted=False, epochs=8, prisms=6)
    rows = quiet.observations
    return quiet, rows.assign(slope_m=rows["slope_m"] * (1 - ppm * (rows["epoch"] == 7)))


def test_a_scale_is_estimated_from_the_epoch_that_shows_one(tmp_path):
    quiet, rows = warm_day()
    model = adjusted(tmp_path, quiet, observations=rows)
    assert_allclose(model["scale_ppm"], [np.nan] * 6 + [-25, 0], atol=4)
    assert alarms_of(model, False) == alarms_of(adjusted(tmp_path, quiet), False)
    assert "scale_ppm" not in adjusted(tmp_path, quiet, observations=rows, scale=False)
    assert adjusted(tmp_path, quiet, scale=True)["scale_ppm"].notnull().all()


@pytest.mark.parametrize("keys", [{}, {"datum": "free"}, {"curvature": True}])
def test_a_later_epoch_with_a_new_point_changes_no_earlier_one(tmp_path, keys):
    quiet, rows = warm_day()
    rows = rows.query("point != 'P01' or epoch == 8")
    long, short = (
        adjusted(tmp_path, quiet, observations=own, **keys)
        for own in (rows, rows.query("epoch < 8"))
    )
    for name in ("east", "height", "sigma_north", "excess_variance", "held"):
        assert_allclose(long[name].reindex_like(short[name]), short[name], rtol=1e-12)


def test_the_error_of_control_is_no_noise_between_epochs(tmp_path):
    models = [
        adjusted(tmp_path, points=points, observations=lines(LOOP))
        for points in (BENCHMARK, BENCHMARK.assign(sigma_mm=1.0))
    ]
    point = monitored(models[0])[:1]
    fixed, weighted = (Surveys(model) for model in models)
    assert models[1]["sigma_height"][0, point].item() > 1e-3
    assert_allclose(weighted.of(0, point, [])[1], fixed.of(0, point, [])[1], rtol=0.2)
    assert_allclose(weighted.variances(point)[0], weighted.of(0, point, [])[1])


def settling_benchmark(epochs=5):
    """B is 8 mm lower from the third epoch on."""
    heights = dict(zip("ABCDE", 100.0 + np.arange(5), strict=True))
    points = pd.DataFrame({"point": [*"ABCD"], "height": 100.0 + np.arange(4), "role": "reference"})
    surveys = []
    for epoch in range(1, epochs + 1):
        own = heights | {"B": 101 - 0.008 * (epoch >= 3)}
        surveys.append(lines([(a, b, own[b] - own[a]) for a, b in combinations(own, 2)], epoch))
    return points, pd.concat(surveys)


@pytest.mark.parametrize("holding", ["fixed", "free", "weighted"])
def test_a_benchmark_that_settles_has_one_alarm_however_it_is_held(tmp_path, holding):
    points, rows = settling_benchmark()
    points = points.assign(sigma_mm=0.5) if holding == "weighted" else points
    datum = "free" if holding == "free" else None
    model = adjusted(tmp_path, points=points, observations=rows, datum=datum)
    alarms = alarm_table(model, estimate(model, "kalman"))
    assert alarms[["epoch", "alarm", "point"]].to_numpy().tolist() == [
        ["2024-03-01", "movement", "B"]
    ]
    assert alarms["height_mm"].item() == pytest.approx(-8, abs=0.1)
    assert "not read" not in model.cautions


@pytest.mark.parametrize("count", [2, 4])
def test_control_that_is_listed_wrongly_is_a_blunder_once(tmp_path, count):
    points, rows = settling_benchmark(2)
    points = points.assign(sigma_mm=0.5, height=points["height"] + [0, 0.02, 0, 0])[:count]
    model = adjusted(tmp_path, points=points, observations=rows)
    assert [alarm[:2] for alarm in alarms_of(model, False)] == [("2024-01-01", "blunder")]


def test_two_datum_benchmarks_outvote_a_third(tmp_path):
    points, rows = settling_benchmark(3)
    model = adjusted(tmp_path, points=points[:3], observations=rows, datum="free")
    assert_allclose(model["height"].sel(point=[*"ABE"])[-1], [100, 100.992, 104], atol=1e-6, rtol=0)
    assert [alarm[2] for alarm in alarms_of(model, False)] == ["B"]


def test_a_survey_that_is_pasted_twice_counts_once(tmp_path):
    once, twice = (
        adjusted(tmp_path, points=BENCHMARK, observations=lines(LOOP * n)) for n in (1, 2)
    )
    assert_allclose(twice["sigma_height"], once["sigma_height"])
    assert "there twice" in twice.cautions
    rerun = adjusted(tmp_path, points=BENCHMARK, observations=lines(LOOP + LOOP[:1]))
    assert rerun["degrees_of_freedom"].item() == 2
