"""The text of a HYDRUS-1D input file: a line of names, then a line of values, and so on."""

import re
from pathlib import Path

import numpy as np

from geokalman.errors import InputError
from geokalman.io.text import decode, read_bytes

_RESAVE = "Open the project in HYDRUS-1D and save it again."


class HydrusFile:
    def __init__(self, folder: Path, name: str) -> None:
        self.path = find_file(folder, name)
        # The heading may be in any code page; all that is read is ASCII.
        self._lines = decode(self.path, read_bytes(self.path), "latin-1", []).split("\n")
        self.line = 0  # the last one read, from 1
        stated = re.match(r"\s*Pcp_File_Version=(\d+)", self._lines[0])
        self.version, self.line = (int(stated[1]), 1) if stated else (0, 0)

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
        """Whether the next line begins so."""
        return "".join(self._lines[self.line : self.line + 1]).lower().startswith(start)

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


def find_file(folder: Path, name: str) -> Path:
    """In any case, as on Windows."""
    return next(
        (path for path in sorted(folder.iterdir()) if path.name.upper() == name), folder / name
    )


def project_folder(path: Path) -> Path:
    """From the folder itself, a file in it, or the .h1d file beside it."""
    if path.suffix.lower() == ".h1d" and path.with_suffix("").is_dir():
        return path.with_suffix("")
    return path if path.is_dir() else path.parent


def project_files(path: Path) -> list[Path]:
    folder = project_folder(path)
    named = (
        find_file(folder, name)
        for name in ("SELECTOR.IN", "PROFILE.DAT", "ATMOSPH.IN")
        if folder.is_dir()
    )
    return [file for file in named if file.is_file()]
