"""One update of one study. The caller holds the lock on the folder of results.

A kill may come between any two writes, so their order matters: the issued files, then the ledger
that says they are written, then the state that moves on past them.
"""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.errors import InputError, SettingError
from geokalman.forecast.report.tables import corrected_table
from geokalman.forecast.settings import ForecastStudy
from geokalman.io.sources import local_files
from geokalman.workflow.daily import passes, storage, summary
from geokalman.workflow.daily.digests import series_of
from geokalman.workflow.daily.issued import Ledger, forecasts_in, issue_times, write_due
from geokalman.workflow.daily.passes import Pass, StaleStateError
from geokalman.workflow.daily.reading import Reader, Reading
from geokalman.workflow.daily.rows import other_text_ends_abruptly, scan_table
from geokalman.workflow.daily.signature import settings_digest, signature
from geokalman.workflow.daily.state import (
    CARRY,
    LINES,
    State,
    keep_state,
    kept_states,
    next_folder,
    thin_out,
)
from geokalman.workflow.daily.summary import Update

LEDGER, START = "ledger.npz", "start.npz"  # the second is the ledger that a run would begin

QUIET_S = 2.0  # a file that has not changed for so long is not being written
_TICK_S, _ATTEMPTS = 0.02, 30
_LEAST_SHARE_LEFT, _DOUBT_S = 0.75, 600


class _StillWrittenError(Exception):
    """An input has changed since its reading began."""


def update_study(study: ForecastStudy, results: Path) -> Update:
    """Start again while the inputs are being written."""
    for _ in range(_ATTEMPTS):
        call = _Call(study, results)
        try:
            return call.update()
        except (InputError, SettingError):
            if not call.goes_on_changing():
                raise
        except _StillWrittenError:
            time.sleep(QUIET_S)
    return Update(study.name, notes=["The inputs are still being written, and were left for now."])


@dataclass
class _Call:
    study: ForecastStudy
    results: Path
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.folder, self.signature = self.results / "state", signature(self.study)
        self.stamps = self._stamps()
        self.ledger = Ledger.load(self.folder / LEDGER)
        self.has_ledger = self.ledger is not None
        self.whole: Reading | None = None

    def update(self) -> Update:
        if self.ledger and self.ledger.stamp == self._stamp():
            return Update(self.study.name)
        if not self.ledger and (start := Ledger.load(self.folder / START)):
            self.ledger = start.following(self.results / "issued")
        # A write within the same tick of the file system's clock would leave the stamps alike.
        is_coarse = all(own[-1] % 10**9 == 0 for own in self.stamps)
        self._wait_until_aged(QUIET_S if is_coarse else _TICK_S)
        self._scan()
        found = kept_states(self.folder)
        states = [own for own in found if self._may_resume(own)]
        reading, first = self._first_reading(states)
        if not self.ledger:
            start = Ledger.starting(reading.inputs, reading.digests, self.ends_abruptly)
            self.ledger = start.following(self.results / "issued")
        if self._looks_half_written(reading, first, self.ledger):
            return Update(self.study.name, notes=self.notes)
        if not self._due(reading).any(axis=None):
            self._close(self.ledger)
            return Update(self.study.name, notes=self.notes)
        return self._issue(self._filtered(reading, first, states, found), self.ledger)

    def goes_on_changing(self) -> bool:
        self._wait_until_aged(QUIET_S)
        return self._stamps() != self.stamps

    def _wait_until_aged(self, seconds: float) -> None:
        age = time.time() - max((own[-1] for own in self.stamps), default=0) / 1e9
        time.sleep(min(max(seconds - age, 0), seconds))

    def _stamps(self) -> list[list[int]]:
        with suppress(OSError):  # the reader names a file that is gone
            return storage.stamps(
                path for source in self.study.sources().values() for path in local_files(source)
            )
        return []

    def _stamp(self) -> str:
        return settings_digest(self.study, self.signature | {"files": self.stamps})

    def _require_unchanged(self) -> None:
        if self._stamps() != self.stamps:
            raise _StillWrittenError

    def _scan(self) -> None:
        """Hold back a last line without its end, unless the table never has one."""
        scan, self.others_end_abruptly = (
            scan_table(self.study),
            other_text_ends_abruptly(self.study),
        )
        self.ends_abruptly = bool(self.ledger.ends_abruptly if self.ledger else True)
        self.ends_abruptly &= scan is None or scan.ends_abruptly
        is_cut = bool(scan and scan.ends_abruptly and not self.ends_abruptly and len(scan) > 1)
        if scan and is_cut:
            if self.goes_on_changing():
                raise _StillWrittenError
            self.notes.append(
                f"{scan.path.name}, line {len(scan)}: it has no line end, so it may be "
                "half-written, and waits until it has one."
            )
            scan = scan.without_last_line()
        self.reader = Reader(self.study, self.results, scan, is_cut)

    def _may_resume(self, state: State) -> bool:
        is_alike = state.signature == self.signature
        return bool(self.study.train_until and is_alike and not np.isnat(state.checkpoint))

    def _first_reading(self, states: list[State]) -> tuple[Reading, State | None]:
        for state in states:
            if reading := self._excerpt(state):
                return reading, state
        return self._read_whole(), None

    def _excerpt(self, state: State) -> Reading | None:
        try:
            reading = self.reader.excerpt(state)
        except storage.DAMAGE:
            return None
        finally:
            self._require_unchanged()
        return reading

    def _read_whole(self) -> Reading:
        self.whole = self.whole or self.reader.whole()
        self._require_unchanged()
        return self.whole

    def _due(self, reading: Reading) -> pd.DataFrame:
        assert self.ledger is not None
        return self.ledger.due(reading.inputs, reading.digests)

    def _looks_half_written(self, reading: Reading, state: State | None, ledger: Ledger) -> bool:
        """A table that is cut off at the end of a line shows only by what it has lost.

        That may be meant, and so holds things up only for a while.
        """
        left = forecasts_in(reading.inputs, ledger.newest_issue)
        # After a later run the last issue may be among the settled rows, which are all there.
        settled = issue_times(reading.inputs, np.array([state.checkpoint])) if state else None
        is_settled = settled is not None and settled.max() >= np.datetime64(ledger.newest_issue)
        if not is_settled and left < _LEAST_SHARE_LEFT * ledger.newest_count:
            sign = f"{left:,} of the {ledger.newest_count:,} forecasts of the last issue are left"
        elif self.others_end_abruptly and not ledger.others_end_abruptly:
            sign = "the last line of a table has no line end"
        else:
            return False
        if self.goes_on_changing():
            raise _StillWrittenError
        if not ledger.doubted_at:
            replace(ledger, doubted_at=time.time(), stamp="").save(self.folder / LEDGER)
        elif time.time() - ledger.doubted_at > _DOUBT_S:
            return False
        self.notes.append(
            f"The inputs look half-written: {sign}. If that is meant, call again after "
            f"{_DOUBT_S // 60} minutes."
        )
        return True

    def _filtered(
        self, reading: Reading, first: State | None, states: list[State], found: list[State]
    ) -> Pass:
        """``reading`` is the excerpt for the state ``first``, or else whole."""
        reasons = []
        for state in states[states.index(first) if first else 0 :]:
            own = reading if state is first or reading.is_whole else self._excerpt(state)
            with suppress(StaleStateError):
                if own and not own.is_whole:
                    return passes.resumed(self.study, own, state, self._due(own))
        whole = self._read_whole()
        for state in states:
            try:
                return passes.resumed(self.study, whole, state, self._due(whole))
            except StaleStateError as reason:
                reasons.append(str(reason))
        try:
            done = passes.from_the_start(self.study, whole)
        except SettingError as refusal:
            done = passes.without_history(self.study, whole, states, refusal)
            self.notes.append(
                "The rows to tune on are gone, so the kept state stands in for the rows that were "
                "removed. Put them back before a change of the study or of geokalman."
            )
            return done
        self.notes.append(self._why_slow(reasons, found, done.model.attrs["train_until"]))
        return done

    def _why_slow(self, reasons: list[str], found: list[State], train_until: str) -> str:
        if not self.study.train_until:
            return (
                "Without `train_until`, every update tunes and filters all rows again. "
                f"Add `train_until: {train_until}` to the study."
            )
        if reasons:
            why = reasons[0]
        elif not found:
            why = "no state was kept yet"
        elif any(own.signature == self.signature for own in found):
            why = "the newest rows were too near to `train_until` to keep a state"
        elif any(own.signature["settings"] == self.signature["settings"] for own in found):
            why = "geokalman has changed"
        else:
            why = "the study has changed"
        return f"All rows were tuned and filtered from the start, since {why}."

    def _issue(self, done: Pass, ledger: Ledger) -> Update:
        study, model, reading = self.study, done.model, done.reading
        estimate = done.estimate(study, min(os.cpu_count() or 1, 8))
        due = self._due(reading)
        is_due = due.loc[model["time"].values, series_of(model)].any(axis=1).to_numpy()
        table = corrected_table(
            model.isel(time=is_due),
            None if estimate is None else estimate.isel(time=is_due),
            study.interval,
            study.threshold_list,
        )
        if not self.has_ledger:  # or the next call, with newer data, would start later
            ledger.save(self.folder / LEDGER)
        written = write_due(self.results / "issued", table, model, due, ledger)
        is_new = ledger.new_observations(model, reading.digests)
        cautions = summary.new_cautions(reading.inputs, ledger.cautions)
        self.notes += summary.on_forecasts(written)
        self.notes += [
            *summary.on_observations(model, is_new, ledger.last_issued),
            *(
                text if reading.is_whole else f"By the newest rows, {text}"
                for text in cautions.values()
            ),
        ]
        ledger = ledger.after(reading.inputs, reading.digests)
        shown = [*ledger.cautions, *cautions]
        self._close(replace(ledger, file_counts=written.file_counts, cautions=shown))
        self._keep(done)
        return Update(study.name, list(written.files), sum(written.files.values()), self.notes)

    def _close(self, ledger: Ledger) -> None:
        replace(
            ledger,
            stamp="" if self.reader.is_cut else self._stamp(),
            ends_abruptly=self.ends_abruptly,
            others_end_abruptly=self.others_end_abruptly,
            doubted_at=0.0,
        ).save(self.folder / LEDGER)

    def _keep(self, done: Pass) -> None:
        folder, reading = next_folder(self.folder), done.reading
        reading.lines.save(folder / LINES)
        done.carry.save(folder / CARRY)
        settled = done.resumed.settled_stations if done.resumed else []
        kept = self.signature, done.model.attrs["checkpoint"], reading.inputs, reading.digests
        keep_state(folder, [folder / CARRY], *kept, settled)
        thin_out(self.folder, folder, self.signature)
