from pathlib import Path

from geokalman.forecast.outcome import Outcome
from geokalman.forecast.report import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.report.page import write_report
from geokalman.study import Labels
from geokalman.workflow.job import running

with running(globals()) as job:
    outcome = Outcome(
        read_dataset(job.input.model),
        read_estimates(job.input.estimates),
        read_result_csv(job.input.scores, ["variable", "site"]),
        job.settings["issued_method"],
        job.settings["interval"],
    )
    labels = Labels(**job.settings["labels"])
    write_report(Path(job.output.page), build_report(outcome), labels, outcome.model)
