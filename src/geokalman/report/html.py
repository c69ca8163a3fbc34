"""Fill the page templates."""

from pathlib import Path
from typing import Any

import jinja2

from geokalman import __version__
from geokalman.io.atomic import write_text

TEMPLATES = Path(__file__).parent / "templates"


def write_page(path: Path, template: str, **content: Any) -> None:
    """Everything in ``content`` is escaped, so a user's text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    write_text(path, environment.get_template(template).render(version=__version__, **content))
