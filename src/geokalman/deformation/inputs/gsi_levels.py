"""Read a Leica digital level's GSI into lines of set-ups. Only the staff readings are trusted."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.epochs import NO_DATE, date_in
from geokalman.deformation.inputs.file_points import START_HEIGHT
from geokalman.deformation.inputs.formats import stem_of
from geokalman.deformation.inputs.gsi_words import (
    Block,
    blocks_of,
    number_of,
    read_words,
    text_of,
    times_of,
)
from geokalman.deformation.inputs.levelling import SetUp, Sight, height_differences
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import account_of, caution, note
from geokalman.io.archives import read_unzipped
from geokalman.io.settings import TableFormat
from geokalman.io.text import decode

_BACK, _FORE, _BETWEEN = ("331", "335"), ("332", "336"), ("333", "334")
_LINE_CODE = re.compile(r"\?\.*(\d+)")
_ALTERNATING, _TWO_PEG_TEST = ("3", "4"), "10"  # aBF and aBFFB read every other foresight first
_LARGEST_DISCORD = 0.001  # metres


def read_gsi_levelling(
    path: Path, form: TableFormat, listed: pd.DataFrame, epoch: str, notes: list[str]
) -> pd.DataFrame:
    """The file is one epoch, dated by its name or else by its clock."""
    text = decode(path, read_unzipped(path), form.encoding, notes)
    blocks = blocks_of(path, text, notes, is_level=True)
    sights = _sights(path, blocks, form, notes)
    book = _LevelBook(path, notes)
    for line, block in blocks.items():
        if code := _LINE_CODE.fullmatch(text_of(block.get("41", "")).replace(" ", "")):
            book.begin_line(code[1])
        elif line in sights:
            book.add(*sights[line])
        elif "83" in block:
            height = number_of(path, line, block["83"])[0]
            book.start_heights.setdefault(text_of(block.get("11", "")), height)
            book.compare(line, height, "574" in block)
    book.finish()
    if not any(book.lines):
        problem = "this levelling file has no backsights and foresights (words 331 and 332)"
        cure = "Export a line levelling's measurements, or give heights under `coordinates`."
        raise InputError(path, None, problem, cure)
    rows = height_differences(path, book.lines, listed, notes)
    rows.loc[0, START_HEIGHT] = book.start_heights.get(rows["station"].iloc[0], np.nan)
    times = pd.Series(times_of(path, blocks, None, notes), list(blocks))
    is_dated = pd.notna(date_in(epoch, form)) or pd.notna(date_in(stem_of(path), form))
    return rows.assign(epoch=epoch, time=NO_DATE if is_dated else times[rows["line"]].to_numpy())


def _sights(
    path: Path, blocks: dict[int, Block], form: TableFormat, notes: list[str]
) -> dict[int, tuple[str, Sight]]:
    """By line: the word of its staff reading, and the sight."""

    def read(index: str, name: str) -> dict[int, float]:
        words = {line: block[index] for line, block in blocks.items() if index in block}
        values = read_words(path, words, f"word {index}", name, notes, form.missing_values)
        return dict(zip(words, values.tolist(), strict=True))

    lengths, found = read("32", "sight_length"), {}
    for name, indices in {"backsight": _BACK, "foresight": _FORE, "intermediate": _BETWEEN}.items():
        for index in indices:
            for line, reading in read(index, name).items():
                if "11" not in blocks[line] or np.isnan(reading):
                    problem = "the staff reading lacks its value, or its point (word 11)"
                    raise InputError(path, f"line {line}", problem, "Correct or remove the line.")
                point = text_of(blocks[line]["11"])
                found[line] = index, Sight(point, reading, lengths.get(line, np.nan), line)
    account_of(notes, path).use("word 11", "point")
    if single := sum("330" in block for block in blocks.values()):
        caution(notes, path, f"{counted(single, 'staff reading')} outside any line, unused")
    return found


class _LevelBook:
    """Gathers the readings of each set-up, in whichever order its method takes them."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes = path, notes
        self.lines: list[list[SetUp]] = [[]]
        self.method = ""
        self.readings: dict[str, Sight] = {}
        self.intermediates: list[Sight] = []
        self.height = np.nan  # the instrument's own, of the backsight
        self.start_heights: dict[str, float] = {}
        self.miscounted: list[int] = []
        self.discordant: list[int] = []
        self.unpaired: list[int] = []

    def begin_line(self, method: str) -> None:
        self._close()
        self.lines.append([])
        self.method, self.height = method, np.nan
        account_of(self.notes, self.path).use("code block ?", "start of a line, and its method")
        if method == _TWO_PEG_TEST:
            note(self.notes, self.path, "a test of the line of sight is skipped")

    def add(self, index: str, sight: Sight) -> None:
        if self.method == _TWO_PEG_TEST:
            return
        if index in _BETWEEN:
            self.intermediates.append(sight)
            return
        if index in self.readings and self._is_repeat(index, sight):
            remark = f"the reading on line {self.readings[index].line} is replaced by its repeat"
            note(self.notes, self.path, remark)
        elif index in self.readings:
            self._close()
        self.readings[index] = sight

    def _is_repeat(self, index: str, sight: Sight) -> bool:
        if self.readings[index].point != sight.point:
            return False
        if not self.readings.keys() >= {_BACK[0], _FORE[0]}:
            return not self.intermediates
        return index != _BACK[0] and not (index == _FORE[0] and self.method in _ALTERNATING)

    def compare(self, line: int, height: float, is_result: bool) -> None:
        """The running height follows each set-up. It may count one twice, or be typed in."""
        back, fore = self._mean(_BACK), self._mean(_FORE)
        if back and not is_result:
            return
        rise = back.reading - fore.reading if back and fore else np.nan
        if abs(self.height + rise - height) > _LARGEST_DISCORD:
            self.miscounted.append(line)
        self.height = height

    def _mean(self, indices: tuple[str, ...]) -> Sight | None:
        if not (own := [self.readings[index] for index in indices if index in self.readings]):
            return None
        reading, length = np.mean([(sight.reading, sight.length) for sight in own], axis=0)
        return own[0]._replace(reading=float(reading), length=float(length))

    def _close(self) -> None:
        back, fore = self._mean(_BACK), self._mean(_FORE)
        if len(self.readings) == 4:
            first, second = (
                self.readings[one].reading - self.readings[other].reading
                for one, other in zip(_BACK, _FORE, strict=True)
            )
            if abs(first - second) > _LARGEST_DISCORD:
                self.discordant.append(self.readings[_BACK[0]].line)
        if back:
            self.lines[-1].append(SetUp(back, fore, self.intermediates))
        else:
            self.unpaired += [own.line for own in [*self.readings.values(), *self.intermediates]]
        self.readings, self.intermediates = {}, []

    def finish(self) -> None:
        self._close()
        told = [
            (note, self.miscounted, "the running height disagrees with the staff, which is used"),
            (caution, self.discordant, "a set-up's two height differences are over 1 mm apart"),
            (caution, self.unpaired, "staff readings without a backsight are unused"),
        ]
        for tell, lines, remark in told:
            if lines:
                tell(self.notes, self.path, f"{remark} (line {listing(lines, 5)})")
