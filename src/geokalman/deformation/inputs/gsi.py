"""Read Leica GSI-8 and GSI-16 into records, each with its station and set-up.

The instrument has already applied word 51's ppm and prism constant to the distances.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.epochs import date_in
from geokalman.deformation.inputs.formats import format_of, stem_of
from geokalman.deformation.inputs.gsi_words import (
    MEASURED,
    Block,
    blocks_of,
    measurements,
    read_words,
    text_of,
    times_of,
)
from geokalman.deformation.network.layout import AXES
from geokalman.errors import InputError, counted
from geokalman.io.account import account_of, caution, note
from geokalman.io.archives import read_unzipped
from geokalman.io.rows import note_lines
from geokalman.io.settings import TableFormat
from geokalman.io.text import decode

COLUMNS = ["line", "point", "station", "setup", "time", *MEASURED.values(), "ppm"]
SAME_PLACE = 0.05  # metres between two records of one station
UNNAMED = "station at "

# By a widespread convention, these code blocks hold a station in word 42, the instrument's height
# in 43 and the targets' in 44. Beside them, code 3 has a new target height in word 42.
_STATION_CODES, _TARGET_CODE = ("2", "21"), "3"
_SIGHTED = ["direction", "zenith", "slope_distance", "horizontal_distance"]


def holds_only_coordinates(path: Path) -> bool:
    return format_of(path) == "gsi" and not re.search(
        rb"\s(21|22|31|32)[\d.]{4}[+-]|\s33[0-6][\d.]{3}[+-]",
        read_unzipped(path).replace(b"\0", b""),
    )


def read_gsi(
    path: str | Path,
    notes: list[str] | None = None,
    encoding: str | None = None,
    missing_values: list[str] | None = None,
) -> pd.DataFrame:
    """A row per record, in gon and metres, with NaN for what was not measured.

    ``station`` and ``setup`` follow the station records; before the first, the station is empty.
    Heights of instrument and target hold until they are changed.
    """
    path, notes = Path(path), [] if notes is None else notes
    blocks = blocks_of(path, decode(path, read_unzipped(path), encoding, notes), notes)
    values = measurements(path, blocks, notes, missing_values)
    named_day = date_in(stem_of(path), TableFormat())
    values["time"] = times_of(path, blocks, None if pd.isna(named_day) else named_day.year, notes)
    is_station = _are_station_records(blocks, values)
    fieldbook = _Fieldbook(path, notes, missing_values)
    for (line, block), own in zip(blocks.items(), values.to_dict("records"), strict=True):
        record = {str(name): value for name, value in own.items() if pd.notna(value)}
        fieldbook.add(block, record | {"line": line}, is_station[line])
    if not fieldbook.records:
        raise InputError(path, None, "it holds no GSI record of a point", "Export it again.")
    table = pd.DataFrame(fieldbook.records, columns=COLUMNS).astype({"time": "datetime64[ns]"})
    fieldbook.tell_of_codes()
    _split_unrecorded_setups(path, table, notes)
    return table


def read_gsi_coordinates(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    """The records that have east and north."""
    records = read_gsi(path, notes, form.encoding, form.missing_values)
    leave_words(path, set(MEASURED.values()) - {*AXES, "prism_constant"}, "", notes)
    if lacking := int((records["direction"].notna() & records["east"].isna()).sum()):
        note(notes, path, f"{counted(lacking, 'pointing')} without coordinates, skipped")
    at_zero = (records[list(AXES)] == 0).all(axis=1)
    if records["point"][at_zero].nunique() > 1:  # one alone may be the origin
        note_lines(notes, path, records["line"][at_zero].tolist(), "at 0, 0, 0, read as missing")
        records = records[~at_zero]
    return records.dropna(subset=["east", "north"])


def leave_words(path: Path, names: Iterable[str], reason: str, notes: list[str]) -> None:
    """Take back from the account the words that a study has no use for."""
    account, unused = account_of(notes, path), set(names)
    for index, name in MEASURED.items():
        if name in unused and (heading := f"word {index}") in account.entries:
            del account.entries[heading]
            account.leave(heading, name.replace("_", " ") + f", {reason}" * bool(reason))


def _are_station_records(blocks: dict[int, Block], values: pd.DataFrame) -> pd.Series:
    """Words 84 and 88 mark a station, unless the instrument repeats them on its pointings."""
    has_place = pd.Series(["84" in block for block in blocks.values()], values.index, bool)
    has_height = pd.Series(["88" in block for block in blocks.values()], values.index, bool)
    is_sighted = values[_SIGHTED].notna().any(axis=1)
    has_only_direction = values[_SIGHTED[1:]].isna().all(axis=1)
    places = (values["station_east"] + 1j * values["station_north"])[is_sighted]
    is_shared = (places.eq(places.shift()) | places.eq(places.shift(-1))).reindex(
        values.index, fill_value=False
    )
    is_station = ~is_sighted & (has_place | has_height)
    if has_place[is_sighted].mean() <= 0.5:
        is_station |= has_place & ~is_shared
    if has_height[is_sighted].mean() <= 0.5:
        is_station |= ~has_place & has_height & has_only_direction
    return is_station


class _Fieldbook:
    """Follows the instrument through a file."""

    def __init__(self, path: Path, notes: list[str], missing_values: list[str] | None) -> None:
        self.path, self.notes, self.missing_values = path, notes, missing_values
        self.account = account_of(notes, path)
        self.records: list[dict[str, Any]] = []
        self.station, self.setup = "", 0
        self.heights = {"instrument_height": 0.0, "target_height": 0.0}
        self.coded_target_height = np.nan
        self.place: complex | None = None  # where the file says that the instrument stands
        self.stations: dict[complex, str] = {}
        self.has_coded_stations = False
        self.unread_codes: list[Block] = []

    def add(self, block: Block, record: dict[str, Any], is_station: bool) -> None:
        code = text_of(block.get("41", "")) if "direction" not in record else ""
        if code in _STATION_CODES and "42" in block:
            self._add_coded_station(code, block, record)
        elif "11" in block or "16" in block:
            self._add_point(block, record, is_station)
        elif "direction" in record:
            problem = "the pointing has no word 11, which names its target"
            raise InputError(self.path, f"line {record['line']}", problem, "Add it.")
        elif "41" in block:
            self._read_code(code, block, record["line"])
        else:
            self._keep_heights(record)

    def _add_point(self, block: Block, record: dict[str, Any], is_station: bool) -> None:
        for index, meaning in {"11": "point", "16": "station"}.items():
            if index in block:
                self.account.use(f"word {index}", meaning)
        point = text_of(block.get("11") or block["16"])
        station = text_of(block["16"]) if "16" in block else None
        is_pointing = "11" in block and station != point and any(map(record.__contains__, _SIGHTED))
        if (is_station and not (station and is_pointing)) or (station and not is_pointing):
            point = station or point
            self._occupy(point, record)
        elif station and station != self.station:
            self._set_up(station)
        elif "station_east" not in record and not station:
            self._watch_instrument_height(record)
        if "station_east" in record and "station_north" in record:
            self._stand_at(complex(record["station_east"], record["station_north"]), bool(station))
        self._append(point, record)

    def _set_up(self, station: str) -> None:
        self.station, self.setup, self.place = station, self.setup + 1, None

    def _occupy(self, point: str, record: dict[str, Any]) -> None:
        if not (self.records and self.records[-1]["point"] == point == self.station):
            self._set_up(point)
        self.place, self.heights["instrument_height"] = None, 0.0
        if "slope_distance" in record or "horizontal_distance" in record:
            remark = (
                f"line {record['line']} is taken for a station record, so its distance is unused"
            )
            caution(self.notes, self.path, remark)
        for name in _SIGHTED:
            record.pop(name, None)
        if "turn" in record:
            own = {"station": self.station, "setup": self.setup}
            own["instrument_height"] = record.get("instrument_height", 0.0)
            _claim_resection(self.records, own, record["turn"])

    def _stand_at(self, place: complex, is_named: bool) -> None:
        """New station coordinates on a pointing are a new set-up, which has no name."""
        if self.place is not None and place != self.place:
            near = [name for own, name in self.stations.items() if abs(own - place) < SAME_PLACE]
            name = near[-1] if near else f"{UNNAMED}{place.real:.1f} {place.imag:.1f}"
            self._set_up(self.station if is_named else name)
        self.place, self.stations[place] = place, self.station

    def _watch_instrument_height(self, record: dict[str, Any]) -> None:
        last = self.records[-1] if self.records else {}
        height = record.get("instrument_height", self.heights["instrument_height"])
        if "direction" in last and "direction" in record and height != last["instrument_height"]:
            remark = (
                f"the instrument height changes on line {record['line']} without a station "
                "record; it is taken for the same set-up"
            )
            caution(self.notes, self.path, remark)

    def _add_coded_station(self, code: str, block: Block, record: dict[str, Any]) -> None:
        self._set_up(text_of(block["42"]))
        self.has_coded_stations = True
        self.account.use(f"code block {code}, word 42", "station")
        record["instrument_height"] = 0.0
        if "43" in block:
            record["instrument_height"] = self._coded(
                block, "43", "instrument_height", record["line"]
            )
        self.coded_target_height = np.nan
        if _is_number(block.get("44", "")):
            self.coded_target_height = self._coded(block, "44", "target_height", record["line"])
        for index in block.keys() - {"41", "11"}:
            self.account.leave(f"code block {code}, word {index}")
        self._append(self.station, record)

    def _read_code(self, code: str, block: Block, line: int) -> None:
        if code == _TARGET_CODE and self.has_coded_stations and _is_number(block.get("42", "")):
            self.coded_target_height = self._coded(block, "42", "target_height", line)
        else:
            self.account.leave(f"code block {code}")
            self.unread_codes.append(block)

    def _coded(self, block: Block, index: str, name: str, line: int) -> float:
        heading = f"code block {text_of(block['41'])}, word {index}"
        words = {line: block[index]}
        return float(
            read_words(self.path, words, heading, name, self.notes, self.missing_values)[0]
        )

    def _keep_heights(self, record: dict[str, Any]) -> None:
        given = {"target_height": self.coded_target_height} | record
        self.heights |= {
            name: given[name] for name in self.heights if np.isfinite(given.get(name, np.nan))
        }

    def _append(self, point: str, record: dict[str, Any]) -> None:
        self._keep_heights(record)
        names = {"point": point, "station": self.station, "setup": self.setup}
        self.records.append(record | names | self.heights)

    def tell_of_codes(self) -> None:
        """Each office has its own codes, and those with numbers may hold stations or offsets."""
        if not self.unread_codes:
            return
        remark = f"{counted(len(self.unread_codes), 'code block')} without a station, skipped"
        words = (word for block in self.unread_codes for at, word in block.items() if at != "41")
        if any(_is_number(word) and text_of(word) != "0" for word in words):
            caution(self.notes, self.path, f"{remark}; no height or offset in them is applied")
        else:
            note(self.notes, self.path, remark)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[0-9]*\.?[0-9]+", word[7:]))


def _split_unrecorded_setups(path: Path, table: pd.DataFrame, notes: list[str]) -> None:
    """The coordinates that the instrument computed show where it was moved without a record."""
    level = table["slope_distance"] * np.sin(table["zenith"] * np.pi / 200)
    implied = (
        table["north"] + 1j * table["east"] - level * np.exp(1j * table["direction"] * np.pi / 200)
    )
    for _, own in table[implied.notna()].groupby("setup"):
        places, slack = implied[own.index].to_numpy(), 0.03 + 1e-3 * level[own.index].abs().max()
        # Two records on either side must agree, since one alone may be an eccentric target.
        agree = np.abs(np.diff(places)) < slack
        for row in own.index[2:-1][agree[:-2] & ~agree[1:-1] & agree[2:]]:
            later = (table.index >= row) & (table["setup"] == table["setup"][row])
            name = f"{stem_of(path)} line {table['line'][row]}"
            table.loc[later, ["station", "setup"]] = [name, table["setup"].max() + 1]
            remark = f"the instrument moved without a station record; '{name}' is the new station"
            caution(notes, path, remark)


def _claim_resection(records: list[dict[str, Any]], own: dict[str, Any], turn: float) -> None:
    """A free station's record follows its pointings, and word 25 then turns the circle.

    They can be told from the last station's only where the instrument gave those coordinates.
    """
    if not any("direction" in record and "east" in record for record in records):
        return
    for record in reversed(records):
        if "direction" not in record or "east" in record:
            break
        record.update(own, direction=(record["direction"] + turn) % 400)
