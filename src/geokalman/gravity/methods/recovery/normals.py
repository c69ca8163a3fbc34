"""Normal equations: accumulated in chunks, added, factored, and solved for many right sides."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.linalg import blas, lapack, toeplitz

from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.gravity.methods.recovery.design import Design
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.io.netcdf import described
from geokalman.progress import tracked
from geokalman.threads import one_blas_thread

WHITE = np.ones(1)

_ROWS_AT_ONCE, _ROWS_FILTERED_AT_ONCE = 2048, 64
_WORST_INFLATION = 1e8


def normal_chunk(
    tracking: Tracking, chunk: int = 0, chunks: int = 1, taps: Floats = WHITE
) -> xr.Dataset:
    """One stretch of time's part of A' W' W A, where W filters by ``taps`` to whiten the noise."""
    design, memory = Design(tracking), len(taps) - 1
    first, end = (len(design.used) * each // chunks for each in (chunk, chunk + 1))
    normal, block = (
        np.zeros((design.unknowns,) * 2, order="F"),
        np.zeros((memory + _ROWS_AT_ONCE, design.unknowns)),
    )
    with one_blas_thread():
        for start in tracked(range(first, end, _ROWS_AT_ONCE), "normal equations"):
            count, missing = min(_ROWS_AT_ONCE, end - start), max(memory - start, 0)
            design.rows(
                slice(start - memory + missing, start + count), block[missing : memory + count]
            )
            block[:missing] = 0.0
            if memory:
                _whiten(block, taps, count)
                block[:count] *= design.used[start : start + count, None]
            blas.dsyrk(1.0, block[:count].T, 1.0, normal, overwrite_c=True)
    return _packed("normal", normal, taps, "part of the normal matrix")


def _whiten(block: Floats, taps: Floats, count: int) -> None:
    """In place: row i becomes the filter's output at what was row i + len(taps) - 1."""
    size = _ROWS_FILTERED_AT_ONCE
    band = toeplitz(
        np.append(taps[-1], np.zeros(size - 1)), np.append(taps[::-1], np.zeros(size - 1))
    )
    for row in range(0, count, size):
        block[row : row + size] = band @ block[row : row + band.shape[1]]


def _packed(name: str, upper: Floats, taps: Floats, meaning: str) -> xr.Dataset:
    variables = {
        name: (
            "packed",
            lapack.dtrttp(upper)[0],
            described(f"{meaning}: its upper triangle by columns", "1"),
        ),
        "taps": ("lag", taps, described("whitening filter", "1")),
    }
    return xr.Dataset(variables, attrs={"title": meaning.capitalize(), "unknowns": len(upper)})


def factored(chunks: Iterable[xr.Dataset]) -> xr.Dataset:
    """The Cholesky factor of their sum, and the diagonal of its inverse."""
    packed: Floats | float = 0.0
    for chunk in chunks:
        packed = packed + chunk["normal"].values
    normal = lapack.dtpttr(int(chunk.attrs["unknowns"]), packed)[0]
    diagonal = normal.diagonal().copy()
    with one_blas_thread():
        factor, failed = lapack.dpotrf(normal, overwrite_a=True)
        result = _packed(
            "factor", factor, chunk["taps"].values, "Cholesky factor of the normal matrix"
        )
        inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
    cofactors = np.einsum("ij,ij->i", inverse, inverse)
    if failed or not (cofactors * diagonal).max() < _WORST_INFLATION:
        raise SettingError(
            "degree",
            "the ground tracks leave gaps that are too wide for it",
            "Lower it, or give more days; a repeat orbit needs another height.",
        )
    return result.assign(
        cofactors=("unknown", cofactors, described("diagonal of the inverse", "1"))
    )


class LeastSquares:
    def __init__(self, tracking: Tracking, normals: xr.Dataset) -> None:
        self.design, self.taps, self._cofactors = (
            Design(tracking),
            normals["taps"].values,
            normals["cofactors"].values,
        )
        self._factor = normals["factor"].values

    def whitened(self, values: Floats) -> Floats:
        used = self.design.used
        return np.convolve(np.where(used, values, 0.0), self.taps)[: len(used)] * used

    def solve(self, values: Floats) -> tuple[Floats, float]:
        """The unknowns that fit these line-of-sight values, and the variance of unit weight."""
        white = self.whitened(values)
        right = self.design.transposed_times(
            np.convolve(white[::-1], self.taps)[: len(white)][::-1]
        )
        unknowns = lapack.dpptrs(len(right), self._factor, right[:, None])[0][:, 0]
        return unknowns, max(float(white @ white - right @ unknowns), 0.0) / (
            self.design.used.sum() - len(right)
        )

    def sigmas(self, variance: float) -> Floats:
        return np.sqrt(variance * self._cofactors)
