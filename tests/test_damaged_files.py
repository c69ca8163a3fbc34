"""Each parser gets cut and damaged files. It may read what is whole, or give a clear error."""

import os
import re
import shutil
from datetime import date

import pytest
from helpers import ROOT, write_study
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from modflow_cases import modflow6, modflow2005
from pairs import model_of, write_level1b

from geokalman.errors import InputError, SettingError
from geokalman.harmonics.files import read_field
from geokalman.io.settings import TableFormat
from geokalman.kinds import kind_module
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.stations import read_station
from geokalman.study_file import load_study

NOISE = [
    b"",
    b"\n",
    b"\0",
    b"\xff",
    b" ",
    b",",
    b'"',
    b"-",
    b"x",
    b"0",
    b"nan",
    b"1e999",
    b"-1",
    b"99999999999",
    b"{",
    b"#",
    b"t",
]
# What is done, where in the file, and with what. Small shares are common, since headers matter
# most.
DAMAGE = st.tuples(
    st.sampled_from(["cut", "word", "insert", "drop line", "repeat line"]),
    st.integers(0, 1000).map(lambda n: (n / 1000) ** 2),
    st.sampled_from(NOISE),
)


def damaged(data, how, share, noise):
    place = int(share * (len(data) - 1))
    start, end = data.rfind(b"\n", 0, place) + 1, data.find(b"\n", place) + 1 or len(data)
    return {
        "cut": data[:place],
        "word": data[:place] + re.sub(rb"[^\s,:]+", lambda _: noise, data[place:], count=1),
        "insert": data[:place] + noise + data[place:],
        "drop line": data[:start] + data[end:],
        "repeat line": data[:end] + data[start:],
    }[how]


def head_of(source, folder, lines=40):
    (folder / source.name).write_bytes(
        b"".join(source.read_bytes().splitlines(keepends=True)[:lines])
    )
    return folder / source.name


def by_study(folder, path, **keys):
    study = write_study(folder, **keys)
    return path, lambda: kind_module(keys["kind"], "prepare").read_inputs(load_study(study))


def station(pattern, **keys):
    def prepare(shared, folder):
        path = head_of(next(shared.glob(f"soil/stations/{pattern}")), folder)
        return path, lambda: read_station([StationFile(path=path, **keys)], TableFormat(), [])

    return prepare


def field(pattern):
    def prepare(shared, folder):
        path = head_of(next(shared.glob(f"gravity/real/{pattern}")), folder, 400)
        return path, lambda: read_field(path, 3, date(2003, 2, 1))

    return prepare


def survey(name, key):
    def prepare(shared, folder):
        path = head_of(shared / "deformation" / name, folder)
        return by_study(folder, path, kind="deformation", methods=[], **{key: path.name})

    return prepare


def hydrus(name):
    def prepare(shared, folder):
        shutil.copytree(
            shared / "soil/hydrus_gui/gsa", folder / "project", copy_function=shutil.copyfile
        )
        return by_study(folder, folder / "project" / name, kind="soil", hydrus="project")

    return prepare


def level1b(name):
    return lambda shared, folder: by_study(
        folder,
        folder / name,
        kind="gravity",
        degree=4,
        field_degree=4,
        **write_level1b(folder, model_of(folder, degree=4, days=0.02, methods=[])),
    )


def modflow(write, name):
    return lambda shared, folder: by_study(
        folder, folder / name, kind="aquifer", modflow=write(folder).name
    )


def example_file(kind, name, study=None):
    def prepare(shared, folder):
        shutil.copytree(ROOT / "resources" / kind, folder, dirs_exist_ok=True)
        text = (
            (ROOT / f"config/studies/{study or kind}.yaml")
            .read_text()
            .replace(f"../../resources/{kind}/", "")
        )
        (folder / "study.yaml").write_text(text.replace("size_m: 500", "size_m: 2000"))
        return folder / name, lambda: kind_module(kind, "prepare").read_inputs(
            load_study(folder / "study.yaml")
        )

    return prepare


PARSERS = {
    "GSI-8": survey("gsi/leica_gsi8_ertola.gsi", "observations"),
    "GSI-16": survey("gsi/leica_gsi16_gurob.gsi", "observations"),
    "tenv": survey("gnss/J550.IGS08.tenv", "coordinates"),
    "tenv3": survey("gnss/34A2.tenv3", "coordinates"),
    "survey table": example_file("deformation", "tishreen_epoch1.csv", "tishreen"),
    "GeoJSON": example_file("aquifer", "simulated_boundaries.geojson"),
    "piezometers": example_file("aquifer", "simulated_piezometers.csv"),
    "MODFLOW 6 names": modflow(modflow6, "m.nam"),
    "MODFLOW 6 periods": modflow(modflow6, "m.sto"),
    "MODFLOW-2005 names": modflow(modflow2005, "m.nam"),
    "MODFLOW-2005 arrays": modflow(modflow2005, "m.lpf"),
    **{name: hydrus(name) for name in ("SELECTOR.IN", "PROFILE.DAT", "ATMOSPH.IN")},
    "USCRN": station("uscrn/CRND0103-2018*"),
    "ISMN": station("ismn/format_header_values/*.stm"),
    "ISMN CEOP": station("ismn/format_ceop_sep/*.stm"),
    "TOA5": station("toa5/*", depths_cm={"VW_Avg": 10}),
    "METER": station("meter/*.csv", depths_cm={"Port 3": 20}),
    "weather": example_file("soil", "simulated_weather.csv"),
    "study": example_file("soil", "study.yaml"),
    "gfc": field("gfc/g007*"),
    "gfc 2.0": field("gfc/eigen-6s*"),
    "GSM": field("level2/*JPL*"),
    "GNV1B": level1b("GNV1B_A.asc"),
    "KBR1B": level1b("KBR1B.asc"),
}


@pytest.mark.parametrize("parser", PARSERS)
def test_damage_never_gives_a_traceback(shared, tmp_path, parser):
    path, read = PARSERS[parser](shared, tmp_path)
    whole, refusals = path.read_bytes(), []

    @settings(
        max_examples=int(os.environ.get("DAMAGED_FILES", 25)),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @example(("cut", 0.0, b""))
    @example(("insert", 0.5, b"\0"))
    @given(DAMAGE)
    def reads_or_refuses(damage):
        path.write_bytes(damaged(whole, *damage))
        try:
            read()
        except (InputError, SettingError) as error:
            refusals.append(error)

    reads_or_refuses()
    assert refusals
    assert all(error.problem and error.cure for error in refusals)
