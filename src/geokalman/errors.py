"""The errors that geokalman raises on purpose."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import SupportsFloat


class InputError(ValueError):
    """A user's file or setting is wrong. The message names the file, the place and the cure."""

    def __init__(self, file: str | Path, place: str | None, problem: str, cure: str) -> None:
        super().__init__(file, place, problem, cure)
        self.file, self.place, self.problem, self.cure = str(file), place, problem, cure

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.problem}. {self.cure}"


class SettingError(ValueError):
    """A setting does not suit the data; the caller that knows the study file names it."""

    def __init__(self, key: str, problem: str, cure: str) -> None:
        super().__init__(key, problem, cure)
        self.key, self.problem, self.cure = key, problem, cure

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}. {self.cure}"

    def in_file(self, study_file: str | Path) -> InputError:
        return InputError(study_file, f"key '{self.key}'", self.problem, self.cure)


class RunError(RuntimeError):
    """A job failed for another reason than its input."""


class FilterError(ArithmeticError):
    """A filter broke down at a step, which is counted from 0."""

    def __init__(self, step: int, problem: str) -> None:
        super().__init__(step, problem)
        self.step, self.problem = step, problem

    def __str__(self) -> str:
        return f"step {self.step}: {self.problem}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those that do not fit."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: SupportsFloat, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    shown = round(float(count), 2)
    return f"{shown:,.12g} {noun}{'' if shown == 1 else 's'}"


def suggestion(wrong: str, allowed: Iterable[str]) -> str:
    """A question about the nearest allowed word, or nothing when none is near."""
    by_lower_case = {word.lower(): word for word in allowed}
    nearest = difflib.get_close_matches(wrong.lower(), by_lower_case, n=1)
    return f"Did you mean '{by_lower_case[nearest[0]]}'? " if nearest else ""
