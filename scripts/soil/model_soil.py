from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.soil.model import build_model
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs = read_dataset(job.input.inputs)
    write_dataset(job.output.model, build_model(inputs), settings={}, parent=inputs)
