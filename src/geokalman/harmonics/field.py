"""A gravity field, and what geodesists derive from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.harmonics import cunningham as harmonics
from geokalman.io.netcdf import described

_WGS84_GM, _WGS84_RADIUS, _WGS84_FLATTENING, _WGS84_J2 = (
    3.986004418e14,
    6_378_137.0,
    1 / 298.257223563,
    1.082629821313e-3,
)
_AXES = ("part", "degree", "order")


@dataclass(frozen=True)
class GravityField:
    coefficients: Floats  # (2, degree, order): C and S
    gm: float
    radius: float
    name: str = "unnamed"
    tide_system: str = "unknown"
    sigmas: Floats | None = None

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @cached_property
    def attraction(self) -> harmonics.Attraction:
        return harmonics.attraction(self.coefficients, self.gm, self.radius)

    def accelerations(self, positions: ArrayLike, times: ArrayLike = 0.0) -> Floats:
        """Gravitation at (..., 3) places: Earth-fixed, or inertial at these seconds."""
        places = np.array(positions, float, order="C")
        moments = np.array(np.broadcast_to(times, places.shape[:-1]), float).ravel()
        return harmonics.accelerations(self.attraction, moments, places.reshape(-1, 3)).reshape(
            places.shape
        )

    def to_degree(self, degree: int) -> "GravityField":
        """Cut, or padded with zeros."""

        def resized(values: Floats) -> Floats:
            return np.pad(values, [(0, 0), *[(0, max(degree - self.degree, 0))] * 2])[
                :, : degree + 1, : degree + 1
            ]

        return replace(
            self,
            coefficients=resized(self.coefficients),
            sigmas=None if self.sigmas is None else resized(self.sigmas),
        )

    def normal(self) -> "GravityField":
        """The WGS84 ellipsoid's, in this field's constants and degree."""
        values, squared = (
            np.zeros_like(self.coefficients),
            _WGS84_FLATTENING * (2 - _WGS84_FLATTENING),
        )
        k = np.arange(1, min(self.degree // 2, 5) + 1)
        zonals = (
            (-1.0) ** k
            * 3
            * squared**k
            / ((2 * k + 1) * (2 * k + 3))
            * (1 - k + 5 * k * _WGS84_J2 / squared)
        )
        values[0, 0, 0] = 1.0
        values[0, 2 * k, 0] = (
            zonals
            / np.sqrt(4 * k + 1)
            * _WGS84_GM
            / self.gm
            * (_WGS84_RADIUS / self.radius) ** (2 * k)
        )
        return GravityField(values, self.gm, self.radius, "WGS84")

    def about_pole(self, pole_arcsec: ArrayLike) -> "GravityField":
        """In the frame whose z axis is this pole, x and y as the IERS gives them.

        To first order in so small an angle; the opposite pole turns the field back.
        """
        x, y = np.radians(pole_arcsec) / 3600
        if not (x or y):
            return self
        n, m = np.indices((self.degree + 1, self.degree))
        # Each order m passes a share to its neighbours of the same degree.
        shares = np.sqrt(np.maximum(n - m, 0) * (n + m + 1) * (1 + (m == 0))) / 2
        before = self.coefficients[0] - 1j * self.coefficients[1]
        after = before.copy()
        after[:, 1:] -= (x + 1j * y) * shares * before[:, :-1]
        after[:, :-1] += (x - 1j * y) * shares * before[:, 1:]
        after[:, 0] = after[:, 0].real
        return replace(self, coefficients=np.array([after.real, -after.imag]))

    def minus(self, other: "GravityField") -> "GravityField":
        """From degree 2 on, after scaling the other to this one's constants."""
        degrees = np.arange(self.degree + 1)[:, None]
        scaled = (
            other.to_degree(self.degree).coefficients
            * other.gm
            / self.gm
            * (other.radius / self.radius) ** degrees
        )
        return GravityField((self.coefficients - scaled) * (degrees >= 2), self.gm, self.radius)

    @property
    def degree_variances(self) -> Floats:
        return (self.coefficients**2).sum(axis=(0, 2))

    @property
    def geoid_rms(self) -> float:
        """Of a difference of fields, over the sphere."""
        return self.radius * float(np.sqrt(self.degree_variances.sum()))

    def geoid(
        self, latitudes: ArrayLike, longitudes: ArrayLike, smoothing_m: float = 0.0
    ) -> Floats:
        """Of a difference of fields, on a grid in degrees. Gaussian weights halve at
        ``smoothing_m``.
        """
        orders = np.arange(self.degree + 1)
        weights = np.exp(
            -orders * (orders + 1) * (1 - np.cos(smoothing_m / self.radius)) / (2 * np.log(2))
        )
        functions = harmonics.legendre(
            harmonics.tables(self.degree), np.radians(np.atleast_1d(latitudes))
        )
        on_cosine, on_sine = np.einsum(
            "lnm,pnm->plm", functions, self.coefficients * weights[:, None]
        )
        angles = np.outer(orders, np.radians(longitudes))
        return self.radius * (on_cosine @ np.cos(angles) + on_sine @ np.sin(angles))

    def to_dataset(self) -> xr.Dataset:
        arrays = {"coefficients": self.coefficients} | (
            {} if self.sigmas is None else {"coefficient_sigmas": self.sigmas}
        )
        variables = {
            name: (
                _AXES,
                values,
                described(f"fully normalised {name.replace('_', ' ')}: C, then S", "1"),
            )
            for name, values in arrays.items()
        }
        return xr.Dataset(
            variables,
            attrs={
                "gm": self.gm,
                "radius": self.radius,
                "field_name": self.name,
                "tide_system": self.tide_system,
            },
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "GravityField":
        sigmas, own = (
            dataset["coefficient_sigmas"].values if "coefficient_sigmas" in dataset else None,
            dataset.attrs,
        )
        return cls(
            dataset["coefficients"].values,
            float(own["gm"]),
            float(own["radius"]),
            own["field_name"],
            own["tide_system"],
            sigmas,
        )


def as_coefficients(unknowns: Floats, degree: int) -> Floats:
    """From the order of a design row to (2, degree, order), for a field of this degree or more."""
    values = np.zeros((2, degree + 1, degree + 1))
    for n in range(2, round(np.sqrt(len(unknowns) + 4))):
        values[0, n, : n + 1], values[1, n, 1 : n + 1] = np.split(
            unknowns[n * n - 4 : (n + 1) ** 2 - 4], [n + 1]
        )
    return values
