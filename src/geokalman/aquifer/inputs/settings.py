"""The keys of an aquifer study that say what to read."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from geokalman.io.settings import ONE_OR_MORE, IsoDate, Source, TableFormat, TableSource

Column = Literal[
    "well",
    "x",
    "y",
    "row",
    "col",
    "cell",
    "lon",
    "lat",
    "layer",
    "screen_top",
    "screen_bottom",
    "sensor",
    "time",
    "head",
    "depth",
    "ground",
    "pumping",
    "recharge",
    "bottom",
    "zone",
]

_OUTLINE_KEYS = (
    *(
        "outline",
        "cell_size_m",
        "bottom",
        "bottom_m",
        "thickness_m",
        "confined",
        "zones",
        "boundaries",
    ),
    *("conductivity_m_per_day", "specific_yield", "storativity", "wells", "recharge"),
    *("recharge_mm_per_year", "start_heads", "step_days"),
)


class SiteTable(TableSource):
    """A table with a row per site and time, or with a row per site and a column per time."""

    columns: dict[Column, str] = Field({}, description="Headings that are not the usual ones.")
    where: dict[str, str] = Field({}, description="Keep only the rows with these values.")


class Positions(SiteTable):
    crs: str | None = Field(
        None, description="Of this table's positions, if not the model's. Degrees are in WGS 84."
    )
    screens: Literal["level", "depth"] | None = Field(
        None, description="What the ends of the screens are, where no heading says."
    )


class Piezometers(Positions):
    values: Literal["head", "depth"] | None = Field(
        None, description="What the levels are, where no heading says."
    )

    unit: Literal["m", "cm", "ft"] | None = Field(
        None, description="Of readings whose heading states none."
    )


class Wells(SiteTable):
    unit: Literal["m3/day", "m3/month", "m3/year", "l/s"] = Field(
        "m3/day", description="Positive is pumped out."
    )


class Recharge(SiteTable):
    unit: Literal["mm/day", "mm/month", "mm/year", "m/day"] = Field(
        "mm/day", description="Of its values."
    )


class InputSettings(TableFormat):
    """What the prepare stage needs."""

    modflow: Source | None = Field(
        None, description="mfsim.nam, or a MODFLOW-2005 or -NWT name file."
    )
    engine: Literal["auto", "builtin", "modflow"] = Field(
        "auto", description="`auto` is the built-in solver where that gives MODFLOW's heads."
    )
    executable: str | None = Field(
        None, description="MODFLOW. By default $MODFLOW6, $MODFLOW2005 or $MODFLOWNWT, or the PATH."
    )
    heads: Source | None = Field(
        None, description="The head file of a finished run, in place of a new one."
    )
    time_unit: Literal["seconds", "minutes", "hours", "days", "years"] | None = Field(
        None, description="If the model states none."
    )
    length_unit: Literal["meters", "feet", "centimeters"] | None = Field(
        None, description="If the model states none."
    )
    coordinate_unit: Literal["meters", "feet", "us_survey_feet"] | None = Field(
        None, description="Of the model's origin and of x and y, if not its unit of length."
    )
    crs: str | None = Field(
        None, description="The model's projection, such as EPSG:32614, if it states none."
    )
    start_date: IsoDate | None = Field(None, description="When the model's time begins.")
    outline: Source | None = Field(
        None, description="GeoJSON in metres, or `hull` for the piezometers'."
    )
    cell_size_m: float | None = Field(None, gt=0, description="With an outline.")
    bottom: SiteTable | None = Field(None, description="x, y and bottom, to interpolate.")
    bottom_m: float | None = Field(None, description="A level bottom.")
    thickness_m: float | None = Field(
        None, gt=0, description="Of water at the start; or of a confined layer."
    )
    confined: bool = Field(False, description="Needs `thickness_m`.")
    conductivity_m_per_day: float = Field(10, gt=0, description="Outside any zone.")
    specific_yield: float = Field(0.1, gt=0, le=1, description="Outside any zone.")
    storativity: float = Field(1e-4, gt=0, le=1, description="Of a confined aquifer.")
    zones: Source | None = Field(None, description="GeoJSON polygons with their own properties.")
    boundaries: Source | None = Field(None, description="GeoJSON of heads, drains and inflows.")
    wells: Wells | None = Field(None, description="x, y and pumping.")
    recharge: Recharge | None = Field(None, description="date and recharge, and optionally zone.")
    recharge_mm_per_year: float | None = Field(None, description="A constant recharge.")
    start_heads: Literal["steady", "piezometers"] | None = Field(
        None, description="By default steady, if a boundary holds the heads."
    )
    step_days: float | None = Field(
        None, gt=0, description="By default the readings' dates, or months."
    )
    piezometers: Piezometers | None = Field(
        None, description="A table of well, position, time and level; or an agency's files."
    )
    positions: Positions | None = Field(
        None, description="well, with the position, ground or screen that the readings lack."
    )
    ignore_wells: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="Piezometers to leave out."
    )
    forecast_days: float = Field(
        90, ge=0, le=3660, description="How far past the last reading to run."
    )
    simulated: bool = Field(False, description="Labels every result as made from simulated data.")

    @field_validator("outline", mode="before")
    @classmethod
    def _hull_is_no_file(cls, value: Any) -> Any:
        return None if value == "hull" else value

    @field_validator("executable")
    @classmethod
    def _beside_the_study(cls, name: str | None, info: ValidationInfo) -> str | None:
        """A bare name is left to the PATH, unless the study's folder has it."""
        if not name or not info.context:
            return name
        path = Path(info.context["folder"], Path(name.replace("\\", "/")).expanduser()).absolute()
        return str(path) if path.is_file() or Path(name).name != name else name

    @property
    def wanted_engine(self) -> str:
        return "modflow" if self.heads else self.engine if self.modflow else "builtin"

    @model_validator(mode="after")
    def _engine_has_a_model(self) -> Self:
        if not self.modflow and (self.engine == "modflow" or self.executable or self.heads):
            raise ValueError(
                "`engine: modflow`, `executable` and `heads` are for a MODFLOW model. Name it in "
                "`modflow`, or remove them"
            )
        if self.engine == "builtin" and self.heads:
            raise ValueError("`heads` is MODFLOW's run, but `engine` is builtin. Remove one")
        return self

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        fields = type(self).model_fields
        if not self.piezometers and (self.positions or self.ignore_wells):
            raise ValueError(
                "`positions` and `ignore_wells` are for piezometers. Add `piezometers`"
            )
        if self.modflow:
            for key in (key for key in _OUTLINE_KEYS if getattr(self, key) != fields[key].default):
                raise ValueError(
                    f"`{key}` belongs to an outline, and `modflow` is given too. Remove one"
                )
            return self
        if self.cell_size_m is None or not (self.outline or self.piezometers):
            raise ValueError("there is no model. Give `modflow`, or `outline` with `cell_size_m`")
        if self.time_unit or self.length_unit or self.coordinate_unit:
            raise ValueError(
                "an outline is in metres and days. Remove `time_unit`, `length_unit` and "
                "`coordinate_unit`"
            )
        bottoms = (self.bottom is not None) + (self.bottom_m is not None)
        if self.confined and not self.thickness_m:
            raise ValueError("a confined aquifer needs its thickness. Add `thickness_m`")
        if bottoms > 1 or (not self.confined and bottoms + bool(self.thickness_m) != 1):
            raise ValueError(
                "the aquifer needs one base. Give one of `bottom`, `bottom_m` and `thickness_m`"
            )
        if self.recharge and self.recharge_mm_per_year is not None:
            raise ValueError(
                "the recharge is given twice. Keep `recharge` or `recharge_mm_per_year`"
            )
        return self
