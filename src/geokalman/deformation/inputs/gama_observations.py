"""Turn the observations of a Gama file into readings: east, north, height, gon and clockwise."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokalman.deformation.inputs.gama_xml import Element
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import CONTROL, VECTOR, ZENITH
from geokalman.io.account import Account

Row = dict[str, Any]

# By tag: its kind, and the attribute of <points-observations> that has its usual sigma.
_KINDS = {
    "direction": (layout.DIRECTION, "direction-stdev"),
    "z-angle": (ZENITH, "zenith-angle-stdev"),
    "angle": (layout.ANGLE, "angle-stdev"),
    "azimuth": (layout.AZIMUTH, "azimuth-stdev"),
    "distance": (layout.HORIZONTAL, "distance-stdev"),
    "s-distance": (layout.SLOPE, "distance-stdev"),
    "dh": (layout.HEIGHT_DIFFERENCE, ""),
}
_MILLIMETRE, _CC, _ARCSECOND = 1e-3, 1e-4, 1 / 3240  # in metres and gon


@dataclass(frozen=True)
class Conventions:
    axes: dict[str, tuple[int, int]]  # x, y and z as a place in AXES, and a sign
    sense: int  # of the angles: 1 is clockwise
    sigma_apriori: float


def rows_of(
    cluster: Element, defaults: Element, conventions: Conventions, account: Account, first: int
) -> list[Row]:
    """The readings of an <obs>, <height-differences>, <coordinates> or <vectors>.

    They are the members from ``first`` on. Until the end of this function, ``sigma`` is in the
    file's unit, and ``factor`` turns that into ours, with the sign that the value got.
    """
    rows: list[Row] = []
    for element in cluster.children:
        if element.tag in _KINDS:
            rows.append(_observation(element, cluster, defaults, conventions, account))
        elif element.tag != "cov-mat":
            rows += _components(element, conventions, account)
    for number, row in enumerate(rows):
        row |= {"member": first + number, "correlations": None, "setup": str(first)}
    for matrix in cluster.all("cov-mat"):
        _apply_covariance(matrix, rows)
        account.use("cov-mat", "covariances", "mm2, cc2 or arcsec2", "the format")
    for row in rows:
        element = row.pop("element")
        if not row["sigma"] > 0:
            cure = "Give `stdev`, a <cov-mat>, or a default in <points-observations>."
            raise element.error(f"this <{element.tag}> has no positive standard deviation", cure)
        ends = [row["station"], row["target"], row["backsight"]]
        if len(set(ends)) < 3 and row["kind"] not in CONTROL:
            raise element.error(f"this <{element.tag}> names one point twice")
        row |= {"sigma": row["sigma"] * abs(row.pop("factor")), "line": element.line}
    return rows


def _observation(
    element: Element,
    cluster: Element,
    defaults: Element,
    conventions: Conventions,
    account: Account,
) -> Row:
    kind, usual = _KINDS[element.tag]
    station = element.word("from", cluster.attributes.get("from", ""))
    if kind == layout.DIRECTION and station != cluster.word("from"):
        raise element.error("a direction's station is that of its <obs>", "Remove its `from`.")
    if kind == layout.ANGLE:  # `to` and `rs` are the names of old
        backsight = element.word("bs", element.attributes.get("to", ""))
        target = element.word("fs", element.attributes.get("rs", ""))
    else:
        backsight, target = "", element.word("to")
    if layout.is_angular(kind):
        value, factor = _angle(element)
        sigma = defaults.number(usual, np.nan)
        unit = "gon, sigmas in cc" if factor == _CC else "d-m-s, sigmas in arcsec"
        sign = (-1 if value % 400 > 200 else 1) if kind == ZENITH else conventions.sense
        value, factor = sign * value % 400, sign * factor
    else:
        value, factor, unit = element.number("val"), _MILLIMETRE, "m, sigmas in mm"
        if kind == layout.HEIGHT_DIFFERENCE:
            sigma = conventions.sigma_apriori * np.sqrt(max(element.number("dist", 0.0), 0.0))
        elif value <= 0:
            raise element.error("a distance must be positive")
        else:
            sigma = _distance_sigma(defaults, value)
    meaning = layout.KINDS[kind].replace("_", " ")
    account.use(element.tag, meaning, unit, "the format", key=(element.tag, unit))
    above = 0.0 if kind == layout.HEIGHT_DIFFERENCE else cluster.number("from_dh", 0.0)
    for name, meaning in {"from_dh": "instrument height", "to_dh": "target height"}.items():
        if name in element.attributes or name in cluster.attributes:
            account.use(name, meaning, "m", "the format")
    return {
        "element": element,
        "station": station,
        "target": target,
        "backsight": backsight,
        "kind": kind,
        "value": value,
        "sigma": element.number("stdev", sigma),
        "factor": factor,
        "instrument_height": element.number("from_dh", above),
        "target_height": element.number("to_dh", 0.0),
    }


def _angle(element: Element) -> tuple[float, float]:
    """In gon; and the unit of its sigma, which is arcseconds beside degrees."""
    parts = re.fullmatch(r"([+-]?) ?(\d+)-(\d+)-(\d+\.?\d*)", element.word("val"))
    if not parts:
        return element.number("val"), _CC
    degrees, minutes, seconds = map(float, parts.groups()[1:])
    if minutes > 60 or seconds > 60:
        raise element.error(f"'{parts[0]}' has over 60 minutes or seconds")
    sign = -1 if parts[1] == "-" else 1
    return sign * (3600 * degrees + 60 * minutes + seconds) * _ARCSECOND, _ARCSECOND


def _distance_sigma(defaults: Element, metres: float) -> float:
    """a + b D^c, with D in km."""
    words = defaults.attributes.get("distance-stdev", "0").split()
    if len(words) > 3:
        raise defaults.error("`distance-stdev` has more than three numbers")
    given = [defaults.as_number(word, "`distance-stdev`") for word in words]
    a, b, c = given + [0.0, 0.0, 1.0][len(given) :]
    return float(a + b * (metres / 1000) ** c)


def _components(element: Element, conventions: Conventions, account: Account) -> list[Row]:
    """Of a <vec>, or of a <point> within <coordinates>."""
    if element.tag == "vec":
        kinds, station, target = VECTOR, element.word("from"), element.word("to")
        names = {axis: f"d{axis}" for axis in "xyz"}
        account.use("vec", "vector", "m", "the format")
    else:
        kinds, station, target = CONTROL, element.word("id"), element.word("id")
        names = {axis: axis for axis in "xyz" if axis in element.attributes}
        account.use("coordinates", "weighted control", "m", "the format")
    return [
        {
            "element": element,
            "station": station,
            "target": target,
            "backsight": "",
            "kind": kinds[conventions.axes[axis][0]],
            "value": conventions.axes[axis][1] * element.number(name),
            "sigma": np.nan,
            "factor": conventions.axes[axis][1] * _MILLIMETRE,
            "instrument_height": 0.0,
            "target_height": 0.0,
        }
        for axis, name in names.items()
    ]


def _apply_covariance(matrix: Element, rows: list[Row]) -> None:
    """From the upper band, row by row."""
    size, band = int(matrix.number("dim")), int(matrix.number("band"))
    if size != len(rows) or not 0 <= band < max(size, 1):
        raise matrix.error(f"`dim` must be {len(rows)}, one per observation, and `band` less")
    words = "".join(matrix.text).split()
    if len(words) != (needed := size * (band + 1) - band * (band + 1) // 2):
        raise matrix.error(f"<cov-mat> has {len(words)} numbers, and needs {needed}")
    numbers = iter(matrix.as_number(word, "a number") for word in words)
    bands = [[next(numbers) for _ in range(min(band + 1, size - row))] for row in range(size)]
    if min((own[0] for own in bands), default=1) <= 0:
        raise matrix.error("a variance in <cov-mat> is not positive")
    signed = [
        np.sqrt(own[0]) * np.sign(row["factor"]) for own, row in zip(bands, rows, strict=True)
    ]
    for i, (own, row) in enumerate(zip(bands, rows, strict=True)):
        row["sigma"] = abs(signed[i])
        row["correlations"] = {
            rows[j]["member"]: covariance / (signed[i] * signed[j])
            for j, covariance in enumerate(own[1:], i + 1)
            if covariance
        }
