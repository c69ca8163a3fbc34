"""Progress of long work, as log records: a bar would garble among parallel jobs."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

Item = TypeVar("Item")

logger = logging.getLogger("geokalman.progress")

_SECONDS_BETWEEN_REPORTS = 4.0


class Progress:
    """Reports how far a task has come, every few seconds; a quick task says nothing."""

    def __init__(self, task: str) -> None:
        self.task = task
        self._last_report = time.monotonic()

    def update(self, state: str) -> None:
        if time.monotonic() - self._last_report >= _SECONDS_BETWEEN_REPORTS:
            self._last_report = time.monotonic()
            logger.info("%s: %s", self.task, state)


def tracked(items: Collection[Item], task: str) -> Iterator[Item]:
    """Iterate, reporting the count done."""
    progress = Progress(task)
    for done, item in enumerate(items):
        progress.update(f"{done} of {len(items)}")
        yield item
