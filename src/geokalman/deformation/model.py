"""The model stage: every epoch adjusted alone, with its blunders and its reliability."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.network.adjustment import LEAST_REDUNDANCY, Adjustment
from geokalman.deformation.network.congruence import stable_datum
from geokalman.deformation.network.covariance import Covariance, as_variables
from geokalman.deformation.network.datum import Frame, Unsolvable
from geokalman.deformation.network.geometry import Earth, Sightings, split_epochs
from geokalman.deformation.network.holding import Holding
from geokalman.deformation.network.layout import AXES, CONTROL, GRID, REFERENCE
from geokalman.deformation.network.references import PointTest, excess_variance
from geokalman.deformation.network.settings import ModelSettings
from geokalman.deformation.network.snooping import Cleaned, Hindsight, clean
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import table_of, with_table
from geokalman.progress import tracked
from geokalman.threads import one_blas_thread

_TELLING_REDUNDANCY = 10
_POINT_TEST_COLUMNS = {"epoch": int, "point": int, "statistic": float, "limit": float}
_POINT_TEST_COLUMNS |= {"degrees_of_freedom": int, "has_rivals": int} | dict.fromkeys(AXES, float)
_HELD = {"flag_values": np.arange(3, dtype=np.int8), "flag_meanings": "loose fixed free_datum"}


def build_model(inputs: xr.Dataset, settings: ModelSettings) -> xr.Dataset:
    """The content of ``model.nc``. Ready coordinates and loads pass through as they are."""
    if "observation" in inputs.dims:
        with one_blas_thread():
            model = _Network(inputs, settings).adjust()
    else:
        own = inputs["covariance"].values
        covariances = [Covariance(each, each[..., :0], np.empty(0)) for each in own]
        held, fits = np.full(own.shape[:3], layout.LOOSE), np.zeros((len(own), 2))
        model = _with_epochs(inputs, layout.vectors(inputs), covariances, held, fits, fits)
        model = with_table(model, "point_test", _point_tests([]))
        if settings.datum or settings.snooping is False or settings.scale is True:
            remark = "`datum`, `snooping` and `scale` have no effect on ready coordinates."
            model = model.assign_attrs(note_attributes([*stored_notes(inputs.attrs), remark]))
    tests = json.dumps({key: getattr(settings, key) for key in ModelSettings.model_fields})
    return model.assign_attrs(title="Coordinates of each epoch on its own", tests=tests)


def earth_of(dataset: xr.Dataset) -> Earth | None:
    """Its level is that of the first epoch's listed points, which no later epoch changes."""
    if "refraction" not in dataset.attrs:
        return None
    first = dataset["observation_epoch"].values == 0
    ends = [dataset[f"observation_{end}"].values[first] for end in ("station", "target")]
    heights = dataset["listed"].values[np.unique(ends), 2:]
    level = float(np.nanmean(heights)) if np.isfinite(heights).any() else 0.0
    return Earth(float(dataset.attrs["refraction"]), level)


def sightings_of(dataset: xr.Dataset, observations: pd.DataFrame) -> list[Sightings]:
    """Each epoch's, from the dataset's table ``observation``."""
    return split_epochs(observations, dataset.sizes["epoch"], table_of(dataset, "correlation"))


def _with_epochs(
    inputs: xr.Dataset,
    coordinates: Floats,
    covariances: list[Covariance],
    held: Integers,
    fits: Floats,
    sound_fits: Floats,
) -> xr.Dataset:
    """``fits`` are squares and degrees of freedom; ``sound_fits`` lack the blunders still in."""
    blocks = np.array([each.blocks() for each in covariances])
    blocks += 0 * coordinates[..., None] + 0 * coordinates[..., None, :]
    # An epoch with little redundancy cannot show its own scatter, so the earlier ones count too.
    evidence = np.where(fits[:, 1:] < _TELLING_REDUNDANCY, sound_fits.cumsum(axis=0), sound_fits)
    factors = np.array([excess_variance(*fit) for fit in evidence])
    is_tainted = (fits != sound_fits).any(axis=1)
    own = fits[:, 0] / np.maximum(fits[:, 1], 1)
    factors = np.where(is_tainted, np.maximum(factors, own), factors)
    parts = {
        "held": (GRID, held[..., 0].astype(np.int8), {"long_name": "part in the datum"} | _HELD)
    }
    if (held != held[..., :1]).any():
        attributes = {"long_name": "the height's part in the datum"} | _HELD
        parts["held_height"] = (GRID, held[..., -1].astype(np.int8), attributes)
    sigmas = layout.sigmas_of(blocks)
    return inputs.assign(
        layout.by_axis("", coordinates, "coordinate", like=inputs)
        | layout.by_axis("sigma_", sigmas, "a priori standard deviation", like=inputs)
        | as_variables(covariances)
        | parts
        | {
            "covariance": layout.blocks_variable(blocks, "a priori covariance"),
            "vtpv": ("epoch", fits[:, 0], described("weighted sum of squared residuals", "1")),
            "degrees_of_freedom": ("epoch", fits[:, 1], described("redundancy", "1")),
            "excess_variance": (
                "epoch",
                factors,
                described("variance factor, where it is clearly above 1", "1"),
            ),
        }
    )


def _point_tests(tests: list[tuple[int, PointTest]]) -> pd.DataFrame:
    rows = []
    for epoch, test in tests:
        shift = np.full(3, np.nan)
        shift[layout.network_axes(len(test.shift))] = test.shift
        outcome = test.statistic, test.limit, test.degrees_of_freedom, test.has_rivals
        rows.append([epoch, test.point, *outcome, *shift])
    return pd.DataFrame(rows, columns=list(_POINT_TEST_COLUMNS)).astype(_POINT_TEST_COLUMNS)


class _Network:
    """Adjusts the epochs in turn. Each sees the earlier ones, and never a later one."""

    def __init__(self, inputs: xr.Dataset, settings: ModelSettings) -> None:
        self.inputs, self.settings = inputs, settings
        self.observations = table_of(inputs, "observation")
        self.names, self.roles = inputs["point"].values, inputs["role"].values
        self.notes = stored_notes(inputs.attrs)
        self.holding = Holding(inputs, settings.datum, earth_of(inputs), self.notes)
        self.tolerances = np.zeros(len(self.observations))
        if "gama_tolerance" in inputs:
            self.tolerances = inputs["gama_tolerance"].values
        self.blamed: set[int] = set()
        self.has_shown_scale = False
        self.first: Adjustment | None = None

    def adjust(self) -> xr.Dataset:
        table = self.observations
        if self.settings.datum == "free":
            table = table.assign(value=table["value"].mask(table["kind"].isin(CONTROL)))
        epochs = sightings_of(self.inputs, table)
        coordinates, covariances, held, fits, scales, results, tests = [], [], [], [], [], [], []
        for epoch, sightings in enumerate(tracked(epochs, "adjusting epochs")):
            cleaned = self._adjust_epoch(epoch, sightings)
            found = cleaned.adjustment
            coordinates.append(found.coordinates)
            covariances.append(found.covariance())
            held.append(layout.FIXED * found.frame.fixed + layout.IN_FREE_DATUM * found.in_datum)
            fits.append([(found.squares.sum(), found.degrees_of_freedom), cleaned.sound_fit])
            scales.append((found.scale, found.scale_sigma))
            results.append(_observation_results(cleaned))
            tests += [(epoch, test) for test in cleaned.point_tests]
        self._name_the_undetermined(epochs, np.isnan(coordinates))
        model = _with_epochs(
            self.inputs,
            np.array(coordinates),
            covariances,
            np.array(held),
            *np.array(fits).swapaxes(0, 1),
        )
        table = pd.DataFrame(
            {name: np.concatenate([each[name] for each in results]) for name in results[0]}
        )
        model = with_table(model, "observation", table, {"effect": "m"})
        model = with_table(model, "point_test", _point_tests(tests), dict.fromkeys(AXES, "m"))
        model = self._with_scales(model, 1e6 * np.array(scales))
        return model.assign_attrs(note_attributes(self.notes))

    def _adjust_epoch(self, epoch: int, sightings: Sightings) -> Cleaned:
        kept_within, settings = self.tolerances[sightings.row], self.settings
        seeks_scale = settings.scale == "auto" and not kept_within.any()
        if settings.snooping:
            kept_within = np.zeros(len(sightings))
        elif settings.snooping is False:
            kept_within = np.where(kept_within > 0, kept_within, np.inf)
        hindsight = Hindsight(self.holding.placed, self.holding.surveyed, self.blamed)
        frame = self.holding.frame_for(sightings, str(self.inputs["epoch"].values[epoch]))
        if settings.scale is True or (seeks_scale and self.has_shown_scale):
            frame = self._with_scale(sightings, frame)
        try:
            cleaned = clean(sightings, frame, settings, hindsight, kept_within, seeks_scale)
        except Unsolvable as error:
            raise self._explain(error, epoch, sightings) from None
        found = cleaned.adjustment
        self.has_shown_scale |= found.frame.has_scale
        certain = [each.index for each in cleaned.blunders if not each.rivals]
        levelled = [index for index in certain if np.isinf(found.lengths[index])]
        self.blamed = {*sightings.target[certain].tolist(), *sightings.station[levelled].tolist()}
        self.blamed |= {test.point for test in cleaned.point_tests if test.excess > 0}
        if self.first is None:
            self.first = found
        elif found.freedoms.size:
            found, tests = stable_datum(found, self.first, settings)
            cleaned = replace(cleaned, adjustment=found, point_tests=[*cleaned.point_tests, *tests])
        self.holding.learn(found)
        return cleaned

    def _with_scale(self, sightings: Sightings, frame: Frame) -> Frame:
        """If the fixed points determine one; or, when it is asked for, the datum points."""
        with suppress(Unsolvable):
            plain = Adjustment(sightings, frame)
            is_free = self.settings.scale is True and plain.in_datum[:, 0].any()
            if np.isfinite(plain.scale_test()[0]) or (is_free and sightings.is_distance.any()):
                return replace(frame, has_scale=True)
        return frame

    def _with_scales(self, model: xr.Dataset, ppm: Floats) -> xr.Dataset:
        found = ppm[~np.isnan(ppm[:, 0]), 0]
        if self.settings.scale is True and (lacking := len(ppm) - len(found)):
            self.notes.append(f"Nothing determines a scale in {counted(lacking, 'epoch')}.")
        if not len(found):
            return model
        sizes = " to ".join(dict.fromkeys(f"{each:+.1f}" for each in (found.min(), found.max())))
        text = f"The distances have a scale of their own in {counted(len(found), 'epoch')}"
        text = f"{text}, {sizes} ppm, which is taken out."
        if self.settings.scale == "auto":
            text = Caution(f"{text} The weather is the usual cause; `scale: false` leaves it in.")
        self.notes.append(text)
        return model.assign(
            scale_ppm=("epoch", ppm[:, 0], described("excess of the distances", "1e-6")),
            scale_sigma_ppm=("epoch", ppm[:, 1], described("its standard deviation", "1e-6")),
        )

    def _explain(self, error: Unsolvable, epoch: int, sightings: Sightings) -> InputError:
        touching = np.isin(sightings.ends, error.points).any(axis=0)
        row = self.observations.iloc[sightings.row[touching.argmax()] if len(sightings) else 0]
        names, label = listing(self.names[error.points]), self.inputs["epoch"].values[epoch]
        held = np.intersect1d(np.flatnonzero(self.holding.holders.any(axis=1)), sightings.ends)
        problem, cure = {
            "datum": (
                "there is a datum defect: the points that hold the network "
                f"({listing(self.names[held]) or 'none'}) leave {names} free to shift or turn",
                "Tie the epoch to at least two reference or datum points."
                + " Or set `datum: free`." * (not self.holding.is_free),
            ),
            "undetermined": (
                f"the observations do not determine {names}",
                "Add observations, list rough coordinates if two places fit, add the points to "
                "`ignore_points`, or set `dimensions: 2` if it is heights that lack.",
            ),
            "diverges": (
                f"the adjustment does not converge, worst at {names}",
                "Look for a wrong point name, wrong listed coordinates, or the wrong `angle_unit`.",
            ),
        }[error.reason]
        return InputError(row["file"], f"line {row['line']}", f"in epoch '{label}' {problem}", cure)

    def _name_the_undetermined(self, epochs: list[Sightings], missing: Flags) -> None:
        observed = np.array(
            [own.touched(~np.isnan(own.value), missing.shape[1:]) for own in epochs]
        )
        lost = np.asarray((observed & missing).any(axis=2))
        is_listed = ~np.isnan(self.inputs["listed"].values[:, 0]) & (self.roles != REFERENCE)
        by_epochs: dict[tuple[int, ...], list[str]] = {}
        for point in np.flatnonzero(lost.any(axis=0)):
            own = np.flatnonzero(lost[:, point])
            # Gama too leaves such a point out, and goes on.
            is_gamas = self.tolerances[epochs[own[0]].row].any()
            if missing[:, point].all() and is_listed[point] and not is_gamas:
                error = Unsolvable("undetermined", np.array([point]))
                raise self._explain(error, own[0], epochs[own[0]])
            part = ""
            if not missing[own, point].all():
                part = " (in plan)" if missing[own, point, 0].any() else " (in height)"
            by_epochs.setdefault(tuple(own), []).append(self.names[point] + part)
        for numbers, points in by_epochs.items():
            labels = listing(self.inputs["epoch"].values[list(numbers)], 5)
            told = f"in {counted(len(numbers), 'epoch')} ({labels}): {listing(points, 20)}"
            cause = (
                "Too few observations tie them, or their station, to known points; if two places "
                "fit, list rough coordinates."
            )
            self.notes.append(Caution(f"Undetermined, and left out, {told}. {cause}"))


def _observation_results(cleaned: Cleaned) -> dict[str, np.ndarray]:
    found: Adjustment = cleaned.adjustment
    checkable = found.weight > LEAST_REDUNDANCY
    sigmas = cleaned.level.detectable_shift() / np.sqrt(np.where(checkable, found.weight, np.nan))
    statistic, limit = np.abs(found.w), np.full(len(sigmas), cleaned.level.w_limit)
    status = np.select([checkable, found.used], ["checked", "uncheckable"], "unused").astype(object)
    if not any(found.used[each.index] for each in cleaned.blunders):  # which drags others along
        status[checkable & (statistic > limit)] = "suspect"
    groups = np.full(len(sigmas), -1)
    for group, blunder in enumerate(cleaned.blunders):
        rows = [blunder.index, *blunder.rivals]
        if not found.used[blunder.index]:
            rows, status[blunder.index] = [blunder.index], "blunder"
        elif blunder.rivals:
            groups[np.isin(groups, groups[rows]) & (groups >= 0)] = group  # sets that overlap
            status[rows], groups[rows] = "rival", group
        else:
            status[rows] = "kept_blunder"
        statistic[rows], limit[rows] = blunder.statistic, blunder.limit
    return {
        "residual": found.residuals,
        "redundancy": found.redundancy,
        "w": found.w,
        "statistic": statistic,
        "limit": limit,
        "minimal_detectable_bias": sigmas * found.sightings.sigma,
        "effect": sigmas * found.effects_on_targets(),
        "status": status,
        "rival_group": groups,
    }
