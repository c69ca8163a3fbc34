"""Point out names of sites that differ so little that they are probably one."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from geokalman.errors import listing
from geokalman.io.account import caution
from geokalman.io.text import ascii_digits

_ARABIC_TO_PERSIAN = str.maketrans("يكى", "یکی")


def plain_name(name: str) -> str:
    """Without case, accents, spacing, punctuation and leading zeros; 1-11 is still not 11-1."""
    letters = unicodedata.normalize("NFKD", ascii_digits(name).translate(_ARABIC_TO_PERSIAN))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter)).casefold()
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)\.0$", "", text))
    return "".join(f"<{int(part)}>" if part.isdecimal() else part for part in parts) or name


def note_lookalikes(notes: list[str], path: Path, names: Iterable[str], plural: str) -> None:
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(map(str, names)):
        alike.setdefault(plain_name(name), []).append(name)
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        caution(notes, path, f"these count as different {plural}: {listing(groups, 20)}")
