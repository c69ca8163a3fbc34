"""A member must be the same model however its files are written, and whichever engine runs it."""

import struct

import numpy as np
import pytest
from aquifers import model_of
from ensembles import ensemble_runs
from modflow_cases import CASES
from modflow_texts import MODFLOW6, MODFLOW2005, PACKAGES, blocks, lpf, npf6, small_study

from geokalman.external.members import read_chunks
from geokalman.io.netcdf import json_attribute, read_dataset

pytestmark = pytest.mark.usefixtures("modflow")


def members_of(folder, **keys):
    """Two lasting members and a passing one, and what was left as it is."""
    control, *chunks = ensemble_runs(model_of(folder, **keys), folder / keys["engine"], 3)
    members = np.array([member.values() for member in read_chunks(chunks)])
    return members, json_attribute(read_dataset(control), "left")


def of_texts(folder, files, engine="modflow"):
    binary = {name: content for name, content in files.items() if isinstance(content, bytes)}
    keys = small_study(folder, {name: files[name] for name in files if name not in binary})
    for name, content in binary.items():
        (folder / name).write_bytes(content)
    return members_of(folder, **keys, engine=engine)


@pytest.mark.parametrize("case", ["mf6 newton", "mf6 lists", "2005 lpf", "2005 bcf", "nwt specify"])
def test_both_engines_run_the_same_members(tmp_path, case):
    name_file = str(CASES[case](tmp_path / "model"))
    (own, _), (modflows, left) = (
        members_of(tmp_path, modflow=name_file, engine=engine) for engine in ("builtin", "modflow")
    )
    assert left == []
    assert np.abs(own).max(axis=(1, 2)).min() > 0.01
    np.testing.assert_allclose(modflows, own, atol=1e-3)


TIGHT = blocks(nonlinear="OUTER_DVCLOSE 1e-7", linear="INNER_DVCLOSE 1e-8\nINNER_RCLOSE 1e-5")
PLAIN6 = MODFLOW6 | {"m.ims": TIGHT}
CELLS = [(row, column) for row in (1, 2, 3) for column in range(1, 6)]


def series(name, value):
    return blocks(attributes=f"NAME {name}\nMETHOD stepwise", timeseries=f"0 {value}\n999 {value}")


def binary_array(real):
    header = struct.pack(f"<2i2{real}16s3i", 1, 1, 1, 1, b"K".rjust(16), 5, 3, 1)
    return header + np.full(15, 5, real).tobytes()


FORMS = {
    "remarks after rows": PLAIN6
    | {"m.npf": npf6("INTERNAL" + "\n10 10 10 10 10 row 1" * 3).replace("K\n", "K LAYERED\n")},
    "repeats and a factor": PLAIN6
    | {"m.npf": npf6("OPEN/CLOSE 'my k.txt' FACTOR 2"), "my k.txt": "5*5 10*0.5D1\n"},
    "binary": PLAIN6
    | {
        "m.npf": npf6("OPEN/CLOSE k.bin FACTOR 2 (BINARY)"),
        "k.bin": binary_array("d"),
        "m.wel": blocks(dimensions="MAXBOUND 1", period_2="OPEN/CLOSE q.bin (BINARY)"),
        "q.bin": struct.pack("<3id", 1, 2, 4, -300),
    },
    "time series": PLAIN6
    | {
        "m.wel": blocks(
            options="TS6 FILEIN q.ts\nAUXILIARY salt\nBOUNDNAMES",
            dimensions="MAXBOUND 2",
            period_2="1 2 4 q 7 'well 100%'\n1 2 4 -100 7 other",
        ),
        "q.ts": series("q", -200),
        "m.rch": blocks(
            options="READASARRAYS\nTAS6 FILEIN r.tas", period_1="RECHARGE TIMEARRAYSERIES r"
        ),
        "r.tas": blocks(
            attributes="NAME r\nMETHOD stepwise", time_0="CONSTANT 0.002", time_999="CONSTANT 0.002"
        ),
    },
    "lists and a multiplier": PLAIN6
    | {
        "m.rch": blocks(
            options="AUXILIARY half\nAUXMULTNAME half",
            dimensions="MAXBOUND 15",
            period_1="OPEN/CLOSE r.txt",
        ),
        "r.txt": "".join(f"1 {row} {column} 0.004 0.5\n" for row, column in CELLS),
    },
    "multi-aquifer well": PLAIN6
    | {
        "m.nam": blocks(packages=f"{PACKAGES}\nMAW6 m.maw"),
        "m.maw": blocks(
            options="NO_WELL_STORAGE",
            dimensions="NMAWWELLS 1",
            packagedata="1 0.1 0 20 THIEM 1",
            connectiondata="1 1 1 2 4 30 0 0 0",
            period_2="1 RATE -300",
        ),
    },
    "2005 external units": MODFLOW2005
    | {
        "m.nam": MODFLOW2005["m.nam"] + "DATA(BINARY) 50 k.bin\nDATA 51 q.txt\n",
        "m.lpf": lpf("EXTERNAL 50 2 (BINARY) 0"),
        "k.bin": binary_array("f"),
        "m.wel": "1 0\n0 0\n1 0\nEXTERNAL 51\n1 0\nEXTERNAL 51\n-1 0\n",
        "q.txt": "SFAC 3\n1 2 4 -100\n1 2 4 -300\n",
    },
    "2005 fixed format": MODFLOW2005
    | {
        "m.bas": MODFLOW2005["m.bas"].replace("FREE\n", "\n", 1),
        "m.pcg": f"{100:10}{100:10}{1:10}\n{1e-6:10}{1e-4:10}{1.0:10}{2:10}{0:10}{1:10}{1.0:10}\n",
        "m.wel": f"{1:10}\n{0:10}\n{1:10}\n{1:10}{2:10}{4:10}-300.00000\n{-1:10}\n{-1:10}\n",
        "m.rch": f"{3:10}\n{1:10}\nCONSTANT 0.002\n" + f"{-1:10}\n" * 3,
    },
    "2005 parameters": MODFLOW2005
    | {
        "m.nam": MODFLOW2005["m.nam"] + "MULT 30 m.mlt\nZONE 31 m.zon\nPVAL 32 m.pval\n",
        "m.mlt": "2\ntwo\nCONSTANT 2\nfour FUNCTION\ntwo * two\n",
        "m.zon": "1\nhalves\nINTERNAL 1 (FREE) 0\n" + "1 1 2 2 2\n" * 3,
        "m.pval": "1\nwest 2.5\n",
        "m.lpf": lpf("west HK 99 1\n1 four halves 1\neast HK 5 1\n1 two halves 2\n0").replace(
            "-888 0", "-888 2"
        ),
        "m.wel": "PARAMETER 1 1\n1 0\nq Q -100 1\n1 2 4 3\n0 0\n" + "0 1\nq\n" * 3,
        "m.rch": "PARAMETER 1\n3 0\nr RCH 0.001 1 INSTANCES 1\nwet\ntwo ALL\n1\nr wet\n"
        + "-1\n" * 3,
    },
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return of_texts(tmp_path_factory.mktemp("plain"), PLAIN6, "builtin")[0]


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_files_does_not_change_the_members(tmp_path, plain, form):
    members, left = of_texts(tmp_path, FORMS[form])
    assert left == []
    np.testing.assert_allclose(members, plain, atol=1e-3)


def test_a_package_that_cannot_be_rewritten_faithfully_is_left_and_named(tmp_path):
    # Recharge is read from where the conductivity ends, in one file.
    files = MODFLOW2005 | {
        "m.nam": MODFLOW2005["m.nam"] + "DATA 50 both.txt\n",
        "m.lpf": lpf("EXTERNAL 50 1 (FREE) 0"),
        "m.rch": "3 0\n1 0\nEXTERNAL 50 0.001 (FREE) 0\n-1 0\n-1 0\n-1 0\n",
        "both.txt": "5*10\n" * 3 + "5*2\n" * 3,
    }
    members, left = of_texts(tmp_path, files)
    assert [each.split()[0] for each in left] == ["m.lpf", "m.rch"]
    assert np.abs(members).max() > 0.01
