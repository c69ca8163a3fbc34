from geokalman.gravity.evaluate import degree_table, evaluate
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    observations = read_dataset(job.input.observations[0]) if estimates else None
    write_csv(job.output.scores, evaluate(model, observations, estimates, job.settings["seed"]))
    write_csv(job.output.degrees, degree_table(model, estimates))
