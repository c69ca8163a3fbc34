"""The result tables and the verdict, as a dam engineer reads them."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from surveys import adjusted, dam, reservoir

from geokalman.deformation.estimate import estimate
from geokalman.deformation.evaluate import evaluate
from geokalman.deformation.network.periods import training_epochs
from geokalman.deformation.report import verdict
from geokalman.deformation.report.alarms import alarm_table, standing
from geokalman.deformation.report.displacements import displacement_table
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.page import build_report
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.io.netcdf_tables import with_table
from geokalman.quality.scores import PooledScores
from geokalman.report.page import Picture


def outcome_of(model, estimates=None, **limits):
    estimates = {"kalman": estimate(model, "kalman")} if estimates is None else estimates
    alarms = alarm_table(model, estimates.get("kalman"), **limits)
    scores = PooledScores(evaluate(model, estimates))
    return Outcome(model, estimates, scores, alarms, training_epochs(model, None))


def said(outcome):
    texts = {each.topic: each.text for each in verdict.findings(outcome)}
    texts["headline"] = verdict.headline(outcome)
    return {topic: text.replace("\N{NO-BREAK SPACE}", " ") for topic, text in texts.items()}


def pictures(outcome):
    parts = [part for section in build_report(outcome).sections for part in section.parts]
    return {part.name for part in parts if isinstance(part, Picture)}


def gauge(folder, millimetres, noise=0.2, **keys):
    """A weekly one-axis series."""
    values = millimetres + np.random.default_rng(0).normal(0, noise, len(millimetres))
    dates = pd.date_range("2015-01-05", periods=len(values), freq="7D")
    table = pd.DataFrame({"point": "J1", "date": dates, "value_mm": values, "sigma_mm": noise})
    return adjusted(folder, coordinates=table, **keys)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return outcome_of(adjusted(tmp_path_factory.mktemp("dam"), reservoir()))


@pytest.mark.parametrize("name", ["points", "epochs", "observations", "truth", "loads"])
def test_the_shipped_example_is_what_its_seed_gives(name):
    shipped = pd.read_csv(ROOT / f"resources/deformation/simulated_arch_{name}.csv")
    pd.testing.assert_frame_equal(shipped, getattr(reservoir(), name).reset_index(drop=True))


def test_each_planted_event_has_one_alarm(example):
    alarms = example.standing.query("date > '2022'").set_index("point")
    assert (alarms.loc["P03", "alarm"], alarms.loc["P03", "epoch"]) == ("blunder", "72")
    assert (alarms.loc["P02", "test"], alarms.loc["P02", "onset"]) == ("step", "96")
    drift = alarms.loc["P06"]
    assert drift["test"] == "drift"
    assert abs(int(drift["onset"]) - 78) <= 6
    assert drift["onset_date"] < drift["date"]
    assert 2.5 < drift["rate_mm_per_year"] < 10


def test_the_irreversible_part_is_the_simulated_one(example):
    lasting = reservoir().irreversible
    true = lasting[-1] - lasting[0]
    assert_allclose(example.lasting.values, true, atol=0.0015)
    last = displacement_table(example.model, example.kalman).query("epoch == '119'")
    # The table counts from the first reading, and so carries that reading's error.
    offset = example.model["north"].values[0, example.motion.points] - lasting[0, :, 1]
    assert_allclose(last["irreversible_north_mm"], 1000 * (true[:, 1] - offset), atol=1.5)
    parts = last["irreversible_north_mm"] + last["reversible_north_mm"]
    assert_allclose(parts, last["north_mm"], atol=1)


def test_the_verdict_opens_with_what_moved_for_good(example):
    texts = said(example)
    assert re.search(
        r"irreversibly: P06 the most, by \S+ ± \S+ mm \(mostly south\)", texts["headline"]
    )
    swing = re.search(r"swing reaches (\S+) mm at P05: .* with reservoir level", texts["headline"])
    assert float(swing[1]) == pytest.approx(23, abs=3)
    assert "HST" in texts["Projection"]
    assert "Loads" not in texts
    assert {"separation", "level", "loads", "network"} <= pictures(example)


def test_a_season_without_loads_asks_for_them(tmp_path):
    outcome = outcome_of(gauge(tmp_path, 4 * np.sin(2 * np.pi * np.arange(280) / 52.18)))
    texts = said(outcome)
    assert "J1 has not clearly moved beyond the yearly cycle" in texts["headline"]
    assert "giving that under `loads` would help" in texts["Loads"]
    assert pictures(outcome) == {"separation", "tests"}


def test_a_simple_rule_that_wins_is_said_to(tmp_path):
    model = gauge(tmp_path, np.zeros(60))
    jumpy = estimate(model, "kalman", velocity_noise_mm_per_year=1000)
    assert "the simple rule wins" in said(outcome_of(model, {"kalman": jumpy}))["Skill"]


def test_a_step_that_comes_back_is_withdrawn_with_its_limit(tmp_path):
    model = gauge(tmp_path, 12.0 * (np.arange(40) == 30))
    outcome = outcome_of(model, displacement_mm=5)
    assert sorted(outcome.alarms["test"][:2]) == ["displacement", "step"]
    blunder = standing(outcome.alarms).squeeze()
    assert (blunder["alarm"], blunder["withdraws"]) == ("blunder", "1 2")
    assert blunder["onset"] == outcome.alarms["epoch"][0] != blunder["epoch"]
    assert blunder["value_mm"] == pytest.approx(12, abs=1)
    assert said(outcome)["headline"].endswith("Found 0 sudden steps and 1 blunder.")


def test_a_small_step_that_goes_on_is_told_as_a_drift(tmp_path):
    model = gauge(tmp_path, np.zeros(40))
    kalman = estimate(model, "kalman")
    events = pd.DataFrame({"epoch": [22, 30], "onset": [19, 24], "is_drift": [0, 1]}).assign(
        repeats=[0, 1], rate=[np.nan, 0.005], rate_sigma=0.001, statistic=30.0, limit=15.0
    )
    events = events.assign(point=0, is_blunder=0, doubt=0, row=-1, withdraws=0, value=0.001)
    outcome = outcome_of(model, {"kalman": with_table(kalman.drop_dims("event"), "event", events)})
    assert list(outcome.alarms["test"]) == ["step"]
    assert "0 sudden steps, 1 drift" in said(outcome)["headline"]
    assert "since gone on" in outcome.remarks.item()


def test_a_limit_is_alarmed_again_only_after_a_clear_return(tmp_path):
    course = np.array([0, 2, 7, 7, 4.9, 7, 1, 1, 7, 8])
    model = gauge(tmp_path, course, noise=0.1)
    alarms = alarm_table(model, None, displacement_mm=5)
    assert list(alarms["epoch"]) == list(model["epoch"].values[[2, 8]])


def test_a_reference_that_stays_moved_is_one_alarm(tmp_path):
    simulated = dam(planted=False)
    points = simulated.points.copy()
    points.loc[points["point"] == "R1", "north"] += 0.03
    alarms = alarm_table(adjusted(tmp_path, simulated, points=points), None)
    assert alarms.query("test == 'reference'")[["epoch", "point"]].to_numpy().tolist() == [
        ["1", "R1"]
    ]


@pytest.mark.parametrize("epochs", [8, 9, 10])
def test_appending_changes_no_earlier_row(tmp_path, epochs):
    """Epoch 8 has a blunder, and 9 a step. The last prism comes only in epoch 11."""
    simulated = dam()
    rows = simulated.observations.query("point != 'P14' or epoch > 10")
    tables = []
    for kept in (rows, rows[rows["epoch"] <= epochs]):
        model = adjusted(tmp_path, simulated, observations=kept)
        kalman = estimate(model, "kalman")
        tables.append([alarm_table(model, kalman, 6, 5), displacement_table(model, kalman)])
    for longer, shorter in zip(*tables, strict=True):
        earlier = longer[longer["epoch"].astype(int) <= epochs]
        pd.testing.assert_frame_equal(earlier, shorter, atol=1e-3, check_dtype=False)


def test_rivals_share_one_alarm(tmp_path):
    places = {"A": (0, 0), "B": (400, 0), "C": (200, 400), "P": (190, 130)}
    points = pd.DataFrame(places, ["east", "north"]).T.rename_axis("point").reset_index()
    lengths = np.hypot(points["east"][:3] - 190, points["north"][:3] - 130) + np.array([0, 0.06, 0])
    rows = {"station": list("ABC"), "target": "P", "kind": "horizontal_distance", "value": lengths}
    model = adjusted(
        tmp_path,
        points=points.assign(role=["reference"] * 3 + ["object"]),
        observations=pd.DataFrame(rows).assign(epoch=1),
    )
    outcome = outcome_of(model, {})
    alarm = outcome.alarms.squeeze()
    assert (alarm["alarm"], alarm["point"], alarm["station"]) == ("blunder", "P", "")
    assert re.findall(r"observations.csv, line (\d)", alarm["suspects"]) == ["2", "3", "4"]
    assert "fails, and the error cannot be located" in said(outcome)["Blunders"]


@pytest.mark.parametrize("has_plan", [False, True])
def test_a_levelling_has_bars_and_a_map_only_with_a_plan(tmp_path, has_plan):
    noise = np.random.default_rng(0)
    rows = [
        {"date": f"2024-{month:02}-01", "station": start, "target": end}
        | {"value": noise.normal(0.004 * (month > 6) * ((start == "B") - (end == "B")), 0.0002)}
        for month in range(1, 10)
        for start, end in ("RA", "AB", "BC", "CR", "AC")
    ]
    points = pd.DataFrame({"point": list("RABC"), "height": 100.0})
    points["role"] = ["reference", "object", "object", "object"]
    model = adjusted(
        tmp_path,
        points=points.assign(east=[0, 50, 90, 20], north=[0, 0, 40, 70]) if has_plan else points,
        observations=pd.DataFrame(rows).assign(kind="height_difference", sigma=0.0002),
    )
    outcome = outcome_of(model)
    assert re.search(r"moved: B, by −[34]\.\d", said(outcome)["headline"])
    assert pictures(outcome) == {"bars", "series", "reliability", "tests", *["network"] * has_plan}
    assert "east_mm" not in displacement_table(model, outcome.kalman)


def test_a_benchmark_with_only_a_height_is_followed_among_prisms(tmp_path):
    simulated, epochs = dam(planted=False), np.repeat(np.arange(1, 13), 2)
    rises = np.random.default_rng(0).normal(-2 - 0.03 * (epochs > 9), 0.0003)
    lines = {"epoch": epochs, "station": "R1", "target": "B1", "kind": "height_difference"}
    pd.DataFrame(lines).assign(value=rises, sigma=0.0003).to_csv(tmp_path / "b.csv", index=False)
    simulated.observations.to_csv(tmp_path / "a.csv", index=False)
    benchmark = pd.DataFrame({"point": ["B1"], "height": 133.0, "role": "object"})
    points = pd.concat([simulated.points, benchmark])
    outcome = outcome_of(
        adjusted(tmp_path, simulated, points=points, observations=["a.csv", "b.csv"])
    )
    last = displacement_table(outcome.model, outcome.kalman).query("point == 'B1'").iloc[-1]
    assert (np.isnan(last["east_mm"]), last["moved"]) == (True, True)
    assert last["total_mm"] == pytest.approx(30, abs=1)
    assert re.search(r"B1( the most)?, by .* \(mostly down\)", said(outcome)["headline"])
    assert {"network", "bars", "series"} <= pictures(outcome)


def test_results_of_version_1_still_report():
    folder = ROOT / "tests/stored/version1/deformation"
    model, estimates = read_dataset(folder / "model.nc"), read_estimates(folder.glob("*/*.nc"))
    report = build_report(outcome_of(model, estimates, displacement_mm=1))
    assert report.headline.startswith("In 6 epochs, no point has clearly moved")
    assert "reversible_east_mm" not in displacement_table(model, estimates["kalman"])


def test_a_scale_per_epoch_has_its_finding_and_its_figure(tmp_path):
    quiet = dam(planted=False, epochs=4, prisms=6)
    rows = quiet.observations
    rows = rows.assign(slope_m=rows["slope_m"] * (1 - 25e-6 * (rows["epoch"] == 4)))
    outcome = outcome_of(adjusted(tmp_path, quiet, observations=rows), {})
    ppm = re.search(r"in 1 epoch: \N{MINUS SIGN}([\d.]+) ppm", said(outcome)["Scale"])
    assert float(ppm[1]) == pytest.approx(25, abs=4)
    assert "scale" in pictures(outcome)
