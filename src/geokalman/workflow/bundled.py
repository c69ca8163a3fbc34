"""Find the examples."""

from pathlib import Path

import yaml

from geokalman.resources import workflow_folder


def example_studies() -> list[Path]:
    """The studies that run when none is named."""
    config = workflow_folder() / "config"
    examples = yaml.safe_load((config / "config.yaml").read_text(encoding="utf-8"))["examples"]
    return [config / example for example in examples]
