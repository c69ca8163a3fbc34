"""GEORB's orbits (.orb)."""

import re

import numpy as np

from geokalman.errors import InputError
from geokalman.gravity.inputs import products
from geokalman.gravity.inputs.products import Product, Track
from geokalman.gravity.inputs.times import from_mjd, meaning_of, to_gps
from geokalman.io.account import account_of

_END = re.compile(r"(?m)^end_of_header.*\n?")
_POSITION, _VELOCITY = ["X", "Y", "Z"], ["Vx", "Vy", "Vz"]


def recognises(text: str) -> bool:
    return text.startswith("GEORB")


def read_orbit(product: Product) -> Track:
    path, text = product.path, product.text
    if not (end := _END.search(text)):
        raise InputError(path, None, "this GEORB file has no end_of_header", "Download it again.")
    header, account = text[: end.end()], account_of(product.notes, path, "GEORB")
    keys = {key.strip(): value.strip() for key, value in re.findall(r"(?m)^([^:\n]+):(.*)", header)}
    if "kepler" in f"{keys.get('Reference Frame')} {keys.get('Data lines format')}".lower():
        problem = "it holds Kepler elements, which are not read"
        raise InputError(path, None, problem, "Give GEORB's orbit_trf or orbit_crf file.")
    scale = keys.get("Time scale", "TT").replace("Terrestrial Time", "TT").removesuffix(" Time")
    names = ["MJD", "seconds", *_POSITION, *_VELOCITY]
    rows = products.records(path, text[end.end() :], header.count("\n") + 1, names)
    product.note_count(len(rows), None)
    account.use("MJD, seconds", meaning_of(scale))
    states = [
        product.measured(", ".join(own), rows[own].to_numpy(), quantity, rows.index)
        for own, quantity in ((_POSITION, products.POSITION), (_VELOCITY, products.VELOCITY))
    ]
    meanings = {
        "Time scale": "time system",
        "Reference Frame": "frame",
        "Orbiting Object/Satellite": "satellite",
    }
    for key in (key for key in meanings if key in keys):
        account.use(key, meanings[key])
    account.leave("the other header lines", "how the orbit was computed")
    return Track(
        path,
        to_gps(path, from_mjd(rows["MJD"].to_numpy()) + rows["seconds"].to_numpy(), scale),
        np.hstack(states),
        scale,
        products.frame_named(path, keys.get("Reference Frame", "")),
        keys.get("Orbiting Object/Satellite", ""),
    )
