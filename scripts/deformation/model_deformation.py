from geokalman.deformation.model import build_model
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs = read_dataset(job.input.inputs)
    model = build_model(inputs, ModelSettings(**job.settings))
    write_dataset(job.output.model, model, settings=job.settings, parent=inputs)
