"""What a MODFLOW model's name files list, found without flopy, which is slow to import."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

_OUTPUT_TYPES = ("LIST", "GLOBAL")
_OUTPUT_SUFFIXES = (
    ".hds",
    ".hed",
    ".bhd",
    ".fhd",
    ".cbc",
    ".ccf",
    ".ddn",
    ".drw",
    ".fdn",
    ".bdn",
    ".lst",
    ".out",
)
_NAMED_INSIDE = re.compile(
    rb"""(?im)^[^#\n]*?(?:OPEN/CLOSE|FILEIN)[ \t]+(?:'([^'\n]+)'|"([^"\n]+)"|(\S+))"""
)


@dataclass(frozen=True)
class Entry:
    """A line of a name file."""

    kind: str
    path: Path
    name_file: Path
    line: int


def is_modflow6(name_file: Path) -> bool:
    return bool(re.search(rb"(?im)^\s*BEGIN\s", name_file.read_bytes()))


def simulation_file(name_file: Path) -> Path:
    """MODFLOW 6 starts at mfsim.nam, also when the study names a model's own name file."""
    beside = find(name_file.parent, "mfsim.nam")
    return (
        beside
        if is_modflow6(name_file)
        and not re.search(rb"(?i)BEGIN\s+MODELS", name_file.read_bytes())
        and beside.is_file()
        else name_file
    )


def reference_file(name_file: Path) -> Path:
    """Models that the USGS publishes are placed on the map by this file."""
    return find(name_file.parent, "usgs.model.reference")


def entries(name_file: Path, folder: Path | None = None) -> list[Entry]:
    """The input files that a name file lists; for MODFLOW 6, also those of its models."""
    found, is_new = [], is_modflow6(name_file)
    for line, text in enumerate(name_file.read_text("utf-8-sig", "replace").splitlines(), 1):
        words = _words(text)
        if len(words) < 3 - is_new or (kind := words[0].upper()) in _OUTPUT_TYPES:
            continue
        if is_new and not re.fullmatch(r"[A-Z0-9-]+6", kind):
            continue
        path = find(folder or name_file.parent, words[2 - is_new])
        is_output = (
            "REPLACE" in map(str.upper, words[3:4]) or path.suffix.lower() in _OUTPUT_SUFFIXES
        )
        if not (kind.startswith("DATA") and (is_output or not path.is_file())):
            found.append(Entry(kind, path, name_file, line))
        if kind == "GWF6" and path.is_file() and path != name_file:
            found += entries(path, name_file.parent)
    return found


def all_files(name_file: Path) -> list[Path]:
    """Every input that exists, so that a change to any of them is noticed."""
    top = simulation_file(name_file)
    listed = [entry.path for entry in entries(top) if entry.path.is_file()]
    inner = [
        find(top.parent, b"".join(match).decode(errors="replace"))
        for path in listed
        if re.search(rb"(?i)OPEN/CLOSE|FILEIN", content := path.read_bytes())
        for match in _NAMED_INSIDE.findall(content)
    ]
    return [
        path
        for path in dict.fromkeys([top, *listed, *inner, reference_file(top)])
        if path.is_file()
    ]


def find(folder: Path, name: str) -> Path:
    """A file as Windows would find it: either slash, and in any case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            part = next(
                (each.name for each in path.iterdir() if each.name.lower() == part.lower()), part
            )
        path = path / part
    return path


def _words(text: str) -> list[str]:
    text = re.sub(r"(^|\s)(#|!|//).*", "", text).replace("\\", "/")
    text = text.replace(",", " ") if "'" not in text and '"' not in text else text
    try:
        return shlex.split(text)
    except ValueError:
        return text.split()
