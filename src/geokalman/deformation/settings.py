"""The study file of a deformation study."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.settings import EACH_ONCE, IsoDate, Settings, TableSource
from geokalman.study import Study

Method = Literal["published", "kalman"]


class Limits(Settings):
    """An alarm is raised when a point passes one of these."""

    displacement_mm: float | None = Field(None, gt=0, description="Since the point's first epoch.")
    velocity_mm_per_year: float | None = Field(None, gt=0, description="If clearly not zero.")
    irreversible_mm: float | None = Field(
        None, gt=0, description="Of the trend since the point's first epoch."
    )


class KalmanOptions(Settings):
    """A noise that is given is not tuned."""

    start_velocity_mm_per_year: float | None = Field(None, gt=0, description="A sigma.")
    velocity_noise_mm_per_year: float | None = Field(None, gt=0, description="Its walk in a year.")
    position_noise_mm: float | None = Field(None, gt=0, description="Its own walk in a year.")
    group_size: int = Field(25, ge=1, le=1000, description="The most points in one filter.")


class PublishedOptions(Settings):
    q: float = Field(0.0, ge=0, description="Q = q^2 I in m and m/month. The paper gives no q.")


class DeformationStudy(Study, InputSettings, ModelSettings):
    """Repeated surveys of the same points."""

    methods: Annotated[list[Method], EACH_ONCE] = Field(
        list(get_args(Method)), description="The methods to run."
    )
    train_until: IsoDate | None = Field(
        None,
        description=(
            "Tuning sees nothing later, and scores start after it. By default, tuning is repeated "
            "on earlier epochs as the record grows, and scores start at the middle epoch."
        ),
    )
    limits: Limits = Limits()
    truth: TableSource | None = Field(
        None, description="A simulation's true coordinates, for scores."
    )
    seed: int = Field(0, ge=0, description="The seed of the bootstrap.")
    kalman: KalmanOptions = KalmanOptions()
    published: PublishedOptions = PublishedOptions()

    def method_options(self, method: str) -> dict[str, Any]:
        tuning = {"train_until": self.training_end} if method == "kalman" else {}
        return super().method_options(method) | tuning

    @property
    def training_end(self) -> str | None:
        return self.train_until.isoformat() if self.train_until else None

    @property
    def alarm_limits(self) -> dict[str, Any]:
        return self.limits.model_dump()

    @property
    def issued_method(self) -> str | None:
        """The one behind alarms.csv and displacements.csv. The published filter never is."""
        return "kalman" if "kalman" in self.methods else None


STUDY = DeformationStudy
