"""The default: a filter and smoother that part each coordinate into trend, response and noise."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods import likelihood
from geokalman.deformation.methods.events import Event, Logbook
from geokalman.deformation.methods.findings import Findings
from geokalman.deformation.methods.group import GroupFilter, states_needed
from geokalman.deformation.methods.limits import tests_for
from geokalman.deformation.methods.noise import Noise, tune_noise
from geokalman.deformation.methods.regressors import Loads, Regressors
from geokalman.deformation.methods.surveys import Surveys
from geokalman.deformation.methods.tracking import Track
from geokalman.deformation.network import layout
from geokalman.deformation.network.periods import Stretch, stretches
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.netcdf import json_attribute
from geokalman.io.netcdf_tables import with_table
from geokalman.progress import tracked

_STATES_PER_POINT = 6  # ``group_size`` counts points with a position and a velocity
_LARGE_RECORD = 10_000  # points x epochs, beyond which the groups are half as large
_QUICKER_ALONE, _FEWEST_CHANGES = 32, 6
_MOST_SCATTER = 20.0**2  # times the made-up variance


def follow(
    model: xr.Dataset,
    train_until: str | None = None,
    group_size: int = 25,
    start_velocity_mm_per_year: float | None = None,
    velocity_noise_mm_per_year: float | None = None,
    position_noise_mm: float | None = None,
    threads: int = 1,
) -> xr.Dataset:
    sigmas = (start_velocity_mm_per_year, velocity_noise_mm_per_year, position_noise_mm)
    given = {name: (mm / 1000) ** 2 for name, mm in enumerate(sigmas) if mm}
    record, periods = _Record(model, given, group_size), stretches(model, train_until)
    logbook, earlier = Logbook(), 0
    with ThreadPoolExecutor(threads) as pool:
        tunings = pool.map(record.tuned, [stretch.trained for stretch in periods])
        for stretch, (noise, regressors) in zip(tracked(periods, "tuning"), tunings, strict=True):
            groups = record.groups(stretch, noise, regressors)
            run = partial(record.filter, stretch, noise, regressors, logbook)
            jobs = [pool.submit(run, places) for places in groups]
            task = f"filtering groups of points up to epoch {stretch.stop:,}"
            found = [job.result() for job in tracked(jobs, task)]
            logbook.enter([event for events, _ in found for event in events], stretch, earlier)
            earlier = stretch.start
    estimate = record.findings.dataset(noise, [part for _, parts in found for part in parts])
    axes = layout.axes_of(model)
    return with_table(
        estimate, "event", logbook.table(axes), dict.fromkeys(axes, "m")
    ).assign_attrs(groups=len(groups), tuned_on=json.dumps([each.trained for each in periods]))


class _Record:
    """The followed points' surveys. Places count among those points."""

    def __init__(self, model: xr.Dataset, given: dict[int, float], group_size: int) -> None:
        self.surveys, self.points = Surveys(model), layout.monitored(model)
        self.given, self.group_size, self.loads = given, group_size, Loads(model)
        self.coordinates = self.surveys.coordinates[:, self.points]
        self.variances = self.surveys.variances(self.points) + 0 * self.coordinates
        self.first = np.isnan(self.coordinates).all(axis=2).argmin(axis=0)
        self.trust_sigmas = bool(model.attrs.get("sigmas_stated", 1))
        self.tests = ModelSettings(**json_attribute(model, "tests"))
        self.findings = Findings(model, self.points, self.variances)

    def tuned(self, epochs: int) -> tuple[Noise, Regressors]:
        regressors = self.loads.regressors(epochs)
        training = self.coordinates[:epochs], self.variances[:epochs], self.loads.years
        return tune_noise(*training, regressors, self.given, self.trust_sigmas), regressors

    def groups(self, stretch: Stretch, noise: Noise, regressors: Regressors) -> list[Integers]:
        """Points that came after the training stay apart, so that they regroup no others."""
        begun = np.flatnonzero(self.first < stretch.stop)
        # Nothing correlates ready coordinates. They share a filter only where that is quicker.
        if not self.surveys.has_observations and stretch.trained >= _QUICKER_ALONE:
            return list(begun[:, None])
        states = self.coordinates.shape[2] * states_needed(noise, regressors)
        states *= 1 + (np.sum(self.first < stretch.trained) * stretch.trained > _LARGE_RECORD)
        size = int(np.clip(self.group_size * _STATES_PER_POINT // states, 1, self.group_size))
        cohorts = np.maximum(self.first[begun], stretch.trained - 1)
        positions = np.nan_to_num(self.coordinates[self.first, np.arange(len(self.first))])
        return [
            own[part]
            for own in (begun[cohorts == cohort] for cohort in np.unique(cohorts))
            for part in _neighbours(positions[own], size)
        ]

    def filter(
        self,
        stretch: Stretch,
        noise: Noise,
        regressors: Regressors,
        logbook: Logbook,
        places: Integers,
    ) -> tuple[list[Event], list[pd.DataFrame]]:
        """One group from the first epoch to the stretch's last: its events and its reliability."""
        points, stop, noise = self.points[places], stretch.stop, noise.of(places)
        level = self.tests.level(int(np.sum(self.first < max(stretch.trained, 1))))
        gaps = np.diff(self.loads.years[: stretch.trained])
        tests = tests_for(noise, regressors, level, gaps)
        arrays = (
            self.coordinates[:stop, places],
            self.surveys.matrices(points, stop),
            self.loads.years,
        )
        own = GroupFilter(points, *arrays, noise, regressors, tests)
        # A new tuning must not lose a step that has just been announced.
        alarmed = {
            (epoch, place)
            for place, point in enumerate(points.tolist())
            for epoch in logbook.latest_steps(point)
            if np.isfinite(self.coordinates[epoch + 1 : stretch.start, places[place]]).sum()
            < 3 * own.d
        }
        track = Track(own, self.surveys, level, alarmed)
        if 0 < stretch.trained < stop:
            track.run(stretch.trained)
            self.findings.add_projection(own, places, stretch)
        track.run(stop)
        self.findings.add_filtered(own, places, stretch, level)
        factor = self._unknown_scatter(stretch, noise)
        events = [
            each for each in track.events if factor == 1 or each.statistic > factor * each.limit
        ]
        if stop < len(self.coordinates):
            return events, []
        self.findings.add_smoothed(own, places)
        return events, own.reliability(level)

    def _unknown_scatter(self, stretch: Stretch, noise: Noise) -> float:
        """Made-up sigmas that nothing has checked yet must not raise alarms. Until then, a point is
        measured against the changes of all points, those of the tested epochs too.
        """
        seen = ~np.isnan(self.coordinates[: stretch.trained])
        if self.trust_sigmas or np.maximum(seen.sum(axis=0) - 1, 0).sum() >= _FEWEST_CHANGES:
            return 1.0
        changes = np.diff(self.coordinates[: stretch.stop], axis=0) ** 2
        changes /= 2 * self.variances[1 : stretch.stop] * noise.values[0, 0, likelihood.SCALE]
        usual = np.nanmedian(changes) if np.isfinite(changes).any() else 0.0
        return float(np.clip(8 * usual, 1.0, _MOST_SCATTER))


def _neighbours(positions: Floats, size: int) -> list[Integers]:
    """Neighbours together, by halving along the widest axis. Cost grows with a group's cube."""
    groups, done = [np.arange(len(positions))], []
    while groups:
        own = groups.pop()
        if (parts := -(-len(own) // size)) <= 1:
            done += [np.sort(own)] * parts
            continue
        order = own[
            np.argsort(positions[own, np.ptp(positions[own], axis=0).argmax()], kind="stable")
        ]
        groups += np.split(order, [len(own) * (parts // 2) // parts])
    return done
