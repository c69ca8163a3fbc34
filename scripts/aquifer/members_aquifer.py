from pathlib import Path

from geokalman.aquifer.flow.modflow.open_loop import with_paths
from geokalman.aquifer.methods.ensemble_draws import Prior
from geokalman.aquifer.methods.ensemble_members import run_chunk
from geokalman.external.members import chunk_of, write_chunk
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    members = run_chunk(
        with_paths(read_dataset(job.input.model), **job.settings["paths"]),
        read_dataset(job.input.control),
        Path(job.output.chunk).parent,
        chunk_of(job.settings["members"], int(job.wildcards.part), job.settings["parts"]),
        Prior(**job.settings["prior"]),
        job.settings["member_seconds"],
    )
    write_chunk(job.output.chunk, members)
