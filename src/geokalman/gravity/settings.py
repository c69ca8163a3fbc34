"""The study file of a gravity study."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from geokalman.gravity.inputs.settings import (
    HIGHEST_DEGREE,
    MOST_EPOCHS,
    InputSettings,
    ObservationSettings,
    OrbitSettings,
)
from geokalman.gravity.methods.recovery.sizes import shortfall, unknown_count
from geokalman.io.settings import EACH_ONCE, Settings
from geokalman.io.sources import local_files
from geokalman.study import Study

Method = Literal["differentiation", "published_ekf", "published_ukf", "fused_ekf", "dynamic"]

_PRODUCTS_A_CHUNK = 1.1e12  # about half a minute


class FilterOptions(Settings):
    jerk_density: float | None = Field(
        None, gt=0, description="The paper's r, in m2/s5. Tuned by default."
    )
    on_residuals: bool = Field(
        False, description="Filter the residual to an orbit in the normal field."
    )


class DynamicOptions(Settings):
    crossover_cpr: float = Field(
        5,
        ge=1,
        le=1000,
        description="Above so many cycles a revolution, the dynamics outweigh GNSS.",
    )
    most_passes: int = Field(12, ge=1, le=100, description="After the first solution.")


class GravityStudy(Study, InputSettings, OrbitSettings, ObservationSettings):
    """A pair of satellites, simulated or real."""

    methods: Annotated[list[Method], EACH_ONCE] = Field(
        list(get_args(Method)), description="The methods to run."
    )
    chunks: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="Jobs for each normal matrix. By default, half a minute each, up to 64.",
    )
    smoothing_km: float = Field(300, ge=0, le=5000, description="The radius of the maps' Gaussian.")
    published_ekf: FilterOptions = FilterOptions()
    published_ukf: FilterOptions = FilterOptions()
    fused_ekf: FilterOptions = FilterOptions()
    dynamic: DynamicOptions = DynamicOptions()

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if self.methods and self.degree > HIGHEST_DEGREE:
            gigabytes = 20e-9 * unknown_count(self.degree) ** 2
            raise ValueError(
                f"degree {self.degree} needs {gigabytes:,.0f} GB. The limit is "
                f"{HIGHEST_DEGREE}: lower `degree`"
            )
        if self.orbits:
            for key in (
                key
                for key, own in OrbitSettings.model_fields.items()
                if getattr(self, key) != own.default
            ):
                raise ValueError(
                    f"`{key}` belongs to a simulation, and `orbits` is given too. Remove one"
                )
            if self.noise.coloured:
                raise ValueError(
                    "`noise.coloured` belongs to a simulation, and `orbits` is given too. "
                    "Remove one"
                )
            if not self.ranging and self.ranging_methods:
                raise ValueError(
                    f"{', '.join(self.ranging_methods)}: these need `ranging`. Add it, or shorten "
                    "`methods`"
                )
        elif not 2 <= self.epochs <= MOST_EPOCHS:
            raise ValueError(
                f"{self.epochs:,} epochs need {3e-6 * self.epochs:,.0f} GB. Choose `days` "
                f"for 2 to {MOST_EPOCHS:,}"
            )
        elif self.methods and (fault := shortfall(self.degree, self.days, self.step_s)):
            raise ValueError(". ".join(fault).rstrip("."))
        return self

    @property
    def ranging_methods(self) -> list[str]:
        return sorted(set(self.methods) - {"differentiation", "published_ekf"})

    @property
    def epochs(self) -> int:
        """For real data, a guess of a day a file."""
        days = (
            sum(len(local_files(source)) or 1 for source in self.orbits.first)
            if self.orbits
            else self.days
        )
        return int(days * 86400 / self.step_s) + 1

    @property
    def products(self) -> float:
        """The multiplications in one normal matrix, twice over."""
        return float(self.epochs * unknown_count(self.degree) ** 2)

    @property
    def chunk_count(self) -> int:
        return self.chunks or min(math.ceil(self.products / _PRODUCTS_A_CHUNK), 64)


STUDY = GravityStudy
