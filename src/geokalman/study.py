"""What every study file has, whatever its kind."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BaseModel, Field, field_validator, model_validator

from geokalman.io.settings import ONE_OR_MORE, Source, TableFormat

# A name is a folder, and a wildcard in the workflow.
NAME_PATTERN = r"\w(?:[\w .,()+-]*[\w)])?"
NAME_RULE = "Use letters of any script, digits, spaces and . , ( ) + - _, starting with a letter"

_MOST_VARIANTS = 200


class Study(TableFormat):
    """The keys that all kinds share. Those of a table's format hold for all its tables."""

    kind: str = Field(description="The kind of study.")
    name: str = Field(description="The folder of the results. By default, the study file's name.")
    base_folder: str | None = Field(
        None, description="What paths are relative to. By default, the study file's folder."
    )
    title: str | None = Field(None, description="The report's heading.")
    credit: str | None = Field(None, description="Whose data these are; shown in the report.")
    simulated: bool = Field(False, description="Labels every result as made from simulated data.")
    figure_formats: Annotated[list[Literal["svg", "pdf", "png"]], ONE_OR_MORE] = Field(
        [], description="Written to figures/ beside the SVG files, at 300 dpi."
    )
    sweep: dict[str, list[Any]] = Field(
        {}, description="One key, such as noise.gnss_m, with values to run and compare."
    )

    @field_validator("sweep")
    @classmethod
    def _one_setting(cls, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
        if len(sweep) > 1 or set(sweep) & {"kind", "name", "sweep", "base_folder"}:
            raise ValueError("a sweep varies one setting. Name one key, other than kind and name")
        for values in sweep.values():
            if not 0 < len(values) <= _MOST_VARIANTS or len(
                {variant_folder(each).casefold() for each in values}
            ) < len(values):
                raise ValueError(
                    f"a sweep needs 1 to {_MOST_VARIANTS} different values. Correct them"
                )
        return sweep

    @field_validator("name")
    @classmethod
    def _usable_as_folder(cls, name: str) -> str:
        if not re.fullmatch(NAME_PATTERN, name) or name == "index.html" or len(name.encode()) > 200:
            raise ValueError(f"'{name}' cannot name a folder of results. {NAME_RULE}")
        return name

    @model_validator(mode="after")
    def _truth_is_simulated(self) -> Self:
        if getattr(self, "truth", None) and not self.simulated:
            raise ValueError("only a simulation has a `truth`. Set `simulated: true`, or remove it")
        return self

    @property
    def truth_table(self) -> dict[str, Any] | None:
        """For the kinds that have the key ``truth``."""
        truth = getattr(self, "truth", None)
        return truth.as_setting(self) if truth else None

    def sources(self) -> dict[tuple[str | int, ...], Source]:
        """Every input file, by the keys that lead to it."""
        return dict(_sources_in(self, ()))

    def further_files(self) -> list[Path]:
        """Local files that the inputs themselves name, whose change must cause a rerun too."""
        return []

    def section(self, keys: type[BaseModel]) -> dict[str, Any]:
        """The settings that one stage uses, as plain data."""
        everything = self.model_dump(mode="json", exclude_none=True)
        # A null that overrides a default is a setting too.
        return {
            key: everything.get(key)
            for key, field in keys.model_fields.items()
            if key in everything or field.default is not None
        }

    def method_options(self, method: str) -> dict[str, Any]:
        """The section that is named after a method, if it has one."""
        options = getattr(self, method, None)
        return options.model_dump(mode="json") if options else {}


class Labels(BaseModel):
    """The keys that only a report uses."""

    kind: str
    name: str
    title: str | None = None
    credit: str | None = None
    figure_formats: list[str] = []
    sweep: dict[str, list[Any]] = {}


class _TextDumper(yaml.SafeDumper):
    """Studies are read as text alone, so only what would be read as no value needs quotes."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


_TextDumper.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(|~|null)$"), None)


def study_text(keys: dict[str, Any]) -> str:
    """A study file with these keys, whose values are text."""
    return yaml.dump(keys, Dumper=_TextDumper, allow_unicode=True, sort_keys=False)


def value_text(value: Any) -> str:
    return (
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
    )


def variant_folder(value: Any) -> str:
    """Where, in a study's folder, the run with this value of a sweep goes."""
    return "sweep/" + (re.sub(r"[^\w.+-]+", "_", value_text(value)).strip("._")[:60] or "_")


def name_from_file(path: Path) -> str:
    """The name of a study that states none."""
    return re.sub(r"[^\w .,()+-]+", "_", path.stem).lstrip(" .,()+-").rstrip(" .,(+-") or "study"


def _sources_in(
    value: object, keys: tuple[str | int, ...]
) -> Iterator[tuple[tuple[str | int, ...], Source]]:
    if isinstance(value, Source):
        yield keys, value
    elif isinstance(value, BaseModel | dict | list):
        parts = enumerate(value) if isinstance(value, list) else dict(value).items()
        for key, part in parts:
            yield from _sources_in(part, (*keys, key))
