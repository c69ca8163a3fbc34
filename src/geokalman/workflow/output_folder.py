"""Take charge of a folder of results: lock it, and make sure that what is in it can be trusted."""

import json
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from geokalman.errors import InputError
from geokalman.io.atomic import PARTIAL_FILES, write_text
from geokalman.report.index import FAILURE_MARK
from geokalman.workflow.failures import forget_failure, recorded_failures

_FINISHED = ".snakemake/finished_studies.json"


@contextmanager
def exclusive_use(out: Path) -> Iterator[None]:
    """The lock ends with the process, so a killed run needs no unlocking."""
    require_writable(out)
    lock = FileLock(out / ".snakemake" / "geokalman.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another run that is writing to {out} ...", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def require_writable(out: Path) -> None:
    try:
        (out / ".snakemake").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out / ".snakemake").close()
    except OSError as error:
        problem = f"results cannot be written here ({error.strerror})"
        raise InputError(out, None, problem, "Choose another folder with --out.") from None


def clear_traces(out: Path, studies: Collection[str]) -> None:
    """The partial files that a killed job left, and the causes of earlier failures."""
    for path in [
        *out.glob(PARTIAL_FILES),
        *(path for name in studies for path in (out / name).rglob(PARTIAL_FILES)),
    ]:
        path.unlink(missing_ok=True)
    for failure in (failure for name in studies for failure in recorded_failures(out / name)):
        forget_failure(failure.log)


def claim(out: Path, study_files: Mapping[str, Path]) -> None:
    """Warn where results are about to be replaced by those of another study of the same name."""
    (records := out / ".snakemake" / "studies").mkdir(exist_ok=True)
    for name, path in study_files.items():
        with suppress(OSError):
            # Relative, so that a project that is copied whole is still the same study.
            earlier = (out / os.fsdecode((records / name).read_bytes())).resolve()
            if not earlier.samefile(path) and (out / name).exists():
                print(
                    f"Warning: {out / name} holds the results of {earlier}, and they are being "
                    "replaced. To keep both, give each study its own `name`.",
                    file=sys.stderr,
                )
        with suppress(OSError):
            (records / name).write_bytes(os.fsencode(os.path.relpath(path.resolve(), out)))


def remember(out: Path, fingerprints: Mapping[str, str]) -> None:
    """The studies as they were at their last whole run."""
    with suppress(OSError):
        write_text(out / _FINISHED, json.dumps(_finished(out) | dict(fingerprints)))


def changed(out: Path, fingerprints: Mapping[str, str]) -> list[str]:
    finished = _finished(out)
    return [name for name, fingerprint in fingerprints.items() if finished.get(name) != fingerprint]


def _finished(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / _FINISHED).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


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
