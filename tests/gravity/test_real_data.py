import numpy as np
import pytest
from helpers import geokalman, write_study
from numpy.testing import assert_allclose
from pairs import model_of, real_day

from geokalman.errors import InputError
from geokalman.gravity.field.harmonics import EARTH_RATE
from geokalman.gravity.inputs import level1b
from geokalman.gravity.orbits import frames

START = 116_769_600
HEADERS = {
    "asc": "NUMBER OF DATA RECORDS        : {}\nEND OF HEADER      \n",
    "txt": "header:\n  dimensions:\n    num_records: {}\n# End of YAML header\n",
}


def write_level1b(folder, model, kind="asc", breaks=()):
    """A simulated pair in the products' layouts, since no real GNV1B is at hand."""
    seconds, positions = model["elapsed_s"].values, model["position"].values
    fixed = frames.to_earth_fixed(
        np.array([positions, model["velocity"].values - np.cross([0, 0, EARTH_RATE], positions)]),
        seconds,
    )
    for index, letter in enumerate("AB"):
        rows = [
            f"{START + t:.0f} {letter} E {' '.join(map(str, p))} 0 0 0 "
            f"{' '.join(map(str, v))} 0 0 0 00000000\n"
            for t, p, v in zip(seconds, *fixed[:, index], strict=True)
        ]
        (folder / f"GNV1B_{letter}.{kind}").write_text(
            HEADERS[kind].format(len(rows)) + "".join(rows)
        )
    rows = [
        f"{START + t:.0f} 9e4 {rate - 3e-6} 0 143 0 1e-6 0 0 2e-6 0 671 668 681 678 "
        f"0010000{int(t in breaks)}\n"
        for t, rate in zip(seconds, model["range_rate"].values, strict=True)
    ]
    (folder / f"KBR1B.{kind}").write_text(HEADERS[kind].format(len(rows)) + "".join(rows))
    return {
        "orbits": {"first": f"GNV1B_A.{kind}", "second": f"GNV1B_B.{kind}"},
        "ranging": f"KBR1B.{kind}",
        "methods": [],
    }


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("pair"), days=0.05, methods=[])


@pytest.mark.parametrize(("degree", "expected"), [(2, 1.68e-5), (20, 5.90e-6), (70, 1.05e-6)])
def test_the_real_days_line_of_sight_gravity(shared, tmp_path, degree, expected):
    model = model_of(tmp_path, **real_day(shared), degree=degree, field_degree=degree, methods=[])
    assert float((model["line_of_sight"] - model["field_line_of_sight"]).std()) == pytest.approx(
        expected, rel=0.03
    )


def test_a_real_day_gives_a_low_field_that_holds_on_unseen_tracking(shared, tmp_path):
    study = write_study(
        tmp_path,
        kind="gravity",
        **real_day(shared),
        degree=8,
        background=True,
        noise={"gnss_m": 0.01, "range_rate_m_s": 4e-6},
        methods=["dynamic"],
    )
    done = geokalman("run", study, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "results/study/report.html").read_text()
    assert "It beats the starting field" in page
    assert "Simulated data" not in page


def test_the_real_kbr1b_gets_its_corrections(shared):
    path = shared / "gravity/real/level1b/KBR1B_2003-09-14_X_00.asc"
    times, values = level1b.ranging(path, *level1b.split(path), [])
    assert (times[0], len(times), np.isnan(values).any()) == (START, 60, False)
    assert_allclose(values[0], [93897.76592661535, 0.1026539812548808], rtol=1e-15)


@pytest.mark.parametrize("kind", HEADERS)
def test_level1b_gives_back_the_orbits_and_drops_a_phase_break(simulated, tmp_path, kind):
    model = model_of(tmp_path, **write_level1b(tmp_path, simulated, kind, breaks=[900]))
    for name in ("position", "velocity"):
        assert_allclose(model[name], simulated[name], rtol=0, atol=1e-8)
    assert np.flatnonzero(model["range_rate"].isnull()).tolist() == [29, 30, 31]
    assert float(abs(model["range_rate"] - simulated["range_rate"]).max()) < 1e-14
    assert model["elapsed_s"].long_name == "GPS time since 2003-09-14T00:00:00"


def test_celestial_and_earth_fixed_orbits_of_grace_fo_agree(shared, tmp_path):
    files = str(shared / "gravity/real/gracefo_2021-07-17/GRACE-{}_59412_orbit_{}.orb")
    orientation = {"ut1_minus_utc_s": -0.152, "pole_arcsec": [0.236, 0.402]}
    celestial, fixed = (
        model_of(
            tmp_path,
            orbits={
                "first": files.format("C", frame),
                "second": files.format("D", frame),
                **orientation,
            },
            methods=[],
        )
        for frame in ("crf", "trf")
    )
    assert "celestial" in celestial.attrs["notes"]
    assert float(abs(celestial["position"] - fixed["position"]).max()) < 2
    assert float((celestial["line_of_sight"] - celestial["field_line_of_sight"]).std()) < 1.5e-6


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("KBR1B.asc", lambda text: text[:-30], "line 147: a record of 16 values"),
        (
            "KBR1B.asc",
            lambda text: text[: text.rindex("\n", 0, -1) + 1],
            "144 records, but its header says 145",
        ),
        ("KBR1B.asc", lambda text: "FILE FORMAT 0=BINARY 1=ASCII  : 0\n" + text, "binary"),
        ("KBR1B.asc", lambda text: text.replace("\n1167", "\n1168"), "shares 0 epochs"),
        ("KBR1B.asc", lambda text: text.replace(" 1e-6 ", " 1 "), "does not fit the orbits"),
        ("GNV1B_A.asc", lambda text: text.replace(" A E ", " B E ", 1), "mixes satellites"),
    ],
)
def test_damaged_or_unmatched_files_are_refused(simulated, tmp_path, name, change, expected):
    keys = write_level1b(tmp_path, simulated)
    (tmp_path / name).write_text(change((tmp_path / name).read_text()))
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, **keys)


@pytest.mark.parametrize("key", ["position_unit", "velocity_unit"])
def test_an_unstated_unit_is_asked_for(shared, tmp_path, key):
    keys = real_day(shared)
    del keys["orbits"]["first"][key]
    with pytest.raises(InputError, match=key):
        model_of(tmp_path, **keys, methods=[])
