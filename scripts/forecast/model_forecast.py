from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.model import build_model
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs, carry = read_dataset(job.input.inputs), Carry()
    model = build_model(inputs, ModelSettings(**job.settings), carry)
    carry.save(job.output.carry)
    write_dataset(job.output.model, model, settings=job.settings, parent=inputs)
