from pathlib import Path

from geokalman.deformation.alarms import alarm_table
from geokalman.deformation.outcome import Outcome
from geokalman.deformation.periods import training_epochs
from geokalman.deformation.report import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.quality.scores import PooledScores
from geokalman.report.page import write_report
from geokalman.study import Labels
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    outcome = Outcome(
        model,
        estimates,
        PooledScores(read_result_csv(job.input.scores, ["variable", "site"])),
        alarm_table(model, estimates.get("kalman"), **job.settings["alarm_limits"]),
        training_epochs(model, job.settings["training_end"]),
    )
    labels = Labels(**job.settings["labels"])
    write_report(Path(job.output.page), build_report(outcome), labels, model)
