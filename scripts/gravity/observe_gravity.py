from geokalman.gravity.inputs.settings import ObservationSettings
from geokalman.gravity.orbits.observe import observe
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model)
    observations = observe(model, ObservationSettings(**job.settings))
    write_dataset(job.output.observations, observations, settings=job.settings, parent=model)
