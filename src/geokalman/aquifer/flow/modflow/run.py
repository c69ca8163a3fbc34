"""Run a working copy, and pass on what MODFLOW has to say about it."""

import re
from pathlib import Path

from geokalman.aquifer.flow.modflow import listing
from geokalman.aquifer.flow.modflow.copy import WorkingCopy
from geokalman.aquifer.flow.modflow.executable import TITLES
from geokalman.errors import InputError, SettingError
from geokalman.external.program import Finished, run_program
from geokalman.io.account import note

_OPTIONAL_SOLVER = re.compile(r"(?im)^[ \t]*(GMG|LMG|PCGN|SAMG|SOR)[ \t,]+(\d+)[ \t,]+(\S+).*")
_PCG_FILE = "geokalman.pcg"


class RunFailed(InputError):
    """MODFLOW stopped before the end."""

    timed_out = False


def run_copy(copy: WorkingCopy, executable: Path, seconds: float | None = None) -> list[str]:
    """Leaves the copy's head file and listing, and returns the notes on the run."""
    notes: list[str] = []
    finished = _run(copy, executable, seconds)
    if not _is_whole(finished) and (solver := _swap_lacking_solver(copy, finished.output)):
        remark = f"{executable.name} has no {solver} solver, so PCG solves to the same closure"
        note(notes, copy.original, remark)
        finished = _run(copy, executable, seconds)
    if finished.timed_out:
        problem = f"{executable.name} did not finish in {seconds:g} s"
        error = RunFailed(copy.original, None, problem, "Allow it more time.")
        error.timed_out = True
        raise error
    if not _is_whole(finished) or not copy.head_file.is_file():
        problem = f"{executable.name} stopped, and says:\n{listing.complaint(copy, finished)}\n"
        cure = (
            f"Mend the model so that {TITLES[copy.version]} runs it, or name the program that it "
            "was made for in `executable`."
        )
        raise RunFailed(copy.original, None, f"{problem}(exit code {finished.exit_code})", cure)
    return notes + listing.cautions(copy)


def _run(copy: WorkingCopy, executable: Path, seconds: float | None) -> Finished:
    copy.head_file.unlink(missing_ok=True)
    arguments = [] if copy.version == "mf6" else [copy.name_file.name]
    try:
        return run_program([executable, *arguments], copy.folder, seconds)
    except OSError as error:
        problem = f"{executable} cannot be started ({error.strerror})"
        raise SettingError(
            "executable", problem, "Get one that is built for this system."
        ) from None


def _is_whole(finished: Finished) -> bool:
    """The older programs exit with 0 whatever happened."""
    return finished.ok and "normal termination" in finished.output.lower()


def _swap_lacking_solver(copy: WorkingCopy, output: str) -> str | None:
    text = copy.name_file.read_text("latin-1")
    if copy.version == "mf6" or not (entry := _OPTIONAL_SOLVER.search(text)):
        return None
    solver, said = entry[1].upper(), output + listing.end_of(copy.listing_file)
    if not re.search(rf"(?i)\b{solver} solver is not|ILLEGAL FILE TYPE:?\s*{solver}\b", said):
        return None
    head, flow, damping = _closure(solver, copy.folder / entry[3])
    (copy.folder / _PCG_FILE).write_text(  # in columns, which free format reads too
        f"{500:10d}{100:10d}{1:10d}\n"
        f"{head:10.3g}{flow:10.3g}{0.99:10g}{2:10d}{0:10d}{1:10d}{damping:10.3g}\n"
    )
    copy.name_file.write_text(text.replace(entry[0], f"PCG {entry[2]} {_PCG_FILE}"), "latin-1")
    return solver


def _closure(solver: str, file: Path) -> tuple[float, float, float]:
    """The largest change of head, the largest residual and the damping, in the model's units."""
    lines = [line for line in file.read_text("latin-1").splitlines() if not line.startswith("#")]
    words = [line.upper().replace(",", " ").replace("D", "E").split() for line in lines]
    places = {
        "GMG": ((0, 2), (0, 0), (1, 0)),
        "PCGN": ((0, 3), (0, 2), None),
        "SOR": ((1, 1), None, None),
    }.get(solver, (None, None, None))
    try:
        head, flow, damping = (
            float(words[place[0]][place[1]]) if place else usual
            for place, usual in zip(places, (1e-3, 1.0, 1.0), strict=True)
        )
    except (IndexError, ValueError):
        cure = "Write its values apart from each other, or use PCG."
        raise InputError(file.name, None, f"the closure of {solver} cannot be read", cure) from None
    return head, flow, damping
