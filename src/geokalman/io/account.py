"""The account of each input: what its parts were taken for, and which were not used."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from geokalman.errors import listing


class Caution(str):
    """A note on something that may change the answer, which the verdict therefore repeats."""


class Entry(NamedTuple):
    """A column, GSI word, variable, package, option or header field."""

    heading: str
    meaning: str = ""
    unit: str = ""
    origin: str = ""  # of the unit
    is_used: bool = False


@dataclass
class Account:
    """Of one file. A part is known by its heading, unless a ``key`` tells namesakes apart."""

    format: str = "table"
    entries: dict[Hashable, Entry] = field(default_factory=dict)

    def use(
        self, heading: str, meaning: str, unit: object = "", origin: str = "", key: Hashable = None
    ) -> None:
        self.entries[heading if key is None else key] = Entry(
            heading, meaning, str(unit), origin, True
        )

    def leave(self, heading: str, meaning: str = "", key: Hashable = None) -> None:
        """Name a part as not used, unless some reader uses it."""
        self.entries.setdefault(heading if key is None else key, Entry(heading, meaning))


class Notes(list[str]):
    """What was skipped or inferred in reading a study, and what its readers must share."""

    def __init__(self) -> None:
        super().__init__()
        self.accounts: dict[Path, Account] = {}
        self.unit_keys: dict[str, bool] = {}  # of `units`, and whether any table has the column
        # By file and key: the units in a column of them, and the keys of its likeliest owners.
        self.unit_columns: dict[tuple[Path, Hashable], tuple[list[str], list[Hashable]]] = {}
        self.clock: timedelta | None = None  # the offset from UTC at which instants are kept
        self.unzoned: list[Path] = []  # files whose times of day state no offset


def shared_by_readers(notes: list[str]) -> Notes:
    """A plain list collects the notes alone."""
    return notes if isinstance(notes, Notes) else Notes()


def account_of(notes: list[str], path: Path, format: str | None = None) -> Account:
    account = shared_by_readers(notes).accounts.setdefault(path, Account())
    account.format = format or account.format
    return account


def note(notes: list[str], path: Path, remark: str) -> None:
    if (text := f"{path.name}: {remark}.") not in notes:
        notes.append(text)


def caution(notes: list[str], path: Path, remark: str) -> None:
    if (text := Caution(f"{path.name}: {remark}.")) not in notes:
        notes.append(text)


def caution_unused_units(notes: list[str]) -> None:
    """Unless they belong to a column that is not used either, or agree with what was read."""
    study = shared_by_readers(notes)
    for (path, key), (units, owners) in study.unit_columns.items():
        entries = study.accounts[path].entries
        read = [entries[own] for own in owners if own in entries] or list(entries.values())
        applied = {entry.unit for entry in read if entry.is_used}
        if not entries[key].is_used and applied and not applied.issuperset(units):
            remark = (
                f"'{entries[key].heading}' says {listing(dict.fromkeys(units))}, but is applied to "
                "no column; head it as in `head_unit`, or state the unit with `units`"
            )
            caution(notes, path, remark)


class InputAccount(NamedTuple):
    """As it is kept and shown: files that were read alike are together."""

    files: list[str]
    format: str
    entries: list[Entry]

    @property
    def title(self) -> str:
        return f"{listing(self.files, 3)} ({self.format})"

    @property
    def used(self) -> list[list[str]]:
        """Heading, meaning, unit and its origin. A wide table's many like columns share a row."""
        alike: dict[tuple[str, ...], list[str]] = {}
        for entry in (entry for entry in self.entries if entry.is_used):
            alike.setdefault(entry[1:4], []).append(entry.heading)
        return [[listing(headings, 12), *reading] for reading, headings in alike.items()]

    @property
    def unused(self) -> str:
        return ", ".join(
            entry.heading + f" ({entry.meaning})" * bool(entry.meaning)
            for entry in self.entries
            if not entry.is_used
        )


def as_attributes(notes: list[str], names: Mapping[Path, str]) -> dict[str, str]:
    """The notes and accounts, as the JSON attributes of a NetCDF file."""
    alike: dict[tuple[str, tuple[Entry, ...]], list[str]] = {}
    for path, account in shared_by_readers(notes).accounts.items():
        reading = account.format, tuple(account.entries.values())
        alike.setdefault(reading, []).append(names.get(path, path.name))
    accounts = [(files, *reading) for reading, files in alike.items()]
    once_each = list(dict.fromkeys(notes))
    return note_attributes(once_each) | {"account": json.dumps(accounts, ensure_ascii=False)}


def note_attributes(notes: list[str]) -> dict[str, str]:
    """What ``stored_notes`` reads back. A stage that adds notes must write both."""
    cautions = [text for text in notes if isinstance(text, Caution)]
    return {
        "notes": json.dumps(notes, ensure_ascii=False),
        "cautions": json.dumps(cautions, ensure_ascii=False),
    }


def stored_accounts(attributes: Mapping[Any, Any]) -> list[InputAccount]:
    return [
        InputAccount(files, format, [Entry(*entry) for entry in entries])
        for files, format, entries in json.loads(attributes.get("account", "[]"))
    ]


def stored_notes(attributes: Mapping[Any, Any]) -> list[str]:
    cautions = set(json.loads(attributes.get("cautions", "[]")))
    return [Caution(text) if text in cautions else text for text in json.loads(attributes["notes"])]


def with_account(lines: list[str], attributes: Mapping[Any, Any]) -> tuple[list[str], list[str]]:
    """What ``geokalman check`` prints: each input's account, a kind's own lines, and the notes."""
    told = []
    for account in stored_accounts(attributes):
        told.append(f"{account.title}:")
        for heading, meaning, unit, origin in account.used:
            reading = meaning + f", in {unit}" * bool(unit) + f" (from {origin})" * bool(origin)
            told.append(f"  {heading} -> {reading}")
        told += [f"  not used: {account.unused}"] * bool(account.unused)
    return told + lines, stored_notes(attributes)
