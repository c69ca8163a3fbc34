"""Time our code and a peer's in turns, after checking that they give the same answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass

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


def timed(task: Task) -> tuple[Floats, float]:
    start = time.perf_counter()
    answer = task()
    return answer, time.perf_counter() - start


def compare(
    name: str, ours: Task, peer: str, theirs: Task, target: float, tolerance: float = 1e-8
) -> Result:
    """The best of several alternating runs of each."""
    answer, first_call = timed(ours)
    assert_allclose(answer, theirs(), rtol=0, atol=tolerance, err_msg=f"{name} differs from {peer}")
    rounds = [(timed(ours)[1], timed(theirs)[1]) for _ in range(_ROUNDS)]
    own, other = map(min, zip(*rounds, strict=True))
    return Result(name, peer, other / own, target, own, other, "s", max(first_call - own, 0.0))
