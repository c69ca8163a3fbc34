from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.soil.evaluate import evaluate
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.truth import read_truth
from geokalman.soil.report.tables import sensor_table
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    source = job.settings["truth_table"]
    truth = read_truth(StationFile(**source), model) if source else None
    write_csv(job.output.scores, evaluate(model, estimates, truth, job.settings["seed"]))
    write_csv(job.output.sensors, sensor_table(model, estimates), "%.6g")
