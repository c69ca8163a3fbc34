from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.estimate import adaptive
from geokalman.io.netcdf import json_attribute, read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, carry = read_dataset(job.input.model), Carry()
    parts = [read_dataset(path, lazily=True) for path in job.input.parts]
    found = adaptive(model, parts, carry)
    carry.save(job.output.carry)
    settings = json_attribute(parts[-1], "settings")
    write_dataset(job.output.estimate, found, settings=settings, parent=model)
