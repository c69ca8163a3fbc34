"""Run one program in a folder, so that it outlives neither its time limit nor its job."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

_MOST_OUTPUT_BYTES = 1_000_000
# Its input closes when we end, even by SIGKILL. It then ends the process group that it leads.
_GUARD = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


@dataclass(frozen=True)
class Finished:
    """How a program ended. ``output`` is the end of what it printed, errors included."""

    exit_code: int
    output: str
    seconds: float
    timed_out: bool = False

    @property
    def ok(self) -> bool:
        return self.exit_code == 0 and not self.timed_out

    def last_lines(self, count: int = 10) -> str:
        lines = [line.strip() for line in self.output.splitlines() if line.strip()]
        return "\n".join(lines[-count:])


def run_program(
    command: Sequence[str | Path], folder: str | Path, seconds: float | None = None
) -> Finished:
    """Run a list of arguments, without a shell or any input, for at most ``seconds``.

    A failure or a timeout is returned. A program that cannot be started raises OSError.
    """
    if isinstance(command, str):
        raise TypeError("a command is a list of arguments, since no shell reads it")
    started = time.monotonic()
    # A file, since a pipe stays open for as long as any descendant holds it.
    with tempfile.TemporaryFile() as output:
        with _guarded_group() as group:
            process = subprocess.Popen(
                [str(word) for word in command],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=group,
            )
            try:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(seconds)
            finally:
                if unfinished := process.poll() is None:
                    _end_tree(process)
        return Finished(process.returncode, _end_of(output), time.monotonic() - started, unfinished)


@contextmanager
def _guarded_group() -> Iterator[int | None]:
    """A process group that is ended with the block or with this process, whichever ends first."""
    if os.name != "posix":
        yield None
        return
    command = [sys.executable, "-I", "-S", "-c", _GUARD]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as guard:
        yield guard.pid


def _end_tree(process: subprocess.Popen[bytes]) -> None:
    """Launchers such as mpirun put their children in groups of their own."""
    descendants = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    process.wait()


def _end_of(output: IO[bytes]) -> str:
    output.seek(max(0, output.seek(0, os.SEEK_END) - _MOST_OUTPUT_BYTES))
    return output.read().decode(errors="replace")
