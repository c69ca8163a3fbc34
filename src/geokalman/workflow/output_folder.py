"""Take charge of a folder of results: lock it, and make sure that what is in it can be trusted."""

import base64
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from geokalman.errors import InputError
from geokalman.io.atomic import PARTIAL_FILES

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
