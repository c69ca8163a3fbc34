from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.soil.report.outcome import Outcome
from geokalman.soil.report.page import build_report
from geokalman.workflow.job import running
from geokalman.workflow.reporting import finish_report

with running(globals()) as job:
    model, scores = (
        read_dataset(job.input.model),
        read_result_csv(job.input.scores, ["variable", "site"]),
    )
    report = build_report(Outcome(model, read_estimates(job.input.estimates), scores))
    finish_report(job, report, model)
