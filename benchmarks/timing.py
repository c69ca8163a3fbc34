"""Time our code and a peer's in turns, after checking that they give the same answer."""

import multiprocessing
import os
import re
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from numpy.testing import assert_allclose

from geokalman.arrays import Floats

Task = Callable[[], Floats]

_ROUNDS = 5


@dataclass(frozen=True)
class Result:
    """``ratio`` is the peer's cost over ours, so higher is better."""

    name: str
    peer: str
    ratio: float
    target: float
    ours: float
    theirs: float
    unit: str = "s"
    first_call_s: float = float("nan")  # what compiling, or loading compiled code, added

    def __str__(self) -> str:
        verdict = "met" if self.ratio >= self.target else "MISSED"
        return (
            f"{self.name}: {self.ratio:.3g}x {self.peer} (target {self.target:g}, {verdict}); "
            f"{self.ours:.3g} against {self.theirs:.3g} {self.unit}"
        ) + f"; first call +{self.first_call_s:.1f} s" * (self.first_call_s >= 0.05)


def executable(variable: str, usual_name: str) -> str | None:
    """A peer that is a program of its own; without it, its benchmarks are skipped aloud."""
    if not (path := shutil.which(os.environ.get(variable) or usual_name)):
        print(f"Skipped: the benchmarks against {usual_name}. Give its path in {variable}.")
    return path and str(Path(path).absolute())


def timed(task: Task) -> tuple[Floats, float]:
    start = time.perf_counter()
    answer = task()
    return answer, time.perf_counter() - start


def compare(
    name: str,
    ours: Task,
    peer: str,
    theirs: Task,
    target: float,
    tolerance: float = 1e-8,
    rounds: int = _ROUNDS,
) -> Result:
    """The best of several alternating runs of each."""
    answer, first_call = timed(ours)
    assert_allclose(answer, theirs(), rtol=0, atol=tolerance, err_msg=f"{name} differs from {peer}")
    times = [(timed(ours)[1], timed(theirs)[1]) for _ in range(rounds)]
    own, other = map(min, zip(*times, strict=True))
    return Result(name, peer, other / own, target, own, other, "s", max(first_call - own, 0.0))


def against_limit(
    name: str, cost: float, limit: float, unit: str = "s", first_call_s: float = float("nan")
) -> Result:
    return Result(name, "the limit", limit / cost, 1, cost, limit, unit, max(first_call_s, 0.0))


def within_limits(
    name: str, task: Callable[[], object], seconds: float, gigabytes: float
) -> list[Result]:
    """Run a module's function in a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        took, peak = pool.submit(_measured, task).result()
    return [
        against_limit(f"{name}, time", took, seconds),
        against_limit(f"{name}, memory", peak, gigabytes, "GB"),
    ]


def _measured(task: Callable[[], object]) -> tuple[float, float]:
    start = time.perf_counter()
    task()
    # Not ru_maxrss, which a new process inherits from its parent.
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return time.perf_counter() - start, int(kilobytes) * 1024 / 1e9
