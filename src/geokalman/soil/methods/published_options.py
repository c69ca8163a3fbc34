"""The settings of the published filter."""

from pydantic import Field

from geokalman.io.settings import Settings


class PublishedOptions(Settings):
    """The defaults are the paper's."""

    members: int = Field(100, ge=5, le=10_000, description="The size of the ensemble.")
    reading_sigma: float = Field(0.01, gt=0, le=0.5, description="Of a reading.")
    start_sigma: float = Field(0.01, ge=0, le=0.5, description="Of the surface at the start.")
    model_sigma: float = Field(
        0.026, ge=0, le=0.5, description="Of the red noise at the surface, in a day."
    )
    alpha: float = Field(0.5, ge=0, lt=1, description="Its correlation from day to day.")
