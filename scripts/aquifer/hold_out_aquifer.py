from geokalman.aquifer.estimate import hold_out
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model, method = read_dataset(job.input.model), job.wildcards.method
    options = job.settings | ({"runs": list(job.input.runs)} if job.input.runs else {})
    found = hold_out(model, method, part=int(job.wildcards.part), **options)
    write_dataset(job.output.held_out, found, settings={method: job.settings}, parent=model)
