import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, dam

from geokalman.deformation.inputs.gsi import read_gsi
from geokalman.deformation.network.layout import vectors
from geokalman.errors import InputError

QUIET = dam(planted=False, epochs=2, prisms=5)
ROWS = QUIET.observations.rename(columns={"hz_gon": "hz", "v_gon": "v", "slope_m": "slope"})
KEYS = ["epoch", "station", "point", "instrument_height", "target_height"]


def sexagesimal(gon, form):
    degrees, seconds = np.divmod(np.round(gon * 0.9 * 3600, 3), 3600)
    return [form(int(d), int(s // 60), s % 60) for d, s in zip(degrees, seconds, strict=True)]


def angles_as(form):
    return ROWS.assign(hz=sexagesimal(ROWS["hz"], form), v=sexagesimal(ROWS["v"], form))


def two_faces(collimation=0.004):
    first = ROWS.assign(hz=(ROWS["hz"] + collimation) % 400, v=ROWS["v"] + collimation)
    second = ROWS.assign(hz=(ROWS["hz"] + 200 - collimation) % 400, v=400 - ROWS["v"] + collimation)
    return pd.concat([second, first, first])


def long_form(rows):
    kinds = {"hz": "direction", "v": "Zenith", "slope": "slope distance"}
    return (
        rows.rename(columns=kinds).melt(KEYS, var_name="kind").rename(columns={"point": "target"})
    )


def on_the_wrap():
    """The first sighting of each set-up reads 0, so its two faces straddle 400."""
    rows = two_faces()
    return rows.assign(
        hz=(rows["hz"] - ROWS.groupby(["epoch", "station"])["hz"].transform("first")[rows.index])
        % 400
    )


DATES = QUIET.epochs.set_index("epoch")["date"]
SAME_SURVEY = {
    "degrees": {
        "observations": ROWS.assign(hz=ROWS["hz"] * 0.9, v=ROWS["v"] * 0.9),
        "angle_unit": "degrees",
    },
    "units in headings": {
        "observations": ROWS.assign(hz=ROWS["hz"] * 0.9, slope=ROWS["slope"] * 1000).rename(
            columns={"hz": "Hz [deg]", "v": "V(Gr)", "slope": "Slope Dist (mm)"}
        )
    },
    "dms with dashes": {"observations": angles_as("{}-{:02}-{:06.3f}".format)},
    "dms with signs": {"observations": angles_as("{}°{}'{:.3f}\"".format)},
    "packed dms": {
        "observations": angles_as(lambda d, m, s: f"{d}.{m:02}{round(s * 1000):05}"),
        "angle_unit": "dms",
    },
    "two faces": {"observations": two_faces()},
    "two faces, a row each": {"observations": long_form(two_faces())},
    "across zero": {"observations": on_the_wrap()},
    "dates for epochs": {
        "observations": ROWS.assign(date=ROWS["epoch"].map(DATES)).drop(columns="epoch"),
        "epochs": None,
    },
    "own headings": {
        "observations": ROWS.rename(columns={"hz": "Richtung"}),
        "columns": {"direction": "Richtung"},
    },
    "shuffled": {"observations": ROWS.sample(frac=1, random_state=0)},
}


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return adjusted(tmp_path_factory.mktemp("usual"), QUIET)


@pytest.mark.parametrize("name", SAME_SURVEY)
def test_a_survey_adjusts_the_same_however_it_is_written(tmp_path, usual, name):
    model = adjusted(tmp_path, QUIET, **SAME_SURVEY[name])
    assert_allclose(vectors(model), vectors(usual), rtol=0, atol=3e-6)
    assert_allclose(vectors(model, "sigma_"), vectors(usual, "sigma_"), rtol=1e-4)
    assert (model["time"].values == usual["time"].values).all()


@pytest.mark.parametrize("width", [8, 16])
def test_gsi_files_named_by_date_are_epochs(tmp_path, usual, width):
    def word(head, data):
        return f"{head}+{data:0>{width}}"

    for epoch, own in ROWS.groupby("epoch"):
        lines = []
        for station, sights in own.groupby("station"):
            lines.append([word("110001", station), word("88..10", 240)])
            lines += [
                [
                    word("110002", row.point),
                    word("21.322", round(row.hz * 1e5)),
                    word("22.322", round(row.v * 1e5)),
                    word("31..06", round(row.slope * 1e4)),
                    word("87..10", 100),
                ]
                for row in sights.itertuples()
            ]
        text = "".join("*" * (width == 16) + " ".join(line) + " \r\n" for line in lines)
        (tmp_path / f"dam_{DATES[epoch].replace('-', '')}.gsi").write_text(text)
    model = adjusted(tmp_path, QUIET, observations="*.gsi", epochs=None)
    assert_allclose(vectors(model), vectors(usual), rtol=0, atol=1e-7)
    assert (model["time"].values == usual["time"].values).all()


# records, pointings, and some of one record's values, read by eye from the file
GSI = {
    "network.GSI": (
        1422,
        1400,
        1,
        {
            "point": "BP03",
            "station": "BP04",
            "direction": 169.01313,
            "instrument_height": 1.538,
            "target_height": 1.565,
        },
    ),
    "leica_gsi16_gurob.gsi": (
        343,
        343,
        0,
        {
            "direction": (35 + 45 / 60 + 10 / 3600) / 0.9,
            "slope_distance": 13.825,
            "instrument_height": 1.324,
        },
    ),
    "leica_gsi8_ertola.gsi": (
        699,
        694,
        499,
        {
            "point": "850",
            "station": "STAZLIB3",
            "zenith": 97.8425,
            "east": 449.720,
            "instrument_height": 1.35,
        },
    ),
    "RILIEVO.gsi": (
        23,
        23,
        1,
        {"point": "101", "direction": 0.0, "zenith": 96.81, "slope_distance": np.nan},
    ),
    "tps_data.gsi": (
        8,
        7,
        4,
        {"point": "P0006", "east": -6.8507, "north": -2.5318, "height": 2.0301},
    ),
    "labor.gsi": (59, 0, 0, {"point": "101", "east": 119.197, "north": 118.827, "height": 120.014}),
}


@pytest.mark.parametrize("name", GSI)
def test_the_shared_gsi_files_read_right(shared, tmp_path, name):
    (count, pointings, row, values), path = GSI[name], shared / "deformation" / "gsi" / name
    records = read_gsi(path)
    assert (len(records), records["direction"].count()) == (count, pointings)
    assert records.iloc[row][list(values)].to_dict() == pytest.approx(values, nan_ok=True)
    assert adjusted(tmp_path, observations=path)["east"].count() > 5


def test_one_target_in_four_units_of_angle_and_two_of_length(shared):
    records = read_gsi(shared / "deformation" / "gsi" / "tps_data.gsi").dropna(subset="direction")
    for name, value in {"direction": 277.464, "zenith": 92.8962, "slope_distance": 7.3493}.items():
        assert_allclose(records[name], value, atol=2e-4)


def test_polar_records_give_the_instruments_own_coordinates(shared):
    records = read_gsi(shared / "deformation" / "gsi" / "leica_gsi8_ertola.gsi")
    stations = (
        records.dropna(subset="station_east")
        .groupby("setup")[["station_east", "station_north"]]
        .last()
    )
    own = (
        records.dropna(subset="direction")
        .drop(columns=list(stations))
        .join(stations, "setup", how="inner")
    )
    azimuth, length = own["direction"] * np.pi / 200, own["horizontal_distance"]
    own = own.assign(
        e=own["station_east"] + length * np.sin(azimuth),
        n=own["station_north"] + length * np.cos(azimuth),
    )
    assert_allclose(
        *(own.dropna(subset="east")[names] for names in (["e", "n"], ["east", "north"])), atol=0.003
    )
    assert set(records.query("line >= 624")["station"]) == {"leica_gsi8_ertola line 624"}
    # These two were sighted for a free station, before its record; the file puts them at 500, 500.
    assert_allclose(own.query("point == 'STAZION1'")[["e", "n"]], np.full((2, 2), 500), atol=0.03)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("110001+00000001 21.322+0349694", "not a word of GSI-8"),
        ("110001+00000001 21.320+03496940", "no angle in the unit '0'"),
        ("110001+00000001 21.324+03476940", "no angle in the unit '4'"),
        ("110001+00000001 31..00+0003O485", "no length"),
    ],
)
def test_a_damaged_gsi_line_is_named(tmp_path, line, message):
    (path := tmp_path / "a.gsi").write_text(f"110001+00000001 21.322+03496940\n{line}\n")
    with pytest.raises(InputError, match=f"a.gsi, line 2: .*{message}"):
        read_gsi(path)


def test_the_shared_series_read_right(shared, tmp_path):
    folder = shared / "deformation"
    daily = adjusted(tmp_path, coordinates=folder / "gnss" / "J550.IGS08.tenv")
    assert (daily.sizes["epoch"], daily["epoch"].values[-1]) == (2793, "2014-11-22")
    assert_allclose(vectors(daily)[1, 0], [0.000048, 0.000171, -0.008453])
    assert daily["covariance"][1, 0, 1, 2] == pytest.approx(-0.199319 * 0.000621 * 0.001880)
    split = adjusted(tmp_path, coordinates=folder / "gnss" / "34A2.tenv3")
    assert split.sizes["epoch"] == 148
    assert_allclose(
        vectors(split)[0, 0], [-611.510421, 4635322.377561, 1862.772684], rtol=0, atol=1e-8
    )
    assert_allclose(vectors(split, "sigma_")[0, 0], [0.000629, 0.000846, 0.002478])
    prisms = adjusted(tmp_path, coordinates=folder / "prisms" / "monitoring.csv")
    assert dict(prisms["east"].sizes) == {"epoch": 46, "point": 15}
    assert_allclose(vectors(prisms)[0, 0], [-19.9386, 528.9096, 15.4809])


def test_a_table_without_a_header_is_read_by_the_stated_one(tmp_path):
    (tmp_path / "a.txt").write_text("2020-01-01 10:00;007;2,5;1,5\n2020-01-01 11:00;007;2,6;1,5\n")
    model = adjusted(
        tmp_path, coordinates={"path": "a.txt", "header": ["date", "point", "north", "east"]}
    )
    assert_allclose(vectors(model.sel(point=["007"])), [[[1.5, 2.5]], [[1.5, 2.6]]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            ROWS.assign(hz=ROWS["hz"].mask(ROWS.index == 3, 412)),
            "line 5, column 'hz': 412 gon cannot be the direction",
        ),
        (long_form(ROWS).assign(sigma=0.3), "line 2: the sigma is not in its value's unit"),
        (long_form(ROWS).replace("Zenith", "altitude"), "'altitude' is no kind"),
        (ROWS.assign(target_height=100), "line 2, column 'target_height': 100 m cannot be"),
        (ROWS[KEYS], "no column holds observations"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        adjusted(tmp_path, QUIET, observations=rows)
