from geokalman.deformation.evaluate import evaluate, read_truth
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.io.settings import TableSource
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    source = job.settings["truth_table"]
    truth = read_truth(TableSource(**source), model) if source else None
    scores = evaluate(model, estimates, job.settings["training_end"], truth, job.settings["seed"])
    write_csv(job.output.scores, scores)
