"""Read a text array as MODFLOW-2005 does, in place of flopy's reader.

flopy runs rows together, skips blank fields and misses implied decimals, all without a word.
"""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TextIO
from unittest.mock import patch

import numpy as np

_DESCRIPTOR = re.compile(r"(\d*)(?:ES|EN|[FEGDI])(\d+)(?:\.(\d+))?", re.I)


def as_modflow_reads() -> AbstractContextManager[object]:
    return patch("flopy.utils.Util2d.load_txt", staticmethod(read_array))


def read_array(shape: tuple[int, ...], file_in: Any, dtype: Any, fmtin: str) -> np.ndarray:
    if not hasattr(file_in, "readline"):
        with Path(file_in).open(errors="replace") as file:
            return read_array(shape, file, dtype, fmtin)
    fields = (
        None if "FREE" in fmtin.upper() else _DESCRIPTOR.search(re.sub(r"(?i)\d+P,?", "", fmtin))
    )
    rows = [_row(file_in, shape[-1], fields) for _ in range(int(np.prod(shape[:-1])))]
    return np.array(rows).astype(dtype).reshape(shape)


def _row(file: TextIO, count: int, fields: re.Match[str] | None) -> list[float]:
    """Each row starts on a new line, and what follows its last value is ignored."""
    values: list[float] = []
    while len(values) < count:
        if not (line := file.readline().upper().replace("D", "E")):
            raise ValueError("an array ends too soon")
        if fields is None:
            for word in line.replace(",", " ").split():
                if len(values) < count:
                    times, _, value = word.rpartition("*")
                    values += [float(value)] * min(int(times or 1), count)
            continue
        width, implied = (
            int(fields[2]),
            10 ** int(fields[3] or 0) if "I" not in fields[0].upper() else 1,
        )
        for place in range(min(int(fields[1] or 1), count - len(values))):
            text = "".join(line[place * width : (place + 1) * width].split()) or "0"
            values.append(float(text) / (1 if "." in text else implied))
    return values[:count]
