"""GSI words and code blocks, as instruments and offices write them."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of, dam

from geokalman.deformation.estimate import estimate
from geokalman.deformation.inputs.gsi import read_gsi
from geokalman.deformation.network.layout import vectors
from geokalman.deformation.report.alarms import alarm_table
from geokalman.errors import InputError
from geokalman.io.account import stored_accounts
from geokalman.io.netcdf import json_attribute

DAM = dam(planted=False, epochs=3, prisms=5)
DATES = DAM.epochs.set_index("epoch")["date"]
PLACES = DAM.points.set_index("point")


def word(head, data):
    return f"{head}+{data:0>16}" if isinstance(data, str) else f"{head}{round(data):+017}"


def polar(row):
    return [
        word("110002", row.point),
        word("21.322", row.hz_gon * 1e5),
        word("22.322", row.v_gon * 1e5),
        word("31..06", row.slope_m * 1e4),
    ]


def pointing(row):
    return [*polar(row), word("87..10", 100)]


def station(name):
    return [[word("110001", name), word("88..10", 240)]]


def placed(name):
    east, north, height = PLACES.loc[name, ["east", "north", "height"]] * 1000
    return [
        word("84..10", east),
        word("85..10", north),
        word("86..10", height),
        word("88..10", 240),
    ]


def levelled(row, distance):
    zenith = row.v_gon * np.pi / 200
    lengths = {"31..08": row.slope_m, "32..08": row.slope_m * np.sin(zenith)}
    rise = row.slope_m * np.cos(zenith) + 0.24 - 0.1
    return [
        *polar(row)[:2],
        word(distance, lengths[distance] * 1e5),
        word("33..08", rise * 1e5),
        word("87..10", 100),
    ]


def coded(name, *more):
    return [word("410001", "2"), word("42....", name), word("43....", 240), *more]


def day_of(row):
    year, month, day = DATES[row.epoch].split("-")
    return word("17....", day + month + year)


def written(folder, start=station, sight=pointing, name=lambda epoch: f"{DATES[epoch]}.gsi"):
    """The adjusted dam, from files whose set-ups begin with ``start``."""
    texts = {}
    for (epoch, at), own in DAM.observations.groupby(["epoch", "station"]):
        lines = [*start(at), *map(sight, own.itertuples())]
        text = "".join("*" + " ".join(line) + " \r\n" for line in lines)
        texts[name(epoch)] = texts.get(name(epoch), "") + text
    for file, text in texts.items():
        (folder / file).parent.mkdir(exist_ok=True)
        pack = gzip.compress if file.endswith(".gz") else bytes
        (folder / file).write_bytes(pack(text.encode()))
    return adjusted(folder, DAM, observations="**/*.gsi*", epochs=None)


SAME_SURVEY = {
    "words 32 and 33": {"sight": lambda row: levelled(row, "32..08")},
    "words 31 and 33": {"sight": lambda row: levelled(row, "31..08")},
    "a station with a direction": {
        "start": lambda at: [[word("110001", at), word("21.322", 0), *placed(at)]]
    },
    "the station on each line": {
        "start": lambda at: [],
        "sight": lambda row: pointing(row) + placed(row.station),
    },
    "word 16": {
        "start": lambda at: [],
        "sight": lambda row: [*pointing(row), word("16....", row.station), word("88..10", 240)],
    },
    "word 44": {"start": lambda at: [coded(at, word("44....", 100))], "sight": polar},
    "word 44 as typed": {"start": lambda at: [coded(at, word("44....", "0.1"))], "sight": polar},
    "word 87 before word 44": {"start": lambda at: [coded(at, word("44....", 1800))]},
    "code 3": {
        "start": lambda at: [coded(at), [word("410002", "3"), word("42....", 100)]],
        "sight": polar,
    },
    "a pressure": {"sight": lambda row: [*pointing(row), word("531.16", 10130000)]},
    "gzipped": {"name": lambda epoch: f"{DATES[epoch]}.gsi.gz"},
    "dated folders": {"name": lambda epoch: f"{DATES[epoch]}/dam.gsi"},
    "dated by word 17": {
        "sight": lambda row: [*pointing(row), day_of(row)],
        "name": lambda epoch: f"job{9 - epoch}.gsi",
    },
    "all surveys in one file": {
        "start": lambda at: [],
        "sight": lambda row: pointing(row) + placed(row.station) + [day_of(row)],
        "name": lambda epoch: "job.gsi",
    },
}


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return adjusted(tmp_path_factory.mktemp("usual"), DAM)


@pytest.mark.parametrize("name", SAME_SURVEY)
def test_a_survey_adjusts_the_same_in_any_words(tmp_path, usual, name):
    model = written(tmp_path, **SAME_SURVEY[name])
    assert_allclose(vectors(model), vectors(usual), rtol=0, atol=2e-5)
    assert (model["time"].values == usual["time"].values).all()
    assert json_attribute(model, "cautions") == []
    assert alarms_of(model, filtered=False) == []


@pytest.mark.parametrize(
    "constant", [lambda mm: word("51..1.", f"0012+{mm:03}"), lambda mm: word("58..16", 10 * mm)]
)
def test_a_changed_prism_constant_stands_beside_its_alarm(tmp_path, constant):
    def sight(row):
        mm = 34 * ((row.point, row.epoch) == ("P03", 3))
        return [*pointing(row._replace(slope_m=row.slope_m + mm / 1000)), constant(mm)]

    model = written(tmp_path, sight=sight)
    (warning,) = json_attribute(model, "cautions")
    assert f"P03 in epoch {DATES[3]} (from 0 to 34 mm)" in warning
    alarms = alarm_table(model, estimate(model, "kalman"))
    assert set(alarms["point"]) == {"P03"}
    assert alarms["remark"].str.contains("prism constant changed from 0 to 34 mm").all()


def test_unread_words_and_code_blocks_are_named(tmp_path):
    model = written(
        tmp_path,
        start=lambda at: [*station(at), [word("410002", "OFFSET"), word("42....", 250)]],
        sight=lambda row: [*pointing(row), word("71....", "PILLAR"), word("66....", 5)],
    )
    account = stored_accounts(model.attrs)[-1]
    assert account.unused == "word 66 (unknown), word 71 (remark), code block OFFSET"
    assert ["word 31", "slope distance", "m", "its unit digit"] in account.used
    assert "no height or offset in them is applied" in json_attribute(model, "cautions")[0]


def test_undated_files_of_one_name_are_not_merged_in_silence(tmp_path):
    model = written(tmp_path, name=lambda epoch: f"visit{epoch}/dam.gsi")
    assert "all files of this name are one epoch" in json_attribute(model, "cautions")[0]


def test_a_levelling_file_is_no_total_stations(tmp_path):
    (tmp_path / "a.gsi").write_text("110003+000000R1 32...8+02000000 331.08+00120000 \n")
    with pytest.raises(InputError, match="this is a levelling file"):
        adjusted(tmp_path, coordinates="a.gsi")


def test_a_setup_without_a_backsight_stands_where_its_words_say(tmp_path):
    def line(name, east, north, station):
        east, north = east - station[0], north - station[1]
        direction = round(np.arctan2(east, north) * 2e7 / np.pi) % 40_000_000
        return (
            f"110001+{name:0>8} 21.322+{direction:08} 22.322+10000000 "
            f"31..06+{round(1e4 * np.hypot(east, north)):08} 84..10+{1000 * station[0]:08} "
            f"85..10+{1000 * station[1]:08} 86..10+00098600 88..10+00001400\n"
        )

    places = {"R1": (900, 1400), "R2": (1450, 1380), "R3": (1180, 700)}
    text = "".join(line(name, *place, (1000, 1000)) for name, place in places.items())
    text += line("P2", 1200, 1330, (1300, 990)) + line("P3", 1290, 1290, (1300, 990))
    (tmp_path / "a.gsi").write_text(text)
    rows = "".join(f"{name},{e},{n},100,reference\n" for name, (e, n) in places.items())
    (tmp_path / "p.csv").write_text(f"point,east,north,height,role\n{rows}")
    model = adjusted(tmp_path, observations="a.gsi", points="p.csv")
    assert_allclose(vectors(model.sel(point=["P2"]))[0, 0], [1200, 1330, 100], rtol=0, atol=2e-4)
    assert "sights no known point" in json_attribute(model, "cautions")[0]


def test_ranges_and_missing_values_hold_for_words(tmp_path):
    (path := tmp_path / "a.gsi").write_text("110001+00000001 21.322+03496940 87..10+00099000\n")
    with pytest.raises(InputError, match="line 1, word 87: 99 m cannot be the target height"):
        read_gsi(path)
    assert read_gsi(path, missing_values=["99"])["target_height"].item() == 0
