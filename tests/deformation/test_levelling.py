"""A digital level's GSI, field books and tables of levelled lines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of

from geokalman.deformation.inputs.fieldbooks import read_fieldbook
from geokalman.deformation.inputs.points import no_points
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.errors import InputError

A_TO_B = [("A", "B", 0.7)]


def read(path, text=None, listed=(), **keys):
    if text:
        path.write_text(text)
    settings, notes = InputSettings(observations=path, **keys), []
    points = no_points().reindex(listed).assign(role="object")
    rows = read_fieldbook(path, settings.observations[0], settings, points, "1", notes)
    return rows, " ".join(notes)


def runs(rows):
    return list(zip(rows["station"], rows["target"], rows["value"].round(6), strict=True))


def gsi(method, book):
    """From sights such as "B A 1.5": the reading's letter (b and f are seconds), point, metres."""
    words = {"B": 331, "F": 332, "I": 333, "b": 335, "f": 336, "S": 330}
    lines = [f"410001+?{method:.>7}"]
    for letter, point, reading in map(str.split, book.split(",")):
        staff = f"{words[letter]}.08{round(1e5 * float(reading)):+09}"
        lines.append(f"110002+{point:0>8} 32...8+02000000 {staff}")
    return " \n".join(lines) + " \n"


@pytest.mark.parametrize(
    ("method", "book"),
    [
        (1, "B A 1.5, F 1 1.0, B 1 1.4, F B 1.2"),
        (2, "B A 1.5, F 1 1.0, f 1 1.0002, b A 1.5002, B 1 1.4, F B 1.2, f B 1.2, b 1 1.4"),
        (3, "B A 1.5, F 1 1.0, F B 1.2, B 1 1.4"),
        (4, "B A 1.5, F 1 1.0, f 1 1.0, b A 1.5, F B 1.2, B 1 1.4, b 1 1.4, f B 1.2"),
        (3, "B A 1.5, F 0 1.0, F 0 1.3, B 0 1.3, B 0 1.4, F B 1.2"),  # nameless turning points
        (1, "B A 1.5, F 1 -1.0, B 1 -0.6, F B 1.2"),  # a staff that hangs from the ceiling
        (1, "B A 1.9, B A 1.5, F 1 1.3, F 1 1.0, B 1 1.4, F B 1.2"),  # repeated readings
        (1, "B A 1.5, F 1 1.0, B 1 1.3, F B 1.0, B 1 1.4, F B 1.2"),  # a repeated set-up
        (1, "B A 1.9, F 1 1.0, B A 1.5, F 1 1.0, B 1 1.4, F B 1.2"),
    ],
)
def test_each_method_gives_the_same_line(tmp_path, method, book):
    assert runs(read(tmp_path / "a.gsi", gsi(method, book))[0]) == A_TO_B


def test_named_and_listed_points_within_a_line_are_marks(tmp_path):
    text = gsi(1, "B A 1.5, F 7 1.0, B 7 1.4, F P1 1.2, B P1 1.0, F B 1.1")
    rows, notes = read(tmp_path / "a.gsi", text)
    assert runs(rows) == [("A", "P1", 0.7), ("P1", "B", -0.1)]
    assert (list(rows["length"]), list(rows["setups"])) == ([80, 40], [2, 1])
    assert "not followed: 7" in notes
    assert runs(read(tmp_path / "a.gsi", listed=["7"])[0]) == [("A", "7", 0.5), ("7", "B", 0.1)]


def test_names_that_each_line_reuses_are_turning_points(tmp_path):
    out = gsi(1, "B A 1.5, F K1 1.0, B K1 1.4, F K2 1.0, B K2 1.0, F B 1.2")
    back = gsi(1, "B B 1.0, F K1 1.5, B K1 1.0, F K2 1.1, B K2 1.0, F A 1.1")
    assert runs(read(tmp_path / "a.gsi", out + back)[0]) == [*A_TO_B, ("B", "A", -0.7)]


def test_intermediate_sights_share_their_backsight(tmp_path):
    rows, _ = read(tmp_path / "a.gsi", gsi(1, "B A 1.5, F 1 1.0, B 1 1.4, I 5 0.9, F B 1.2, I 6 1"))
    assert runs(rows) == [("A", "5", 1.0), ("A", "6", 0.9), *A_TO_B]
    assert rows["correlations"][0] == {1: 0.75, 2: 0.75}


def test_doubtful_setups_are_told_and_a_two_peg_test_is_skipped(tmp_path):
    text = gsi(10, "B A1 1.5, F B1 1.0") + gsi(2, "B A 1.5, F B 0.802, f B 0.798, b A 1.5, B B 1")
    rows, notes = read(tmp_path / "a.gsi", text)
    assert runs(rows) == A_TO_B
    assert "over 1 mm apart (line 5)" in notes
    assert "1 backsight without a foresight" in notes


def test_the_real_file_gives_its_staff_readings_and_not_its_running_heights(shared):
    folder = shared / "deformation" / "levelling_dna03"
    expected = pd.read_csv(folder / "height_differences.csv")
    rows, notes = read(folder / "test.gsi", listed=expected["from"].unique())
    assert rows[["station", "target"]].to_numpy().tolist() == (
        expected[["from", "to"]].to_numpy().tolist()
    )
    assert_allclose(rows[["value", "length", "setups"]], expected[["dh_m", "length_m", "setups"]])
    assert "the running height disagrees with the staff, which is used (line 534)" in notes
    # Two lines pass named marks, which are followed unless the list of points leaves them out.
    rows, _ = read(folder / "test.gsi")
    assert {"G41A", "ISZK4"} < set(rows["target"])
    assert rows["value"].sum() == pytest.approx(expected["dh_m"].sum(), abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,dh,length\nA,B,0.7,80\n",
        "From;To;dH (mm);Distance (km);Set-ups\nA;B;700;0,08;2\n",
        "station,target,kind,value,length\nA,B,height difference,0.7,80\n",
        "Station,BS,IS,FS,Distance,RL\nA,1.5,,,20,100\nTP1,1.4,,1.0,40,100.5\nB,,,1.2,20,100.7\n",
        "from,to,backsight,foresight,length\nA,1,1500,1000,40\n1,B,1400,1200,40\n",
    ],
)
def test_tables_and_field_books_give_the_same_line(tmp_path, text):
    rows, _ = read(tmp_path / "a.csv", text)
    assert runs(rows) == A_TO_B
    assert rows["length"].item() == pytest.approx(80)


def test_a_line_may_state_its_sigma(tmp_path):
    rows, _ = read(tmp_path / "a.csv", "from,to,dh,sigma_mm\nA,B,0,0.4\nB,A,-0.001,\n")
    assert_allclose(rows[["value", "sigma"]], [[0, 0.0004], [-0.001, np.nan]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gsi", gsi(1, "S A 1.5, S B 1.0"), "no backsights and foresights"),
        ("a.gsi", gsi(1, "B A 1.5, F 1 1.0, B 1 1.0, F A 1.5"), "no line leads from one mark"),
        ("a.csv", "from,to,dh,length\nA,B,0.7,0.8\n", "too short for metres"),
        ("a.csv", "from,to,dh,sigma\nA,B,0.7,0.8\n", "not in its value's unit"),
        ("a.csv", "point,bs,fs\nB,,1.2\n", "no backsight comes before"),
    ],
)
def test_what_is_no_levelled_line_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, text)


def test_a_settlement_is_followed_from_file_to_file(tmp_path):
    for day, reading in {"2025-03-01": -0.8, "2025-04-01": -0.78}.items():
        (tmp_path / f"{day}.gsi").write_text(gsi(1, f"B R1 1.2, I P2 1.0, F P1 {reading}"))
    (tmp_path / "p.csv").write_text("point,height,role\nR1,110,reference\n")
    model = adjusted(tmp_path, observations="*.gsi", points="p.csv")
    assert_allclose(model["height"].sel(point="P1"), [112, 111.98], rtol=0, atol=1e-9)
    assert_allclose(model["sigma_height"].sel(point="P1"), 0.001 * np.sqrt(0.04))


def test_without_a_list_the_first_lines_start_is_held(tmp_path):
    for day, reading in {"2025-03-01": -0.8, "2025-04-01": -0.78}.items():
        code, rest = gsi(1, f"B R1 1.2, F P1 {reading}").split("\n", 1)
        (tmp_path / f"{day}.gsi").write_text(f"{code}\n110002+000000R1 83..58+11000000\n{rest}")
    model = adjusted(tmp_path, observations="*.gsi")
    assert_allclose(model["height"].sel(point="P1"), [112, 111.98], rtol=0, atol=1e-9)


def test_the_real_files_discrepancy_is_found(shared, tmp_path):
    model = adjusted(tmp_path, observations=shared / "deformation" / "levelling_dna03" / "test.gsi")
    assert alarms_of(model, filtered=False) == [("test", "blunder", "N", "I")]
