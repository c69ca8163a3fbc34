"""The study file of an aquifer study."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from geokalman.aquifer.inputs import modflow_files
from geokalman.aquifer.inputs.settings import InputSettings, SiteTable
from geokalman.io.settings import EACH_ONCE, IsoDate, Settings
from geokalman.io.sources import local_files
from geokalman.study import Study

Method = Literal["kf", "published", "ekf", "enkf", "residual", "ensemble"]
_OF_OWN_SOLVER = ("kf", "published", "ekf", "enkf")


class PaperOptions(Settings):
    model_sigma_m: float = Field(1.0, gt=0, description="The root of Q, for a month.")
    reading_sigma_m: float = Field(0.1, gt=0, description="The root of R.")
    start_sigma_m: float = Field(1.0, ge=0, description="The root of the first P.")


class EkfOptions(Settings):
    reading_sigma_m: float | None = Field(None, gt=0, description="Tuned by default.")
    range_m: float | None = Field(
        None, gt=0, description="Of the model's errors. Tuned by default."
    )
    pilot_points: int | None = Field(
        None, ge=4, le=1000, description="By default 3 a well, from 45 to 200."
    )


class EnkfOptions(EkfOptions):
    members: int = Field(100, ge=5, le=10_000, description="The size of the ensemble.")
    radius_m: float | None = Field(
        None, gt=0, description="Of localisation. By default from the range and the wells' spacing."
    )


class ResidualOptions(Settings):
    reading_sigma_m: float | None = Field(None, gt=0, description="Tuned by default.")
    range_m: float | None = Field(
        None, gt=0, description="Of all fields of the residuals. By default each is tuned."
    )


class EnsembleOptions(Settings):
    members: int = Field(50, ge=3, le=2000, description="Whole runs of the perturbed model.")
    jobs: int | None = Field(
        None, ge=1, le=2000, description="Jobs that share the members. By default one for every 10."
    )
    member_seconds: float | None = Field(
        None,
        gt=0,
        description=(
            "After which MODFLOW is stopped and its member dropped. By default 20 times the "
            "model's own run, and at least 60."
        ),
    )
    conductivity_sigma: float = Field(
        0.7, ge=0, le=5, description="Of the natural logarithm of its lasting factor."
    )
    storage_sigma: float = Field(0.5, ge=0, le=5, description="Likewise.")
    recharge_sigma: float = Field(0.2, ge=0, le=5, description="Likewise.")
    pumping_sigma: float = Field(0.2, ge=0, le=5, description="Likewise.")
    passing_sigma: float = Field(
        0.2, ge=0, le=5, description="Of the factors on recharge and pumping, new in each period."
    )
    range_m: float | None = Field(
        None, gt=0, description="Of the factors. By default a fifth of the model's length."
    )
    reading_sigma_m: float | None = Field(None, gt=0, description="Tuned by default.")

    @property
    def job_count(self) -> int:
        return min(self.jobs or -(-self.members // 10), self.members)

    @property
    def prior(self) -> dict[str, Any]:
        """What the members' factors depend on, besides the seed."""
        return self.model_dump(exclude={"members", "jobs", "member_seconds", "reading_sigma_m"})


class AquiferStudy(Study, InputSettings):
    """A groundwater model, and piezometers."""

    methods: Annotated[list[Method], EACH_ONCE] | None = Field(
        None,
        description=(
            "By default residual, if MODFLOW is the engine. Else ekf, with kf and published where "
            "they are stable; beyond 3,000 cells, enkf."
        ),
    )
    train_until: float | IsoDate | None = Field(
        None,
        description=(
            "A date or elapsed days. Tuning sees nothing later, and scores start after it. "
            "By default, the middle reading."
        ),
    )
    folds: int | None = Field(
        None,
        ge=0,
        description=(
            "Groups of wells held out in turn; 0 for none. By default each of up to 12 "
            "wells, else 5, or 3 on a large grid."
        ),
    )
    fold_jobs: int = Field(1, ge=1, le=100, description="Jobs that share each method's folds.")
    truth: SiteTable | None = Field(None, description="A simulation's true heads, for scores.")
    seed: int = Field(0, ge=0, description="Of the ensemble and the bootstrap.")
    kf: PaperOptions = PaperOptions()
    published: PaperOptions = PaperOptions()
    ekf: EkfOptions = EkfOptions()
    enkf: EnkfOptions = EnkfOptions()
    residual: ResidualOptions = ResidualOptions()
    ensemble: EnsembleOptions = EnsembleOptions()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.methods and not self.piezometers:
            raise ValueError(
                "the methods have nothing to assimilate. Add `piezometers`, or set `methods: []`"
            )
        if self._solver_methods and super().wanted_engine == "modflow":
            raise ValueError(
                f"{self._solver_methods[0]} needs the built-in solver, but MODFLOW is the engine. "
                "Use the methods residual and ensemble"
            )
        if self.folds == 1:
            raise ValueError(
                "one fold would hold out every well. Set `folds` to 0, or to 2 or more"
            )
        return self

    @property
    def _solver_methods(self) -> list[str]:
        return [method for method in self.methods or () if method in _OF_OWN_SOLVER]

    @property
    def wanted_engine(self) -> str:
        return "builtin" if self._solver_methods else super().wanted_engine

    def section(self, keys: type[BaseModel]) -> dict[str, Any]:
        """The prepare stage does not see the methods, which may leave it no choice of engine."""
        own = super().section(keys)
        return own | {"engine": self.wanted_engine} if "engine" in own else own

    def further_files(self) -> list[Path]:
        named = local_files(self.modflow) if self.modflow else []
        return [path for name_file in named for path in modflow_files.all_files(name_file)]

    def method_options(self, method: str) -> dict[str, Any]:
        tuning = {"train_until": self.training_end} if method not in ("kf", "published") else {}
        return (
            super().method_options(method)
            | tuning
            | ({"seed": self.seed} if method == "enkf" else {})
        )

    @property
    def training_end(self) -> str | float | None:
        return (
            self.train_until.isoformat() if isinstance(self.train_until, date) else self.train_until
        )


STUDY = AquiferStudy
