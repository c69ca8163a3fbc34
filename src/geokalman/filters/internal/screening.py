"""Let a screen leave observations out of a filter, and remember what it saw in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokalman.arrays import Floats

Screen = Callable[[int, Floats, Floats], Any]
"""``screen(step, innovation, covariance)`` returns the indices of observations to leave out."""


@dataclass(frozen=True)
class ScreenedOut:
    """One step's rejected observations, so that a filter which rejects everything cannot look
    well.
    """

    step: int
    indices: list[int]
    standardized: Floats  # their innovations over their sigmas
    chi_square: float  # of the whole step, before they were left out


def blank_diffuse(innovations: Floats, covariances: Floats) -> None:
    """An observation of infinite variance had no prediction, so no test can judge it."""
    diffuse = np.isinf(np.diagonal(covariances, axis1=-2, axis2=-1))
    if diffuse.any():
        innovations[diffuse] = covariances[diffuse[..., None] | diffuse[..., None, :]] = np.nan


class Screening:
    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self.screened_out: list[ScreenedOut] = []

    def blank(self, step: int, innovation: Floats, covariance: Floats, observed: Floats) -> None:
        """Set to NaN what the screen rejects of ``observed``."""
        innovation, covariance = innovation.copy(), covariance.copy()
        blank_diffuse(innovation, covariance)
        answer = self._screen(step, innovation.copy(), covariance.copy())
        indices, present = np.asarray([] if answer is None else list(answer)), ~np.isnan(innovation)
        if not indices.size:
            return
        if indices.dtype.kind not in "iu" or not np.isin(indices, range(len(observed))).all():
            raise ValueError(
                f"screen returned {answer!r} at step {step}; it must return indices from 0 to "
                f"{len(observed) - 1}"
            )
        indices = np.intersect1d(indices, np.flatnonzero(present))
        seen = innovation[present]
        chi_square = float(seen @ np.linalg.solve(covariance[np.ix_(present, present)], seen))
        standardized = innovation[indices] / np.sqrt(covariance[indices, indices])
        self.screened_out.append(ScreenedOut(step, indices.tolist(), standardized, chi_square))
        observed[indices] = np.nan
