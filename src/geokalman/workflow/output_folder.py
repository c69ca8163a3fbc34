"""Take charge of a folder of results: lock it, and make sure that what is in it can be trusted."""

import base64
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from geokalman.errors import InputError
from geokalman.io.atomic import PARTIAL_FILES
from geokalman.report.index import FAILURE_MARK

_LONGEST_RECORD_NAME = 250  # Snakemake splits longer ones


@contextmanager
def exclusive_use(out: Path) -> Iterator[None]:
    """The lock ends with the process, so a killed run needs no unlocking."""
    lock = FileLock(out / ".snakemake" / "geokalman.lock")
    try:
        (out / ".snakemake").mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            print(f"Waiting for another run that is writing to {out} ...", file=sys.stderr)
            lock.acquire()
    except OSError as error:
        problem = f"results cannot be written here ({error.strerror})"
        raise InputError(out, None, problem, "Choose another folder with --out.") from None
    try:
        yield
    finally:
        lock.release()


def remove_partial_files(out: Path, studies: Iterable[str]) -> None:
    """Those that a killed job left."""
    for path in [
        *out.glob(PARTIAL_FILES),
        *(path for name in studies for path in (out / name).rglob(PARTIAL_FILES)),
    ]:
        path.unlink(missing_ok=True)


def claim(out: Path, study_files: Mapping[str, Path]) -> None:
    """Warn where results are about to be replaced by those of another study of the same name."""
    (records := out / ".snakemake" / "studies").mkdir(exist_ok=True)
    for name, path in study_files.items():
        with suppress(OSError):
            earlier = Path(os.fsdecode((records / name).read_bytes()))
            if not earlier.samefile(path) and (out / name).exists():
                print(
                    f"Warning: {out / name} holds the results of {earlier}, and they are being "
                    "replaced. To keep both, give each study its own `name`.",
                    file=sys.stderr,
                )
        with suppress(OSError):
            (records / name).write_bytes(os.fsencode(path))


def mark_failures(out: Path, studies: Iterable[str], failed: Collection[str]) -> bool:
    """A mark stays until its study succeeds. Returns whether any of them has or had one."""
    marks = {name: out / name / FAILURE_MARK for name in studies}
    had_any = any(mark.exists() for mark in marks.values())
    for name, mark in marks.items():
        with suppress(OSError):  # a full disk must not hide the failure itself
            if name in failed:
                mark.touch()
            else:
                mark.unlink()
    return had_any or bool(failed)


def without_records(out: Path, studies: Iterable[str]) -> list[str]:
    """The first files of results that were copied here without Snakemake's records.

    Nothing says which settings made them, and Snakemake would take them as up to date.
    """
    records = {
        name: base64.urlsafe_b64encode(name.encode()).decode()
        for name in (f"{study}/inputs.nc" for study in studies)
    }
    return [
        name
        for name, record in records.items()
        if (out / name).exists()
        and len(record) < _LONGEST_RECORD_NAME
        and not (out / ".snakemake/metadata" / record).exists()
    ]
