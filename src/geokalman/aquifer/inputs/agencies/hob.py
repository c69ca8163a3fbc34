"""The head observations (HOB) of MODFLOW-2000, -2005 and -NWT."""

from pathlib import Path

import numpy as np

from geokalman.aquifer.inputs.agencies.delivery import Delivery
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.errors import InputError, SettingError
from geokalman.io.account import account_of
from geokalman.io.numbers import parse_number
from geokalman.io.quantities import Field

# Comments; the counts; a multiplier; and a name, four integers and four numbers.
MARK = (
    r"\A\s*(#.*\n\s*)*\d+[ \t,]+\d+[ \t,]+\d+\b.*\n\s*[\d.]+.*\n"
    r"\s*\S+([ \t,]+-?\d+){4}([ \t,]+[-+\d.EeDd]+){4}"
)
SUFFIXES = (".hob", ".ob_hob", ".ohd")

_ITEMS = {
    "OBSNAM": "well; the first name, of several in one place",
    "LAYER, ROW, COLUMN": "cell",
    "ROFF, COFF": "place within the cell",
    "IREFSP, TOFFSET, TOMULTH": "time",
}


class _Lines:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.number = path, 0
        self._rows = (
            (number, words)
            for number, line in enumerate(text.split("\n"), 1)
            if (words := line.replace(",", " ").split()) and not words[0].startswith("#")
        )

    def error(self, problem: str) -> InputError:
        return InputError(self.path, f"line {self.number}", problem, "Correct it.")

    def words(self, names: str) -> list[str]:
        if (row := next(self._rows, None)) is None:
            raise self.error(f"the file ends where {names} should follow")
        self.number = row[0]
        return row[1]

    def numbers(self, names: str, words: list[str] | None = None) -> list[float]:
        """One for each name. What follows them is a remark."""
        words = self.words(names) if words is None else words
        count = len(names.split())
        found = [parse_number(word.lower().replace("d", "e"), ".") for word in words[:count]]
        if len(numbers := [each for each in found if each is not None]) < count:
            raise self.error(f"it should give {names}")
        return numbers

    def shares(self, count: int) -> dict[int, float]:
        """Pairs of a layer and its share, which may run over several lines."""
        words: list[str] = []
        while len(words) < 2 * count:
            words += self.words("MLAY PR")
        numbers = self.numbers(" ".join(["MLAY PR"] * count), words)
        layers, shares = numbers[::2], numbers[1::2]
        if abs(sum(shares) - 1) > 0.02 or min(layers) < 1:
            raise self.error("the layers must count from 1, and their shares add up to 1")
        return {int(layer): own / sum(shares) for layer, own in zip(layers, shares, strict=True)}


def read(path: Path, text: str, delivery: Delivery) -> None:
    """Also where MODFLOW compares changes (ITT 2), the file has heads."""
    if delivery.timing is None:
        cure = "Give `modflow`, or a table of well, x, y, date and head."
        raise SettingError("piezometers", "HOB's cells and times need their MODFLOW model", cure)
    account = account_of(delivery.notes, path, "MODFLOW head observations")
    for heading, meaning in _ITEMS.items():
        account.use(heading, meaning)
    starts = np.cumsum([0.0, *delivery.timing.period_days])
    lines = _Lines(path, text)
    count = lines.numbers("NH MOBS MAXM")[0]
    unit_days = lines.numbers("TOMULTH")[0] * delivery.timing.unit_days
    names: dict[str, str] = {}
    found: list[tuple[str, float, float, int]] = []
    while len(found) < count:
        name, *words = lines.words("an observation")
        layer, row, col, period, offset, down, across, head = lines.numbers(
            "LAYER ROW COLUMN IREFSP TOFFSET ROFF COFF HOBS", words
        )
        if not layer or max(abs(down), abs(across)) > 0.5 + 1e-3:
            raise lines.error("LAYER must not be 0, and ROFF and COFF must be within 0.5")
        place: dict[str, object] = {
            "row": row,
            "col": col,
            "row_offset": down,
            "col_offset": across,
        }
        place |= {"layer": layer} if layer > 0 else {"layer_shares": lines.shares(int(-layer))}
        if repr(place) not in names:
            names[repr(place)] = f"{name}_{lines.number}" if name in delivery.wells else name
            delivery.describe(names[repr(place)], **place)
        if has_series := period < 0:
            lines.numbers("ITT")
        for _ in range(int(-period) if has_series else 1):
            if has_series:
                period, offset, head = lines.numbers("IREFSP TOFFSET HOBS", lines.words("HOBS")[1:])
            if not 1 <= period < len(starts):
                raise lines.error(f"the model has no stress period {period:g}")
            day = starts[int(period) - 1] + offset * unit_days
            found.append((names[repr(place)], day, head, lines.number))
    if not found:
        raise InputError(path, None, "it holds no observation", "Correct NH.")
    wells, days, heads, numbers = map(np.array, zip(*found, strict=True))
    field = Field(
        path, "HOBS", delivery.notes, lambda at: f"line {numbers[at]}", delivery.form.missing_values
    )
    delivery.add(path, wells, days, field.measured(heads, HEAD, delivery.length_unit), "head")
