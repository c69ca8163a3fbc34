from geokalman.aquifer.report.geopackage import write_geopackage
from geokalman.aquifer.report.gis import map_layers
from geokalman.aquifer.report.latest import latest_heads, read_leading
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model, lazily=True)
    estimate = read_leading(model, job.input.estimates)
    layers = map_layers(model, estimate, latest_heads(model, estimate))
    write_geopackage(job.output.maps, layers, model.attrs.get("crs", ""))
