"""The study file of a forecast study."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.settings import EACH_ONCE, Settings
from geokalman.study import Study

Method = Literal["published", "decaying_average", "local_level", "regression", "network", "blend"]

BLENDED = ("regression", "network")

# The method that is issued unless the study chooses: the first of these that it runs.
_PREFERENCE = ("regression", "blend", "network", "local_level", "decaying_average", "published")


class PublishedOptions(Settings):
    window: int = Field(7, ge=2, le=366, description="The updates that Q and R are taken from.")


class DecayingAverageOptions(Settings):
    weight: float = Field(0.05, gt=0, le=1, description="The weight of the newest error.")


class NetworkOptions(Settings):
    region_size: int = Field(25, ge=1, le=100, description="The most stations in one filter.")


class ForecastStudy(Study, InputSettings, ModelSettings):
    """Station temperature forecasts, and the observations to correct them with."""

    methods: Annotated[list[Method], EACH_ONCE] = Field(
        list(get_args(Method)), description="The methods to run."
    )
    issue: Method | None = Field(
        None, description="The method of corrected.csv and the verdict; `regression` by default."
    )
    interval: float = Field(0.9, ge=0.5, lt=1, description="The probability of the intervals.")
    seed: int = Field(0, ge=0, description="The seed of the bootstrap.")
    published: PublishedOptions = PublishedOptions()
    decaying_average: DecayingAverageOptions = DecayingAverageOptions()
    network: NetworkOptions = NetworkOptions()

    @model_validator(mode="after")
    def _issues_what_it_runs(self) -> Self:
        if self.issue and self.issue not in self.methods:
            raise ValueError(f"`issue` is {self.issue}, which is not run. Add it to `methods`")
        return self

    @property
    def issued_method(self) -> str | None:
        """Fixed before any score is seen, so that the verdict does not pick its own winner."""
        return self.issue or next((name for name in _PREFERENCE if name in self.methods), None)


STUDY = ForecastStudy
