"""An epoch's full covariance, held exactly as a block per point plus a few shared terms.

Given the stations and orientations, the targets are independent of each other. So a matrix of
(3 x points)^2 numbers needs only 3 x points for each unknown of a station.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.network.layout import GRID, blocks_variable
from geokalman.io.netcdf import described


@dataclass(frozen=True)
class Covariance:
    """blockdiag(own) + shared diag(signs) shared'"""

    own: Floats  # (points, d, d)
    shared: Floats  # (points, d, terms)
    signs: Floats  # (terms,); a free datum takes variance away

    def blocks(self) -> Floats:
        """Each point's (d, d) covariance."""
        return self.own + (self.shared * self.signs) @ self.shared.mT

    def among(self, points: Integers) -> Floats:
        """The matrix of these points' coordinates, point by point. Leading axes are kept."""
        leading, count, d = self.signs.shape[:-1], len(points), self.own.shape[-1]
        shared = self.shared[..., points, :, :].reshape(*leading, count * d, self.signs.shape[-1])
        matrix = (shared * self.signs[..., None, :]) @ shared.mT
        rows = np.arange(count * d).reshape(count, d)
        matrix[..., rows[:, :, None], rows[:, None, :]] += self.own[..., points, :, :]
        return matrix


def as_variables(covariances: list[Covariance]) -> dict[str, Any]:
    terms = max(1, *(len(each.signs) for each in covariances))
    shared = np.zeros((len(covariances), *covariances[0].shared.shape[:2], terms))
    signs = np.zeros((len(covariances), terms))
    for epoch, each in enumerate(covariances):
        shared[epoch, ..., : len(each.signs)], signs[epoch, : len(each.signs)] = (
            each.shared,
            each.signs,
        )
    own = np.array([each.own for each in covariances])
    return {
        "covariance_own": blocks_variable(own, "covariance given the stations and orientations"),
        "covariance_shared": (
            (*GRID, "axis", "term"),
            shared,
            described("shared error terms", "m"),
        ),
        "covariance_sign": (("epoch", "term"), signs, described("sign of each shared term", "1")),
    }


def covariances_of(model: xr.Dataset) -> list[Covariance]:
    """Each epoch's, from ``model.nc``."""
    parts = (model[f"covariance_{part}"].values for part in ("own", "shared", "sign"))
    return [Covariance(*each) for each in zip(*parts, strict=True)]
