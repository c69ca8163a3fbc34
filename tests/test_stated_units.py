"""In every kind, a table's units change no result, and no column goes unmentioned."""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from small_studies import WRITERS, change, prepared, study_with_tables

from geokalman.cli import main

# Spellings, and the factor and offset that turn the tables' own unit into each. From handbooks.
LENGTH = {"mm": (1e3, 0), "cm": (100, 0), "km": (1e-3, 0), "feet": (1 / 0.3048, 0)}
LENGTH |= {"inches": (1 / 0.0254, 0), "usft": (3937 / 1200, 0), "m": (1, 0)}
CELSIUS = {"degF": (1.8, 32), "°F": (1.8, 32), "kelvin": (1, 273.15), "degree_C": (1, 0)}
CELSIUS |= {"tenths of degC": (10, 0)}
SPEED = {"km/h": (3.6, 0), "mph": (1 / 0.44704, 0), "knots": (3600 / 1852, 0), "cm s-1": (100, 0)}
UNITS = {
    r"x|y|z|east|north|height|bottom|\w+_height|slope|horizontal_distance": LENGTH,
    r"t(max|min)(_forecast|_observed)?": CELSIUS,
    r"hz|v": {"deg": (0.9, 0), "grads": (1, 0), "rad": (np.pi / 200, 0)},
    r"rain": {"in": (1 / 25.4, 0), "cm": (0.1, 0), "0.1 mm": (10, 0), "mm/day": (1, 0)},
    r"recharge": {"m/day": (1e-3, 0), "mm/year": (365.25, 0), "inches per day": (1 / 25.4, 0)},
    r"theta_\d+cm": {"%": (100, 0), "pct": (100, 0), "m³/m³": (1, 0)},
    r"wind|range_rate": SPEED,
    r"sunshine": {"minutes": (60, 0)},
    r"bottom_head": {"m": (0.01, 0), "mm": (10, 0), "ft": (1 / 30.48, 0)},
}
PUMPING = {"L/s": (1 / 86.4, 0), "gpm": (1 / 5.45099296896, 0), "m3/h": (1 / 24, 0)}
HEADINGS = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}"]
WAYS = [*HEADINGS, "row", "key"]


@pytest.fixture(scope="module", params=WRITERS)
def clean(request, tmp_path_factory):
    study = study_with_tables(tmp_path_factory.mktemp(request.param), request.param)
    return study, prepared(study)


def tables_of(study):
    return sorted(path for path in study.parent.glob("*.csv") if "truth" not in path.name)


def other_units(path, name):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", name):
        return PUMPING if "wells" in path.name else LENGTH
    if (path.name, name) == ("pairs.csv", "wind"):  # not read in this study
        return None
    return next((units for names, units in UNITS.items() if re.fullmatch(names, name)), None)


def rewrite(path, draw, keys):
    """Draw a unit, and a way to state it, for each column. Returns how many were rewritten."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    headings, row, count = [], [], 0
    for heading in table:
        name = re.sub(r"_(m|gon)$", "", heading)
        spelling, way = "", None
        if units := other_units(path, name):
            # One key holds for this name in all tables, and a wide table has one unit.
            group = (path.name, "wide") if name[0].isdigit() else name
            ways = WAYS[:2] + WAYS[4:5] if name[0].isdigit() else WAYS
            spelling, way = keys.setdefault(
                group, (draw(st.sampled_from(list(units))), draw(st.sampled_from(ways)))
            )
            factor, offset = units[spelling]
            table[heading] = pd.to_numeric(table[heading]) * factor + offset
            count += 1
        headings.append(way.format(name, spelling) if way in HEADINGS else name if way else heading)
        row.append(spelling * (way == "row"))
    lines = [",".join(headings), *[",".join(row)] * any(row)]
    body = table.to_csv(index=False, header=False, float_format="%.15g")
    path.write_text("\n".join([*lines, body]), encoding="utf-8")
    return count


@seed(0)
@settings(max_examples=12, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_other_units_change_no_result(clean, data):
    (study, expected), drawn = clean, {}
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(study.parent, Path(folder, "copy")) / study.name
        assert sum(rewrite(path, data.draw, drawn) for path in tables_of(copy)) >= 2
        units = {name: unit for name, (unit, way) in drawn.items() if way == "key"}
        found = prepared(change(copy, units=units))
    assert set(found.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        values = found[name].values
        if "line" in name or "file" in name:  # where a value stood
            continue
        if name == "unit" and set(values) == {"K"}:  # see below
            continue
        if variable.dtype.kind != "f":
            np.testing.assert_array_equal(values, variable, name)
            continue
        # Results are in kelvin where the observations are.
        is_kelvin = (found[name].attrs.get("units"), variable.attrs.get("units")) == ("K", "degC")
        np.testing.assert_allclose(values - 273.15 * is_kelvin, variable, 1e-9, 1e-7, err_msg=name)


@pytest.mark.parametrize("cell", ["1.5", "text", ""])
def test_an_added_column_is_always_named(clean, tmp_path, cell):
    copy = shutil.copytree(clean[0].parent, tmp_path / "copy") / clean[0].name
    for number, path in enumerate(tables := tables_of(copy)):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        table.insert(min(number, table.shape[1]), f"Quux{number}", cell)
        table.to_csv(path, index=False)
    result = CliRunner().invoke(main, ["check", str(copy)])
    assert result.exit_code == 0, result.output
    unused = " ".join(re.findall(r"not used: .*", result.output))
    assert [f"Quux{number}" in unused for number in range(len(tables))] == [True] * len(tables)
