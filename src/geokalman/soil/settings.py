"""The study file of a soil study."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from geokalman.io.settings import EACH_ONCE, ONE_OR_MORE
from geokalman.soil.inputs.hydrus_text import project_files
from geokalman.soil.inputs.settings import InputSettings, StationFile
from geokalman.soil.methods.enkf_options import EnkfOptions
from geokalman.soil.methods.published_options import PublishedOptions
from geokalman.study import Study

Method = Literal["published", "enkf"]


class SoilStudy(Study, InputSettings):
    """A soil column, its weather, and moisture sensors."""

    methods: Annotated[list[Method], EACH_ONCE] = Field(
        list(get_args(Method)), description="By default both, if there is `moisture`."
    )
    assimilate_cm: Literal["all"] | Annotated[list[float], ONE_OR_MORE] | None = Field(
        None, description="By default the shallowest sensor. The rest are held out."
    )
    truth: StationFile | None = Field(None, description="A simulation's true profile, for scores.")
    seed: int = Field(0, ge=0, description="Of the ensembles and the bootstrap.")
    published: PublishedOptions = PublishedOptions()
    enkf: EnkfOptions = EnkfOptions()

    @model_validator(mode="before")
    @classmethod
    def _alone_without_sensors(cls, keys: Any) -> Any:
        return (
            {"methods": []} | keys if isinstance(keys, dict) and not keys.get("moisture") else keys
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.methods and not self.moisture:
            raise ValueError(
                "the methods have nothing to assimilate. Add `moisture`, or set `methods: []`"
            )
        return self

    def further_files(self) -> list[Path]:
        return project_files(self.hydrus) if self.hydrus else []

    def method_options(self, method: str) -> dict[str, Any]:
        return super().method_options(method) | {
            "assimilate_cm": self.assimilate_cm,
            "seed": self.seed,
        }


STUDY = SoilStudy
