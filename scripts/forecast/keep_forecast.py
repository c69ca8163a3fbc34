from pathlib import Path

from geokalman.io.netcdf import read_dataset
from geokalman.workflow.daily.digests import Digests
from geokalman.workflow.daily.issued import Ledger
from geokalman.workflow.daily.lines import KnownLines
from geokalman.workflow.daily.state import keep_state
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs, lines = read_dataset(job.input.inputs), Path(job.input.lines)
    checkpoint = read_dataset(job.input.model, lazily=True).attrs["checkpoint"]
    digests, carries = Digests.of(inputs), map(Path, job.input.carries)
    Ledger.starting(inputs, digests, KnownLines.load(lines).ends_abruptly).save(job.output.start)
    keep_state(lines.parent, carries, job.settings, checkpoint, inputs, digests)
