"""What Diver-Office exports, as MON or CSV, once the air's pressure has been taken off."""

import re
from dataclasses import replace
from pathlib import Path

from geokalman.aquifer.inputs.agencies.delivery import Delivery, Row, rows_of, times_of
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.columns import field_of

MARK = r"(?i)Data\sfile\sfor\sDataLogger|\[Logger\ssettings\]"

_STAMP = re.compile(r'\s*"?(\d+[-/.]\d+[-/.]\d+(?:[ T]+\d+:\d+(?::\d+)?)?)(?:[.,]\d\b(?=\s))?')
_DONE = r"done|fertig|klaar|gereed|termin"
_COLUMN = r"water\s?(head|col|kolom|säule)|\(WC\)"
_PRESSURE = r"press|dru[ck]|presi|baro"
_FIELD_END = 12  # characters of a channel in a MON file


def read(path: Path, text: str, delivery: Delivery) -> None:
    account = account_of(delivery.notes, path, "Diver export")
    lines = text.split("\n")
    first = next((at for at, line in enumerate(lines) if _STAMP.match(line)), None)
    if first is None:
        raise InputError(path, None, "it holds no reading", "Export the series again.")
    settings = "\n".join(lines[:first])
    well = _setting(settings, "Location") or path.stem
    account.use("Location", "well")
    last = next((at for at, line in enumerate(lines) if "END OF DATA" in line.upper()), len(lines))
    title = max(at for at in range(first) if lines[at].strip())
    if found := re.search(r"(?i)^\W*(dat[^,;\t]*?)\"? *[,;\t]", lines[title]):
        header, *rows = rows_of("\n" * title + "\n".join(lines[title:last]), re.escape(found[1]))
    else:
        header, rows = _fixed_rows(path, settings, lines, first, last)
    if len(header[1]) < 2:
        cure = "Export it again, and do not save it from a spreadsheet."
        raise InputError(path, f"line {header[0]}", "its columns are quoted as one", cure)
    channel = header[1][1]
    kind = _kind(path, channel, _setting(settings, r"COMP\.STATUS"))
    zone = re.search(r"UTC\s*[+-]\s*[\d:]+", _setting(settings, "Instrument number"))
    if zone and not delivery.form.timezone:
        account.use("Instrument number", "offset from UTC")
    table = delivery.table(
        path,
        header,
        rows,
        {"time": re.escape(header[1][0]), "level": re.escape(channel)},
        timezone=zone and "".join(zone[0].split()),
    )
    unit = re.search(r"\[\s*(\w+?)\s?(H2O)?\s*\]", channel, re.I)
    if not unit:
        cure = "Export it again, with its unit."
        raise InputError(path, f"'{channel}'", "the channel states no unit", cure)
    quantity = replace(HEAD, meaning={"column": "water above the logger"}.get(kind, "water level"))
    own = field_of(table, "level")
    levels = own.measured(
        table.numbers("level"), quantity, own.statement(unit[1], "the channel", quantity)
    )
    if kind == "column":
        levels = delivery.without(levels, levels <= 0, well, "with the logger out of the water")
    delivery.add(path, well, times_of(table), levels, kind)


def _setting(settings: str, name: str) -> str:
    """The series' own come last, and overrule the logger's."""
    found = re.findall(rf'(?im)^[\s"]*{name}\s*[=:](.*)', settings)
    return re.split(r'[;"]|,(?!\d)', found[-1].lstrip(' \t"'))[0].strip() if found else ""


def _fixed_rows(
    path: Path, settings: str, lines: list[str], first: int, last: int
) -> tuple[Row, list[Row]]:
    """A MON file names its channels above, and leaves a missing value blank."""
    channels = re.findall(r"(?is)\[Channel 1[^\]]*\](.*?)(?=\n\s*\[|\Z)", settings)
    if not channels:
        raise InputError(path, None, "it describes no channel", "Export the series again.")
    unit = _setting(channels[-1], "(?:Range|Unit)").split()[-1:]
    heading = _setting(channels[-1], "Identification") + "".join(f" [{own}]" for own in unit)
    rows = []
    for number, line in enumerate(lines[first:last], first + 1):
        if not (stamp := _STAMP.match(line)):
            rows += [(number, [line.strip(), ""])] * bool(line.strip())
            continue
        value = re.match(r"[;\t]?( *)([^\s;]*)", line[stamp.end() :])
        is_first = value is not None and len(value[1]) <= _FIELD_END
        rows.append((number, [stamp[1], value[2] if value and is_first else ""]))
    return (first, ["Date/time", heading]), rows


def _kind(path: Path, channel: str, status: str) -> str:
    """A status of "Do" means that the compensation is still to be done."""
    if re.search(_COLUMN, channel, re.I):
        return "column"
    is_pressure = re.search(_PRESSURE, channel, re.I)
    if not re.match(_DONE, status, re.I) and (is_pressure or status):
        problem = "it is not compensated, and so includes the pressure of the air"
        cure = "Compensate it with a barometer's series in Diver-Office, and export that."
        raise InputError(path, f"'{channel}'", problem, cure)
    if is_pressure:
        return "column"
    return "head" if re.search(r"(?i)\b(NAP|TAW|MSL|VRD)\b", channel) else "level"
