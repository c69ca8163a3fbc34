from pathlib import Path

from geokalman.aquifer.methods.ensemble_members import run_control
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model)
    control = run_control(model, Path(job.output.control).parent)
    write_dataset(job.output.control, control, settings={}, parent=model)
