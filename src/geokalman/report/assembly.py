"""Put a kind's verdict, sections, files and paper together."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from geokalman.report.claims import Claim, Paper
from geokalman.report.page import Finding, Report, Section, filled


class VerdictModule(Protocol):
    """A kind's ``report/verdict.py``."""

    def headline(self, outcome: Any) -> str: ...

    def findings(self, outcome: Any) -> list[Finding]: ...


class PaperModule(Protocol):
    """A kind's ``report/paper.py``."""

    PAPER: Paper

    def claims(self, outcome: Any) -> list[Claim]: ...


def assemble(
    outcome: Any,
    verdict: VerdictModule,
    paper: PaperModule,
    sections: Iterable[Section],
    files: Mapping[str, str],
    site: str = "",
) -> Report:
    """Give ``sections`` as a generator, so that its figures are drawn in the common style.

    ``files`` describes the kind's own results, and ``site`` is what it is scored by, as in "well".
    """
    scores = "every score" + f", pooled and by {site}" * bool(site)
    return Report(
        verdict.headline(outcome),
        verdict.findings(outcome),
        filled(sections),
        {**files, "scores.csv": scores},
        paper.claims(outcome),
        paper.PAPER,
    )
