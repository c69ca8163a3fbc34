from geokalman.aquifer.estimate import estimate
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, method = read_dataset(job.input.model), job.wildcards.method
    options = job.settings | ({"runs": list(job.input.runs)} if job.input.runs else {})
    found = estimate(model, method, **options)
    write_dataset(job.output.estimate, found, settings={method: job.settings}, parent=model)
