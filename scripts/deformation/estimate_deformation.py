from geokalman.deformation.estimate import estimate
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, method = read_dataset(job.input.model), job.wildcards.method
    more = {"threads": job.threads} if job.threads > 1 else {}
    found = estimate(model, method, **job.settings, **more)
    write_dataset(job.output.estimate, found, settings={method: job.settings}, parent=model)
