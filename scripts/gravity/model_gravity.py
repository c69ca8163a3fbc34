from geokalman.gravity.inputs.settings import OrbitSettings
from geokalman.gravity.model import build_model
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    inputs = read_dataset(job.input.inputs)
    model = build_model(inputs, OrbitSettings(**job.settings))
    write_dataset(
        job.output.model,
        model,
        settings={} if inputs.attrs["is_real"] else job.settings,
        parent=inputs,
    )
