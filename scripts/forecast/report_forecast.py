from geokalman.forecast.report.outcome import Outcome
from geokalman.forecast.report.page import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running
from geokalman.workflow.reporting import finish_report

with running(globals()) as job:
    outcome = Outcome(
        read_dataset(job.input.model, lazily=True),
        read_estimates(job.input.estimates, lazily=True),
        read_result_csv(job.input.scores, ["variable", "site"]),
        job.settings["issued_method"],
        job.settings["interval"],
        job.settings["thresholds"],
    )
    finish_report(job, build_report(outcome), outcome.model)
