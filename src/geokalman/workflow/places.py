"""Keep paths out of a job's params, so that a project that is moved reruns nothing."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

# The key of Snakemake's config under which jobs find the paths. A change of config reruns nothing.
PLACES = "geokalman_places"


def stand_ins(settings: object, key: str = "") -> Iterator[tuple[str, str]]:
    """For each path among nested settings, a text that does not depend on its folder; and it."""
    if isinstance(settings, Path):
        yield f"<{key}>/{settings.name}", str(settings)
    elif isinstance(settings, dict | list | tuple):
        for name, part in settings.items() if isinstance(settings, dict) else enumerate(settings):
            yield from stand_ins(part, f"{key}.{name}")


def replaced(settings: Any, texts: Mapping[str, str]) -> Any:
    """Nested settings, with each value that ``texts`` has exchanged."""
    if isinstance(settings, dict):
        return {key: replaced(value, texts) for key, value in settings.items()}
    if isinstance(settings, list | tuple):
        return [replaced(value, texts) for value in settings]
    return texts.get(settings, settings) if isinstance(settings, str) else settings
