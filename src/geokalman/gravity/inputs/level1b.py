"""GRACE and GRACE-FO Level-1B files in ASCII, releases 00 to 04."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError, counted
from geokalman.gravity.inputs import products
from geokalman.gravity.inputs.products import Product, Track
from geokalman.io.account import Entry, account_of, note

_END = re.compile(r"(?m)^(END OF HEADER|# End of YAML header).*\n?")
_POSITION, _VELOCITY = ["xpos", "ypos", "zpos"], ["xvel", "yvel", "zvel"]
_ORBIT = [
    *("gps_time", "GRACE_id", "coord_ref"),
    *_POSITION,
    *(f"{name}_err" for name in _POSITION),
    *_VELOCITY,
    *(f"{name}_err" for name in _VELOCITY),
    "qualflg",
]
_RANGING = [
    *("gps_time", "biased_range", "range_rate", "range_accl", "iono_corr"),
    *("lighttime_corr", "lighttime_rate", "lighttime_accl"),
    *("ant_centr_corr", "ant_centr_rate", "ant_centr_accl"),
    *("K_A_SNR", "Ka_A_SNR", "K_B_SNR", "Ka_B_SNR", "qualflg"),
]
_WORDS = ("GRACE_id", "coord_ref", "qualflg")
_FRAMES = {"E": products.EARTH_FIXED, "I": products.INERTIAL}
_ORBITS, _RANGES = "GNV1B or GNI1B", "KBR1B or LRI1B"
_DOUBTS = {0b10: "a doubtful correction", 0b11000000: "a gap filled by interpolation"}
_FILTER_S = 36.0  # half the window of the ranging's low-pass filter


def recognises(text: str) -> bool:
    return bool(_END.search(text[:200_000]))


def split(path: Path) -> tuple[str, str] | None:
    """The header and the records; or None for a file of another format."""
    return next((_halves(text) for text in products.texts_of(path) if recognises(text)), None)


def ranging(path: Path, header: str, body: str, notes: list[str]) -> tuple[Floats, Floats]:
    """Seconds, and (range, range-rate) with the light-time and antenna corrections."""
    product = Product(path, header + body, notes)
    rows = _records(product, _RANGES, _RANGING)
    rates = _rates(product, rows)
    ranges = rows["biased_range"] + rows["lighttime_corr"] + rows["ant_centr_corr"]
    values = np.column_stack([np.where(np.isnan(rates), np.nan, ranges), rates])
    return rows["gps_time"].to_numpy(), values


def read_orbit(product: Product) -> Track:
    rows, account = _records(product, _ORBITS, _ORBIT), account_of(product.notes, product.path)
    satellites, frames = rows["GRACE_id"].unique(), rows["coord_ref"].unique()
    if len(satellites) > 1 or len(frames) > 1 or not set(frames) <= set(_FRAMES):
        problem = "it mixes satellites or frames, or its frame is neither E nor I"
        raise InputError(product.path, None, problem, f"Give each its own {_ORBITS} file.")
    account.use("GRACE_id", "satellite")
    account.use("coord_ref", "frame")
    states = [
        product.measured(name, rows[name].to_numpy(), quantity, rows.index)
        for names, quantity in ((_POSITION, products.POSITION), (_VELOCITY, products.VELOCITY))
        for name in names
    ]
    return Track(
        product.path,
        rows["gps_time"].to_numpy(),
        np.column_stack(states),
        frame=_FRAMES.get("".join(frames), ""),
        satellite="".join(satellites),
    )


def read_ranging(product: Product) -> Track:
    rows = _records(product, _RANGES, _RANGING)
    return Track(product.path, rows["gps_time"].to_numpy(), _rates(product, rows))


def _rates(product: Product, rows: pd.DataFrame) -> Floats:
    """With their corrections, of which the ionosphere's is already applied."""
    path, notes, account = product.path, product.notes, account_of(product.notes, product.path)
    parts = {"range_rate": "range-rate", "lighttime_rate": "light-time correction, added"}
    if "LRI" in _product_name(_halves(product.text)[0]):
        account.entries["iono_corr"] = Entry("iono_corr", "the laser's scale, taken as applied")
    else:
        parts["ant_centr_rate"] = "antenna correction, added"
    rates = np.zeros(len(rows))
    for name, meaning in parts.items():
        quantity = products.RANGE_RATE.named(meaning)
        rates += product.measured(name, rows[name].to_numpy(), quantity, rows.index)
    account.use("qualflg", "flags, of which a phase break spoils a record")
    times, flags = rows["gps_time"].to_numpy(), _flags(product, rows["qualflg"])
    for moment in (breaks := times[flags & 1 > 0]):
        rates[np.abs(times - moment) < _FILTER_S] = np.nan
    if len(breaks):
        remark = f"{counted(len(breaks), 'phase break')}; {_FILTER_S:g} s either side are left out"
        note(notes, path, remark)
    for bits, doubt in _DOUBTS.items():
        if count := np.count_nonzero(flags & bits):
            note(notes, path, f"{counted(count, 'record')} flagged for {doubt}, and kept")
    return rates


def _flags(product: Product, words: pd.Series) -> Integers:
    """Bit 0 is written last, so a file that ends within the flags must not pass."""
    wrong = ~words.str.fullmatch("[01]{1,8}").to_numpy(bool)
    if len(words) > 1 and not product.text[-1].isspace():
        wrong[-1] |= len(words.iloc[-1]) < len(words.iloc[-2])
    if wrong.any():
        place, problem = f"line {words.index[int(wrong.argmax())]}", "its flags are not eight bits"
        raise InputError(product.path, place, problem, "Download the file again.")
    return np.array([int(word, 2) for word in words], int)


def _halves(text: str) -> tuple[str, str]:
    end = next(_END.finditer(text)).end()
    return text[:end], text[end:]


def _product_name(header: str) -> str:
    found = re.search(r"FILE TYPE ip(\w{3}1[AB])|(?m:^\s*title\s*:\s*(.+))", header)
    return (found[1] or found[2]).strip() if found else ""


def _records(product: Product, wanted: str, names: list[str]) -> pd.DataFrame:
    path, (header, body) = product.path, _halves(product.text)
    _require_product(path, header, body, wanted)
    epoch = re.search(r"(?:TIME EPOCH[^:\n]*|epoch_time\s*):\W*(\d.*)", header)
    if epoch and not re.match(r"2000-01-01.12:00:00", epoch[1]):
        problem = f"its times count from {epoch[1].strip()}"
        raise InputError(path, "the header", problem, "Give seconds since 2000-01-01 12:00:00.")
    rows = products.records(path, body, header.count("\n") + 1, names, _WORDS)
    announced = re.search(r"(?:NUMBER OF DATA RECORDS|num_records)\s*:\s*([0-9]+)", header)
    product.note_count(len(rows), int(announced[1]) if announced else None)
    account = account_of(product.notes, path, f"Level-1B {wanted}")
    for name in names:
        account.leave(name)
    account.use("gps_time", "GPS time since 2000-01-01 12:00", "s", products.FORMAT)
    return rows


def _require_product(path: Path, header: str, body: str, wanted: str) -> None:
    """By the header, or else by the first record, since orbits and ranging both have 16 values."""
    name, first = _product_name(header), body[:1000].split()[:2]
    if re.fullmatch("GN[VI]1B", name) or "xpos:" in header:
        found = _ORBITS
    elif re.fullmatch("(KBR|LRI)1B", name) or "biased_range:" in header:
        found = _RANGES
    elif "FILE TYPE ip" in header or "variables:" in header:
        found = "another product"
    elif len(first) == 2:
        found = _ORBITS if first[1].isalpha() else _RANGES
    else:
        found = wanted
    if found != wanted:
        problem = f"this is {name or found}, where {wanted} is needed"
        cure = "Give GNV1B or GNI1B under `orbits`, and KBR1B or LRI1B under `ranging`."
        raise InputError(path, None, problem, cure)
