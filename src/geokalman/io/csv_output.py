"""Write result tables."""

import re
from pathlib import Path

import pandas as pd

from geokalman.io.atomic import atomic_path

_LOOKS_LIKE_FORMULA = re.compile(r"^(?=[=@\t\r]|[+-](?![\d.]+$))")


def write_csv(path: str | Path, table: pd.DataFrame, float_format: str = "%.10g") -> None:
    """Write UTF-8 CSV atomically. Text that a spreadsheet would run gets an apostrophe first."""
    safe, texts = table.copy(), list(map(str, table.columns))
    for name, column in table.items():
        if len(column) and pd.api.types.is_string_dtype(column):
            escaped = {
                text: _LOOKS_LIKE_FORMULA.sub("'", text) for text in column.dropna().unique()
            }
            safe[name] = column.map(escaped)
            texts += escaped
        elif column.dtype.kind == "O":
            texts += map(str, column.unique())
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    encoding = "utf-8" if "".join(texts).isascii() else "utf-8-sig"
    with atomic_path(path) as partial:
        safe.to_csv(
            partial, index=False, float_format=float_format, lineterminator="\n", encoding=encoding
        )


def read_result_csv(path: str | Path, text_columns: list[str]) -> pd.DataFrame:
    """Read back what ``write_csv`` wrote, keeping names such as 007 and NA as they are."""
    table = pd.read_csv(
        path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""]
    )
    for name in text_columns:
        table[name] = table[name].fillna("").str.replace(r"^'(?=[-=@+\t\r])", "", regex=True)
    return table
