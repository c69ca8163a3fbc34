from pathlib import Path

from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.netcdf import write_dataset
from geokalman.workflow.daily.rows import read_for_run
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs, lines = read_for_run(InputSettings(**job.settings), Path(job.output.inputs).parent)
    lines.save(job.output.lines)
    write_dataset(job.output.inputs, inputs, settings=job.settings)
