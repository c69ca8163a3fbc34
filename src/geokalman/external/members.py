"""Run the members of an ensemble, and keep each one that finishes.

Jobs share the members in chunks. A member's result is an array, kept in a store under a key of
all that it depends on. So a run that was killed loses only the members under way, and a changed
model reuses none.
"""

import hashlib
import json
import logging
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from geokalman.errors import RunError, SettingError, counted, listing
from geokalman.io.account import Caution
from geokalman.io.atomic import atomic_path, write_text
from geokalman.io.sources import sha256_of
from geokalman.progress import tracked

logger = logging.getLogger("geokalman.members")

_LEAST_SHARE, _FEWEST = 0.5, 2  # of the members, that must be left


class MemberFailed(Exception):
    """With the program's own complaint. Any other error ends the job."""


@dataclass(frozen=True)
class Member:
    """A member's file in the store, or else why it has none."""

    number: int
    file: Path | None = None
    complaint: str = ""

    def values(self) -> np.ndarray:
        """Mapped, so that only what is used is read."""
        if self.file is None or not self.file.exists():
            cure = "Delete that folder, and run again"
            raise RunError(f"member {self.number} is no longer kept as {self.file}. {cure}")
        return np.load(self.file, mmap_mode="r")


def key_of(*parts: object) -> str:
    """Of files by their content, of arrays, and of anything that JSON can hold."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = [part.shape, part.dtype.str, hashlib.sha256(part.tobytes()).hexdigest()]
        digest.update(json.dumps([sha256_of(part) if isinstance(part, Path) else part]).encode())
    return digest.hexdigest()[:20]


def chunk_of(members: int, part: int, parts: int) -> range:
    """The numbers, from 1, of the members that one of several jobs runs."""
    return range(1 + part, 1 + members, parts)


@contextmanager
def scratch_folder(store: Path, name: str) -> Iterator[Path]:
    """An empty folder for the block. In the store, where the next run clears a killed one's."""
    folder = (store / f".{name}.running").absolute()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def run_members(
    store: Path, keys: Mapping[int, str], run: Callable[[int, Path], np.ndarray]
) -> list[Member]:
    """Call ``run(number, empty folder)`` for each member that is not yet kept under its key."""
    members, reused = [], 0
    for number, key in tracked(keys.items(), "members"):
        file = store / f"{number:04}.{key}.npy"
        try:
            if file.exists():
                reused += 1
            else:
                _run_one(number, file, run)
            members.append(Member(number, file))
        except MemberFailed as failure:
            logger.info("member %d is dropped: %s", number, failure)
            members.append(Member(number, complaint=str(failure)))
    logger.info("ran %s, and reused %d", counted(len(keys) - reused, "member"), reused)
    return members


def _run_one(number: int, file: Path, run: Callable[[int, Path], np.ndarray]) -> None:
    for outdated in file.parent.glob(f"{number:04}.*.npy"):
        outdated.unlink()
    with scratch_folder(file.parent, f"{number:04}") as folder:
        values = run(number, folder)
    with atomic_path(file) as partial, partial.open("wb") as stream:
        np.save(stream, values)


def write_chunk(path: str | Path, members: Iterable[Member]) -> None:
    """A job's one declared output, in the store. Snakemake deletes those of a job that fails."""
    rows = [asdict(each) | {"file": each.file and each.file.name} for each in members]
    write_text(path, json.dumps(rows, indent=1))


def read_chunks(paths: Iterable[str | Path]) -> list[Member]:
    members = [
        Member(row["number"], row["file"] and path.with_name(row["file"]), row["complaint"])
        for path in map(Path, paths)
        for row in json.loads(path.read_text(encoding="utf-8"))
    ]
    return sorted(members, key=lambda member: member.number)


def survivors(members: Sequence[Member], key: str, cure: str) -> tuple[list[Member], list[Caution]]:
    """Those that finished, and a caution on the rest. ``key`` is the setting to blame."""
    kept = [member for member in members if member.file]
    if not (failed := [member for member in members if not member.file]):
        return kept, []
    problem = (
        f"{len(failed)} of {counted(len(members), 'member')} failed "
        f"({listing(member.number for member in failed)})"
    )
    complaint = f"Member {failed[0].number}: {failed[0].complaint.rstrip('. ')}"
    if len(kept) < max(_LEAST_SHARE * len(members), _FEWEST):
        raise SettingError(key, f"{problem}, which leaves too few. {complaint}", cure)
    return kept, [Caution(f"In the ensemble, {problem} and were dropped. {complaint}.")]
