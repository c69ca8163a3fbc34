"""Read the columns of what ties two points without a set-up: levelled lines and GNSS vectors."""

from itertools import combinations

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.deformation.inputs.settings import Fieldbook
from geokalman.deformation.inputs.survey_table import column_named, read_lengths
from geokalman.deformation.network.layout import AXES, VECTOR
from geokalman.errors import InputError
from geokalman.io.account import note
from geokalman.io.columns import measured, unit_of
from geokalman.io.quantities import DEFAULT, Quantity, Statement
from geokalman.io.tables import Table

LOCAL = tuple(f"vector_{axis}" for axis in AXES)
GEOCENTRIC = ("vector_x", "vector_y", "vector_z")

_SHORTEST_LINES = 5.0  # metres
_COVARIANCE = Quantity("covariance", "m2", (-1, 1), shares_unit=False)
_CORRELATION = Quantity("correlation", "dimensionless", (-1, 1), shares_unit=False)


def line_sizes(table: Table, is_levelled: np.ndarray) -> dict[str, Floats]:
    """What weighs a height difference that states no sigma."""
    if not is_levelled.any():
        return {}
    own, quantity = table.select(is_levelled), QUANTITIES["length"]
    sizes = {name: np.full(len(table), np.nan) for name in ("length", "setups")}
    sizes["length"][is_levelled] = lengths = measured(own, "length", quantity)
    are_short = (lengths > 0).any() and np.nanmedian(lengths) < _SHORTEST_LINES
    if are_short and unit_of(own, "length", quantity).origin == DEFAULT:
        heading = table.labels["length"]
        cure = f"State its unit, as in `units: {{'{heading}': km}}`."
        raise InputError(table.path, f"'{heading}'", "the lines are too short for metres", cure)
    if "setups" in table:
        sizes["setups"][is_levelled] = own.numbers("setups")
        table.use("setups", "number of set-ups")
    for name, values in sizes.items():
        if (bad := values <= 0).any():
            raise table.error(int(bad.argmax()), name, "it is not positive", "Correct or empty it.")
    return sizes


def has_vectors(table: Table) -> bool:
    return all(name in table for name in LOCAL[:2]) or all(name in table for name in GEOCENTRIC)


def read_vectors(table: Table, rows: pd.DataFrame, source: Fieldbook) -> pd.DataFrame:
    """A reading per component, in east, north and height, with their correlations."""
    is_local = all(name in table for name in LOCAL[:2])
    if not is_local and source.latitude is None:
        problem = "dX, dY and dZ are taken for geocentric vectors, which need the site's place"
        cure = (
            "Give it, as in {path: ..., latitude: 47.1, longitude: 8.3}. If they are local, name "
            "them with `columns: {vector_east: dX, vector_north: dY, vector_height: dZ}`."
        )
        raise InputError(table.path, None, problem, cure)
    columns = LOCAL if is_local else GEOCENTRIC
    values = np.column_stack(list(read_lengths(table, columns).values()))
    covariances = _covariances(table, columns)
    if not is_local:
        turn = _to_local(float(source.latitude or 0), float(source.longitude or 0))
        values, covariances = values @ turn.T, turn @ covariances @ turn.T
        note(
            table.notes, table.path, "the vectors are turned to true north and the site's vertical"
        )
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = np.nan_to_num(covariances / (sigmas[:, :, None] * sigmas[:, None, :]))
    correlations[:, range(3), range(3)] = 1
    if (bad := np.linalg.eigvalsh(correlations)[:, 0] <= 0).any():
        raise table.error(int(bad.argmax()), None, "its covariance is impossible", "Correct it.")
    parts = []
    for axis, kind in enumerate(VECTOR):
        later = [
            {3 * row + other: own[other] for other in range(axis + 1, 3) if own[other]}
            for row, own in enumerate(correlations[:, axis].tolist())
        ]
        own = rows.assign(kind=kind, value=values[:, axis], sigma=sigmas[:, axis])
        members = 3 * np.arange(len(rows)) + axis
        parts.append(own.assign(member=members, correlations=np.array(later, dtype=object)))
    return pd.concat(parts).dropna(subset="value")


def _covariances(table: Table, columns: tuple[str, ...]) -> Floats:
    """From sigmas, correlations or covariances, headed as in sigma_e, r_en or cov_xy."""
    letters = [("e", "east"), ("n", "north"), ("u", "up", "h", "height")]
    headings = [table.labels.get(name, "") for name in columns]
    if columns == GEOCENTRIC or any(own.lower().startswith("dx") for own in headings):
        letters = [(own.lower().lstrip("d_ ")[:1],) for own in headings]
        letters = [("x",), ("y",), ("z",)] if columns == GEOCENTRIC else letters

    def read(names: list[str], quantity: Quantity, default: Statement | None = None) -> Floats:
        return measured(table, column_named(table, None, names) or "", quantity, default)

    def pairs(prefixes: str, one: int, other: int) -> list[str]:
        both = [(a, b) for a in letters[one] for b in letters[other]]
        return [own + x for own in prefixes.split() for a, b in both for x in (a + b, b + a)]

    like = Statement(unit_of(table, columns[0], QUANTITIES[columns[0]]).unit, "its value")
    found = np.zeros((len(table), 3, 3))
    for axis, own in enumerate(letters):
        names = [start + end for start in ("sigma", "sigma_d", "sd", "std", "s") for end in own]
        sigmas = read([*names, "sigma"], QUANTITIES["sigma"].named("sigma of a component"), like)
        variances = read(pairs("cov c var", axis, axis), _COVARIANCE)
        if (bad := (sigmas <= 0) | (variances <= 0)).any():
            raise table.error(int(bad.argmax()), None, "a sigma must be positive", "Correct it.")
        found[:, axis, axis] = np.where(np.isnan(variances), sigmas**2, variances)
    for one, other in combinations(range(3), 2):
        scale = np.sqrt(found[:, one, one] * found[:, other, other])
        covariances = read(pairs("cov c", one, other), _COVARIANCE)
        scaled = scale * read(pairs("corr rho r", one, other), _CORRELATION)
        stated = np.nan_to_num(np.where(np.isnan(covariances), scaled, covariances))
        found[:, one, other] = found[:, other, one] = stated
    return found


def _to_local(latitude: float, longitude: float) -> Floats:
    """Its rows are east, north and up."""
    phi, lam = np.radians([latitude, longitude])
    east = np.array([-np.sin(lam), np.cos(lam), 0.0])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    return np.array([east, np.cross(up, east), up])
