"""The fast reader and the writer, against the careful reader and against pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from geokalman.errors import InputError
from geokalman.io import body, cells
from geokalman.io.account import Notes, account_of
from geokalman.io.csv_output import write_csv, write_csv_parts
from geokalman.io.tables import read_table

HEADER = "site,date,value,other"
ROWS = [f"S{row % 3},2020-01-{row + 1:02d},{row / 4},x" for row in range(20)]


def reading(path, monkeypatch, is_fast):
    """All that a reader learns from the file, and whether pandas split it."""
    plain_columns, used = body._plain_columns, []

    def watched(*arguments):
        used.append(plain_columns(*arguments))
        return used[-1]

    with monkeypatch.context() as patch:
        patch.setattr(cells, "LARGE_BYTES", 0 if is_fast else np.inf)
        patch.setattr(body, "_BYTES_AT_ONCE", 90)
        patch.setattr(body, "_plain_columns", watched)
        notes = Notes()
        try:
            table = read_table(path, ["site", "date", "value"], notes=notes)
        except InputError as error:
            return str(error), False
    columns = {name: column.tolist() for name, column in table.cells.items()}
    account = repr(account_of(notes, path).entries)
    found = columns, table.lines.tolist(), table.above, table.below, list(notes), account
    return found, used[0] is not None


def both_agree(folder, monkeypatch, text):
    path = folder / "table.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    (careful, _), (fast, was_fast) = (reading(path, monkeypatch, each) for each in (False, True))
    assert fast == careful
    return was_fast


def lines(*rows, header=HEADER):
    return "\n".join([header, *rows]) + "\n"


def amid(row):
    return lines(*ROWS[:12], row, *ROWS[12:])


PLAIN = {
    "plain": lines(*ROWS),
    "no last newline": lines(*ROWS)[:-1],
    "blank lines at the end": lines(*ROWS) + "\n\n",
    "windows": "\ufeff" + lines(*ROWS).replace("\n", "\r\n"),
    "semicolons": lines(*ROWS).replace(",", ";").replace(".", ","),
    "tabs": lines(*ROWS).replace(",", "\t"),
    "titles": 'A "title\n\n' + lines(*ROWS),
    "units": lines(",,degC,", *ROWS),
    "quotes": amid('"Bad Tölz, Nord","2020-02-01",1,""'),
    "padding": amid(" 007\xa0,\u200f2020-02-01 , NA ,"),
    "no heading": lines(*ROWS, header="site,date,value,"),
    "no heading, no values": lines(*ROWS, header="site,date,value,").replace(",x", ","),
}
DOUBTFUL = {
    "comment": amid("# S1,2020-02-01,1,x"),
    "header again": amid(HEADER),
    "blank line": amid(""),
    "empty row": amid(",,,"),
    "short row": amid("S1,2020-02-01"),
    "long row": amid("S1,2020-02-01,1,5,x"),
    "short and long": amid("S1,2020-02-01,1\nS1,2020-02-01,1,5,x"),
    "wrapped cell": amid('S1,2020-02-01,1,"a,b,c,\nd,e,f,g"'),
    "stray quote": amid('S1,2020-02-01,1,5" of snow'),
    "quote after a space": amid('S1, "2020-02-01",1,x'),
    "total": lines(*ROWS, "Total,,47.5,"),
    "remark": lines(*ROWS, "Made by hand,,,"),
    "cut off": lines(*ROWS) + "S1,2020-0",
    "old mac": lines(*ROWS).replace("\n", "\r"),
    "nul": amid("S1,2020-02-01,\0,x"),
    "cp1252": amid("Tölz,2020-02-01,1,x").encode("cp1252"),
}


@pytest.mark.parametrize("name", [*PLAIN, *DOUBTFUL])
def test_only_plain_tables_are_read_fast_and_all_read_the_same(tmp_path, monkeypatch, name):
    assert both_agree(tmp_path, monkeypatch, (PLAIN | DOUBTFUL)[name]) == (name in PLAIN)


ODD_CELLS = st.sampled_from(
    ["", "site", "mean", "degC", '"a,b"', '""', "two words", "1"]
) | st.text(' \t",#\r\n\\\ufeff\xa0\x0c\u2028é1a', max_size=3)


@settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 3), ODD_CELLS), max_size=4))
def test_odd_cells_anywhere_read_the_same(tmp_path, monkeypatch, changes):
    rows = [row.split(",") for row in ROWS]
    for row, place, cell in changes:
        rows[row][place] = cell
    both_agree(tmp_path, monkeypatch, lines(*map(",".join, rows)))


@pytest.mark.parametrize("form", ["%.3f", "%.10g"])
def test_the_writer_writes_what_pandas_does(tmp_path, form):
    generator, count = np.random.default_rng(0), 3000
    odd = [np.nan, np.inf, -0.0, -1e-9, 0.0005, 2.0015, 1e300, 1234567890123.4565]
    table = pd.DataFrame(
        {
            "real": generator.normal(0, 20, count),
            "ties": generator.integers(-9999, 9999, count) / 2000,
            "odd, quoted": generator.choice(odd, count),
            "single": generator.normal(size=count).astype("f4"),
            "whole": generator.integers(-5, 5, count),
            "nullable": pd.array([1, None, 3] * 1000, "Int64"),
            "flag": generator.random(count) < 0.5,
            "text": ["a,b", 'say "x"', "", None, "007", "two\nlines"] * 500,
            "mixed": [1, 1.0, True, None, "x", 2.5] * 500,
            "date": pd.to_datetime(["2020-01-01", None] * 1500),
            "time": pd.date_range("2020-01-01", periods=count, freq="6h"),
        }
    )
    for part in (table, table[["text"]], table[:0]):
        write_csv(tmp_path / "own.csv", part, form)
        expected = part.to_csv(index=False, float_format=form, lineterminator="\n")
        assert (tmp_path / "own.csv").read_bytes() == expected.encode()


def test_parts_share_their_encoding_and_their_form_of_times(tmp_path):
    times = pd.date_range("2020-01-01", periods=2, freq="12h")
    table = pd.DataFrame({"time": times, "site": ["=1", "تهران"]}).astype("category")
    write_csv_parts(tmp_path / "own.csv", [table[:1], table[1:]])
    expected = "\ufefftime,site\n2020-01-01 00:00:00,'=1\n2020-01-01 12:00:00,تهران\n"
    assert (tmp_path / "own.csv").read_text(encoding="utf-8") == expected
