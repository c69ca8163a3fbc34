"""Tell which reader a file needs, and name the surveying formats that none reads."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from geokalman.errors import InputError, listing
from geokalman.io.account import note
from geokalman.io.archives import ZIP, read_unzipped, unpacked
from geokalman.io.settings import TableSource

_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_GSI_START = rb"(?:!.*\s+)*\*?(?:11|16|41)[\d.]{4}\+\S{8}"
_PBO_START = rb"\"?(?:PBO|NOTA|GAGE) Station Position Time Series"
_NGL_ROW = rb"(?m)^ *\w+\s+\d\d[A-Z]{3}\d\d\s+\d{4}\.\d+\s+\d{5}\s"

_AS_SIGHTINGS = "Export GSI, or a table with station, point, hz, v and slope."
_AS_SERIES = "Use NGL's .tenv3, PBO's .pos, or a table with point, date, east, north and height."
_NOT_READ = {
    rb"<gama-local|<gama-xml": ("GNU Gama's XML", "Name it under `observations` alone."),
    rb"<LandXML|<HexagonLandXML": ("LandXML", _AS_SIGHTINGS),
    rb"<JOBFile": ("Trimble's JobXML", _AS_SIGHTINGS),
    rb"\AHEADER\s+VERSION": ("Leica's IDEX", _AS_SIGHTINGS),
    rb"^For[ _](?:M5|R4|R5)\|": ("Zeiss's or Trimble's M5, R4 or R5", _AS_SIGHTINGS),
    rb"^00..SDR\d\d": (
        "Sokkia's SDR",
        _AS_SIGHTINGS,
    ),
    rb"^00..SC V\d": ("Trimble's DC", _AS_SIGHTINGS),
    rb"^JB,NM|^OC,OP": ("a Carlson or TDS raw file (RW5)", _AS_SIGHTINGS),
    rb"(?i)^CO,\w+ RAW data": ("a raw file in Nikon's layout", _AS_SIGHTINGS),
    rb"^GTS-7\d\d|^UNITS +[MF], ?[DG]\s": ("Topcon's GTS-7", _AS_SIGHTINGS),
    rb"\A.?_'.*_\(.*_\)": ("Topcon's GTS-210", _AS_SIGHTINGS),
    rb"(?:^\d\d?=.*\s+){4}": ("a Geodimeter job or area file", _AS_SIGHTINGS),
    rb"^% +(?:program +: RTK|(?:GPST|UTC) +(?:latitude|x-ecef|e-base))": (
        "an RTKLIB solution (.pos)",
        _AS_SERIES,
    ),
    rb"\A%=SNX": ("SINEX", _AS_SERIES),
    rb"RINEX VERSION / TYPE": ("RINEX", f"Process it into positions first. {_AS_SERIES}"),
    rb"^\w{4} +\d\d[A-Z]{3}\d\d +\d{4}\.\d+ +-?\d\.\d+[Ee]|"
    rb"^\w{4} +\d\d[A-Z]{3}\d\d +\d{4}\.\d+ +-?\d{4,7}\.\d": (
        "NGL's geocentric .txyz2",
        _AS_SERIES,
    ),
    rb"\Asite +sec-J2000": ("NGL's five-minute .kenv", _AS_SERIES),
    rb"^ *\d{4}\.\d{4,} +(?:\S+ +){9}-?\d+\.\d+ +\d{4}(?: +\d\d?){5}\s*$": (
        "JPL's .series",
        _AS_SERIES,
    ),
}


def format_of(path: Path, is_described: bool = False) -> Literal["gsi", "ngl", "pbo", "table"]:
    """A foreign format passes as a table if it ``is_described`` by the study's own headings."""
    members = unpacked(path)
    suffixes = {_plain(Path(name or path.name)).suffix.lower() for name in members}
    if len(members) > 1 and not suffixes & {".gsi", ".tenv", ".tenv3"}:
        return "table"
    data = next(iter(members.values())) if len(members) == 1 else read_unzipped(path)
    if data.startswith(ZIP):
        return "table"
    start = data[:8000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for pattern, (name, cure) in _NOT_READ.items():
        if not is_described and re.search(pattern, start, re.M):
            raise InputError(path, None, f"this is {name}, which is not read", cure)
    if not is_described and re.match(_PBO_START, start):
        return "pbo"
    if ".gsi" in suffixes or re.match(_GSI_START, start):
        return "gsi"
    return "ngl" if suffixes & {".tenv", ".tenv3"} or re.search(_NGL_ROW, start) else "table"


def stem_of(path: Path) -> str:
    """The name that a file gives its epoch or point: may.gsi.gz is may."""
    return _plain(path).stem


def note_idle_keys(
    path: Path, source: TableSource, used: Iterable[str], format: str, notes: list[str]
) -> None:
    """A format that describes itself needs few of a table's keys."""
    needed = {"path", "url", "sha256", "encoding", "missing_values", *used}
    if idle := [f"`{key}`" for key, value in source if value is not None and key not in needed]:
        note(notes, path, f"{format} has no use for {listing(idle)}")


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path
