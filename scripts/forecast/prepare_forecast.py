from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.prepare import read_inputs
from geokalman.io.netcdf import write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs = read_inputs(InputSettings(**job.settings))
    write_dataset(job.output.inputs, inputs, settings=job.settings)
