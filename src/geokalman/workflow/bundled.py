"""Find the Snakefile, the rules and the examples, in a checkout or in an installed wheel."""

from pathlib import Path

import yaml

_PACKAGE = Path(__file__).resolve().parents[1]


def workflow_folder() -> Path:
    # An editable install also has a copy, which goes stale: the checkout comes first.
    checkout = _PACKAGE.parents[1]
    is_checkout = _PACKAGE.parent.name == "src" and (checkout / "Snakefile").is_file()
    return checkout if is_checkout else _PACKAGE / "bundled"


def example_studies() -> list[Path]:
    """The studies that run when none is named."""
    config = workflow_folder() / "config"
    examples = yaml.safe_load((config / "config.yaml").read_text(encoding="utf-8"))["examples"]
    return [config / example for example in examples]
