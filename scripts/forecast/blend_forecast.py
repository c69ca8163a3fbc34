from geokalman.forecast.estimate import blend
from geokalman.io.netcdf import json_attribute, read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    first, second = map(read_dataset, job.input.parts)
    settings = json_attribute(second, "settings")
    write_dataset(job.output.estimate, blend([first, second]), settings=settings, parent=first)
