"""Read the input files of GNU Gama's gama-local: one epoch each, with its points and datum."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.epochs import NO_DATE, date_in
from geokalman.deformation.inputs.formats import note_idle_keys
from geokalman.deformation.inputs.gama_observations import Conventions, Row, rows_of
from geokalman.deformation.inputs.gama_xml import Element, read_network
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES, DATUM, OBJECT, REFERENCE
from geokalman.errors import counted, listing
from geokalman.io.account import Account, account_of, caution, note

_COMPASS = {"e": (0, 1), "w": (0, -1), "n": (1, 1), "s": (1, -1)}
_AXES_XY = ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")
_SENSES = {"left-handed": 1, "right-handed": -1}
_ROLES = ["role", "role_height"]
_EARTH_RADII = (6.35e6, 6.39e6)


def read_gama_files(
    files: list[tuple[Fieldbook, Path, str]],
    listed: pd.DataFrame,
    settings: InputSettings,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings of (source, path, epoch), and the ``listed`` points with those of the files.

    A point is as the first to list it says, since all epochs need one datum.
    """
    parts, points = [], listed
    dates = pd.Series([date_in(source.epoch or epoch, settings) for source, _, epoch in files])
    for source, path, epoch in (files[place] for place in dates.sort_values(kind="stable").index):
        note_idle_keys(path, source, ["epoch"], "Gama's XML", notes)
        network = read_network(path, source.format_within(settings).encoding)
        account = account_of(notes, path, "GNU Gama XML")
        conventions, tolerance = _conventions(network, account, notes)
        own = _points(network, conventions, account, notes)
        readings = _active(_readings(network, conventions, account, notes), own, network, notes)
        _mark_stations(own, readings)
        points = _merged(points, own, path, notes)
        epoch = source.epoch or epoch
        is_dated = pd.notna(date_in(epoch, settings))
        parts.append(
            readings.assign(
                epoch=epoch,
                time=_date(network, is_dated, account),
                second_face=False,
                prism_constant=np.nan,
                file=str(path),
                unit="gon",
                gama_tolerance=tolerance * _leniency(readings, conventions),
            )
        )
    return pd.concat(parts, ignore_index=True), points


def _conventions(network: Element, account: Account, notes: list[str]) -> tuple[Conventions, float]:
    """They, and tol-abs in metres."""
    compass, sense = network.word("axes-xy", "ne"), network.word("angles", "left-handed")
    if compass not in _AXES_XY:
        raise network.error(f"`axes-xy` is '{compass}'", f"Use one of: {', '.join(_AXES_XY)}.")
    if sense not in _SENSES:
        raise network.error(f"`angles` is '{sense}'", "Use left-handed or right-handed.")
    axes = {"x": _COMPASS[compass[0]], "y": _COMPASS[compass[1]], "z": (2, 1)}
    mapping = [f"{AXES[axis]} = {'-' * (sign < 0)}{name}" for name, (axis, sign) in axes.items()]
    account.use(f"axes-xy {compass}", ", ".join(mapping))
    account.use(f"angles {sense}", "clockwise" if _SENSES[sense] > 0 else "anticlockwise")
    values = {"sigma-apr": 10.0, "tol-abs": 1000.0}
    meanings = {
        "sigma-apr": "sigma of 1 km of levelling, for a dh without stdev",
        "tol-abs": "largest blunder that is kept, unless `snooping` is true",
    }
    for parameters in network.all("parameters"):
        for name in parameters.attributes:
            if name not in values:
                account.leave(name)
            elif (value := parameters.number(name)) > 0:
                values[name] = value
                account.use(name, meanings[name], "mm", "the format")
            else:
                raise parameters.error(f"`{name}` must be positive")
        if parameters.attributes.keys() & {"latitude", "ellipsoid"}:
            caution(notes, network.path, "observations are not reduced to the ellipsoid it names")
    if network.all("description"):
        account.leave("description")
    return Conventions(axes, _SENSES[sense], values["sigma-apr"]), values["tol-abs"] / 1000


def _leniency(readings: pd.DataFrame, conventions: Conventions) -> Floats:
    """Gama weighs an angle's misclosure before it compares that with tol-abs."""
    in_cc = 1e4 * readings["sigma"].to_numpy() * layout.is_angular(readings["kind"])
    return np.maximum(in_cc / conventions.sigma_apriori, 1.0)


def _date(network: Element, is_dated: bool, account: Account) -> np.datetime64:
    year = network.number("epoch", 0.0)
    if is_dated or not 1800 < year < 2200:
        if "epoch" in network.attributes:
            account.leave("epoch")
        return NO_DATE
    account.use("epoch", "date, as a decimal year")
    start, end = (np.datetime64(str(int(year) + later), "s") for later in (0, 1))
    return np.datetime64((start + (end - start) * (year % 1)).astype("datetime64[D]"), "ns")


def _points(
    network: Element, conventions: Conventions, account: Account, notes: list[str]
) -> pd.DataFrame:
    """east, north, height, role and role_height, which are empty if neither fixed nor adjusted."""
    points: dict[str, Row] = {}
    for section in network.all("points-observations"):
        for child in section.children:
            own = child.all("point") if child.tag == "coordinates" else [child]
            for element in (each for each in own if each.tag == "point"):
                blank = dict.fromkeys(AXES, np.nan) | dict.fromkeys(_ROLES, "")
                point = points.setdefault(element.word("id"), blank)
                _update(point, element, conventions)
                point["element"] = element
    for name, point in points.items():
        element = point.pop("element")
        for role, axis in zip(_ROLES, ("east", "height"), strict=True):
            if point[role] == REFERENCE and np.isnan(point[axis]):
                raise element.error(f"'{name}' is fixed in coordinates that it lacks", "Give them.")
    account.use(
        "point", "coordinates; fix is reference, adj in capitals is datum", "m", "the format"
    )
    table = pd.DataFrame(list(points.values()), pd.Index(points, dtype=object), [*AXES, *_ROLES])
    places = table[list(AXES)].dropna().to_numpy(float)
    radii = np.linalg.norm(places, axis=1)
    on_earth = (radii > _EARTH_RADII[0]) & (radii < _EARTH_RADII[1]) & (abs(places[:, 2]) > 2e4)
    if len(places) and on_earth.all():
        remark = "its coordinates are geocentric, so east, north and height only name its axes"
        caution(notes, network.path, f"{remark}; a change of 'height' is no settlement")
    return table


def _update(point: Row, element: Element, conventions: Conventions) -> None:
    if ("x" in element.attributes) != ("y" in element.attributes):
        raise element.error("the point has only one of x and y", "Give both or neither.")
    for name, (axis, sign) in conventions.axes.items():
        if name in element.attributes:
            point[AXES[axis]] = sign * element.number(name) + 0.0
    for key in ("adj", "fix"):
        letters = element.attributes.get(key, "")
        if letters.removesuffix("z" if "z" in letters else "Z") not in ("", "xy", "XY"):
            raise element.error(f"`{key}` is '{letters}'", "Use xy, z or xyz, or capitals.")
        for role, letter in zip(_ROLES, "xz", strict=True):
            if letter in letters.lower():
                adjusted = OBJECT if letter in letters else DATUM
                point[role] = REFERENCE if key == "fix" else adjusted


def _readings(
    network: Element, conventions: Conventions, account: Account, notes: list[str]
) -> pd.DataFrame:
    rows: list[Row] = []
    for section in network.all("points-observations"):
        for name in section.attributes:
            account.use(name, "sigma of those that state none")
        for cluster in (child for child in section.children if child.tag != "point"):
            rows += rows_of(cluster, section, conventions, account, len(rows))
            named = {name for each in (cluster, *cluster.children) for name in each.attributes}
            for name in sorted(named & {"extern", "orientation", "bs_dh", "fs_dh"}):
                account.leave(name)
            if cluster.tag == "vectors" and named & {"from_dh", "to_dh"}:
                remark = "as in Gama, from_dh and to_dh of a vector are not applied"
                caution(notes, network.path, f"{remark}; give vectors from mark to mark")
    if not rows:
        raise network.error("it holds no observations", "Add them, or leave the file out.")
    if _is_mirrored_by_gama(rows, conventions):
        remark = (
            "its axes and angles turn opposite ways, for which Gama 2.24 mirrors y but not its "
            "covariances; here they count as written, so results may differ a little from Gama's"
        )
        note(notes, network.path, remark)
    return pd.DataFrame(rows)


def _is_mirrored_by_gama(rows: list[Row], conventions: Conventions) -> bool:
    (_, x_sign), (y_axis, y_sign) = conventions.axes["x"], conventions.axes["y"]
    if x_sign * y_sign * (1 if y_axis == 0 else -1) == conventions.sense:
        return False
    is_y = [row["kind"] in (layout.VECTOR[y_axis], layout.CONTROL[y_axis]) for row in rows]
    return any(is_y[row["member"]] != is_y[j] for row in rows for j in row["correlations"] or ())


def _active(
    readings: pd.DataFrame, points: pd.DataFrame, network: Element, notes: list[str]
) -> pd.DataFrame:
    """As in Gama, an observation counts only if its points are fixed or adjusted in its axes."""
    needs, lacking = layout.axes_needed(readings["kind"], 3)[:, 1:], set[str]()
    is_idle, is_zenith = np.zeros(len(readings), dtype=bool), readings["kind"] == layout.ZENITH
    is_placed = points["east"].notna() & (points["role"] == "")
    for end in ("station", "target", "backsight"):
        has = points[_ROLES].reindex(readings[end], fill_value="").to_numpy() != ""
        has[:, 0] |= (is_zenith & readings[end].isin(points.index[is_placed])).to_numpy()
        own = (needs & ~has).any(axis=1) & (readings[end] != "").to_numpy()
        is_idle |= own
        lacking.update(readings[end][own])
    told = f"neither `fix` nor `adj` covers what they measure of {listing(sorted(lacking))}"
    if is_idle.all():
        raise network.error(f"no observation counts: {told}", "Declare each in a <point>.")
    if is_idle.any():
        count = counted(int(is_idle.sum()), "observation")
        caution(notes, network.path, f"{count} left out, as in Gama: {told}")
    # For a zenith angle it is enough that a place is given, which then stays as it is.
    ends = readings.loc[is_zenith & ~is_idle, ["station", "target"]].to_numpy().ravel()
    points.loc[is_placed & points.index.isin(ends), "role"] = REFERENCE
    return readings[~is_idle]


def _mark_stations(points: pd.DataFrame, readings: pd.DataFrame) -> None:
    """A set-up that nothing sights, and that sights unknown points, is a free station."""
    sets = readings[readings["kind"] == layout.DIRECTION]
    is_working = (points["role"].reindex(sets["target"]) != REFERENCE).to_numpy()
    is_sighted = points.index.isin([*readings["target"], *readings["backsight"]])
    is_station = points.index.isin(sets["station"][is_working]) & ~is_sighted
    points["is_station"] = is_station & (points[_ROLES] != REFERENCE).all(axis=1)


def _merged(points: pd.DataFrame, own: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    own = own[(own[_ROLES] != "").any(axis=1)]
    if points.empty:
        return own
    again = own[own.index.isin(points.index)]
    before, differs = points.loc[again.index], np.zeros(len(again), dtype=bool)
    points = points.copy()
    for role, axes in zip(_ROLES, (["east", "north"], ["height"]), strict=True):
        is_new = (before[role] == "") & (again[role] != "")
        points.loc[again.index[is_new], [role, *axes]] = again.loc[is_new, [role, *axes]]
        holds = before[role].isin([REFERENCE, DATUM]) | again[role].isin([REFERENCE, DATUM])
        has_moved = ((before[axes] - again[axes]).abs() > 1e-6).any(axis=1)
        is_other = (before[role] != again[role]) | (has_moved & (again[role] == REFERENCE))
        differs |= (holds & is_other & ~is_new & (again[role] != "")).to_numpy()
    if differs.any():
        remark = f"it holds {listing(again.index[differs])} otherwise than was listed before"
        caution(
            notes, path, f"{remark}; the first listing counts, so that all epochs share a datum"
        )
    new = own.drop(index=again.index)
    if len(held := new.index[(new[_ROLES] == DATUM).any(axis=1) & ~new["is_station"]]):
        note(notes, path, f"a free datum keeps to its first epoch, which may lack {listing(held)}")
    return pd.concat([points, new])
