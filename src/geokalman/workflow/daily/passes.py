"""Run the issued method over the inputs: on from a kept state if any holds, or from the start."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.errors import SettingError
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.estimate import estimate
from geokalman.forecast.model import build_model
from geokalman.forecast.settings import ForecastStudy
from geokalman.workflow.daily import storage
from geokalman.workflow.daily.digests import Digests
from geokalman.workflow.daily.lines import KnownLines
from geokalman.workflow.daily.reading import Reading
from geokalman.workflow.daily.recent import completed, disagreement, widened
from geokalman.workflow.daily.signature import COMBINED
from geokalman.workflow.daily.state import State
from geokalman.workflow.daily.summary import shown_time


class StaleStateError(Exception):
    """Says why a state would not give the values of a full run."""


@dataclass(frozen=True)
class Pass:
    reading: Reading  # whose inputs are those that were filtered
    model: xr.Dataset
    carry: Carry
    resumed: State | None = None

    def estimate(self, study: ForecastStudy, threads: int) -> xr.Dataset | None:
        if not (method := study.issued_method):
            return None
        options = study.method_options("network" if method in COMBINED else method)
        return estimate(self.model, method, threads, self.carry, **options)


def from_the_start(study: ForecastStudy, reading: Reading) -> Pass:
    carry = Carry()
    return Pass(reading, build_model(reading.inputs, study, carry), carry)


def resumed(study: ForecastStudy, reading: Reading, state: State, due: pd.DataFrame) -> Pass:
    """Raises StaleStateError unless the values will be those of a pass from the start."""
    digests = reading.digests
    if digests.times[0] > state.digests.times[0]:
        raise StaleStateError(f"the rows before {shown_time(digests.times[0])} were removed")
    times = np.union1d(state.digests.times, digests.times)
    if (changed := state.first_change(digests, times[times <= state.checkpoint])) is not None:
        raise StaleStateError(f"rows of {shown_time(changed)} came late, changed or were removed")
    if due[due.index <= state.checkpoint].any(axis=None):
        raise StaleStateError("some forecasts that are due are older than the kept state")
    try:
        recent, carry = state.recent(), state.carry()
    except storage.DAMAGE:
        raise StaleStateError("the kept state is incomplete or damaged") from None
    if problem := disagreement(reading.inputs, recent):
        raise StaleStateError(problem)
    inputs = widened(_after(reading.inputs, state), recent)
    model = build_model(inputs, study, carry)
    if (changed := state.first_changed_forecast(model, digests)) is not None:
        raise StaleStateError(f"forecasts for {shown_time(changed)} came late or changed")
    return Pass(replace(reading, inputs=inputs), model, carry, state)


def without_history(
    study: ForecastStudy, reading: Reading, states: list[State], refusal: SettingError
) -> Pass:
    """The table has lost the rows to tune on, so the state stands in for what was removed."""
    for state in states:
        try:
            recent, carry = state.recent(), state.carry()
        except storage.DAMAGE:
            continue
        later = _after(reading.inputs, state)
        if later.sizes["time"] and not disagreement(later, recent):
            inputs = completed(later, recent)
            digests = state.digests.replaced_by(Digests.of(inputs))
            kept = Reading(inputs, digests, KnownLines.none(), False)
            return Pass(kept, build_model(inputs, study, carry), carry, state)
    raise refusal


def _after(inputs: xr.Dataset, state: State) -> xr.Dataset:
    return inputs.isel(time=inputs["time"].values > state.checkpoint)
