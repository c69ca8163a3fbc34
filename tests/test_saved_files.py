"""Every table and study file of every kind, as people save them, gives the clean file's result."""

import gzip
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from persiantools.jdatetime import JalaliDate
from small_studies import WRITERS, change, prepared, study_with_tables

from geokalman.errors import InputError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

ISO = r"\d{4}-\d\d-\d\d"
NAME_COLUMNS = ["station", "point", "well", "target", "backsight"]


@pytest.fixture(scope="module", params=WRITERS)
def clean(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    study = study_with_tables(folder, request.param)
    return study, prepared(study)


def in_cells(rows, pattern, spell):
    return rows.apply(
        lambda column: column.str.replace(f"^{pattern}$", lambda match: spell(match[0]), regex=True)
    )


def text(rows, encoding="utf-8", above="", **options):
    return (above + rows.to_csv(index=False, header=False, **options)).encode(encoding)


def dates(form):
    return lambda rows: text(in_cells(rows, ISO, lambda day: pd.Timestamp(day).strftime(form)))


def digits(alphabet):
    return lambda rows: text(
        in_cells(
            rows,
            r"[-\d.]*[-.][\d.]+",
            lambda cell: cell.translate(str.maketrans("0123456789", alphabet)),
        )
    )


def workbook(rows, path):
    def typed(cell):
        if re.fullmatch(ISO, cell):
            return pd.Timestamp(cell)
        return cell if pd.isna(number := pd.to_numeric(cell, errors="coerce")) else number

    rows.astype(object).map(typed).to_excel(path.with_suffix(".xlsx"), index=False, header=False)
    return path.with_suffix(".xlsx").read_bytes()


def below_header(rows, cell):
    return pd.concat([rows[:1], pd.DataFrame([[cell] * rows.shape[1]]), rows[1:]])


# Each turns a table's rows of text into bytes, with the keys that the study then needs.
FORMS = {
    "BOM": (lambda rows: text(rows, "utf-8-sig"), {}),
    "UTF-16, tabs": (lambda rows: text(rows, "utf-16", sep="\t", lineterminator="\r\n"), {}),
    "cp1252 title": (lambda rows: text(rows, "cp1252", "Relevés de la vallée\n\n"), {}),
    "cp1256 title": (lambda rows: text(rows, "cp1256", "دشت بيرجند\n"), {"encoding": "cp1256"}),
    "GB18030 title": (lambda rows: text(rows, "gb18030", "南皮站\n"), {"encoding": "gb18030"}),
    "gzip": (lambda rows: gzip.compress(text(rows)), {}),
    "CR": (lambda rows: text(rows, lineterminator="\r"), {}),
    "decimal commas": (
        lambda rows: text(
            in_cells(rows, r"-?\d+\.\d+(e-\d+)?", lambda cell: cell.replace(".", ",")), sep=";"
        ),
        {},
    ),
    "units row": (lambda rows: text(below_header(rows, "[-]")), {}),
    "empty rows": (lambda rows: text(below_header(rows, "").assign(last="")) + b",,\n\n", {}),
    "headings": (
        lambda rows: text(pd.concat([rows[:1].map(lambda cell: f" {cell.upper()} "), rows[1:]])),
        {},
    ),
    "xlsx": (workbook, {}),
    "month names": (dates("%d %b %Y"), {}),
    "day first": (dates("%d.%m.%Y"), {"date_format": "day_first"}),
    "month first": (dates("%m/%d/%Y"), {"date_format": "month_first"}),
    "Persian digits": (digits("۰۱۲۳۴۵۶۷۸۹"), {}),
    "Arabic digits": (digits("٠١٢٣٤٥٦٧٨٩"), {}),
    "Solar Hijri": (
        lambda rows: text(
            in_cells(
                rows, ISO, lambda day: JalaliDate(pd.Timestamp(day).date()).strftime("%Y/%m/%d")
            )
        ),
        {"calendar": "solar_hijri"},
    ),
    "missing codes": (lambda rows: text(rows.replace("", "lost")), {"missing_values": ["lost"]}),
}


def resaved(study, folder, form):
    copy = shutil.copytree(study.parent, folder / "a folder with spaces") / study.name
    for path in copy.parent.glob("*.csv"):
        rows = pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
        path.write_bytes(form(rows, path) if form is workbook else form(rows))
    return copy


def assert_same_values(*datasets):
    """Where a value stood, in which file and line, may differ."""
    places = [name for name in datasets[0] if "line" in name or "file" in name]
    xr.testing.assert_equal(*(each.drop_vars(places) for each in datasets))


@pytest.mark.parametrize("name", FORMS)
def test_tables(clean, tmp_path, name):
    (study, expected), (form, keys) = clean, FORMS[name]
    found = prepared(change(resaved(study, tmp_path, form), **keys))
    assert_same_values(found, expected)
    if name.endswith(("title", "units row")):
        assert len(json_attribute(found, "notes")) > len(json_attribute(expected, "notes"))


def test_unsorted_rows_and_names_in_any_script(clean, tmp_path):
    study, expected = clean
    first = {
        each
        for name in NAME_COLUMNS
        if name in expected.coords
        for each in expected[name].values[:4]
    }
    names = dict(zip(sorted(first), ["007", "NA", "چاه ۱", "测站"], strict=False))
    found = prepared(
        resaved(
            study,
            tmp_path,
            lambda rows: text(
                pd.concat([rows[:1], rows[1:].sample(frac=1, random_state=0).replace(names)])
            ),
        )
    )
    assert set(names.values()) <= {
        each for name in NAME_COLUMNS if name in found.coords for each in found[name].values
    }
    for name, values in expected.items():
        if values.dtype.kind == "f" and name not in ("entry_c", "entry_d"):
            np.testing.assert_allclose(
                *(np.sort(each.values.ravel()) for each in (found[name], values)),
                rtol=1e-9,
                atol=1e-9,
                err_msg=name,
            )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1256", "gb18030"])
def test_study_files(clean, tmp_path, encoding):
    copy = shutil.copytree(clean[0].parent, tmp_path / "copy") / clean[0].name
    title = "南皮站" if encoding == "gb18030" else "دشت بيرجند"
    keys = (
        yaml.safe_load(copy.read_text())
        | {"title": title}
        | ({} if "utf" in encoding else {"encoding": encoding})
    )
    copy.write_bytes(
        yaml.safe_dump(keys, allow_unicode=True, sort_keys=False, line_break="\r\n").encode(
            encoding
        )
    )
    assert load_study(copy).title == title
    assert_same_values(prepared(copy), clean[1])


def test_dates_that_nothing_settles_are_refused(clean, tmp_path):
    with pytest.raises(InputError, match="date_format"):
        prepared(
            resaved(
                clean[0],
                tmp_path,
                lambda rows: text(in_cells(rows, ISO, lambda day: f"03/04/{day[:4]}")),
            )
        )
