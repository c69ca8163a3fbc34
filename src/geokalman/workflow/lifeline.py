"""End a job when the run that started it is killed, so that it cannot write beside the next run."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_VARIABLE = "GEOKALMAN_RUN"
_SECONDS_BETWEEN_LOOKS = 0.1


def offer() -> None:
    """Make this process the one that jobs started from now on watch."""
    os.environ.update(to_this_process())


def to_this_process() -> dict[str, str]:
    """The environment in which another process ends with this one."""
    return {_VARIABLE: f"{os.getpid()} {socket.gethostname()}"}


@contextmanager
def ending_jobs_on_interrupt(jobs_are_local: bool) -> Iterator[list[int]]:
    """Yields the signals received. Snakemake would wait for jobs that the signal did not reach."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        for job in psutil.Process().children(recursive=True) if jobs_are_local else []:
            with suppress(psutil.NoSuchProcess):
                job.kill()
        raise KeyboardInterrupt

    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        with suppress(KeyboardInterrupt):
            yield received
    finally:
        signal.signal(signal.SIGINT, usual)


def hold() -> None:
    """A job on another host cannot see its run; there, the scheduler is in charge."""
    pid, _, host = os.environ.get(_VARIABLE, "").partition(" ")
    if host == socket.gethostname():
        _end_unless_alive(int(pid))
        threading.Thread(target=_watch, args=(int(pid),), daemon=True).start()


def _watch(pid: int) -> None:
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        _end_unless_alive(pid)


def _end_unless_alive(pid: int) -> None:
    try:
        if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            return
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
