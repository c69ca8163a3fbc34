from pathlib import Path

from geokalman.io.csv_output import read_result_csv, write_csv
from geokalman.report.sweep import joined_scores
from geokalman.study import value_text
from geokalman.workflow.job import running
from geokalman.workflow.leftovers import remove_other_methods

with running(globals()) as job:
    [(setting, values)] = job.settings["sweep"].items()
    tables = [read_result_csv(path, ["variable", "site"]) for path in job.input.scores]
    write_csv(
        job.output.sweep,
        joined_scores(setting, dict(zip(map(value_text, values), tables, strict=True))),
    )
    for path in job.input.scores:
        remove_other_methods(Path(path).parent, job.input.results)
