"""Sum a level's set-ups into height differences between marks. Turning points drop out."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geokalman.deformation.network.layout import HEIGHT_DIFFERENCE, OBJECT
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import caution, note

# An instrument's own count, or what surveyors call a turning or change point.
_TURNING = re.compile(r"\d{0,3}|(tp|cp|wp|zd)[ _.-]?\d*|z\d+", re.I)
_USUAL_SIGHT, _SHORTEST_SIGHT = 25.0, 1.0  # metres, for the weights
_ELSEWHERE = 0.1  # metres between the heights of two places that share a name


class Sight(NamedTuple):
    """An inverted staff's reading is negative."""

    point: str
    reading: float
    length: float
    line: int

    @property
    def weighing_length(self) -> float:
        return max(self.length, _SHORTEST_SIGHT) if self.length > 0 else _USUAL_SIGHT


@dataclass
class SetUp:
    back: Sight
    fore: Sight | None = None
    intermediates: list[Sight] = field(default_factory=list)


class _Run(NamedTuple):
    """From a mark to where the staff stands."""

    mark: str
    rise: float = 0.0
    sights: tuple[Sight, ...] = ()


def height_differences(
    path: Path, lines: list[list[SetUp]], listed: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Readings from mark to mark. Those that share staff readings are correlated."""
    lines = [own for line in lines if (own := _without_repeats(path, line, notes))]
    turning = _turning_points(lines, listed)
    runs = [run for line in lines for run in _runs(line, turning)]
    counts = {name for name in turning if _TURNING.fullmatch(name)}
    for tell, points in [(note, counts), (caution, turning - counts)]:
        shortest_first = sorted(sorted(points - {""}), key=len)
        if told := listing(shortest_first, 6):
            remark = f"taken for turning points where a line passes them, and not followed: {told}"
            tell(notes, path, f"{remark}; a mark is followed if `points` lists it")
    for run in (run for run in runs if run.mark == run.sights[-1].point and len(run.sights) > 2):
        remark = (
            f"the loop from '{run.mark}' (line {run.sights[0].line}) closes by "
            f"{1000 * run.rise:.1f} mm, and is unused, since it passes no other mark; list its "
            "marks under `points`"
        )
        caution(notes, path, remark)
    if not (runs := [run for run in runs if run.mark != run.sights[-1].point]):
        cure = "Name the marks, and list those that have plain numbers under `points`."
        raise InputError(path, None, "no line leads from one mark to another", cure)
    rows = pd.DataFrame(map(_row, runs))
    correlations = _correlations(runs)
    if any(correlations):
        rows = rows.assign(member=range(len(runs)), correlations=np.array(correlations, object))
    return rows


def _row(run: _Run) -> dict[str, Any]:
    is_measured = any(sight.length > 0 for sight in run.sights)
    return {
        "line": run.sights[0 if len(run.sights) > 2 else -1].line,
        "station": run.mark,
        "target": run.sights[-1].point,
        "kind": HEIGHT_DIFFERENCE,
        "value": run.rise,
        "sigma": np.nan,
        "length": _length(run.sights) if is_measured else np.nan,
        "setups": len(run.sights) // 2,
        "setup": "",
        "second_face": False,
        "instrument_height": 0.0,
        "target_height": 0.0,
    }


def _length(sights: tuple[Sight, ...]) -> float:
    return sum(sight.weighing_length for sight in sights)


def _without_repeats(path: Path, line: list[SetUp], notes: list[str]) -> list[SetUp]:
    """A set-up that is measured again at once replaces the first try."""
    kept: list[SetUp] = []
    for own in line:
        last = kept[-1] if kept else None
        if last and last.fore and own.fore and own.back.point != own.fore.point:
            is_alike = (last.back.point, last.fore.point) == (own.back.point, own.fore.point)
            if is_alike:
                remark = f"the set-up on line {last.back.line} is repeated; only the repeat is used"
                note(notes, path, remark)
                last.fore = None
        if own.fore or own.intermediates:
            kept.append(own)
    if lacking := [own.back.line for own in line if own not in kept]:
        remark = f"{counted(len(lacking), 'backsight')} without a foresight, unused"
        caution(notes, path, f"{remark} (line {listing(lacking, 5)})")
    return [own for own in kept if own.fore or own.intermediates]


def _passed(line: list[SetUp]) -> list[bool]:
    """Whether the line goes on from each set-up's foresight."""
    onward = [own.back.point for own in line[1:]] + [None]
    return [bool(own.fore and own.fore.point == to) for own, to in zip(line, onward, strict=True)]


def _turning_points(lines: list[list[SetUp]], listed: pd.DataFrame) -> set[str]:
    passed = {
        own.back.point
        for line in lines
        for own, is_passed in zip(line[1:], _passed(line), strict=False)
        if is_passed
    } - set(listed.index)
    if (listed["role"] == OBJECT).any():
        ends = {run.mark for line in lines for run in _runs(line, passed)}
        return {name for name in passed if name not in ends or _TURNING.fullmatch(name)}
    reused = _reused(lines, passed)
    stems = {name.rstrip("0123456789") for name in reused}
    return {
        name for name in passed if _TURNING.fullmatch(name) or name.rstrip("0123456789") in stems
    }


def _reused(lines: list[list[SetUp]], passed: set[str]) -> set[str]:
    """The names that lines from a common mark reach at quite different heights."""
    marks: dict[str, tuple[str, float]] = {}  # a line's end: the mark it hangs on, and its height
    heights = defaultdict(list)
    for line in lines:
        start = line[0].back.point
        root, height = marks.setdefault(start, (start, 0.0))
        for own, is_passed in zip(line, _passed(line), strict=True):
            if own.fore is None:
                break
            height += own.back.reading - own.fore.reading
            if not is_passed:
                marks.setdefault(own.fore.point, (root, height))
                break
            heights[root, own.fore.point].append(height)
    found = {name for (_, name), own in heights.items() if np.ptp(own) > _ELSEWHERE} & passed
    # One alone may be a mark that is reached through a blunder.
    return found - set(marks) if len(found) > 1 else set()


def _runs(line: list[SetUp], turning: set[str]) -> list[_Run]:
    runs, reached = list[_Run](), dict[str, _Run]()
    for own, is_passed in zip(line, _passed(line), strict=True):
        start = reached.get(own.back.point, _Run(own.back.point))
        for sight in [*own.intermediates, *filter(None, [own.fore])]:
            rise = start.rise + own.back.reading - sight.reading
            run = _Run(start.mark, rise, (*start.sights, own.back, sight))
            if sight is own.fore and is_passed and sight.point in turning:
                reached[sight.point] = run
            else:
                runs.append(run)
    return runs


def _correlations(runs: list[_Run]) -> list[dict[int, float]]:
    """A run's variance grows with its length, so two share that of their common sights."""
    found: list[dict[int, float]] = [{} for _ in runs]
    alike = defaultdict(list)
    for member, run in enumerate(runs):
        alike[id(run.sights[0])].append(member)
    for one, other in (pair for members in alike.values() for pair in combinations(members, 2)):
        first, second = runs[one].sights, runs[other].sights
        shared = tuple(own for own, twin in zip(first, second, strict=False) if own is twin)
        found[one][other] = _length(shared) / np.sqrt(_length(first) * _length(second))
    return found
