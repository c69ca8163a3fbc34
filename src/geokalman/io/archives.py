"""Open compressed files, and name the formats that are not read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

from geokalman.errors import InputError, listing
from geokalman.io.text import MEMORY_PER_BYTE, MOST_BYTES, read_bytes
from geokalman.limits import beyond

ZIP = b"PK\x03\x04"

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (xls)",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file (ods)",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"\x89HDF": "NetCDF-4 or HDF5",
    rb"GRIB.{3}[\x01\x02]": "GRIB",
    rb"BUFR.{3}[\x02-\x04]": "BUFR",
    rb"PAR1\x15": "Parquet",
    rb"ARROW1\0": "Arrow or Feather",
    rb"SQLite format 3": "an SQLite database or GeoPackage",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"%PDF-": "a PDF document",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or rar archive",
    rb"\x1f\x9d": "compressed by Unix compress (.Z)",
    rb".{257}ustar": "a tar archive",
    rb"\"?TOB[123]\"?,": "a Campbell binary table (TOB)",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself",
    rb"(\xef\xbb\xbf)?\s*(?i:<!doctype html|<html)": "a web page (HTML), not data",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "XML",
    rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"[^\"]*\"\s*:": "JSON",
}


def foreign_format(data: bytes) -> str | None:
    """The name of a well-known format that is no text table."""
    return next((name for start, name in _FOREIGN.items() if re.match(start, data, re.S)), None)


def is_workbook(data: bytes) -> bool:
    """Of what ``unpacked`` returns, which has opened every other zip."""
    return data.startswith(ZIP) and not foreign_format(data)


def unpacked(path: Path) -> dict[str, bytes]:
    """The files of a zip archive by name; of any other file, its content under ""."""
    data = read_bytes(path)
    try:
        for start, library in _STREAMS.items():
            if re.match(start, data):
                data = _within_limit(path, library.open(io.BytesIO(data)))
        if not data.startswith(ZIP) or foreign_format(data) or path.suffix.lower() == ".xlsx":
            return {"": data}
        if not zipfile.is_zipfile(io.BytesIO(data)) and path.suffix.lower() != ".zip":
            return {"": data}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "[Content_Types].xml" in archive.namelist():
                return {"": data}
            members = [each for each in archive.infolist() if _is_content(each)]
            _require_within(path, sum(each.file_size for each in members))
            return {each.filename: archive.read(each) for each in members} or {"": b""}
    except InputError:
        raise
    except _DAMAGE:
        problem = "the compressed file is damaged or locked"
        raise InputError(path, None, problem, "Download it again, or unpack it.") from None


def read_unzipped(path: Path) -> bytes:
    """A file's content, whether it is plain, compressed, or alone in a zip archive."""
    if len(members := unpacked(path)) > 1:
        problem = f"the archive holds several files: {listing(members)}"
        raise InputError(path, None, problem, "Unpack it, and name the ones that are needed.")
    return next(iter(members.values()))


def _is_content(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return not member.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in parts)


def _within_limit(path: Path, stream: IO[bytes]) -> bytes:
    data = stream.read(int(MOST_BYTES) + 1)
    _require_within(path, len(data))
    return data


def _require_within(path: Path, size: int) -> None:
    if problem := beyond("bytes or more", size, MOST_BYTES, MEMORY_PER_BYTE):
        raise InputError(path, None, problem, "Split it.")
