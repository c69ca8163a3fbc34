"""The settings of the default filter."""

from pydantic import Field

from geokalman.io.settings import Settings


class EnkfOptions(Settings):
    members: int = Field(100, ge=5, le=10_000, description="The size of the ensemble.")
    reading_sigma: float = Field(0.003, gt=0, le=0.5, description="Of a cycle's mean reading.")
    bias_sigma: float = Field(0.01, ge=0, le=0.5, description="Of a sensor's lasting bias.")
    rain_sigma: float = Field(0.4, ge=0, le=2, description="Of the log of each cycle's rain.")
    demand_sigma: float = Field(
        0.6, ge=0, le=2, description="Of the logs of evaporation and transpiration."
    )
    soil_scale: float | None = Field(
        None,
        ge=0,
        le=2,
        description=(
            "On the sigmas of Ks, alpha, n and theta_s. By default 0.5, or 1 without `layers`."
        ),
    )
    shift_sigma: float | None = Field(
        None,
        ge=0,
        le=0.2,
        description="Of the retention curve's shift. By default 0.03, or 0.07 without `layers`.",
    )
    level_sigma: float | None = Field(
        None,
        ge=0,
        le=0.5,
        description=(
            "What no sensor tells of other depths. By default 0.02, or 0.1 without `layers`."
        ),
    )
    radius_cm: float = Field(
        50, gt=0, description="Beyond it, a reading acts only through the model."
    )
