"""Carry the fields of the residuals from the wells to the cells, by kriging."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geokalman.aquifer.methods.groups import compact_groups
from geokalman.aquifer.methods.residual_errors import Errors, Sites
from geokalman.arrays import Floats, Integers

_MOST_EXACT_WEIGHTS = 1e6  # cells x wells
_MOST_EXACT_PRODUCTS = 2e7  # cells x wells x wells
_NEAREST_WELLS = 16
_CELLS_AT_ONCE = 4096


class Kriging:
    """Means are exact. In a large model, a sigma comes from the wells nearest its block of cells.

    The states that it takes are those of the terms with a field, by term and then by well.
    """

    def __init__(self, errors: Errors, wells: Sites, cells: Sites) -> None:
        self._errors, self._wells, self._cells = errors, wells, cells
        self._kinds = [term for term in errors.terms if term.field]
        self._terms = [term for term in self._kinds for _ in range(term.state_count)]
        self._priors = [errors.at_wells(term, wells) for term in self._terms]
        self._blocks, nearest = _blocks(wells, cells)
        self._states = np.hstack([nearest + len(wells) * k for k in range(len(self._terms))])
        shape = (*self._blocks.shape, len(self._terms))
        self._weights = np.empty((*shape, nearest.shape[1]), np.float32)
        self._unexplained = np.empty(shape, np.float32)
        for block, (members, near) in enumerate(zip(self._blocks, nearest, strict=True)):
            for index, (term, prior) in enumerate(zip(self._terms, self._priors, strict=True)):
                across = errors.between(term, cells[members], wells[near])
                weights = np.linalg.solve(prior[np.ix_(near, near)], across.T).T
                self._weights[block, :, index] = weights
                self._unexplained[block, :, index] = term.field - (weights * across).sum(axis=1)

    def _loadings(self, days: Floats | float, swings: Floats) -> list[Floats]:
        return [own for term in self._kinds for own in term.loadings(days, swings)]

    def sigmas(self, covariance: Floats, day: float, swings: Floats) -> Floats:
        """Of each cell at one time."""
        loadings = np.stack(self._loadings(day, swings[self._blocks]), axis=-1, dtype=np.float32)
        weights = (self._weights * loadings[..., None]).reshape(*self._blocks.shape, -1)
        local = covariance.astype(np.float32)[self._states[:, :, None], self._states[:, None]]
        variances = np.einsum("bcs,bcs->bc", weights @ local, weights)
        variances += np.einsum("bck,bck->bc", loadings**2, self._unexplained)
        found = np.empty(len(self._cells))
        found[self._blocks] = np.sqrt(np.maximum(variances, 0))
        return found

    def means(self, states: Floats, days: Floats, swings: Floats) -> Floats:
        """(times, cells), from (times, states)."""
        by_term = np.split(states, len(self._terms), axis=1)
        duals = [
            cho_solve(cho_factor(prior), own.T).T
            for prior, own in zip(self._priors, by_term, strict=True)
        ]
        found = np.zeros(swings.shape, swings.dtype)
        for start in range(0, len(self._cells), _CELLS_AT_ONCE):
            some = slice(start, start + _CELLS_AT_ONCE)
            loadings = self._loadings(days[:, None], swings[:, some])
            for term, dual, loading in zip(self._terms, duals, loadings, strict=True):
                across = self._errors.between(term, self._wells, self._cells[some])
                found[:, some] += loading * (dual @ across)
        return found


def _blocks(wells: Sites, cells: Sites) -> tuple[Integers, Integers]:
    """Rows of cells that lie together, and of the wells nearest to each row."""
    weights = len(cells) * len(wells)
    if len(wells) <= _NEAREST_WELLS or (
        weights <= _MOST_EXACT_WEIGHTS and weights * len(wells) <= _MOST_EXACT_PRODUCTS
    ):
        return np.arange(len(cells))[None], np.arange(len(wells))[None]
    size = int(np.clip(2 * len(cells) // len(wells), 4, 128))
    blocks = np.array([np.resize(own, size) for own in compact_groups(cells.places, size)])
    count = min(4 * _NEAREST_WELLS, len(wells))
    _, around = KDTree(wells.places).query(cells.places[blocks].mean(axis=1), count)
    distances = np.array(
        [
            cdist(cells.places[members], wells.places[near]).min(axis=0)
            for members, near in zip(blocks, around, strict=True)
        ]
    )
    order = np.argsort(distances, axis=1, kind="stable")[:, :_NEAREST_WELLS]
    return blocks, np.take_along_axis(around, order, axis=1)
