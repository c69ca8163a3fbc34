from geokalman.gravity.estimate import estimate, remark
from geokalman.harmonics.field import GravityField
from geokalman.harmonics.files import write_field
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    observations, method = read_dataset(job.input.observations), job.wildcards.method
    more = (
        {"first": read_dataset(job.input.first[0]), "threads": job.threads}
        if job.input.first
        else {}
    )
    found = estimate(observations, read_dataset(job.input.normals), method, **job.settings, **more)
    write_dataset(job.output.estimate, found, settings={method: job.settings}, parent=observations)
    field = GravityField.from_dataset(found)
    write_field(job.output.field, field, remark(observations, field))
