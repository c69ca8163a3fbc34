from geokalman.forecast.evaluate import evaluate
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    write_csv(job.output.scores, evaluate(model, estimates, **job.settings))
