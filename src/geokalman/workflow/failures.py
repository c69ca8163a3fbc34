"""How a failed job leaves its cause beside its log, and how the launcher reads it back."""

import json
from dataclasses import dataclass
from pathlib import Path

from geokalman.errors import InputError, RunError

BAD_INPUT_EXIT, FAILURE_EXIT = 2, 1

# Set by the launcher, which reports all failures once the run is over.
REPORTED_LATER = "GEOKALMAN_REPORTS_FAILURES"

_SUFFIX = ".failure"


@dataclass(frozen=True)
class Failure:
    log: Path
    cause: InputError | str | None  # None if the job left no word

    @classmethod
    def beside(cls, log: Path) -> "Failure":
        try:
            cause = json.loads(log.with_suffix(_SUFFIX).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return cls(log, None)
        return cls(log, cause if isinstance(cause, str) else InputError(*cause))

    def record(self) -> None:
        cause = self.cause
        with self.log.open("a", encoding="utf-8") as file:
            file.write(f"\n{'BAD INPUT' if self.is_bad_input else 'FAILED'}: {cause}\n")
        if isinstance(cause, InputError):
            content = json.dumps([cause.file, cause.place, cause.problem, cause.cure])
        else:
            content = json.dumps(cause)
        self.log.with_suffix(_SUFFIX).write_text(content, encoding="utf-8")

    @property
    def is_bad_input(self) -> bool:
        return isinstance(self.cause, InputError)

    @property
    def exit_code(self) -> int:
        return BAD_INPUT_EXIT if self.is_bad_input else FAILURE_EXIT

    @property
    def error(self) -> Exception:
        if isinstance(self.cause, InputError):
            return self.cause
        silence = "it stopped without a word: see above, or it may have been killed for its memory"
        return RunError(f"the job {self.log.stem} failed: {self.cause or silence}")

    def __str__(self) -> str:
        return f"Error: {self.error}\n  log: {self.log}"


def recorded_failures(folder: Path) -> list[Failure]:
    """In a study's results, with those of its sweep."""
    paths = [*folder.glob(f"logs/*{_SUFFIX}"), *folder.glob(f"sweep/*/logs/*{_SUFFIX}")]
    return [Failure.beside(path.with_suffix(".log")) for path in sorted(paths)]


def forget_failure(log: Path) -> None:
    log.with_suffix(_SUFFIX).unlink(missing_ok=True)
