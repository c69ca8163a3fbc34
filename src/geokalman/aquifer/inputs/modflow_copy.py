"""Copy a MODFLOW model, with whatever MODFLOW accepts written so that flopy reads it alike."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from geokalman.aquifer.inputs import modflow_files

_STRESSES = ("CHD", "WEL", "DRN", "RIV", "GHB", "RCH", "EVT")
_WITH_PARAMETERS = ("LPF", "UPW", "RCH", "EVT")
# A parameter's list of zones ends at a 0, which flopy skips.
_PAST_THE_ZONES = re.compile(
    r"(?im)^([ \t]*(?:\d+[ \t]+)?(?:[a-z]\w*[ \t]+){2}(?:-?[1-9]\d*[ \t]+)+)0[ \t]+-?\d.*"
)
_D_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD](?=[+-]?\d+(?![\w./\\]))")
_REPEATED = re.compile(r"(?<![^\s,])(\d{1,7})\*([-+.\d][-+.\dEe]*)")
_NO_FACTOR = re.compile(
    r"(?im)^([ \t]*(?:INTERNAL|OPEN/CLOSE)\b.*\bFACTOR\s+)0*\.?0*(?:E[+-]?\d+)?(?<=[\d.])(?!\S)"
)


@contextlib.contextmanager
def tidy_copy(top: Path) -> Iterator[Path]:
    """The model in a folder of its own, which flopy can neither write beside nor lose files in.

    Windows finds a file in any case and with either slash, so the names inside are corrected.
    """
    is_new, reference = modflow_files.is_modflow6(top), modflow_files.reference_file(top)
    files = [path for path in modflow_files.all_files(top) if path != reference]
    kinds = {entry.path: entry.kind for entry in modflow_files.entries(top)}
    depth = max(str(path).count("/..") for path in files)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, *["model"] * (depth + 1))
        for path in files:
            inside = path.is_relative_to(top.parent)
            target = folder / (path.relative_to(top.parent) if inside else path.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
            if b"\0" not in (content := target.read_bytes())[:1000]:
                text = content.decode("utf-8-sig", "replace")
                text = _in_plain_numbers(text, is_new)
                if kinds.get(path) in _STRESSES:
                    text = _without_remarks(text, kinds[path])
                if kinds.get(path) in _WITH_PARAMETERS:
                    text = _PAST_THE_ZONES.sub(r"\1", text)
                target.write_text(_with_true_names(text, top.parent, files), "utf-8")
        if is_new and top.name != "mfsim.nam":
            shutil.copyfile(folder / top.name, folder / "mfsim.nam")
        yield folder / top.name


def _in_plain_numbers(text: str, is_modflow6: bool) -> str:
    """flopy does not know 1.0D2, nor in MODFLOW 6 that 3*10 is three tens and FACTOR 0 is none."""
    text = _D_EXPONENT.sub(r"\1E", text) if re.search(r"[\d.][dD][-+\d]", text) else text
    if not is_modflow6:
        return text
    if "*" in text:
        text = _REPEATED.sub(lambda found: " ".join([found[2]] * int(found[1])), text)
    return _NO_FACTOR.sub(r"\g<1>1", text)


def _without_remarks(text: str, kind: str) -> str:
    """flopy takes a remark after the counts for a keyword, and their commas for part of them."""
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if re.match(r"\s*[-+]?\d", line):
            line = re.sub(r"(?i)#.*|\b(parameter|option).*", "", line)
            lines[index] = line if kind in ("RCH", "EVT") else line.replace(",", " ")
    return "\n".join(lines)


def _with_true_names(text: str, folder: Path, files: list[Path]) -> str:
    def true_name(match: re.Match[str]) -> str:
        path = modflow_files.find(folder, match[0])
        return (
            str(path.relative_to(folder))
            if path in files and path.is_relative_to(folder)
            else match[0]
        )

    lines = text.replace("\r\n", "\n").split("\n")
    has_name = re.compile(r"\w\.[A-Za-z_]{2}|\\").search
    return "\n".join(
        re.sub(r"[^\s'\"]+", true_name, line) if has_name(line) else line for line in lines
    )
