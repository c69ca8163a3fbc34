"""What a user waits for: the help, whole examples, and a run with nothing to do."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import cost_of, cost_of_run, starter
from benchmarks.timing import Result, against_limit


def run() -> Iterator[Result]:
    yield against_limit("geokalman --help", min(cost_of("--help").seconds for _ in range(3)), 0.3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = cost_of_run(starter("forecast", folder / "compiles"))
        study = starter("forecast", folder / "forecast")
        seconds = cost_of_run(study).seconds
        yield against_limit(
            "the forecast example", seconds, 20, first_call_s=first.seconds - seconds
        )
        yield against_limit("the same again, with nothing to do", cost_of_run(study).seconds, 2)
        cost_of_run(starter("gravity", folder / "compiles too", degree=4, days=0.5))
        cost = cost_of_run(starter("gravity", folder / "gravity"))
    yield against_limit("the gravity example, time", cost.seconds, 240)
    yield against_limit("the gravity example, memory", cost.gigabytes, 3, "GB")
