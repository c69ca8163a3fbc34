"""Fingerprints of code, which decide what is rerun and what is recompiled.

A digest covers the syntax tree of a file and of every geokalman module that it imports, directly
or not. Comments, docstrings and layout do not count, and neither does the place of installation.
"""

import ast
import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from geokalman.cache import cache_folder

PACKAGE = Path(__file__).parent


def code_digest(*sources: str | Path) -> str:
    """Digest of files (paths) and geokalman modules (dotted names), with all that they import."""
    waiting = [path for source in sources for path in _files_of(source)]
    fingerprints: dict[Path, str] = {}
    while waiting:
        path = waiting.pop()
        if path not in fingerprints:
            fingerprints[path], imports = _inspect(path)
            waiting.extend(file for module in imports for file in _files_of(module))
    return _short_hash("".join(sorted(fingerprints.values())))


@cache
def _files_of(source: str | Path) -> list[Path]:
    """The file of a module and the __init__ files that importing it runs."""
    if isinstance(source, Path):
        return [source]
    package, *parts = source.split(".")
    if package != PACKAGE.name:
        return []
    # The top __init__ holds only the version, which changes no result.
    stems = [PACKAGE.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    candidates = [
        file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))
    ]
    files = [file for file in candidates if file.is_file()]
    if len(stems) > 1 and (module := _lazy_names(stems[-2]).get(parts[-1])):
        files.append(stems[-2] / f"{module}.py")
    return files


@cache
def _lazy_names(package: Path) -> dict[str, str]:
    """The module behind each name that a package loads on demand, as its stub lists them."""
    stub = package / "__init__.pyi"
    lines = ast.parse(stub.read_text(encoding="utf-8")).body if stub.is_file() else []
    imports = [line for line in lines if isinstance(line, ast.ImportFrom)]
    return {alias.name: str(line.module) for line in imports for alias in line.names}


@cache
def _inspect(path: Path) -> tuple[str, tuple[str, ...]]:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".py":
        return _short_hash(text), ()
    # Parsing takes seconds for a whole run, so what it finds is kept under the text's own hash.
    note = cache_folder() / "digests" / _short_hash(f"{_inspector()}{text}")
    with suppress(OSError, ValueError):
        fingerprint, *imports = json.loads(note.read_text(encoding="utf-8"))
        return fingerprint, tuple(imports)
    fingerprint, modules = _parse(text)
    with suppress(OSError):  # a note that is cut short is no JSON, and is written again
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text(json.dumps([fingerprint, *modules]), encoding="utf-8")
    return fingerprint, modules


@cache
def _inspector() -> str:
    return _short_hash(sys.version + Path(__file__).read_text(encoding="utf-8"))


def _parse(text: str) -> tuple[str, tuple[str, ...]]:
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [line for line in node.body if not _does_nothing(line)]
    imports: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports.extend(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            imports.extend(f"{node.module}.{alias.name}" for alias in node.names)
    return _short_hash(ast.dump(tree)), tuple(imports)


def _does_nothing(line: ast.stmt) -> bool:
    """Whether this is a docstring, or a block for the type checker."""
    if isinstance(line, ast.If) and not line.orelse:
        return isinstance(line.test, ast.Name) and line.test.id == "TYPE_CHECKING"
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
