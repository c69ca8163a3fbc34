"""The workflow's defaults and examples."""

from pathlib import Path
from typing import Any

import yaml

from geokalman.resources import workflow_folder


def defaults() -> dict[str, Any]:
    path = workflow_folder() / "config" / "config.yaml"
    return dict(yaml.safe_load(path.read_text(encoding="utf-8")))


def example_studies() -> list[Path]:
    """The studies that run when none is named."""
    return [workflow_folder() / "config" / example for example in defaults()["examples"]]
