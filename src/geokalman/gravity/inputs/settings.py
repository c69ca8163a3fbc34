"""The keys of a gravity study that say what to read, to simulate and to observe."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from geokalman.io.settings import ONE_OR_MORE, IsoDate, Settings, Source, TableFormat, TableSource

HIGHEST_DEGREE, HIGHEST_FIELD_DEGREE = 180, 720
MOST_EPOCHS = 5_000_000

_Arcseconds = Annotated[float, Field(ge=-2, le=2)]  # the pole stays within 0.7


class OrbitFile(TableSource):
    """GNV1B, GNI1B, SP3, GROOPS, GEORB, or a table of time, x, y, z and optionally vx, vy, vz."""

    position_unit: Literal["m", "km"] | None = Field(None, description="Of a table; by default m.")
    velocity_unit: Literal["m/s", "dm/s", "km/s"] | None = Field(
        None, description="Of a table, by default m/s; or of an SP3 file that is not in dm/s."
    )
    satellite: str | None = Field(None, description="Of an SP3 file with several, such as L64.")


class Orbits(Settings):
    first: Annotated[list[OrbitFile], ONE_OR_MORE] = Field(
        min_length=1, description="One satellite's files."
    )
    second: Annotated[list[OrbitFile], ONE_OR_MORE] = Field(
        min_length=1, description="The other's."
    )
    ut1_minus_utc_s: float | None = Field(
        None, ge=-1, le=1, description="For celestial orbits; 1 s is 500 m."
    )
    pole_arcsec: tuple[_Arcseconds, _Arcseconds] | None = Field(
        None, description="The pole's x and y from the IERS, for orbits in either frame."
    )


class InputSettings(TableFormat):
    """What the prepare stage needs."""

    field: Source | None = Field(
        None,
        description=(
            "EGM96, or a .gfc or GSM file: a simulation's truth, or what real data are "
            "compared with."
        ),
    )
    field_epoch: IsoDate | None = Field(None, description="For a field that changes with time.")
    degree: int = Field(70, ge=2, description="Of the recovery.")
    field_degree: int | None = Field(
        None,
        ge=2,
        le=HIGHEST_FIELD_DEGREE,
        description="By default `degree`; for real data, at least 70 if the field has it.",
    )
    step_s: float = Field(30, ge=1, le=600, description="Between epochs.")
    orbits: Orbits | None = Field(
        None, description="Real tracking. Without it, the pair is simulated."
    )
    ranging: Annotated[list[TableSource], ONE_OR_MORE] = Field(
        [], description="KBR1B, LRI1B or GROOPS files, or tables of time with range or range_rate."
    )
    simulated: bool = Field(
        False,
        description="Labels every result as made from simulated data. Always so without `orbits`.",
    )

    @field_validator("field", mode="before")
    @classmethod
    def _egm96_is_no_file(cls, value: Any) -> Any:
        return None if isinstance(value, str) and value.upper() == "EGM96" else value

    @model_validator(mode="before")
    @classmethod
    def _simulated_without_orbits(cls, keys: Any) -> Any:
        return (
            keys | {"simulated": True}
            if isinstance(keys, dict) and not keys.get("orbits")
            else keys
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ranging and not self.orbits:
            raise ValueError("`ranging` needs the satellites' positions. Add `orbits`")
        if (self.field_degree or self.degree) < self.degree:
            raise ValueError("`field_degree` is below `degree`. Raise it")
        return self


class OrbitSettings(Settings):
    """What a simulation's orbits depend on."""

    days: float = Field(30, gt=0, description="Of a simulation.")
    initial_state: tuple[float, float, float, float, float, float] | None = Field(
        None,
        description="Of the first satellite: inertial, SI. By default 480 km up, at 89 degrees.",
    )
    separation_km: float = Field(220, ge=1, le=2000, description="By which the second follows.")
    integrator: Literal["rk8", "rk45"] = Field(
        "rk8", description="Of order 8, or the paper's 4(5)."
    )
    integration_step_s: float | None = Field(
        None, ge=0.1, description="At most; by default 30 or 2.5."
    )


class Noise(Settings):
    """Sigmas. A simulation adds them, and the filters assume them."""

    gnss_m: float = Field(1e-3, ge=0, le=10, description="Of the baseline, on each axis.")
    absolute_m: float | None = Field(
        None, ge=0, le=100, description="Of a position; by default 20 times that."
    )
    range_rate_m_s: float = Field(2e-7, ge=0, le=0.01, description="Of the range-rate.")
    coloured: bool = Field(
        False, description="Simulate the published spectrum of K-band noise instead."
    )


class Gap(Settings):
    start_h: float = Field(ge=0, description="Since the start.")
    hours: float = Field(gt=0, description="Its length.")
    of: Literal["ranging", "gnss", "both"] = Field("both", description="What is missing.")


class ObservationSettings(Settings):
    """What stands between the orbits and the estimators."""

    noise: Noise = Noise()
    gaps: list[Gap] = Field([], description="Stretches to leave out.")
    held_out_share: float | None = Field(
        None, ge=0, le=0.5, description="Of the time, at the end. By default 0.1 of real data."
    )
    background: bool = Field(
        False, description="With real data, take `field` as known above `degree`."
    )
    seed: int = Field(0, ge=0, description="Of the noise and the bootstrap.")
