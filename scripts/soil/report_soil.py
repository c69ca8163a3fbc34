from pathlib import Path

from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.report.page import write_report
from geokalman.soil.outcome import Outcome
from geokalman.soil.report import build_report
from geokalman.study import Labels
from geokalman.workflow.job import running

with running(globals()) as job:
    model, scores = (
        read_dataset(job.input.model),
        read_result_csv(job.input.scores, ["variable", "site"]),
    )
    report = build_report(Outcome(model, read_estimates(job.input.estimates), scores))
    write_report(Path(job.output.page), report, Labels(**job.settings["labels"]), model)
