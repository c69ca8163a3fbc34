"""A copy of a model that runs in a folder of its own, and saves the heads that are needed."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geokalman.aquifer.flow.modflow.steps import ADAPTIVE
from geokalman.aquifer.inputs import modflow_files
from geokalman.aquifer.inputs.modflow_files import Mention

_HEADS, _LISTING, _CONTROL, _RECORD = (f"geokalman.{end}" for end in ("hds", "lst", "oc", "json"))
_NAME_FILE = "geokalman.nam"
# Packages that only report or calibrate. Some name outputs in their own ways, and MODFLOW-2005
# does not know those of MODFLOW-2000.
LEFT_OUT = (
    *("LMT6", "HYD", "OBS", "PES", "ASP"),
    *("HOB", "DROB", "GBOB", "RVOB", "CHOB", "STOB", "DTOB"),
)
_STEPS_A_LINE = 20


@dataclass(frozen=True)
class WorkingCopy:
    """Every name inside it is relative to the folder, so that the folder can be copied again."""

    folder: Path
    version: str  # mf6, mf2005 or mfnwt
    original: Path  # the user's name file

    @classmethod
    def at(cls, folder: Path) -> "WorkingCopy":
        version, original = json.loads((folder / _RECORD).read_text())
        return cls(folder, version, Path(original))

    @property
    def name_file(self) -> Path:
        return self.folder / ("mfsim.nam" if self.version == "mf6" else _NAME_FILE)

    @property
    def head_file(self) -> Path:
        return self.folder / _HEADS

    @property
    def listing_file(self) -> Path:
        return self.folder / _LISTING


def working_copy(name_file: Path, folder: Path, steps: pd.DataFrame) -> WorkingCopy:
    """``steps`` has the `period` and `number` of each step whose heads are to be saved."""
    top = modflow_files.simulation_file(name_file)
    copy = WorkingCopy(folder, modflow_files.version_of(top), top)
    names = _Names(top, copy.name_file.name)
    for path, mentions in modflow_files.walk(top):
        target = folder / names.of_input(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        content = modflow_files.content_of(path)
        target.write_bytes(_renamed(content, mentions, names))
    if copy.version == "mf6":
        _save_heads_in_6(copy, steps)
    else:
        _save_heads_in_2005(copy, steps)
    (folder / _RECORD).write_text(json.dumps([copy.version, str(top)]))
    return copy


class _Names:
    """The copy's name for each file: the user's own where it is plain and inside the folder."""

    def __init__(self, top: Path, top_name: str) -> None:
        self._folder = top.parent
        self._inputs, self._outputs = {top: top_name}, dict[str, str]()
        self._taken = {top_name, _HEADS, _LISTING, _CONTROL, _RECORD, "mfsim.lst"}

    def of(self, mention: Mention) -> str:
        if not mention.is_output:
            return self.of_input(modflow_files.find(self._folder, mention.name))
        if mention.name not in self._outputs:
            last = re.split(r"[/\\]", mention.name)[-1]
            self._outputs[mention.name] = self._free(f"out_{last}")
        return self._outputs[mention.name]

    def of_input(self, path: Path) -> str:
        if path not in self._inputs:
            plain, folder = (Path(os.path.normpath(each)) for each in (path, self._folder))
            is_inside = plain.is_relative_to(folder) and ".." not in plain.relative_to(folder).parts
            name = plain.relative_to(folder).as_posix() if is_inside else f"outside/{plain.name}"
            self._inputs[path] = self._free(name)
        return self._inputs[path]

    def _free(self, wish: str) -> str:
        name = first = Path(re.sub(r"[^A-Za-z0-9_./+-]", "_", wish))
        while str(name).lower() in self._taken:
            name = first.with_name(f"{len(self._taken)}_{name.name}")
        self._taken.add(str(name).lower())
        return name.as_posix()


def _renamed(content: bytes, mentions: list[Mention], names: _Names) -> bytes:
    parts, done = [], 0
    for mention in mentions:
        if mention.start >= done:
            parts += [content[done : mention.start], names.of(mention).encode()]
            done = mention.end
    return b"".join([*parts, content[done:]])


def _save_heads_in_6(copy: WorkingCopy, steps: pd.DataFrame) -> None:
    lines = ["BEGIN OPTIONS", f"  HEAD FILEOUT {_HEADS}", "END OPTIONS"]
    for period, numbers in steps.groupby("period")["number"]:
        own = list(map(str, numbers))
        chosen = [
            f"STEPS {' '.join(own[first : first + _STEPS_A_LINE])}"
            for first in range(0, len(own), _STEPS_A_LINE)
        ]
        lines += [
            f"BEGIN PERIOD {period}",
            *(f"  SAVE HEAD {each}" for each in (["ALL"] if ADAPTIVE in numbers.array else chosen)),
            "  PRINT BUDGET LAST",
            "END PERIOD",
        ]
    (copy.folder / _CONTROL).write_text("\n".join([*lines, ""]))
    entries = modflow_files.entries(copy.name_file)
    for path in (entry.path for entry in entries if entry.path.is_file()):
        # Older releases insist on the block, which newer ones let a modeller omit.
        if not re.search(rb"(?i)BEGIN[ \t]+OPTIONS", content := path.read_bytes()):
            path.write_bytes(b"BEGIN OPTIONS\nEND OPTIONS\n" + content)
    flow = next(entry.path for entry in entries if entry.kind == "GWF6")
    text = re.sub(r"(?im)^[ \t]*(OC6|LIST)[ \t,].*\n", "", flow.read_text("latin-1"))
    for block, line in (("OPTIONS", f"LIST {_LISTING}"), ("PACKAGES", f"OC6 {_CONTROL}")):
        text = re.sub(rf"(?im)^[ \t]*END[ \t]+{block}", rf"  {line}\n\g<0>", text, count=1)
    flow.write_text(text, "latin-1")


def _save_heads_in_2005(copy: WorkingCopy, steps: pd.DataFrame) -> None:
    text = copy.name_file.read_text("latin-1")
    units = {int(unit) for unit in re.findall(r"(?m)^[ \t]*[\w()]+[ \t,]+(\d+)", text)}
    heads, control, listing = sorted(set(range(7001, 7004 + len(units))) - units)[:3]
    # Packages may write to the listing by its number.
    if own := re.search(r"(?im)^[ \t]*LIST[ \t,]+(\d+)", text):
        listing = int(own[1])
    text = re.sub(rf"(?im)^[ \t]*(LIST|GLOBAL|OC|{'|'.join(LEFT_OUT)})[ \t,].*\n?", "", text)
    text = re.sub(r"(?im)^([ \t]*DATA)GLO", r"\1", text)
    copy.name_file.write_text(
        f"LIST {listing} {_LISTING}\n{text.rstrip(chr(26) + chr(10))}\n"
        f"OC {control} {_CONTROL}\nDATA(BINARY) {heads} {_HEADS} REPLACE\n",
        "latin-1",
    )
    lines = [f"HEAD SAVE UNIT {heads}"]
    for period, number in steps[["period", "number"]].to_numpy():
        lines += [f"PERIOD {period} STEP {number}", "  SAVE HEAD", "  PRINT BUDGET"]
    (copy.folder / _CONTROL).write_text("\n".join([*lines, ""]))
