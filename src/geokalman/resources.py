"""Find the files that ship with the package, in a checkout or in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def workflow_folder() -> Path:
    # An editable install also has a copy, which goes stale: the checkout comes first.
    checkout = _PACKAGE.parents[1]
    is_checkout = _PACKAGE.parent.name == "src" and (checkout / "Snakefile").is_file()
    return checkout if is_checkout else _PACKAGE / "bundled"


def snakefile() -> str:
    """The workflow, for Snakemake's `module`."""
    return str(workflow_folder() / "Snakefile")


def resource(kind: str, name: str) -> Path:
    return workflow_folder() / "resources" / kind / name
