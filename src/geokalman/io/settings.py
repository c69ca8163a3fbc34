"""The parts of a study file that say where an input is and how it is written."""

import codecs
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote, urlparse

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from geokalman.io.zones import parse_zone


class Settings(BaseModel):
    """A section of a study file. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _iso_date(value: Any) -> Any:
    # pydantic alone would read 20141231 as seconds since 1970.
    if not isinstance(value, str):
        return value
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise ValueError(f"'{value}' is not a date. Write it as 2014-12-31") from None


def _from_the_study(path: Path, info: ValidationInfo) -> Path:
    if not info.context:
        return path
    full = Path(info.context["folder"], path.expanduser())
    typed_on_windows = Path(info.context["folder"], str(path).replace("\\", "/"))
    return (full if full.exists() else typed_on_windows).resolve()


def _existing(path: Path) -> Path:
    if not path.exists():
        raise ValueError(f"there is no {path}. Correct the path, which is relative to the study")
    return path


Folder = Annotated[Path, AfterValidator(_from_the_study), AfterValidator(_existing)]
ONE_OR_MORE = BeforeValidator(_as_list)
EACH_ONCE = AfterValidator(lambda items: list(dict.fromkeys(items)))
IsoDate = Annotated[date, BeforeValidator(_iso_date)]


class Source(Settings):
    """An input file: a path relative to the study, or a URL with its checksum."""

    path: Path | None = None
    url: str | None = Field(None, pattern=r"^https?://[^/]+/.*[^/]$")
    sha256: str | None = Field(None, pattern=r"^[0-9a-fA-F]{64}$")

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        if isinstance(value, str) and "://" in value:
            raise ValueError("a URL needs its checksum. Write {url: ..., sha256: ...}")
        return {"path": value} if isinstance(value, str | Path) else value

    @field_validator("path")
    @classmethod
    def _beside_the_study(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and _from_the_study(path, info)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None) or (self.url is None) != (self.sha256 is None):
            raise ValueError("an input is one file. Give either its path, or both url and sha256")
        return self

    @property
    def file_name(self) -> str:
        if self.path is not None:
            return self.path.name
        return PurePosixPath(unquote(urlparse(str(self.url)).path)).name


class TableFormat(Settings):
    """What a table cannot say about itself. Each key is needed only where the reader asks."""

    encoding: str | None = Field(None, description="Code page, such as cp1256 or gb18030.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    date_format: str | None = Field(
        None, description="day_first, month_first, excel, or a pattern such as %d/%m/%Y."
    )
    calendar: Literal["gregorian", "solar_hijri"] | None = Field(
        None, description="The calendar of the table's dates."
    )
    missing_values: list[str] | None = Field(None, description="More codes that mean no value.")
    sheet: str | None = Field(None, description="The worksheet, or the file of a zip archive.")
    header: list[str] | None = Field(None, description="The columns of a table that names none.")
    units: dict[str, str] | None = Field(
        None, description="The units of columns, by heading, as in {Tmax: degF, level: cm}."
    )
    timezone: str | None = Field(
        None, description="Of times that state no offset: UTC, UTC+03:30 or America/Chicago."
    )
    comments: bool | None = Field(
        None, description="Whether a whole row of data that starts with # is skipped."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"'{name}' is no encoding. Use one such as utf-8 or cp1256") from None

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, text: str | None) -> str | None:
        if text in (None, "day_first", "month_first", "excel") or "%" in str(text):
            return text
        raise ValueError(
            f"'{text}' is no date format. Use day_first, month_first, excel, or a pattern "
            "such as '%d/%m/%Y'"
        )


class TableSource(Source, TableFormat):
    """A table, with any keys of its format that differ from the study's."""

    def as_setting(self, study: TableFormat) -> dict[str, Any]:
        """As plain data, for a job that is not given the study's own format."""
        return self.model_copy(update=dict(self.format_within(study))).model_dump(mode="json")

    def format_within(self, study: TableFormat) -> TableFormat:
        own = {key: getattr(self, key) for key in TableFormat.model_fields}
        own["units"] = (study.units or {}) | (self.units or {}) or None
        return TableFormat(
            **{key: getattr(study, key) if value is None else value for key, value in own.items()}
        )
