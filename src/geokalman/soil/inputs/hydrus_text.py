"""The text of a HYDRUS-1D input file: a line of names, then a line of values, and so on."""

import re
from pathlib import Path, PurePosixPath

import numpy as np

from geokalman.errors import InputError, listing
from geokalman.io.account import account_of
from geokalman.io.archives import read_unzipped, unpacked
from geokalman.io.text import decode
from geokalman.soil.inputs.hydrus_options import UNUSED, USED

_RESAVE = "Open the project in HYDRUS-1D and save it again."
_FILES = ("SELECTOR.IN", "PROFILE.DAT", "ATMOSPH.IN")


class HydrusFile:
    def __init__(
        self, project: Path, name: str, notes: list[str], units: dict[str, str] | None = None
    ) -> None:
        """``units`` are the project's words for L and T."""
        self.path, data = _content(project, name)
        self.notes, self.units = notes, units or {}
        # The heading may be in any code page; all that is read is ASCII.
        self._lines = decode(self.path, data, "latin-1", []).split("\n")
        self.line = 0  # the last one read, from 1
        stated = re.match(r"\s*Pcp_File_Version=(\d+)", self._lines[0])
        self.version, self.line = (int(stated[1]), 1) if stated else (2, 0)
        self.account = account_of(notes, self.path, f"HYDRUS-1D, file version {self.version}")

    @property
    def last_line(self) -> str:
        return self._lines[self.line - 1]

    def enter(self, name: str, value: str = "") -> None:
        """Put an option, or a column, in the account."""
        heading = f"{name} = {value}" if value else name
        if name not in USED:
            self.account.leave(heading, UNUSED.get(name, ""), name)
            return
        meaning, _, unit = USED[name].removesuffix("]").partition(" [")
        own = re.sub("[LT]", lambda found: self.units[found[0]], unit)
        origin = "" if not unit else "the format" if own == unit else "LUnit and TUnit"
        self.account.use(heading, meaning, own, origin, name)

    def options(self, names: str, optional: str = "") -> list[float]:
        """The next line's values, entered in the account under these names."""
        values = self.row(len(names.split()), len(optional.split()))
        written = self.last_line.replace(",", " ").split()
        for name, word in zip(f"{names} {optional}".split(), written, strict=False):
            self.enter(name, word)
        return values

    def columns(self, names: str) -> None:
        for name in names.split():
            self.enter(name)

    def error(self, problem: str, cure: str = _RESAVE) -> InputError:
        return InputError(self.path, f"line {max(self.line, 1)}", problem, cure)

    def refuse(
        self,
        what: str,
        cure: str = "Turn it off in a copy of the project, if you can do without it.",
    ) -> InputError:
        return self.error(f"{what} would change the water flow, and is not supported", cure)

    def words(self) -> list[str]:
        """Of the next line that has any."""
        while self.line < len(self._lines):
            self.line += 1
            line = self._lines[self.line - 1]
            if re.search(r"\d,\d", line) and re.search(r"\d\s+[-\d]", line):
                raise self.error("a decimal comma would split its number in two", "Write a point.")
            if words := line.replace(",", " ").split():
                return words
        raise self.error("the file ends too soon")

    def is_at(self, start: str) -> bool:
        """Whether the next line that is not blank begins so."""
        ahead = (self._lines[index].strip() for index in range(self.line, len(self._lines)))
        return next(filter(None, ahead), "").lower().startswith(start)

    def has(self, heading: str) -> bool:
        """Move past the next line that holds this pattern, if there is one."""
        for index in range(self.line, len(self._lines)):
            if re.search(heading, self._lines[index], re.IGNORECASE):
                self.line = index + 1
                return True
        return False

    def below(self, heading: str) -> "HydrusFile":
        if not self.has(heading):
            raise self.error(
                f"no line with '{heading.partition('|')[0].partition(chr(92))[0]}' follows"
            )
        return self

    def number(self, word: str) -> float:
        if word.strip(".").lower() in ("t", "f", "true", "false"):
            return float(word.strip(".")[0] in "tT")
        try:
            if np.isfinite(value := float(word.lower().replace("d", "e"))):
                return value
        except ValueError:
            pass
        raise self.error(f"'{word[:40]}' is not a number")

    def row(self, count: int, optional: int = 0) -> list[float]:
        """One line's values; a switch is 1 or 0, as are the optional ones that it lacks."""
        if len(words := self.words()) < count:
            raise self.error(f"the line has {len(words)} values, and needs {count}")
        values = [self.number(word) for word in words[: count + optional]]
        return values + [0.0] * (count + optional - len(values))

    def count(self, value: float, least: int) -> int:
        """A number of lines or values to come."""
        if value % 1 or not least <= value <= 1e7:
            raise self.error(f"{value:g} cannot be a count here")
        return int(value)

    def wrapped(self, count: int) -> list[float]:
        values: list[float] = []
        while len(values) < count:
            values += map(self.number, self.words())
        return values[:count]


def _content(project: Path, name: str) -> tuple[Path, bytes]:
    if project.is_dir():
        path = _find_file(project, name)
        return path, read_unzipped(path)
    members = unpacked(project)
    found = [own for own in members if PurePosixPath(own).name.upper() == name]
    if len(found) != 1:
        problem = f"it holds several projects: {listing(found)}" if found else f"it has no {name}"
        raise InputError(project, None, problem, "Unpack it, and name one project's folder.")
    return project / found[0], members[found[0]]


def _find_file(folder: Path, name: str) -> Path:
    """In any case, as on Windows."""
    found = (path for path in sorted(folder.iterdir()) if path.name.upper() in (name, f"{name}.GZ"))
    return next(found, folder / name)


def project_place(path: Path) -> Path:
    """A zip archive, or the folder: from itself, a file in it, or the .h1d file beside it."""
    if path.suffix.lower() == ".h1d" and path.with_suffix("").is_dir():
        return path.with_suffix("")
    return path if path.is_dir() or path.suffix.lower() == ".zip" else path.parent


def project_files(path: Path) -> list[Path]:
    place = project_place(path)
    named = [_find_file(place, name) for name in _FILES] if place.is_dir() else [place]
    return [file for file in named if file.is_file()]
