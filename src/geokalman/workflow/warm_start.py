"""Fork local jobs from a process that has the libraries loaded, which saves a second or two each.

Each job is still a process of its own, and imports geokalman's code for itself.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait

import psutil

_serving = threading.Event()
# Starting a process also collects the exit codes of others, so Snakemake's threads take turns.
_turn = threading.Lock()


@contextmanager
def serving(is_wanted: bool) -> Iterator[None]:
    """The program's main module must be safe to import. Only on Linux is NumPy safe to fork."""
    before = set(psutil.Process().children())
    if is_wanted and sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["geokalman.workflow.preloaded"])
        # The server and its jobs inherit this; the launcher ends them itself.
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
        with suppress(OSError):  # without a place for its socket, jobs start the usual way
            forkserver.ensure_running()
            _serving.set()
        signal.signal(signal.SIGINT, usual)
    servers = set(psutil.Process().children()) - before
    try:
        yield
    finally:
        _serving.clear()
        for server in servers:
            with suppress(psutil.NoSuchProcess):
                if "forkserver" in " ".join(server.cmdline()):
                    server.kill()


def run_script(path: str) -> bool:
    """False if no server is at hand, so that the script must be started in the usual way."""
    if not _serving.is_set():
        return False
    job = multiprocessing.get_context("forkserver").Process(
        target=_run, args=(path, dict(os.environ))
    )
    try:
        with _turn:
            job.start()
    except (OSError, EOFError):
        _serving.clear()
        return False
    wait([job.sentinel])
    with _turn:
        job.join()
    if job.exitcode:
        raise subprocess.CalledProcessError(job.exitcode, path)
    return True


def _run(path: str, environment: dict[str, str]) -> None:
    os.environ.update(environment)
    runpy.run_path(path, run_name="__main__")
