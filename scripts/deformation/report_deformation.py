from geokalman.deformation.network.periods import training_epochs
from geokalman.deformation.report.alarms import alarm_table
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.page import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.quality.scores import PooledScores
from geokalman.workflow.job import running
from geokalman.workflow.reporting import finish_report

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    outcome = Outcome(
        model,
        estimates,
        PooledScores(read_result_csv(job.input.scores, ["variable", "site"])),
        alarm_table(model, estimates.get("kalman"), **job.settings["alarm_limits"]),
        training_epochs(model, job.settings["training_end"]),
    )
    finish_report(job, build_report(outcome), model)
