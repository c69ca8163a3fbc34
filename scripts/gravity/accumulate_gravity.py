from geokalman.gravity.methods.recovery.normals import WHITE, normal_chunk
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    observations = read_dataset(job.input.observations)
    taps = read_dataset(job.input.first[0])["taps"].values if job.input.first else WHITE
    part = normal_chunk(
        Tracking.of(observations), int(job.wildcards.chunk), job.settings["chunk_count"], taps
    )
    write_dataset(job.output.chunk, part, settings={}, parent=observations, compress=False)
