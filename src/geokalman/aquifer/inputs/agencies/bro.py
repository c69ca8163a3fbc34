"""The Dutch register BRO: dossiers of levels (GLD) as CSV or XML, and wells (GMW) as XML."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from geokalman.aquifer.inputs.agencies.delivery import (
    Delivery,
    Row,
    blocks_of,
    rows_of,
    times_of,
)
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.columns import field_of
from geokalman.io.numbers import parse_number
from geokalman.io.quantities import stated

XML_MARK = r"(?s)\A\s*<.*broservices\.nl/xsd/[di]s(gld|gmw)"
CSV_MARK = r"(?is)put\sBRO-ID.*tijdstip\smeting|Tijdstip.{1,4}Voorlopige\sWaarde"

_HEADER = ["tijdstip meting", "waterstand", "status kwaliteitscontrole"]
_HEADINGS = {"time": "tijdstip", "head": "waterstand|.*waarde", "status": "status|.*opmerking"}
_ZONE = "Europe/Amsterdam"
_BEST_FIRST = ("beoordeeld", "controle", "voorlopig")
_FACTS = {
    "groundLevelPosition": "ground level",
    "screenTopPosition": "top of the screen",
    "screenBottomPosition": "bottom of the screen",
}


def read_csv(path: Path, text: str, delivery: Delivery) -> None:
    account_of(delivery.notes, path, "BRO groundwater levels")
    rows = rows_of(text, r"BRO-ID|Tijdstip(?=\W*Voorlopige)")
    well, sort = "", ""
    for header, body in blocks_of(rows, r"BRO-ID|put BRO-ID|observatie ID|tijdstip( meting)?"):
        first = header[1][0].lower()
        if not body:
            continue
        if first == "put bro-id":
            well = "-".join(body[0][1][:2])
        elif first == "observatie id":
            sort = " ".join(body[0][1][3:5])
        elif first == "tijdstip meting":
            _add_readings(path, header, body, well, sort, delivery)
        elif first == "tijdstip":
            _add_series(path, header, body, delivery)


def _add_series(path: Path, header: Row, rows: list[Row], delivery: Delivery) -> None:
    """A value and a remark for each sort of reading. Only the file's name tells the dossier."""
    found = re.search(r"GLD\d{12}", path.name)
    for at in range(1, len(header[1]), 2):
        first, *body = [(line, own[:1] + own[at : at + 2]) for line, own in (header, *rows)]
        if body := [row for row in body if any(row[1][1:2])]:
            _add_readings(
                path, first, body, found[0] if found else path.stem, first[1][1], delivery
            )


def _add_readings(
    path: Path, header: Row, rows: list[Row], well: str, sort: str, delivery: Delivery
) -> None:
    table = delivery.table(path, header, rows, _HEADINGS, ["time", "head"], timezone=_ZONE)
    if all(re.fullmatch(r"-?\d{11,13}", cell) for cell in table.cells["time"]):  # ms since 1970
        stamps = np.datetime_as_string(table.cells["time"].astype(int).astype("datetime64[ms]"))
        table = replace(
            table, cells=table.cells | {"time": np.array([f"{own}Z" for own in stamps], object)}
        )
    given = stated("m", "the format")
    heads = field_of(table, "head").measured(table.numbers("head"), HEAD, given)
    if "status" in table:
        table.use("status", "afgekeurd marks a rejected reading")
        rejected = np.array(["afgekeurd" in cell.lower() for cell in table.cells["status"]])
        heads = delivery.without(heads, rejected, well, "rejected by their owner")
    ranks = (rank for rank, word in enumerate(_BEST_FIRST) if word in sort.lower())
    delivery.add(path, well, times_of(table), heads, "head", next(ranks, len(_BEST_FIRST)))


def read_xml(path: Path, text: str, delivery: Delivery) -> None:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        place = f"line {error.position[0]}"
        raise InputError(path, place, "the XML is damaged", "Download it again.") from None
    objects = [each for each in root.iter() if re.search(r"\}(GLD|GMW)_[A-Z_]+$", each.tag)]
    if not objects:
        problem = "it holds no dossier of levels (GLD) and no well (GMW)"
        raise InputError(path, None, problem, "Download one from BROloket.")
    for each in objects:
        (_read_dossier if "}GLD" in each.tag else _read_well)(path, each, delivery)


def _text(element: Element, *tags: str) -> str:
    return element.findtext(".//" + "//".join(f"{{*}}{tag}" for tag in tags), "").strip()


def _read_dossier(path: Path, dossier: Element, delivery: Delivery) -> None:
    account_of(delivery.notes, path, "BRO groundwater levels")
    well = "-".join(_text(dossier, "monitoringPoint", tag) for tag in ("broId", "tubeNumber"))
    for observation in dossier.iterfind(".//{*}OM_Observation"):
        described = observation.find("{*}metadata")
        sort = " ".join(
            f"{each.text or ''} {' '.join(each.attrib.values())}"
            for each in ([] if described is None else described.iter())
        )
        rows = [
            (
                number,
                [
                    _text(point, "time"),
                    point.findtext("{*}value", "").strip(),
                    _text(point, "Category", "value"),
                ],
            )
            for number, point in enumerate(observation.iterfind(".//{*}MeasurementTVP"), 1)
        ]
        if rows:
            _add_readings(path, (1, _HEADER), rows, well, sort, delivery)


def _read_well(path: Path, well: Element, delivery: Delivery) -> None:
    account = account_of(delivery.notes, path, "BRO monitoring well")
    location = well.find("{*}deliveredLocation/{*}location")
    place = [] if location is None else _text(location, "pos").split()
    numbers = [parse_number(word, ".") for word in place]
    if location is None or len(numbers) != 2 or None in numbers:
        raise InputError(path, "deliveredLocation", "it has no position", "Download it again.")
    code = location.get("srsName", "28992").rpartition(":")[2]
    x, y = numbers if code == "28992" else numbers[::-1]  # degrees come latitude first
    account.use("deliveredLocation", f"position, in EPSG:{code}")
    for tag, meaning in _FACTS.items():
        account.use(tag, meaning, "m", "the format")
    for tube in well.iterfind("{*}monitoringTube"):
        ground, top, bottom = (
            parse_number(_text(owner, tag), ".")
            for owner, tag in zip((well, tube, tube), _FACTS, strict=True)
        )
        name = f"{_text(well, 'broId')}-{_text(tube, 'tubeNumber')}"
        delivery.describe(
            name, x=x, y=y, crs=f"EPSG:{code}", ground=ground, screen_top=top, screen_bottom=bottom
        )
