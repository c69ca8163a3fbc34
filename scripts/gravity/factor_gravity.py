from geokalman.gravity.methods.recovery.normals import factored
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    normals = factored(map(read_dataset, job.input.chunks))
    write_dataset(
        job.output.normals,
        normals,
        settings={},
        parent=read_dataset(job.input.observations),
        compress=False,
    )
