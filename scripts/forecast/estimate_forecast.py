from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.estimate import estimate
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, method, carry = read_dataset(job.input.model), job.wildcards.method, Carry()
    found = estimate(model, method, job.threads, carry, **job.settings)
    carry.save(job.output.carry)
    write_dataset(job.output.estimate, found, settings={method: job.settings}, parent=model)
