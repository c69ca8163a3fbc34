"""The one use of Snakemake that its public interface does not offer.

Snakemake starts a new Python for each script, and leaves that interpreter's path unquoted. For our
own jobs alone, this module forks a warm process instead, or else quotes the path. If the private
method is gone or is called in another way, jobs start as Snakemake starts them.
"""

from typing import Any

from geokalman.workflow import warm_start

OWN_SCRIPT = "geokalman_job.py"


def start_own_jobs_warm() -> bool:
    """Whether it could be arranged."""
    try:
        from snakemake.script import PythonScript

        usual = PythonScript._execute_cmd
    except (ImportError, AttributeError):
        return False
    if usual.__module__ == __name__:
        return True

    def execute(script: Any, *arguments: Any, **values: Any) -> Any:
        file = str(values.get("fname"))
        if not file.endswith(OWN_SCRIPT) or len(arguments) != 1:
            return usual(script, *arguments, **values)
        if warm_start.run_script(file):
            return None
        return usual(script, arguments[0].replace("{py_exec}", "{py_exec:q}"), **values)

    PythonScript._execute_cmd = execute
    return True
