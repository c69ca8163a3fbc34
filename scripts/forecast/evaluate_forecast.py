from geokalman.forecast.evaluate import evaluate
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model, lazily=True)
    estimates = read_estimates(job.input.estimates, lazily=True)
    write_csv(job.output.scores, evaluate(model, estimates, **job.settings))
