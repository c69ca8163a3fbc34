"""Gather the groups' results into the content of ``estimates/kalman.nc``."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods.group import GroupFilter
from geokalman.deformation.methods.likelihood import CORRELATED, NAMES, SCALE, UNSTATED
from geokalman.deformation.methods.loop import LASTING, POSITION, RESPONSE, SPEED, Summary
from geokalman.deformation.methods.noise import Noise
from geokalman.deformation.methods.outputs import with_results
from geokalman.deformation.methods.regressors import SEASON, TERMS, WARMTH, WATER
from geokalman.deformation.methods.tails import NORMAL
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import GRID, PER_YEAR
from geokalman.deformation.network.periods import Stretch
from geokalman.io.netcdf import described
from geokalman.quality.significance import Significance

_PARTS = {WATER: "level_response", WARMTH: "temperature_response", SEASON: "season"}
_RECENT_SURVEYS = 3


class Findings:
    """Arrays are by epoch and by all points. Each group writes its own, so threads may share it."""

    def __init__(self, model: xr.Dataset, points: Integers, variances: Floats) -> None:
        self.model, self.points, self.expected = model, points, _expected(variances)
        epochs, _, d = variances.shape
        shape = epochs, model.sizes["point"], d

        def blank(*leading: int, trailing: tuple[int, ...] = ()) -> Floats:
            return np.full((*leading, *shape, *trailing), np.nan)

        self.means, self.blocks = blank(2, 4), blank(2, 3, trailing=(d,))  # filtered, smoothed
        self.predicted, self.projected, self.parts = blank(2), blank(2), blank(len(_PARTS))
        self.scale, self.detectable = blank(), np.full(shape[:2], np.nan)
        self.tests = np.zeros((*shape[:2], 2))

    def add_filtered(
        self, own: GroupFilter, places: Integers, stretch: Stretch, level: Significance
    ) -> None:
        epochs, found = np.arange(stretch.start, stretch.stop), own.foresight
        self._add_summary(0, own, own.summary, epochs)
        known = self._add_forecast(
            self.predicted, own, places, epochs, found.predicted[epochs], found.variances[epochs]
        )
        tested = known & ~np.isnan(own.by_point(own.surveyed[epochs]))
        strengths = np.linalg.eigvalsh(np.nan_to_num(found.weights[epochs]))
        axes = tested.sum(axis=2, keepdims=True)
        weakest = np.take_along_axis(strengths, np.minimum(own.d - axes, own.d - 1), axis=2)[..., 0]
        # Long tails raise the limit, and with it the least step that passes it.
        shift = level.detectable_shift(own.d) - np.sqrt(level.chi_square_limit(own.d))
        shift += np.sqrt(own.group.limits[:, 0, own.d])
        cells = np.ix_(epochs, own.points)
        self.detectable[cells] = shift / np.sqrt(np.where(tested.any(axis=2), weakest, np.nan))
        self.scale[cells] = own.noise.values[..., SCALE]
        self.tests[epochs, own.points[0]] = np.column_stack(
            [found.chi_squares[epochs], tested.sum(axis=(1, 2))]
        )

    def add_projection(self, own: GroupFilter, places: Integers, stretch: Stretch) -> None:
        epochs = np.arange(stretch.trained, stretch.stop)
        found = own.projected(stretch.trained - 1)
        self._add_forecast(self.projected, own, places, epochs, *found, since=stretch.trained)

    def add_smoothed(self, own: GroupFilter, places: Integers) -> None:
        epochs = np.arange(len(own.group.years))
        self._add_summary(1, own, own.smoothed(), epochs)
        begun = np.where(epochs[:, None] >= own.first, 1.0, np.nan)
        for found, part in zip(self.parts, _PARTS, strict=True):
            response = own.response(epochs[-1], own.regressors.of_part(part))
            found[:, own.points] = own.by_point(response * begun)

    def _add_summary(self, stage: int, own: GroupFilter, found: Summary, epochs: Integers) -> None:
        begun = own.by_point(np.where(epochs[:, None] >= own.first, 1.0, np.nan))
        cells, origin = np.ix_(epochs, own.points), own.origin.reshape(-1, own.d)
        for part, means in enumerate(self.means[stage]):
            means[cells] = (
                found.means[epochs, part] + origin * (part in (POSITION, LASTING))
            ) * begun
        for part, blocks in enumerate(self.blocks[stage]):
            blocks[cells] = found.blocks[epochs, part] * begun[..., None] * begun[..., None, :]

    def _add_forecast(
        self,
        into: Floats,
        own: GroupFilter,
        places: Integers,
        epochs: Integers,
        means: Floats,
        variances: Floats,
        since: int | None = None,
    ) -> np.ndarray:
        """Give where a forecast is known: after the coordinate's first survey."""
        known = own.by_point((epochs if since is None else 0 * epochs + since)[:, None] > own.first)
        survey = self.expected[np.ix_(epochs, places)] * own.noise.values[..., SCALE]
        survey += own.noise.values[..., UNSTATED]
        if since is None:
            survey *= own.by_point(own.foresight.widenings[epochs])
        variances = (own.by_point(variances) + survey) * own.noise.tails.widening() ** 2
        for array, found in zip(into, (own.by_point(means + own.origin), variances), strict=True):
            array[np.ix_(epochs, own.points)] = np.where(known, found, np.nan)
        return known

    def dataset(self, noise: Noise, reliability: list[pd.DataFrame]) -> xr.Dataset:
        """``noise`` is the latest tuning."""
        (means, smoothed), sigmas = self.means, layout.sigmas_of(self.blocks)
        variables: dict[str, Any] = {}

        def add(name: str, values: Floats, meaning: str, unit: str = "m") -> None:
            variables.update(layout.by_axis(f"{name}_", values, meaning, unit, like=self.model))

        spread, hindsight = "its standard deviation", "given all epochs"
        add("trend", means[LASTING], "coordinate less its response and correlated noise")
        add("trend_sigma", sigmas[0, LASTING], spread)
        add("response", means[RESPONSE], "reversible response since the point's first epoch")
        add("projected", self.projected[0], "coordinate projected from the end of training")
        add(
            "projected_sigma", np.sqrt(self.projected[1]), "standard deviation of a survey about it"
        )
        add("smoothed", smoothed[POSITION], f"coordinate {hindsight}")
        add("smoothed_sigma", sigmas[1, POSITION], spread)
        add("smoothed_velocity", smoothed[SPEED], f"velocity {hindsight}", PER_YEAR)
        add("smoothed_sigma_velocity", sigmas[1, SPEED], spread, PER_YEAR)
        add("smoothed_trend", smoothed[LASTING], f"trend {hindsight}")
        add("smoothed_trend_sigma", sigmas[1, LASTING], spread)
        for found, (part, name) in zip(self.parts, _PARTS.items(), strict=True):
            add(f"smoothed_{name}", found, f"response to the {part}, {hindsight}")
        terms = np.full(self.scale.shape[1:], "", dtype=object)
        terms[self.points] = _terms_in_words(noise)
        detectable = described("minimal detectable step, in the weakest direction", "m")
        scale = described("tuned factor on the coordinates' variances", "1")
        variables |= {
            "detectable_step": (GRID, self.detectable, detectable),
            "variance_scale": ((*GRID, "axis"), np.nan_to_num(self.scale, nan=1.0), scale),
            "terms": (("point", "axis"), terms.astype(str), {"long_name": "terms that were kept"}),
        }
        found = means[:2], self.blocks[0, :2], self.predicted, self.tests.sum(axis=1), reliability
        account = _account(noise, layout.axes_of(self.model), ~np.isnan(means[0, -1, self.points]))
        estimate = with_results(self.model, *found).assign(variables)
        return estimate.assign_attrs(tuning=json.dumps(account))


def _expected(variances: Floats) -> Floats:
    """Each survey's variance as the point's latest ones foretell it, since a survey's own is known
    only with its result.
    """
    table = pd.DataFrame(variances.reshape(len(variances), -1))
    recent = table.apply(lambda own: own.dropna().rolling(_RECENT_SURVEYS, 1).median())
    return recent.reindex(table.index).ffill().shift().to_numpy(float).reshape(variances.shape)


def _terms_in_words(noise: Noise) -> list[list[str]]:
    def words(terms: Floats, values: Floats) -> str:
        parts = dict.fromkeys(
            part for part, kept in zip(TERMS.values(), terms, strict=True) if kept
        )
        return ", ".join([*parts, *["correlated noise"] * bool(values[CORRELATED])])

    return [list(map(words, *own)) for own in zip(noise.terms, noise.values, strict=True)]


def _account(noise: Noise, axes: tuple[str, ...], seen: np.ndarray) -> dict[str, dict[str, Any]]:
    """By axis, the median point's noise, and how many points differ from the most common."""
    account = {}
    for index, axis in enumerate(axes):
        if (tuned := noise.tuned[:, index] & seen[:, index]).any():
            values = noise.values[tuned, index]
            degrees = float(np.median(noise.tails.degrees[tuned, index]))
            shared = np.unique(values, axis=0, return_counts=True)[1].max()
            account[axis] = dict(zip(NAMES, np.median(values, axis=0).tolist(), strict=True)) | {
                "degrees_of_freedom": degrees if degrees < NORMAL / 2 else None,
                "own_noise": int(len(values) - shared),
            }
    return account
