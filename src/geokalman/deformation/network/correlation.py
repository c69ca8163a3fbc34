"""Turn correlated observations into independent ones."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geokalman.arrays import Flags, Integers


def correlated_sets(correlations: sparse.csr_array) -> list[Integers]:
    """The rows of each set of two or more that are correlated with each other."""
    labels = connected_components(correlations, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    sets = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [rows for rows in sets if len(rows) > 1]


def whitening(correlations: sparse.csr_array, used: Flags) -> sparse.csr_array:
    """W, whose ``used`` rows make those observations independent, with variance 1.

    Any other row gives the part of its observation that the used ones do not foretell.
    """
    alone = np.flatnonzero(np.diff(correlations.indptr) == 0)
    rows, columns, values = [alone], [alone], [np.ones(len(alone))]
    for members in correlated_sets(correlations):
        matrix = correlations[members][:, members].toarray() + np.eye(len(members))
        inside, outside = np.flatnonzero(used[members]), np.flatnonzero(~used[members])
        root = np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(inside, inside)]))
        shared = matrix[np.ix_(outside, inside)] @ root.T
        spread = np.sqrt(1 - (shared**2).sum(axis=1))
        block = np.zeros_like(matrix)
        block[np.ix_(inside, inside)] = root
        block[np.ix_(outside, inside)] = -(shared @ root) / spread[:, None]
        block[outside, outside] = 1 / spread
        rows.append(np.repeat(members, len(members)))
        columns.append(np.tile(members, len(members)))
        values.append(block.ravel())
    cells = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), cells), correlations.shape)
