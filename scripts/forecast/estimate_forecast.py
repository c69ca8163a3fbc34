from geokalman.forecast.estimate import estimate
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, method = read_dataset(job.input.model), job.wildcards.method
    found = estimate(model, method, job.threads, **job.settings)
    write_dataset(job.output.estimate, found, settings={method: job.settings}, parent=model)
