from geokalman.gravity.methods.dynamic import first_solution
from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.orbits.tracking import Tracking
from geokalman.io.netcdf import read_dataset, write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    tracking = Tracking.of(observations := read_dataset(job.input.observations))
    solver = LeastSquares(tracking, read_dataset(job.input.normals))
    first = first_solution(tracking, solver, job.settings["crossover_cpr"], job.threads)
    write_dataset(job.output.first, first, settings={"dynamic": job.settings}, parent=observations)
