"""Write docs/reproduction.md and the README's figure from the results of the shipped studies."""

import shutil
import sys
from pathlib import Path

from geokalman.report.claims import CLAIM_COLUMNS
from geokalman.report.index import claims_by_paper, read_headline
from tools.markdown import table

_HEAD = """\
# Reproduction

Each paper's headline claim, beside what its method gives here, what our default gives, and a simple
baseline. A paper's figure is from its own data, so compare the three columns after it with each
other. A study's name is that of its file in `config/studies/`, which credits its data.

`make docs` writes this page from `results/`. Every `index.html` has the same tables for its own
studies."""


def page(folders: list[Path]) -> str:
    parts = [
        f"## {paper.name}\n\n{paper.data} {paper.faults}\n\n{table(CLAIM_COLUMNS, rows)}"
        for paper, rows in claims_by_paper(folders).items()
    ]
    return "\n\n".join([_HEAD, *parts]) + "\n"


def main() -> None:
    folders = [Path("results", path.stem) for path in sorted(Path("config/studies").glob("*.yaml"))]
    if missing := [str(folder) for folder in folders if not read_headline(folder)]:
        sys.exit(f"There are no results in {', '.join(missing)}. Run `make docs`.")
    Path("docs/reproduction.md").write_text(page(folders), encoding="utf-8")
    shutil.copyfile("results/seoul/figures/gain.svg", "docs/seoul.svg")


if __name__ == "__main__":
    main()
