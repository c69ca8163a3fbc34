"""A paper's headline figures, beside what a study gives."""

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
