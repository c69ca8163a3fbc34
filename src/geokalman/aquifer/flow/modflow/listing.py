"""What MODFLOW's listing says: why it stopped, what it passed over, and the water budget."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from geokalman.aquifer.flow.aquifer import Period
from geokalman.aquifer.flow.modflow.copy import WorkingCopy
from geokalman.arrays import Floats
from geokalman.errors import counted
from geokalman.external.program import Finished
from geokalman.io.account import caution

_MOST_LINES, _MOST_DISCREPANCY = 14, 1.0  # the second in percent
_STEP = re.compile(rb"TIME STEP\s*(\d+),?\s*(?:IN|OF)?\s*STRESS PERIOD\s*(\d+)")
_TERM = re.compile(rb"\s*(\S.*?)\s*=\s*(\S+)\s.*?=\s*(\S+)")
_BUDGET_TITLES = (b"VOLUMETRIC BUDGET FOR ENTIRE MODEL", b"VOLUME BUDGET FOR ENTIRE MODEL")
_TERMS = {
    "storage": ("STO-SS", "STO-SY", "STORAGE"),
    "recharge": ("RCH", "RCHA"),
    "wells": ("WEL",),
    "evapotranspiration": ("EVT", "EVTA", "ET", "ET SEGMENTS"),
    "drains": ("DRN",),
    "rivers": ("RIV", "RIVER LEAKAGE"),
    "general_heads": ("GHB", "HEAD DEP BOUNDS"),
    "fixed_heads": ("CHD", "CONSTANT HEAD"),
    "streams": ("SFR", "STREAM LEAKAGE"),
    "lakes": ("LAK", "LAKE SEEPAGE"),
    "multi_aquifer_wells": ("MAW", "MNW", "MNW2"),
}
_NAMES = {label: name for name, labels in _TERMS.items() for label in labels}


def end_of(path: Path, size: int = 20_000) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return file.read().decode(errors="replace")


def complaint(copy: WorkingCopy, finished: Finished) -> str:
    """MODFLOW 6 prints its errors; the older programs leave them at the end of the listing."""
    printed = _lines(finished.output)
    printed = [line for line in printed if not line.startswith(("Solving:", "#", "at ", "in "))]
    marks = r"(?i)error|fail|premature|severe|not included|illegal|can't|cannot"
    first = next((i for i, line in enumerate(printed) if re.search(marks, line)), None)
    said = [] if first is None else printed[first:][:_MOST_LINES]
    if copy.version != "mf6" or not said:
        listed = _lines(end_of(copy.listing_file))
        said += [line for line in listed if "FAILED TO" in line][-1:] or listed[-6:]
    if failed := next(_unconverged(copy), None):
        said.append(f"(the solver did not converge in period {failed[0]}, step {failed[1]})")
    text = "\n".join(f"    {line}" for line in dict.fromkeys(said or printed[-6:] or ["nothing"]))
    return text.replace(f"{copy.folder.resolve()}{os.sep}", "")


def _lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" -*=\t")]


def cautions(copy: WorkingCopy) -> list[str]:
    notes: list[str] = []
    if failed := sorted(set(_unconverged(copy))):
        remark = (
            f"MODFLOW did not converge in {counted(len(failed), 'time step')} and went on, first "
            f"in period {failed[0][0]}, step {failed[0][1]}; its heads there are less sure"
        )
        caution(notes, copy.original, remark)
    worst = max(_tables(copy.listing_file), key=lambda table: table.discrepancy, default=None)
    if worst and worst.discrepancy > _MOST_DISCREPANCY:
        remark = f"MODFLOW's budget is out by {worst.discrepancy:g}% in period {worst.period}"
        caution(notes, copy.original, f"{remark}; tighten its solver's closure")
    return notes


def _unconverged(copy: WorkingCopy) -> Iterator[tuple[int, int]]:
    """Periods and steps. The step is named on the same line or on one of the next."""
    if not copy.listing_file.is_file():
        return
    with copy.listing_file.open("rb") as file:
        for line in file:
            if b"FAILED TO" in line and b"CONVERGE" in line:
                for near in (line, *(file.readline() for _ in range(2))):
                    if step := _STEP.search(near):
                        yield int(step[2]), int(step[1])
                        break


@dataclass
class _Table:
    """By term and side, 0 for in: the volume since the start, and the rate."""

    period: int
    flows: dict[tuple[str, int], Floats] = field(default_factory=dict)
    discrepancy: float = 0.0


def _tables(path: Path) -> Iterator[_Table]:
    if not path.is_file():
        return
    table, side = None, 0
    with path.open("rb") as file:
        for line in file:
            if table is None:
                if line.lstrip().startswith(_BUDGET_TITLES) and (step := _STEP.search(line)):
                    table, side = _Table(int(step[2])), 0
            elif found := _TERM.match(line):
                label = " ".join(found[1].decode(errors="replace").split())
                values = np.array([_number(found[2]), _number(found[3])])
                if label == "PERCENT DISCREPANCY":
                    # Where nothing flows, it is the ratio of two rounding errors.
                    is_still = sum(flow[1] for flow in table.flows.values()) < 1e-6
                    table.discrepancy = 0.0 if is_still else float(abs(np.nan_to_num(values[1])))
                    yield table
                    table = None
                elif label.startswith("TOTAL"):
                    side = 1
                elif label != "IN - OUT":
                    key = _NAMES.get(label, re.sub(r"\W+", "_", label.lower())), side
                    table.flows[key] = table.flows.get(key, 0.0) + values


def _number(text: bytes) -> float:
    try:
        return float(re.sub(rb"(?<=\d)(?=[+-]\d)", b"E", text))
    except ValueError:  # stars, where it does not fit
        return np.nan


def budget(
    path: Path, periods: Sequence[Period], adaptive: set[int], time_unit_days: float
) -> tuple[list[str], Floats] | None:
    """The terms, and (periods, terms, in and out): mean flows, in the model's units."""
    last = {table.period: table.flows for table in _tables(path)}
    if sorted(last) != list(range(1, len(periods) + 1)):
        return None
    terms = list(dict.fromkeys(term for flows in last.values() for term, _ in flows))
    volumes, rates = np.moveaxis(
        np.array(
            [
                [[flows.get((term, side), (0.0, 0.0)) for side in (0, 1)] for term in terms]
                for flows in last.values()
            ]
        ),
        -1,
        0,
    )
    lengths = np.array([period.days / time_unit_days for period in periods])[:, None, None]
    # The volumes have few digits, so a rate is better where it held for the whole period.
    is_single = [own.steps == 1 and number not in adaptive for number, own in enumerate(periods, 1)]
    is_even = np.array(is_single)[:, None, None] | (lengths == 0)
    means = np.diff(volumes, axis=0, prepend=0.0) / np.where(is_even, 1.0, lengths)
    return terms, np.where(is_even, rates, means)
