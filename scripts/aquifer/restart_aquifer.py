from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.report.latest import latest_heads, read_leading
from geokalman.aquifer.report.starting_heads import starting_package
from geokalman.io.atomic import write_text
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model, lazily=True)
    latest = latest_heads(model, read_leading(model, job.input.estimates))
    write_text(job.output.package, starting_package(latest, InputSettings(**job.settings)))
