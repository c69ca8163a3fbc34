"""The study file of a forecast study."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.settings import EACH_ONCE, ONE_OR_MORE, Settings
from geokalman.study import Study

Method = Literal[
    "published", "decaying_average", "local_level", "regression", "network", "blend", "adaptive"
]

BLENDED = ("regression", "network")  # the parts of `blend` and `adaptive`

# The method that is issued unless the study chooses: the first of these that it runs.
_PREFERENCE = (
    "adaptive",
    "regression",
    "blend",
    "network",
    "local_level",
    "decaying_average",
    "published",
)


class PublishedOptions(Settings):
    window: int = Field(7, ge=2, le=366, description="The updates that Q and R are taken from.")


class DecayingAverageOptions(Settings):
    weight: float = Field(0.05, gt=0, le=1, description="The weight of the newest error.")


class NetworkOptions(Settings):
    region_size: int = Field(25, ge=1, le=100, description="The most stations in one filter.")


class Thresholds(Settings):
    """Values, in the variable's unit, whose chance of being passed is wanted."""

    below: Annotated[list[float], ONE_OR_MORE] = Field([], description="As 0 for frost.")
    above: Annotated[list[float], ONE_OR_MORE] = Field([], description="As 17.2 for a gale.")

    @model_validator(mode="before")
    @classmethod
    def _from_bare_values(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"below": value, "above": value}


class ForecastStudy(Study, InputSettings, ModelSettings):
    """Station forecasts, and the observations to correct them with."""

    methods: Annotated[list[Method], EACH_ONCE] = Field(
        list(get_args(Method)), description="The methods to run."
    )
    issue: Method | None = Field(
        None, description="The method of corrected.csv and the verdict; `adaptive` by default."
    )
    interval: float = Field(0.9, ge=0.5, lt=1, description="The probability of the intervals.")
    thresholds: dict[str, Thresholds] = Field(
        {}, description="By variable, as in {tmin: {below: 0}}. Bare values give both chances."
    )
    seed: int = Field(0, ge=0, description="The seed of the bootstrap.")
    published: PublishedOptions = PublishedOptions()
    decaying_average: DecayingAverageOptions = DecayingAverageOptions()
    network: NetworkOptions = NetworkOptions()

    @model_validator(mode="after")
    def _issues_what_it_runs(self) -> Self:
        if self.issue and self.issue not in self.methods:
            raise ValueError(f"`issue` is {self.issue}, which is not run. Add it to `methods`")
        if unknown := sorted(self.thresholds.keys() - self.variables.keys()):
            raise ValueError(
                f"`thresholds` names {unknown[0]}, which is no variable. "
                f"Use one of: {', '.join(self.variables)}"
            )
        return self

    @property
    def threshold_list(self) -> list[tuple[str, str, float]]:
        return [
            (name, side, value)
            for name, own in self.thresholds.items()
            for side in ("below", "above")
            for value in getattr(own, side)
        ]

    @property
    def issued_method(self) -> str | None:
        """Fixed before any score is seen, so that the verdict does not pick its own winner."""
        return self.issue or next((name for name in _PREFERENCE if name in self.methods), None)


STUDY = ForecastStudy
