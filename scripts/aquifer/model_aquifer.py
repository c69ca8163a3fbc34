from geokalman.aquifer.flow.modflow.open_loop import with_paths
from geokalman.aquifer.model import build_model
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs = with_paths(read_dataset(job.input.inputs), **job.settings)
    write_dataset(job.output.model, build_model(inputs), settings={}, parent=inputs)
