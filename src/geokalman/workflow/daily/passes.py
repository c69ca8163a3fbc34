"""Run the issued method over the inputs: on from a kept state if any holds, or from the start."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.errors import SettingError
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.estimate import adaptive, blend, estimate
from geokalman.forecast.model import build_model
from geokalman.forecast.settings import BLENDED, ForecastStudy
from geokalman.workflow.daily import storage
from geokalman.workflow.daily.digests import Digests
from geokalman.workflow.daily.lines import KnownLines
from geokalman.workflow.daily.reading import Reading
from geokalman.workflow.daily.recent import completed, disagreement, widened
from geokalman.workflow.daily.signature import COMBINED
from geokalman.workflow.daily.state import State


class StaleStateError(Exception):
    """Says why a state would not give the values of a full run."""


@dataclass(frozen=True)
class Pass:
    reading: Reading  # whose inputs are those that were filtered
    model: xr.Dataset
    carry: Carry
    resumed: State | None = None

    def estimate(self, study: ForecastStudy, threads: int) -> xr.Dataset | None:
        def of(method: str) -> xr.Dataset:
            options = study.method_options(method)
            return estimate(self.model, method, threads, carry=self.carry, **options)

        if (method := study.issued_method) not in COMBINED:
            return of(method) if method else None
        parts = [of(part) for part in BLENDED]
        return blend(parts) if method == "blend" else adaptive(self.model, parts, self.carry)


def from_the_start(study: ForecastStudy, reading: Reading) -> Pass:
    carry = Carry()
    return Pass(reading, build_model(reading.inputs, study, carry), carry)


def resumed(study: ForecastStudy, reading: Reading, state: State, due: pd.DataFrame) -> Pass:
    """Raises StaleStateError unless the values will be those of a pass from the start."""
    digests = reading.digests
    if digests.times[0] > state.digests.times[0]:
        raise StaleStateError(f"the rows before {_shown(digests.times[0])} were removed")
    times = np.union1d(state.digests.times, digests.times)
    if (changed := state.first_change(digests, times[times <= state.checkpoint])) is not None:
        raise StaleStateError(f"rows of {_shown(changed)} came late, changed or were removed")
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
        raise StaleStateError(f"forecasts for {_shown(changed)} came late or changed")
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


def _shown(time: np.datetime64) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}".removesuffix(" 00:00")
