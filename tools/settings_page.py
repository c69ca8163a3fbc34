"""Write docs/settings.md from the study models."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from geokalman.io.settings import Source, TableSource
from geokalman.kinds import KINDS, kind_module
from geokalman.study import Study
from tools.markdown import table

_HEAD = """\
# Settings

Every key of a study file. `make docs` writes this page from the models that check the file.

`a.b` is the key `b` under `a`, or under each item of `a`; `*` is a name of your own. A *file* is a
path relative to the study, or `{url: ..., sha256: ...}`. To give it keys of its own, write
`{path: ..., sheet: ...}`."""

_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def page() -> str:
    models = {"Every kind": Study} | {
        kind.capitalize(): kind_module(kind, "settings").STUDY for kind in KINDS
    }
    parts = [
        f"## {title}\n\n"
        + table(
            ["Key", "Default", "Values", "Meaning"],
            _rows(model, "", () if model is Study else Study.model_fields),
        )
        for title, model in models.items()
    ]
    return "\n\n".join([_HEAD, *parts]) + "\n"


def _rows(model: type[BaseModel], prefix: str, told: Collection[str]) -> Iterator[list[str]]:
    for name, field in model.model_fields.items():
        if name in told:
            continue
        inner = next(
            (
                part
                for part in _parts(field.annotation)
                if isinstance(part, type) and issubclass(part, BaseModel)
            ),
            None,
        )
        is_file = inner is not None and issubclass(inner, Source)
        if field.description or inner is None:
            values = "file" if is_file else _values(field)
            default = "" if name == "name" else _default(field)
            yield [f"`{prefix}{name}`", default, values, field.description or ""]
        if inner is not None:
            path = f"{prefix}{name}." + "*." * (get_origin(field.annotation) is dict)
            yield from _rows(inner, path, TableSource.model_fields if is_file else ())


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _values(field: FieldInfo) -> str:
    choices = [
        f"`{choice}`"
        for part in _parts(field.annotation)
        if get_origin(part) is Literal
        for choice in get_args(part)
    ]
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join(choices + bounds)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, [], {}):
        return ""
    if isinstance(field.default, list):
        return "all"
    text = yaml.safe_dump(to_jsonable_python(field.default), default_flow_style=True)
    return f"`{text.splitlines()[0]}`"


if __name__ == "__main__":
    Path("docs/settings.md").write_text(page(), encoding="utf-8")
