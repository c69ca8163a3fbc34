"""Load a study file, and explain what is wrong with one by its line and key."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, to_jsonable_python

from geokalman.errors import InputError, listing, suggestion
from geokalman.io.sources import local_files
from geokalman.io.text import decode, read_bytes, tidy
from geokalman.kinds import KINDS, kind_module
from geokalman.study import Study, name_from_file, variant_folder

Keys = tuple[str | int, ...]
StudySource = str | os.PathLike[str] | Mapping[str, Any]

_MOST_VALUES = 100_000  # aliases can make a short file expand without end


def load_study(path: StudySource) -> Study:
    """Validate a study file, or a dict of its keys. Its inputs must exist, but are not opened."""
    document = _Document(path)
    return _validated(document, document.content)


def written_keys(path: StudySource) -> dict[str, Any]:
    """The keys that a study sets itself, with their values as text."""
    return _Document(path).content


def base_folder(path: Path, stated: object) -> Path:
    """What a study's paths are relative to."""
    return (path.absolute().parent / Path(str(stated or "")).expanduser()).resolve()


def load_variants(path: str | Path, study: Study) -> list[Study]:
    """The study with each value of its sweep, named after its folder."""
    variants = []
    for key, value in ((key, value) for key, values in study.sweep.items() for value in values):
        document = _Document(path)
        *outer, last = key.split(".")
        place = document.content
        for part in outer:
            own = place.get(part) or {}
            if not isinstance(own, dict):
                raise document.error(
                    ("sweep",), f"'{part}' holds no keys", "Write it as a group, or sweep it whole."
                )
            place[part] = dict(own)
            place = place[part]
        place[last] = value
        document.lines[(*outer, last)] = document.lines["sweep", key]
        variant = _validated(document, document.content | {"sweep": {}})
        variants.append(
            variant.model_copy(update={"name": f"{study.name}/{variant_folder(value)}"})
        )
    return variants


def _validated(document: "_Document", content: dict[str, Any]) -> Study:
    kind = document.content.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        problem = "it is missing" if kind is None else f"'{kind}' is no kind of study"
        cure = f"{suggestion(str(kind), KINDS)}Set it to one of: {listing(KINDS)}."
        raise document.error(("kind",), problem, cure)
    model: type[Study] = kind_module(kind, "settings").STUDY
    content = {"name": name_from_file(document.path)} | content
    folder = base_folder(document.path, content.get("base_folder"))
    try:
        study = model.model_validate(content, context={"folder": folder})
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise document.error(*_explain(first, model)) from None
    for keys, source in study.sources().items():
        if source.path is not None and not local_files(source):
            cure = "Correct the path, which is relative to the study file."
            raise document.error(keys, f"there is no file {source.path}", cure)
    return study


class _Document:
    """YAML read as text alone, since its own typing turns 007 into 7 and NO into false."""

    def __init__(self, source: StudySource) -> None:
        self.is_file = not isinstance(source, Mapping)
        self.path = path = Path("study") if isinstance(source, Mapping) else Path(source)
        self.lines: dict[Keys, int] = {}
        data = _as_yaml(source) if isinstance(source, Mapping) else read_bytes(path)
        stated = re.search(rb"(?m)^encoding: *[\"']?([\w-]+)", data)
        try:
            text = decode(path, data, stated[1].decode() if stated else None, [])
        except LookupError:
            text = decode(path, data, None, [])
        try:
            root = yaml.compose(text.replace("\xa0", " ").expandtabs(2), yaml.BaseLoader)
            content = self._plain(root, ()) if root else None
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            raise InputError(
                path,
                f"line {mark.line + 1}" if mark else None,
                f"this is not valid YAML ({getattr(error, 'problem', 'unreadable')})",
                "Check the indentation and brackets; put text with : % or \\ in single quotes.",
            ) from None
        if not isinstance(content, dict):
            cure = "Write lines of `key: value`; `geokalman init` makes a study to start from."
            raise InputError(path, None, "this is not a study file", cure)
        self.content: dict[str, Any] = content

    def error(self, keys: Keys, problem: str, cure: str) -> InputError:
        written = [keys[:end] for end in range(len(keys), 0, -1) if keys[:end] in self.lines]
        line = [f"line {self.lines[written[0]]}"] if written and self.is_file else []
        name = ".".join(key for key in keys if isinstance(key, str))
        return InputError(
            self.path, ", ".join(line + [f"key '{name}'"] * bool(name)), problem, cure
        )

    def _plain(self, node: yaml.Node, keys: Keys) -> Any:
        if len(self.lines) > _MOST_VALUES:
            raise self.error((), "its aliases expand too far", "Write the values out.")
        if isinstance(node, yaml.ScalarNode):
            is_null = node.style is None and node.value in ("", "~", "null")
            return None if is_null else tidy(node.value)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.lines[(*keys, index)] = item.start_mark.line + 1
            return [self._plain(item, (*keys, index)) for index, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        for key_node, value in node.value:
            key = tidy(str(key_node.value))
            earlier = self.lines.get((*keys, key))
            self.lines[(*keys, key)] = key_node.start_mark.line + 1
            if key in own:
                raise self.error((*keys, key), f"it is also set on line {earlier}", "Keep one.")
            own[key] = self._plain(value, (*keys, key))
        merged = own.pop("<<") if isinstance(own.get("<<"), dict) else {}
        return merged | own


def _as_yaml(keys: Mapping[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if hasattr(value, "tolist"):  # NumPy's numbers and arrays
            return value.tolist()
        cure = "Use text, numbers, dates, lists and dicts. Save a table, and give its path."
        raise InputError("study", None, f"a {type(value).__name__} cannot be a setting", cure)

    content = to_jsonable_python(keys, fallback=plain)
    return yaml.safe_dump(content, allow_unicode=True, sort_keys=False).encode()


def _explain(details: ErrorDetails, model: type[BaseModel]) -> tuple[Keys, str, str]:
    keys = tuple(key for key in details["loc"] if key != "[key]")
    if details["type"] == "extra_forbidden":
        allowed = sorted(_model_at(model, keys[:-1]).model_fields)
        cure = suggestion(str(keys[-1]), allowed) + f"The keys here are: {', '.join(allowed)}."
        return keys, "there is no such key", cure
    if details["type"] == "missing":
        return keys, "it is missing", "Add it."
    if details["type"] == "value_error":
        # Validators write "the problem. The cure".
        problem, _, cure = str(details["ctx"]["error"]).rpartition(". ")
        return keys, problem or cure, f"{cure}." if problem else "Correct it."
    given = "an empty value" if details["input"] is None else repr(details["input"])[:80]
    wanted = re.sub(r"^(Input|Value|String|List|Dictionary) should", "It should", details["msg"])
    wanted = re.sub(r"a valid dictionary.*", "a group of `key: value` lines", wanted)
    return keys, f"{given} is not allowed", wanted.replace("valid list", "list, as in [a, b]") + "."


def _model_at(model: type[BaseModel], keys: Keys) -> type[BaseModel]:
    """The settings class that these keys lead to, through any lists and mappings."""
    for key in keys:
        if key in model.model_fields:
            waiting = [model.model_fields[str(key)].annotation]
            while waiting:
                annotation = waiting.pop()
                if isinstance(annotation, type) and issubclass(annotation, BaseModel):
                    model = annotation
                waiting.extend(get_args(annotation))
    return model
