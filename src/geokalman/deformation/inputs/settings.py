"""The keys of a deformation study that say what to read."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from geokalman.deformation.inputs.headings import HEADINGS
from geokalman.errors import suggestion
from geokalman.io.settings import ONE_OR_MORE, Settings, TableFormat, TableSource

AngleUnit = Literal["gon", "degrees", "dms"]


class Fieldbook(TableSource):
    """A table or a GSI file of observations, or a pattern that names several."""

    epoch: str | None = Field(None, description="Its epoch, if it has no such column.")
    station: str | None = Field(None, description="Its station, until the file names one.")
    angle_unit: AngleUnit | None = Field(None, description="If it differs from the study's.")
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Of the site, in degrees, to turn geocentric vectors."
    )
    longitude: float | None = Field(None, ge=-180, le=360, description="East is positive.")

    @model_validator(mode="after")
    def _whole_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("a site has a latitude and a longitude. Give both")
        return self


class LoadTable(TableSource):
    """A table of dates, with the reservoir's level, the temperature or both."""

    level: str | None = Field(None, description="The heading of the reservoir's level.")
    temperature: str | None = Field(None, description="That of the temperature.")
    date: str | None = Field(None, description="That of the dates, if it is not a usual one.")
    lowest_level: float | None = Field(
        None, description="In metres. Below it the dam is dry, and the level counts as this."
    )


class Instrument(Settings):
    """The sigmas of observations that state none. They hold for the mean of a set's pointings."""

    direction_mgon: float = Field(0.3, gt=0, le=100, description="1 arcsecond is 0.31 mgon.")
    zenith_mgon: float | None = Field(None, gt=0, le=100, description="By default, the same.")
    distance_mm: float = Field(1.0, gt=0, le=1000, description="The constant part.")
    distance_ppm: float = Field(1.5, ge=0, le=1000, description="Added in proportion to length.")
    centring_mm: float = Field(0.0, ge=0, le=100, description="Of instrument and target together.")
    levelling_mm_per_km: float = Field(
        1.0, gt=0, le=1000, description="Of one run of 1 km. It grows with the root of the length."
    )
    vector_mm: float = Field(3.0, gt=0, le=1000, description="Of a GNSS vector; twice in height.")
    coordinate_mm: float = Field(1.0, gt=0, description="For a coordinate series without sigmas.")


class InputSettings(TableFormat):
    """What the prepare stage needs."""

    points: TableSource | None = Field(
        None, description="point, east, north, height and role; or a GSI file of coordinates."
    )
    observations: Annotated[list[Fieldbook], ONE_OR_MORE] = Field(
        [], description="Tables, GSI or Gama XML of sightings, levelling or GNSS vectors."
    )
    coordinates: Annotated[list[TableSource], ONE_OR_MORE] = Field(
        [], description="In place of observations: coordinates, one-axis sensors or GNSS series."
    )
    sensors: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The one-axis sensors to follow. By default, all that measure lengths."
    )
    loads: Annotated[list[LoadTable], ONE_OR_MORE] = Field(
        [], description="The reservoir's level and the temperature, in one table or several."
    )
    epochs: TableSource | None = Field(
        None, description="epoch and date, unless the data have dates."
    )
    columns: dict[str, str] = Field({}, description="Headings that are not the usual ones.")
    angle_unit: AngleUnit | None = Field(
        None, description="Of tables whose headings do not say, or say Grad. By default gon."
    )
    instrument: Instrument = Instrument()
    dimensions: int | None = Field(
        None,
        ge=1,
        le=3,
        description="By default, as many as the data give. 1 is heights or values.",
    )
    meteo: Annotated[list[TableSource], ONE_OR_MORE] = Field(
        [], description="time, temperature, pressure and humidity, to correct the distances."
    )
    distances: Literal["raw", "corrected"] | None = Field(
        None, description="Whether the weather is in them already. By default, as they show."
    )
    add_prism_constant: bool = Field(
        False, description="A table's distances lack the constant in its column."
    )
    curvature: bool = Field(False, description="Allow for the Earth's curvature and refraction.")
    refraction: float = Field(0.13, ge=-5, le=5, description="Its coefficient, with `curvature`.")
    ignore_points: Annotated[list[str], ONE_OR_MORE] = Field([], description="Points to leave out.")
    simulated: bool = Field(False, description="Labels every result as made from simulated data.")

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in set(columns) - set(HEADINGS):
            cure = f"{suggestion(name, HEADINGS)}Use any of: {', '.join(HEADINGS)}"
            raise ValueError(f"'{name}' is no column that is read. {cure}")
        return columns

    @model_validator(mode="after")
    def _one_sort_of_data(self) -> Self:
        if bool(self.observations) == bool(self.coordinates):
            raise ValueError(
                "a study reads either `observations` or `coordinates`. Give exactly one of them"
            )
        return self
