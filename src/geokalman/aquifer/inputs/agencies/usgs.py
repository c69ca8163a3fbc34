"""Daily and instantaneous values of the USGS in rdb files, where each site has its own header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from geokalman.aquifer.inputs import nwis
from geokalman.aquifer.inputs.agencies.delivery import (
    Delivery,
    blocks_of,
    rows_of,
    times_of,
)
from geokalman.aquifer.inputs.quantities import DEPTH, HEAD
from geokalman.errors import InputError
from geokalman.io.account import account_of, caution
from geokalman.io.columns import field_of
from geokalman.io.quantities import stated

MARK = r"(?m)^agency_cd\tsite_no\tdatetime\t"

# By parameter code, the best first: what it is, its unit, and its datum.
_PARAMETERS = {
    "62611": ("head", "ft", "NAVD88"),
    "72019": ("depth", "ft", "land surface"),
    "30210": ("depth", "m", "land surface"),
    "62610": ("head", "ft", "NGVD29"),
    "72020": ("head", "ft", "NGVD29"),
}
_MEAN = "00003"


def read(path: Path, text: str, delivery: Delivery) -> None:
    account_of(delivery.notes, path, "USGS time series")
    rows = [row for row in rows_of(text, "agency_cd") if not row[1][0].startswith("#")]
    datums = set()
    for header, (_, *body) in blocks_of(rows, "agency_cd"):
        found = [
            (label, *meaning)
            for code, meaning in _PARAMETERS.items()
            for label in sorted(header[1], key=lambda label: not label.endswith(_MEAN))
            if re.fullmatch(rf"\d+_{code}(_\d+)?", label)
        ]
        if not found or not body:
            continue
        label, kind, unit, datum = found[0]
        datums.add(datum)
        headings = {"well": "site_no", "time": "datetime", "zone": "tz_cd", "level": f"{label}$"}
        table = delivery.table(path, header, body, headings)
        cells = dict(table.cells)
        if "zone" in table:
            cells["time"] = cells["time"] + [nwis.offset(own) for own in table.texts("zone")]
        # Eqp, Dry, Ice and their like stand where a value is lacking.
        is_word = np.array([bool(re.fullmatch(r"[A-Za-z*]+", cell)) for cell in cells["level"]])
        table = replace(table, cells=cells | {"level": np.where(is_word, "", cells["level"])})
        quantity = HEAD.named(f"head above {datum}") if kind == "head" else DEPTH
        given, wells = stated(unit, "the parameter's code"), table.texts("well")
        levels = field_of(table, "level").measured(table.numbers("level"), quantity, given)
        levels = delivery.without(levels, is_word, wells, "with a remark for a value")
        delivery.add(path, wells, times_of(table), levels, kind)
    if not datums:
        cure = f"Download one of the parameters {', '.join(_PARAMETERS)}."
        raise InputError(path, None, "it holds no groundwater level", cure)
    if {"NAVD88", "NGVD29"} <= datums:
        caution(delivery.notes, path, "some sites' heads are above NAVD88, and others above NGVD29")
