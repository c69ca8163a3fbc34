from geokalman.forecast.report.tables import NUMBER_FORMAT, flagged_table, write_corrected
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model, lazily=True)
    estimate = read_dataset(job.input.estimate[0], lazily=True) if job.input.estimate else None
    write_corrected(job.output.corrected, model, estimate, **job.settings)
    write_csv(job.output.flagged, flagged_table(model), NUMBER_FORMAT)
