from pathlib import Path

from geokalman.report.index import write_index
from geokalman.workflow.job import running

with running(globals()) as job:
    write_index(Path(job.output.index_page).parent)
