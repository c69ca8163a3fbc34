"""Turn a file's bytes into text, and tidy what keyboards and spreadsheets leave in a cell."""

import codecs
import re
import unicodedata
from pathlib import Path

from geokalman.errors import InputError
from geokalman.limits import beyond

MOST_BYTES, MEMORY_PER_BYTE = 2e9, 20
_BYTES_AT_ONCE = 10_000_000

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u061c"))
_TO_ASCII = str.maketrans(
    "۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩٫−–—‐‑’",
    "01234567890123456789.-----'",
    "٬",
)


def read_bytes(path: Path) -> bytes:
    try:
        if problem := beyond("bytes", path.stat().st_size, MOST_BYTES, MEMORY_PER_BYTE):
            raise InputError(
                path, None, problem, "Keep only the rows and columns that the study needs."
            )
        return path.read_bytes()
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
        raise InputError(path, None, problem, "Check the path and its permissions.") from None


def decode(path: Path, data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the byte-order mark, as UTF-8, or as stated; with "\\n" for every line ending."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    # Text that is valid UTF-8 is almost never anything else, whatever a study-wide key says.
    chosen = marked or _unmarked_utf16(data) or ("utf-8" if _is_utf8(data) else encoding)
    if chosen is None and _looks_western(data):
        chosen = "cp1252"
        notes.append(f"{path.name}: not UTF-8, so read as cp1252; set `encoding` if that is wrong.")
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        raise InputError(
            path,
            f"line {len(data[: error.start + 1].splitlines())}",
            f"the text is not {chosen or 'UTF-8'}",
            "Save it as UTF-8, or set `encoding` in the study (cp1252 for Western Europe, "
            "cp1256 for Persian or Arabic, gb18030 for Chinese).",
        ) from None
    text = re.sub(r"\r\r\n|\r\n?", "\n", text).rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cure = "It is damaged or not a text file: save it again as text."
        raise InputError(path, f"line {line}", "the file holds NUL bytes", cure)
    return text


def is_plain_utf8(data: bytes) -> bool:
    """Whether ``decode`` would find no fault, and end lines exactly where "\\n" stands."""
    has_lone_returns = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    return not (has_lone_returns or b"\0" in data or b"\x1a" in data) and _is_utf8(data)


def after_lines(data: bytes, count: int) -> int:
    """Where the text goes on after so many lines."""
    place = 0
    for _ in range(count):
        place = data.find(b"\n", place) + 1 or len(data)
    return place


def tidy(cell: str) -> str:
    """The text that a person sees in a cell: no padding, no invisible marks."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
    return cell.strip()


def ascii_digits(cell: str) -> str:
    """Write Persian, Arabic and full-width digits and typographic signs in ASCII."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TO_ASCII)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BYTES_AT_ONCE):
            decoder.decode(data[start : start + _BYTES_AT_ONCE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _looks_western(data: bytes) -> bool:
    """Accents stand singly among ASCII letters; other scripts fill whole words with high bytes."""
    mixed_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]", data)
    other_script = re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", data)
    return not (mixed_utf8 or other_script or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data))
