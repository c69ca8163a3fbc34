"""What the launcher shows of Snakemake's log, chosen by its events and levels."""

import logging

from snakemake_interface_logger_plugins.common import LogEvent


class Messages(logging.Filter):
    """Notes the failed jobs, and holds back Snakemake's account of them, which lacks the cause."""

    def __init__(self, terse: bool) -> None:
        super().__init__()
        self.terse, self.has_jobs = terse, False
        self.failed_logs: dict[str, None] = {}
        self.held: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        self.has_jobs |= event in (LogEvent.JOB_INFO, LogEvent.JOB_STARTED)
        if event == LogEvent.JOB_ERROR and (logs := getattr(record, "log", None)):
            self.failed_logs[str(logs[0])] = None
        if record.levelno < logging.ERROR:
            return not self.terse or event == LogEvent.PROGRESS
        if self.has_jobs:
            self.held.append(record.getMessage())
        return not self.has_jobs
