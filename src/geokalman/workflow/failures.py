"""How a failed job leaves its cause in its log, and how the launcher reads it back."""

from dataclasses import dataclass
from pathlib import Path

BAD_INPUT_EXIT, FAILURE_EXIT = 2, 1

# Set by the launcher, which reports all failures once the run is over.
REPORTED_LATER = "GEOKALMAN_REPORTS_FAILURES"

_MARKS = {BAD_INPUT_EXIT: "\nBAD INPUT: ", FAILURE_EXIT: "\nFAILED: "}


@dataclass(frozen=True)
class Failure:
    exit_code: int
    cause: str
    log: Path

    @classmethod
    def from_log(cls, log: Path) -> "Failure":
        text = log.read_text(encoding="utf-8", errors="replace") if log.is_file() else ""
        for exit_code, mark in _MARKS.items():
            if mark in text:
                return cls(exit_code, text.rpartition(mark)[2].strip(), log)
        cause = "it stopped without a word: see above, or it may have been killed for its memory"
        return cls(FAILURE_EXIT, cause, log)

    def record(self) -> None:
        with self.log.open("a", encoding="utf-8") as file:
            file.write(f"{_MARKS[self.exit_code]}{self.cause}\n")

    def __str__(self) -> str:
        subject = "" if self.exit_code == BAD_INPUT_EXIT else f"the job {self.log.stem} failed: "
        return f"Error: {subject}{self.cause}\n  log: {self.log}"
