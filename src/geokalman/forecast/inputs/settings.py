"""The keys of a forecast study that say what to read."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from geokalman.forecast.bias.quantity_names import MEANINGS, QuantityName
from geokalman.io.settings import ONE_OR_MORE, Settings, Source, TableFormat, TableSource

GRID_STATISTICS = ("max", "min", "mean", "instant")


Columns = Annotated[list[str], ONE_OR_MORE, Field(min_length=1)]


class Predictor(Settings):
    """Something known when the forecast is issued, that may explain its error."""

    columns: Columns = Field(
        description="One column, or several to add up. With `grid`, its fields."
    )
    minus: str | None = Field(None, description="A column to subtract.")
    log: bool = Field(False, description="Take log(1 + x) of each column first, as for rain.")
    level: str | None = Field(None, description="With `grid`: the fields' level, as in 850 hPa.")
    statistic: Literal["max", "min", "mean"] | None = Field(
        None, description="With `grid`: what to take of a day's instants; their mean by default."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return {"columns": value} if isinstance(value, str) else value

    @property
    def label(self) -> str:
        terms = [f"log(1 + {name})" if self.log else name for name in self.columns]
        label = " + ".join(terms) + (f" - {self.minus}" if self.minus else "")
        details = ", ".join(filter(None, [self.level, self.statistic]))
        return f"{label} ({details})" if details else label


class Variable(Settings):
    """One temperature, dew point or wind speed to correct."""

    forecast: Columns = Field(
        description="The forecast's column, or a list of ensemble members' columns. "
        "With `grid`: max, min, mean or instant."
    )
    observed: str = Field(description="The column of the observation that the forecast is for.")
    quantity: QuantityName | None = Field(
        None, description="What it is. By default its unit or name says, or it is a temperature."
    )
    spread: str | None = Field(None, description="A column with the ensemble's standard deviation.")
    latest: str | None = Field(
        None, description="A column with the newest observation at hand when the row is issued."
    )
    predictors: Annotated[list[Predictor], ONE_OR_MORE] = Field(
        [], description="Other columns known at issue, for `regression` and `network`."
    )
    window_hours: tuple[float, float] | None = Field(
        None,
        description="The hours of its date that an observation covers, [0, 24] by default. "
        "[-6, 6] is the night that ends on that day.",
    )
    instant: bool = Field(
        False, description="The observation is of one moment, though names or bare dates say a day."
    )
    field: Columns | None = Field(
        None, description="With `grid`: its own field, or the two components of a wind."
    )
    level: str | None = Field(None, description="With `grid`: that field's level, as in 100 m.")

    @field_validator("quantity", mode="before")
    @classmethod
    def _can_be_corrected(cls, quantity: Any) -> Any:
        if quantity is not None and str(quantity) not in MEANINGS:
            raise ValueError(f"{quantity} is not corrected. Use one of: {', '.join(MEANINGS)}")
        return quantity

    @field_validator("window_hours")
    @classmethod
    def _within_a_day(cls, window: tuple[float, float] | None) -> tuple[float, float] | None:
        if window and not (0 < window[1] - window[0] <= 24 and -24 <= window[0] <= 24):
            raise ValueError(
                "this is no window of up to 24 hours. Write [start, end], as in [6, 18]"
            )
        return window

    @property
    def known_at_issue(self) -> list[str]:
        """The columns other than the forecast that a row's correction may use."""
        names = [self.latest, self.spread]
        names += [name for own in self.predictors for name in (*own.columns, own.minus)]
        return [name for name in names if name]


class Grid(Settings):
    """Gridded model output: WRF, CF NetCDF or GRIB."""

    files: Annotated[list[Source], ONE_OR_MORE, Field(min_length=1)] = Field(
        description="Files or patterns such as wrfout_d01_*, of any number of runs."
    )
    variable: Columns | None = Field(
        None, description="The temperature's name, if it is unusual; or two, as in [mx2t6, mn2t6]."
    )
    level: str | None = Field(None, description="Its level, as in 850 hPa. By default 2 m.")
    spin_up_hours: float = Field(12, ge=0, description="The start of each run that is dropped.")
    utc_offset_hours: float = Field(0, ge=-12, le=14, description="Local time minus UTC.")
    tolerance_minutes: float = Field(
        15, ge=0, le=90, description="How far a reading may be from an `instant` forecast's time."
    )
    run_hour_utc: int | None = Field(
        None, ge=0, le=23, description="The daily run to use, where the files hold several."
    )
    lapse_rate_k_per_km: float | None = Field(
        None, ge=0, le=15, description="Move the forecast to each station's height; 6.5 is usual."
    )
    terrain: Source | None = Field(
        None, description="A file with the model's terrain height, if the output lacks it."
    )


class InputSettings(TableFormat):
    """What the prepare stage needs."""

    table: TableSource = Field(
        description="Forecasts and observations, a row per station and time. "
        "With `grid`, only the observations. A pattern such as drops/*.csv joins files."
    )
    observations: TableSource | None = Field(
        None, description="A table of the observations, if `table` has only the forecasts."
    )
    station: str | None = Field(
        None, description="The column of station names. By default `station`, or a single station."
    )
    time: str | None = Field(None, description="The column of dates. By default `time` or `date`.")
    time_is: Literal["valid", "issue"] | None = Field(
        None, description="Whether `time` is when a forecast is valid (the default) or is issued."
    )
    lead_hours: str | None = Field(
        None, description="A column of lead times in hours, or one number."
    )
    lead_days: str | None = Field(
        None, description="A column of lead times in days, or one number."
    )
    issue_time: str | None = Field(
        None, description="A column of the times of issue or of the run, in place of a lead."
    )
    issue_hour: float | None = Field(
        None, ge=0, lt=24, description="The hour of issue, where the table gives only dates."
    )
    issue_delay_hours: float = Field(
        0, ge=0, le=24, description="How long after its run's start a forecast is issued."
    )
    member: str | None = Field(None, description="A column of members, if each has its own row.")
    stations: TableSource | None = Field(
        None, description="A list of stations with their positions, if the table has none."
    )
    latitude: str | None = Field(None, description="By default `latitude` or `lat`.")
    longitude: str | None = Field(None, description="By default `longitude`, `lon` or `long`.")
    elevation: str | None = Field(
        None, description="By default `elevation`, `altitude`, `elev` or `height`."
    )
    grid: Grid | None = Field(None, description="Take the forecasts from gridded output.")
    variables: dict[str, Variable] = Field(min_length=1, description="What to correct, by name.")
    simulated: bool = Field(False, description="Labels every result as made from simulated data.")

    @property
    def lead(self) -> str | float | None:
        """The column of leads, or the lead of all rows."""
        lead = self.lead_hours or self.lead_days
        return float(lead) if lead and re.fullmatch(r"\d+(\.\d*)?", lead) else lead

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        def stated(*keys: str) -> list[str]:
            return [key for key in keys if getattr(self, key) is not None]

        if len(leads := stated("lead_hours", "lead_days", "issue_time")) > 1:
            raise ValueError(f"both {leads[0]} and {leads[1]} are set. Keep one")
        if self.issue_time and self.time_is == "issue":
            raise ValueError("with `issue_time`, `time` is the valid time. Remove `time_is`")
        if self.grid and (keys := leads + stated("member", "time_is", "issue_hour")):
            raise ValueError(
                f"with `grid`, runs, leads and members come from its files. Remove {keys[0]}"
            )
        if self.grid and self.observations:
            raise ValueError("with `grid`, `table` holds the observations. Remove `observations`")
        answers = {variable.observed.casefold() for variable in self.variables.values()}
        for name, variable in self.variables.items():
            used = [] if self.grid else variable.known_at_issue + variable.forecast
            if leaks := [column for column in used if column.casefold() in answers]:
                raise ValueError(
                    f"variables.{name} uses '{leaks[0]}', which is observed only after the "
                    "forecast is issued. Remove it; past observations are used anyway"
                )
            if variable.instant and variable.window_hours:
                raise ValueError(f"variables.{name} has `instant` and `window_hours`. Keep one")
            if variable.spread and (self.member or len(variable.forecast) > 1):
                raise ValueError(f"the members give the spread. Remove variables.{name}.spread")
            (_check_for_grid if self.grid else _check_for_table)(name, variable)
        return self


def _check_for_grid(name: str, variable: Variable) -> None:
    if len(variable.forecast) > 1 or variable.forecast[0] not in GRID_STATISTICS:
        raise ValueError(
            f"with `grid`, variables.{name}.forecast names no column. "
            f"Set it to one of: {', '.join(GRID_STATISTICS)}"
        )
    if variable.latest or variable.spread:
        raise ValueError(
            f"with `grid`, the table holds only observations. "
            f"Remove `latest` and `spread` from variables.{name}"
        )
    if variable.instant and variable.forecast != ["instant"]:
        raise ValueError(f"variables.{name} is a {variable.forecast[0]}. Remove `instant`")


def _check_for_table(name: str, variable: Variable) -> None:
    keys = {"field": variable.field, "level": variable.level}
    for predictor in variable.predictors:
        keys["predictors.level"] = keys.get("predictors.level") or predictor.level
        keys["predictors.statistic"] = keys.get("predictors.statistic") or predictor.statistic
    for key in filter(keys.get, keys):
        raise ValueError(f"variables.{name}.{key} applies only with `grid`. Remove it")
