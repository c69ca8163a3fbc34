"""A paper's headline figures, beside what a study gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Claim:
    quantity: str
    paper: str
    published: str
    default: str
    baseline: str
    out_of_sample: bool

    @classmethod
    def of(
        cls,
        quantity: str,
        paper: str,
        score: Callable[[str], str],
        default: str | None,
        baseline: str | None,
        out_of_sample: bool = True,
    ) -> "Claim":
        """``score`` gives the quantity, as text, for a method or a baseline."""
        simple = f"{score(baseline)} ({baseline.replace('_', ' ')})" if baseline else "–"
        return cls(quantity, paper, score("published"), score(str(default)), simple, out_of_sample)


@dataclass(frozen=True)
class Paper:
    name: str
    data: str  # whether its own data can be had
    faults: str  # where it was found wrong or misleading


CLAIM_COLUMNS = [
    "Study",
    "Quantity",
    "The paper, on its data",
    "Its method here",
    "Our default",
    "Simple baseline",
    "Data",
]


def claim_rows(name: str, summary: dict[str, Any]) -> list[list[str]]:
    """From a study's ``summary.json``."""
    origin = "simulated" if summary["simulated"] else "real"
    return [
        [
            name,
            *(claim[key] for key in ("quantity", "paper", "published", "default", "baseline")),
            f"{origin}, {'out of' if claim['out_of_sample'] else 'in'} sample",
        ]
        for claim in summary.get("claims", [])
    ]
