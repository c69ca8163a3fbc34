from geokalman.gravity.report.outcome import Outcome
from geokalman.gravity.report.page import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.quality.scores import PooledScores
from geokalman.workflow.job import running
from geokalman.workflow.reporting import finish_report

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    scores = PooledScores(read_result_csv(job.input.scores, ["variable", "site"]))
    report = build_report(Outcome(model, estimates, scores, job.settings["smoothing_km"]))
    latest = next(reversed(estimates.values()), model)  # it also has the noise's settings
    finish_report(job, report, latest)
