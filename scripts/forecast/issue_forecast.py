from geokalman.forecast.report.tables import corrected_table, flagged_table
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model)
    estimate = read_dataset(job.input.estimate[0]) if job.input.estimate else None
    corrected = corrected_table(model, estimate, job.settings["interval"])
    write_csv(job.output.corrected, corrected, float_format="%.3f")
    write_csv(job.output.flagged, flagged_table(model), float_format="%.3f")
