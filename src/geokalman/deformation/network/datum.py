"""What holds a network in place, and which movements its observations leave open."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network.geometry import Earth, Sightings
from geokalman.deformation.network.layout import axes_needed

_BENDING = 1e-4  # the share of a movement that may be other than rigid


class Unsolvable(ArithmeticError):
    """The observations leave ``points`` free to move, or do not fit together at all."""

    def __init__(self, reason: str, points: Integers) -> None:
        super().__init__(reason, points)
        self.reason, self.points = reason, points


@dataclass(frozen=True)
class Frame:
    """The start and the datum, all as (points, d). Where the ``fixed`` coordinates leave the
    network free, the shifts of the ``datum`` coordinates from ``anchor`` are least.
    """

    start: Floats
    fixed: Flags
    datum: Flags
    anchor: Floats
    earth: Earth | None = None
    has_scale: bool = False  # the distances share an unknown scale

    def releasing(self, point: int) -> "Frame":
        others = (np.arange(len(self.fixed)) != point)[:, None]
        return replace(self, fixed=self.fixed & others, datum=self.datum & others)


def height_parts(sightings: Sightings, rows: Flags, count: int) -> list[Integers]:
    """The sets of points whose heights these rows tie to each other."""
    rows = rows & axes_needed(sightings.kind, 1)[:, 0]
    ends = sightings.station[rows], sightings.target[rows]
    ties = sparse.csr_array((np.ones(len(ends[0])), ends), (count, count))
    labels = connected_components(ties, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[ends[0]])]


def span_of(columns: Floats, tolerance: float = 1e-9) -> Floats:
    """An orthonormal basis, for columns that need not be independent."""
    sizes = np.linalg.norm(columns, axis=0)
    basis, strengths, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    return basis[:, strengths > tolerance]


def datum_weights(
    freedoms: Floats, coordinates: Floats, frame: Frame, parts: list[Integers]
) -> Floats:
    """K, with K' ``freedoms`` = I and K' (coordinates - anchor) = 0 in the datum.

    ``freedoms`` are the movements that change no observation. ``coordinates`` are NaN where they
    are not observed, and ``parts`` are those of ``height_parts``.
    """
    seen = ~np.isnan(coordinates)
    basis, rigid = np.linalg.qr(freedoms).Q, _rigid_motions(coordinates, parts)
    _, bending, turns = np.linalg.svd(basis - rigid @ (rigid.T @ basis), False)
    if (bends := bending > _BENDING).any():
        sizes = np.linalg.norm((basis @ turns[bends].T).reshape(len(seen), -1), axis=1)
        typical = 0.0 if bends.all() else np.median(sizes[seen.any(axis=1)])
        raise Unsolvable("undetermined", np.flatnonzero(sizes >= _loose(sizes, typical)))
    in_datum = (frame.datum & seen).ravel()
    if in_datum.sum() < len(bending) or np.linalg.matrix_rank(basis[in_datum], 1e-6) < len(bending):
        sizes = np.linalg.norm(basis.reshape(len(seen), -1), axis=1)
        raise Unsolvable("datum", np.flatnonzero(sizes > 1e-6))
    held = freedoms * in_datum[:, None]
    return held @ np.linalg.inv(freedoms.T @ held)


def _loose(sizes: Floats, typical: float) -> float:
    return float(min(max(1.5 * typical, 1e-6), sizes.max()))


def _rigid_motions(coordinates: Floats, parts: list[Integers]) -> Floats:
    """A basis of the shifts, turns and changes of scale. Each levelled part rises on its own."""
    seen, d = ~np.isnan(coordinates), coordinates.shape[1]
    centre = np.nansum(coordinates, axis=0) / np.maximum(seen.sum(axis=0), 1)
    centred, motions = np.nan_to_num(coordinates - centre), []
    for part in parts:
        motions.append(np.zeros_like(centred))
        motions[-1][part, -1] = 1.0
    if d > 1:
        axes = np.eye(d)
        motions += [axes[0] + 0 * centred, axes[1] + 0 * centred, centred]
        motions.append(centred * (axes[0] + axes[1]))
        for i, j in zip(*np.triu_indices(d, 1), strict=True):
            motions.append(np.outer(centred[:, i], axes[j]) - np.outer(centred[:, j], axes[i]))
    return span_of(np.column_stack([(motion * seen).ravel() for motion in motions]))
