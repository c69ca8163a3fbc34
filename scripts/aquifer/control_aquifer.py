from pathlib import Path

from geokalman.aquifer.flow.modflow.open_loop import with_paths
from geokalman.aquifer.methods.ensemble_members import run_control
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = with_paths(read_dataset(job.input.model), **job.settings)
    control = run_control(model, Path(job.output.control).parent)
    write_dataset(job.output.control, control, settings={}, parent=model)
