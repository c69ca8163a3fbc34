"""What a MODFLOW model's name files list, found without flopy, which is slow to import."""

import codecs
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

_OUTPUT_TYPES = ("LIST", "GLOBAL")
_OUTPUT_SUFFIXES = (
    ".hds",
    ".hed",
    ".bhd",
    ".fhd",
    ".cbc",
    ".cbb",
    ".ccf",
    ".ddn",
    ".drw",
    ".fdn",
    ".bdn",
    ".lst",
    ".out",
)
_NAME = rb"""('[^'\r\n]+'|"[^"\r\n]+"|[^\s,]+)"""
_AFTER_KEYWORD = re.compile(rb"[ \t,]+" + _NAME)
_LISTED_IN_6 = re.compile(rb"(?im)^[ \t]*(?:[A-Z0-9-]+6|(LIST))[ \t,]+(?![#!])" + _NAME)
_LISTED_IN_2005 = re.compile(rb"(?im)^[ \t]*[A-Z][\w()]*[ \t,]+\d+[ \t,]+" + _NAME)
_REPORT_OF_MNW = re.compile(rb"(?im)^[ \t]*(?:FILE|PREFIX):[ \t]*" + _NAME)
_COMMENT = re.compile(rb"(^|\s)(#|!|//)")


class Mention(NamedTuple):
    """A file's name within the content of another, with any quotes around it."""

    start: int
    end: int
    name: str
    is_output: bool


@dataclass(frozen=True)
class Entry:
    """A line of a name file."""

    kind: str
    path: Path
    name_file: Path
    line: int
    unit: int = 0  # before MODFLOW 6

    def heading(self, folder: Path) -> str:
        is_inside = self.path.is_relative_to(folder)
        return f"{self.kind} {self.path.relative_to(folder) if is_inside else self.path.name}"


def is_modflow6(name_file: Path) -> bool:
    return bool(re.search(rb"(?im)^[ \t\xef\xbb\xbf]*BEGIN\s", name_file.read_bytes()))


def version_of(top: Path) -> str:
    """mf6, mfnwt or mf2005, as their programs are named."""
    if is_modflow6(top):
        return "mf6"
    return "mfnwt" if any(entry.kind in ("UPW", "NWT") for entry in entries(top)) else "mf2005"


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
    """The input files that a name file lists; for MODFLOW 6, also those of its flow models."""
    found, doubtful, is_new = [], [], is_modflow6(name_file)
    for line, text in enumerate(text_of(name_file).split("\n"), 1):
        words = words_of(text)
        if len(words) < 3 - is_new or (kind := words[0].upper()) in _OUTPUT_TYPES:
            continue
        if is_new and (not re.fullmatch(r"[A-Z0-9-]+6", kind) or words[1].upper() == "FILEIN"):
            continue
        path = find(folder or name_file.parent, words[2 - is_new])
        entry = Entry(kind, path, name_file, line, int(words[1]) if words[1].isdecimal() else 0)
        if kind.startswith("DATA"):
            if "REPLACE" in map(str.upper, words[3:4]) or not path.is_file():
                continue
            if path.suffix.lower() in _OUTPUT_SUFFIXES and "OLD" not in map(str.upper, words[3:4]):
                doubtful.append(entry)
                continue
        found.append(entry)
        if kind == "GWF6" and path.is_file() and path != name_file:
            found += entries(path, name_file.parent)
    return found + [entry for entry in doubtful if _holds_the_start(entry.unit, found)]


def _holds_the_start(unit: int, others: list[Entry]) -> bool:
    """The heads that one run wrote are often what the next starts from."""
    record = rb"(?im)^[ \t]*(EXTERNAL[ \t,]+-?%d\b|-%d[ \t]+[\d.])" % (unit, unit)
    basic = (entry.path for entry in others if entry.kind == "BAS6" and entry.path.is_file())
    return any(re.search(record, path.read_bytes()) for path in basic)


def mentions(content: bytes) -> list[Mention]:
    """The files that a package names."""
    if b"\0" in content[:1000]:
        return []
    lower = content.lower()
    found = [
        _mention(name, 1, keyword == b"fileout")
        for keyword in (b"open/close", b"filein", b"fileout")
        for word in re.finditer(keyword, lower)
        if not _COMMENT.search(lower[lower.rfind(b"\n", 0, word.start()) + 1 : word.start()])
        and (name := _AFTER_KEYWORD.match(content, word.end()))
    ]
    if b"file:" in lower or b"prefix:" in lower:
        found += [_mention(name, 1, True) for name in _REPORT_OF_MNW.finditer(content)]
    return sorted(found)


def listed(name_file: Path) -> list[Mention]:
    """The files that a name file names, its outputs too."""
    content = content_of(name_file)
    if is_modflow6(name_file):
        found = [_mention(name, 2, bool(name[1])) for name in _LISTED_IN_6.finditer(content)]
        return sorted(found + mentions(content))
    inputs = {entry.line for entry in entries(name_file)}
    return [
        _mention(name, 1, content.count(b"\n", 0, name.end()) + 1 not in inputs)
        for name in _LISTED_IN_2005.finditer(content)
    ]


def _mention(match: re.Match[bytes], group: int, is_output: bool) -> Mention:
    return Mention(*match.span(group), _decoded(match[group]).strip("'\""), is_output)


def walk(top: Path) -> Iterator[tuple[Path, list[Mention]]]:
    """Each input that exists, from the top name file on, with the files that it names."""
    waiting, seen, name_files = [top], {top}, {top}
    for path in waiting:
        content = content_of(path)
        if path == top or (path in name_files and re.search(rb"(?i)BEGIN\s+PACKAGES", content)):
            named = listed(path)
        else:
            named = mentions(content)
        yield path, named
        for name in dict.fromkeys(each.name for each in named if not each.is_output):
            if (inner := find(top.parent, name)) not in seen and inner.is_file():
                waiting.append(inner)
                seen.add(inner)
                name_files |= {inner} if path == top else set()


def all_files(name_file: Path) -> list[Path]:
    """Every input that exists, so that a change to any of them is noticed."""
    top = simulation_file(name_file)
    files = [*(path for path, _ in walk(top)), reference_file(top)]
    return [path for path in dict.fromkeys(files) if path.is_file()]


def find(folder: Path, name: str) -> Path:
    """A file as Windows would find it: either slash, and in any case.

    A full path that leads nowhere is of another computer, so its end is looked for in the folder.
    """
    parts = Path(name.replace("\\", "/")).parts
    path = _in_any_case(folder, parts)
    if PureWindowsPath(name).root and not path.exists():
        moved = (_in_any_case(folder, parts[skipped:]) for skipped in range(1, len(parts)))
        return next((each for each in moved if each.is_file()), path)
    return path


def _in_any_case(path: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        if not (path / part).exists() and path.is_dir():
            part = next(
                (each.name for each in path.iterdir() if each.name.lower() == part.lower()), part
            )
        path = path / part
    return path


def content_of(path: Path) -> bytes:
    return path.read_bytes().removeprefix(codecs.BOM_UTF8)


def text_of(path: Path) -> str:
    return _decoded(content_of(path))


def _decoded(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def words_of(text: str) -> list[str]:
    text = re.sub(r"(^|\s)(#|!|//).*", "", text).replace("\\", "/")
    text = text.replace(",", " ") if "'" not in text and '"' not in text else text
    try:
        return shlex.split(text)
    except ValueError:
        return text.split()
