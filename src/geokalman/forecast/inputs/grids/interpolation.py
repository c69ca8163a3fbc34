"""Bilinear interpolation from a model grid to stations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geokalman.arrays import Flags, Floats, Integers
from geokalman.forecast.bias.sphere import unit_vectors

# A station on the grid's edge is inside, although float32 coordinates may miss it by this
# fraction of a cell.
_EDGE = 1e-4
_NEWTON_STEPS = 8
_CORNER_ROWS, _CORNER_COLUMNS = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])


@dataclass(frozen=True)
class Stencil:
    """The four grid points around each station, and their weights: (stations, 4) each."""

    rows: Integers
    columns: Integers
    weights: Floats  # NaN for a station outside the grid

    @property
    def inside(self) -> Flags:
        return ~np.isnan(self.weights[:, 0])

    def apply(self, field: Floats) -> Floats:
        """Interpolate (..., rows, columns) to (..., stations). A masked neighbour gives NaN."""
        return self.combine(self.corners(field))

    def corners(self, field: Floats) -> Floats:
        """The values (..., stations, 4) that count, and NaN for those without a weight."""
        return np.where(self.weights > 0, field[..., self.rows, self.columns].astype(float), np.nan)

    def combine(self, corners: Floats) -> Floats:
        return (np.where(self.weights == 0, 0.0, corners) * self.weights).sum(axis=-1)


def bilinear_stencil(
    grid_latitude: Floats, grid_longitude: Floats, latitude: Floats, longitude: Floats
) -> Stencil:
    """Find each station's cell, and its place in it by inverting the cell's bilinear map.

    The grid's coordinates are (rows, columns) in degrees, regular or curvilinear, in any
    direction and either convention of longitude. A grid that circles the globe is closed.
    """
    height, width = grid_latitude.shape
    wraps_rows = _circles_globe(grid_longitude.T)
    wraps_columns = _circles_globe(grid_longitude)
    known = np.isfinite(latitude) & np.isfinite(longitude)
    latitude, longitude = np.where(known, latitude, 0.0), np.where(known, longitude, 0.0)

    is_regular = _is_regular(grid_latitude, grid_longitude)
    candidates = _regular_cells if is_regular else _curvilinear_cells
    first_rows, first_columns = candidates(grid_latitude, grid_longitude, latitude, longitude)
    rows = _neighbours(first_rows, _CORNER_ROWS, height, wraps_rows)
    columns = _neighbours(first_columns, _CORNER_COLUMNS, width, wraps_columns)

    corners = grid_latitude[rows, columns], grid_longitude[rows, columns]
    x, y = _local_plane(*corners, latitude[:, None, None], longitude[:, None, None], is_regular)
    across, along = _invert_bilinear(x, y)
    within = (np.abs(across - 0.5) <= 0.5 + _EDGE) & (np.abs(along - 0.5) <= 0.5 + _EDGE)
    chosen = np.arange(len(latitude)), within.argmax(axis=1)
    u, v = np.clip(across[chosen], 0, 1), np.clip(along[chosen], 0, 1)
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v], axis=1)
    weights[~(within.any(axis=1) & known)] = np.nan
    return Stencil(rows[chosen], columns[chosen], weights)


def _eastward(difference: Floats) -> Floats:
    return (difference + 180.0) % 360.0 - 180.0


def _circles_globe(longitude: Floats) -> bool:
    """Whether one more step along the last axis comes back to the start."""
    steps = _eastward(np.diff(longitude[len(longitude) // 2]))
    return bool(abs(abs(steps.sum() + steps[-1]) - 360.0) < 0.01 * abs(steps[-1]))


def _is_regular(latitude: Floats, longitude: Floats) -> bool:
    return bool((latitude == latitude[:, :1]).all() and (longitude == longitude[:1]).all())


def _regular_cells(
    grid_latitude: Floats, grid_longitude: Floats, latitude: Floats, longitude: Floats
) -> tuple[Integers, Integers]:
    """The first corners of the four cells around each station's nearest row and column."""
    row = np.abs(grid_latitude[:, 0] - latitude[:, None]).argmin(axis=1)
    column = np.abs(_eastward(grid_longitude[0] - longitude[:, None])).argmin(axis=1)
    return row[:, None] - _CORNER_ROWS, column[:, None] - _CORNER_COLUMNS


def _curvilinear_cells(
    grid_latitude: Floats, grid_longitude: Floats, latitude: Floats, longitude: Floats
) -> tuple[Integers, Integers]:
    """The cells around several near points: in a skewed grid the nearest may be no corner."""
    nodes = unit_vectors(grid_latitude, grid_longitude).reshape(-1, 3)
    tree = KDTree(np.nan_to_num(nodes, nan=9.0))
    _, nearest = tree.query(unit_vectors(latitude, longitude), k=min(9, len(nodes)))
    rows, columns = np.divmod(nearest[..., None], grid_latitude.shape[1])
    shape = len(latitude), -1
    return (rows - _CORNER_ROWS).reshape(shape), (columns - _CORNER_COLUMNS).reshape(shape)


def _neighbours(first: Integers, offsets: Integers, size: int, wraps: bool) -> Integers:
    if wraps:
        return (first[..., None] + offsets) % size
    return np.clip(first, 0, size - 2)[..., None] + offsets


def _local_plane(
    latitude: Floats, longitude: Floats, at_latitude: Floats, at_longitude: Floats, is_regular: bool
) -> tuple[Floats, Floats]:
    """Cell corners in a plane whose origin is the station."""
    # Measured from the first corner, so that a cell on the far side cannot seem to span us.
    x = _eastward(longitude[..., :1] - at_longitude) + _eastward(longitude - longitude[..., :1])
    y = latitude - at_latitude
    if is_regular:
        return x, y
    # Near a pole, longitude bends a curvilinear cell: use the polar equidistant plane there.
    pole = np.copysign(90.0, at_latitude)
    radius, angle = np.abs(pole - latitude), np.radians(x)
    polar = np.abs(at_latitude) > 80
    return (
        np.where(polar, radius * np.sin(angle), x),
        np.where(polar, radius * np.cos(angle) - np.abs(pole - at_latitude), y),
    )


def _invert_bilinear(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The cell coordinates of the origin, by Newton's method; NaN where it does not converge."""
    corners = np.moveaxis(x + 1j * y, -1, 0)
    base, by_u, by_v = corners[0], corners[1] - corners[0], corners[2] - corners[0]
    twist = corners[3] - corners[2] - by_u
    u, v = np.full(base.shape, 0.5), np.full(base.shape, 0.5)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            miss = base + by_u * u + by_v * v + twist * u * v
            du, dv = by_u + twist * v, by_v + twist * u
            determinant = (du.conj() * dv).imag
            u, v = (
                u - (miss.conj() * dv).imag / determinant,
                v - (du.conj() * miss).imag / determinant,
            )
        converged = np.abs(miss) <= 1e-8 * np.abs(by_u)
    return np.where(converged, u, np.nan), v
