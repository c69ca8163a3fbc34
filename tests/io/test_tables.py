import bz2
import datetime
import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geokalman.errors import InputError
from geokalman.io.csv_output import read_result_csv, write_csv
from geokalman.io.names import note_lookalikes
from geokalman.io.settings import TableFormat
from geokalman.io.tables import read_table

CLEAN = "station,date,value\n007,2020-01-13,1.5\nNA,2020-02-03,-2.25\nZürich,2020-03-04,\n"


def read(tmp_path, content, columns=("station", "date", "value"), **form):
    path = tmp_path / "my table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, columns, form=TableFormat(**form))


def assert_clean(table):
    assert list(table.texts("station")) == ["007", "NA", "Zürich"]
    expected = np.array(["2020-01-13", "2020-02-03", "2020-03-04"], "datetime64[ns]")
    assert_array_equal(table.times("date"), expected)
    assert_array_equal(table.numbers("value"), [1.5, -2.25, np.nan])


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return buffer.getvalue()


SAME_TABLE = {
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(readme="About these data", data=CLEAN),
    "rdb": "# USGS\n" + CLEAN.replace("value\n", "value\n15s,10d,14n\n").replace(",", "\t"),
    "row switched off": CLEAN + "#007,2020-05-05,9\n",
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip("\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "whitespace": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "whitespace, unit": CLEAN.replace(",\n", ",NA\n").replace(",", " ").replace("ue", "ue (m asl)"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Readings, "draft\n\n' + CLEAN,
    "commented header": "# " + CLEAN,
    "comment": CLEAN.replace("NA,", "# moved, in 2020\nNA,"),
    "units row": CLEAN.replace("value\n", "value\n,yyyy-mm-dd,°C\n"),
    "unit in header": CLEAN.replace("value", "Value (°C)"),
    "padded": CLEAN.replace(",", " , ").replace("station", " STATION"),
    "empty rows": CLEAN.replace("\n", ",,\n,,,\n\n"),
    "joined files": CLEAN.replace("NA,", "station,date,value\nNA,"),
    "closing remark": CLEAN + "Source: the archive\n",
    "totals": CLEAN + "Total,,99\n",
    "fenced": "```csv\n" + CLEAN + "```\n",
    "short last cells": CLEAN.replace(",\n", "\n"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "persian digits": CLEAN.replace("-2.25", "−۲٫۲۵").replace("2020-01-13", "۲۰۲۰/۰۱/۱۳"),
    "day first": CLEAN.replace("2020-01-13", "13/1/2020").replace("2020-02-03", "3/2/2020"),
    "month first": CLEAN.replace("2020-01-13", "1/13/2020").replace("2020-02-03", "2/3/2020"),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name):
    assert_clean(read(tmp_path, SAME_TABLE[name]))


@pytest.mark.parametrize(
    "name",
    [
        "cp1252",
        "title",
        "comment",
        "units row",
        "joined files",
        "closing remark",
        "totals",
        "short last cells",
        "day first",
    ],
)
def test_what_is_skipped_or_inferred_is_noted(tmp_path, name):
    table = read(tmp_path, SAME_TABLE[name])
    table.times("date")
    assert len(table.notes) == 1
    assert table.notes[0].startswith("my table.csv: ")


@pytest.mark.parametrize(
    ("text", "form", "expected"),
    [
        ("2004013112", {}, "2004-01-31T12"),
        ("20120101", {}, "2012-01-01"),
        ("2005-09-21_03:00:00", {}, "2005-09-21T03"),
        ("2020-03-04T23:30:00+03:30", {}, "2020-03-04T23:30"),
        ("04.03.2020 06:00", {}, "2020-03-04T06"),
        ("4-Mar-20", {}, "2020-03-04"),
        ("Wednesday, March 4th, 2020 12:15 AM", {}, "2020-03-04T00:15"),
        ("2020年3月4日", {}, "2020-03-04"),
        ("03/04/2020", {"date_format": "day_first"}, "2020-04-03"),
        ("03/04/20", {"date_format": "month_first"}, "2020-03-04"),
        ("2020 064", {"date_format": "%Y %j"}, "2020-03-04"),
        ("43894.25", {"date_format": "excel"}, "2020-03-04T06"),
        ("1384/08/26", {"calendar": "solar_hijri"}, "2005-11-17"),
    ],
)
def test_date_spellings(tmp_path, text, form, expected):
    table = read(tmp_path, f"a;date\n1;{text}\n", ["date"], **form)
    assert table.times("date")[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    ("cells", "form", "expected"),
    [
        (["1,234.5", "2,000"], {}, [1234.5, 2000]),
        (["1.234,5", "2,000"], {}, [1234.5, 2]),
        (["1 234,5", "1e-3"], {}, [1234.5, 0.001]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1.0D+2", "+3", "#N/A"], {}, [100, 3, np.nan]),
        (["-77.0", "T", "4"], {"missing_values": ["-77", "T"]}, [np.nan, np.nan, 4]),
    ],
)
def test_number_spellings(tmp_path, cells, form, expected):
    table = read(
        tmp_path, "a;value\n" + "".join(f"1;{cell}\n" for cell in cells), ["value"], **form
    )
    assert_array_equal(table.numbers("value"), expected)


@pytest.mark.parametrize(("encoding", "name"), [("cp1256", "تهران"), ("gb18030", "北京")])
def test_another_script_needs_its_encoding_stated(tmp_path, encoding, name):
    content = CLEAN.replace("Zürich", name).encode(encoding)
    with pytest.raises(InputError, match=r"line 4: .* set `encoding`"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding=encoding).texts("station")[2] == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the table is empty"),
        ("station,date,value\n", "line 1: no data follow"),
        (CLEAN.replace("value", "valeu"), "no column is named 'value'.*Did you mean 'valeu'"),
        (CLEAN.replace("value", "value,value"), "2 columns are named 'value'"),
        (CLEAN.replace("1.5", "1,5"), "line 2: the row has 4 cells"),
        (CLEAN.replace("1.5", "1.5x"), "line 2, column 'value': '1.5x' is not a number"),
        (CLEAN.replace("1.5", "inf"), "line 2, column 'value'"),
        (CLEAN.replace("NA,", '"NA,').replace(",\n", ",3\n"), "line 3: a quotation mark"),
        (CLEAN.replace(",", " "), "line 4: .*Write NA"),
        (CLEAN[:-5], "line 4: .*cut off"),
        (CLEAN.replace("2020-02-03", "2020-02-30"), "line 3, column 'date'"),
        (
            CLEAN.replace("2020-02-03", "03/04/2020"),
            "line 3.*03 April 2020 or 04 March.*date_format",
        ),
        (CLEAN.replace("2020-02-03", "1384/08/26"), "line 3.*calendar: solar_hijri"),
        (CLEAN.replace("2020-02-03", "43894"), "line 3.*date_format: excel"),
        ("station;date;value\nA;2020-01-01;1,234\n", "line 2.*decimals or thousands.*`decimal"),
        ("station;date;value\nA;2020-01-01;1,5\nA;2020-01-01;2,5\nB;2020-01-01;1.5\n", "line 4"),
        (b"\xd0\xcf\x11\xe0 old workbook", "old Excel.*Save the table as CSV or xlsx"),
        ("<!DOCTYPE html><html>Not found", "this is a web page"),
        (SAME_TABLE["gzip"][:-20], "the compressed file is damaged"),
        (zipped(a=CLEAN, b=CLEAN), "2 of the archive's files.*`sheet` to one of a, b"),
        (CLEAN + "#North,2020-05-05,9\n", "line 5: '#North' may be a name.*`comments"),
        (b"PK\x03\x04 broken", "the workbook cannot be read"),
    ],
)
def test_bad_tables_name_the_file_the_place_and_the_cure(tmp_path, content, message):
    def read_all():
        table = read(tmp_path, content)
        return table.times("date"), table.numbers("value")

    with pytest.raises(InputError, match=message) as caught:
        read_all()
    assert "my table.csv" in str(caught.value)


def workbook(tmp_path, last_value=None, copies=1):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for number in range(copies):
        sheet = book.create_sheet(f"data{number}")
        sheet.append(["Readings"])
        sheet.append(["Station", "Date", "Value"])
        sheet.append([7, datetime.datetime(2020, 1, 13), 1.5])
        sheet.append(["NA", datetime.date(2020, 2, 3), -2.25])
        sheet.append(["Zürich", "2020-03-04", last_value])
        sheet["A3"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


def test_a_workbook_with_date_cells(tmp_path):
    assert_clean(read(tmp_path, workbook(tmp_path)))


def test_two_matching_worksheets_need_a_choice(tmp_path):
    with pytest.raises(InputError, match=r"data0, data1 .*`sheet`"):
        read(tmp_path, workbook(tmp_path, copies=2))
    assert_clean(read(tmp_path, workbook(tmp_path, copies=2), sheet="data1"))


def test_a_formula_that_was_never_computed_is_no_empty_cell(tmp_path):
    with pytest.raises(InputError, match=r"line 5.*computes formulas"):
        read(tmp_path, workbook(tmp_path, "=C3+1")).numbers("value")


def test_damage_gives_an_input_error_or_a_table(tmp_path):
    generator, read_whole = np.random.default_rng(0), 0
    originals = [text if isinstance(text, bytes) else text.encode() for text in SAME_TABLE.values()]
    for original in originals * 25:
        damaged = bytearray(original[: generator.integers(len(original) // 2, 2 * len(original))])
        damaged[generator.integers(len(damaged))] = generator.integers(256)
        with suppress(InputError):
            table = read(tmp_path, bytes(damaged))
            assert len(table.times("date")) == len(table.numbers("value")) <= 5
            read_whole += 1
    assert 0 < read_whole < 25 * len(originals)


def test_written_names_cannot_run_as_formulas_and_read_back_whole(tmp_path):
    names = ["=1+1", "@home", "-5", "-north", "007", "NA", "تهران"]
    write_csv(tmp_path / "out.csv", pd.DataFrame({"site": names, "value": -1.5}))
    assert (tmp_path / "out.csv").read_text().splitlines()[1:4] == [
        "'=1+1,-1.5",
        "'@home,-1.5",
        "-5,-1.5",
    ]
    assert list(read_result_csv(tmp_path / "out.csv", ["site"])["site"]) == names


def test_a_stated_header_must_name_every_column(tmp_path):
    (tmp_path / "a.csv").write_text("1,2,3\n4,5,6\n")
    with pytest.raises(InputError, match="names 2 columns, and no row has that many"):
        read_table(tmp_path / "a.csv", ["a"], form=TableFormat(header=["a", "b"]))


@pytest.mark.parametrize(("name", "form"), [("#1", {}), ("#North", {"comments": False})])
def test_a_name_may_start_with_a_hash(tmp_path, name, form):
    assert read(tmp_path, f"{CLEAN}{name},2020-05-05,9\n", **form).texts("station")[-1] == name


@pytest.mark.parametrize(("name", "start"), [("Zürich", b"\xef\xbb\xbfsite"), ("Bern", b"site")])
def test_results_with_accents_carry_the_mark_that_excel_needs(tmp_path, name, start):
    write_csv(tmp_path / "out.csv", pd.DataFrame({"site": [name]}))
    assert (tmp_path / "out.csv").read_bytes().startswith(start)
    assert list(read_result_csv(tmp_path / "out.csv", ["site"])["site"]) == [name]


@pytest.mark.parametrize(
    ("names", "are_alike"),
    [
        *((["Crest", other], True) for other in ["CREST", "Crest.", "Ｃｒｅｓｔ", "Cr est"]),
        (["P-01", "p1"], True),
        (["7", "7.0"], True),
        (["1-11", "11-1"], False),
    ],
)
def test_names_that_hardly_differ_are_pointed_out(tmp_path, names, are_alike):
    note_lookalikes(notes := [], tmp_path / "a.csv", names, "points")
    assert notes == [f"a.csv: these count as different points: {' and '.join(names)}."] * are_alike


def test_rows_below_a_stated_header_may_end_in_a_separator(tmp_path):
    assert list(read(tmp_path, "1;2;\n3;4;\n", ["b"], header=["a", "b"]).numbers("b")) == [2, 4]
