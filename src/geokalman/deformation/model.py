"""The model stage: every epoch adjusted alone, with its blunders and its reliability."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.adjustment import LEAST_REDUNDANCY, Adjustment, Frame, Unsolvable
from geokalman.deformation.network.approximate import approximate
from geokalman.deformation.network.congruence import stable_datum
from geokalman.deformation.network.covariance import Covariance, as_variables
from geokalman.deformation.network.geometry import Earth, Sightings, split_epochs
from geokalman.deformation.network.layout import AXES, DATUM, GRID, REFERENCE, STATION
from geokalman.deformation.network.settings import ModelSettings
from geokalman.deformation.network.snooping import Cleaned, clean, excess_variance
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import table_of, with_table
from geokalman.progress import tracked
from geokalman.threads import one_blas_thread

_TELLING_REDUNDANCY = 10
_POINT_TEST_COLUMNS = {"epoch": int, "point": int, "statistic": float, "limit": float}
_POINT_TEST_COLUMNS |= {"degrees_of_freedom": int, "has_rivals": int} | dict.fromkeys(AXES, float)


def build_model(inputs: xr.Dataset, settings: ModelSettings) -> xr.Dataset:
    """The content of ``model.nc``. Ready coordinates pass through as they are."""
    if "observation" in inputs.dims:
        with one_blas_thread():
            model = _Network(inputs, settings).adjust()
    else:
        own = inputs["covariance"].values
        covariances = [Covariance(each, each[..., :0], np.empty(0)) for each in own]
        held = np.full(own.shape[:2], layout.LOOSE, np.int8)
        model = _with_epochs(
            inputs, layout.vectors(inputs), covariances, held, np.zeros((len(own), 2))
        )
        model = with_table(model, "point_test", _point_tests([]))
        if settings.datum or not settings.snooping:
            remark = "`datum` and `snooping` have no effect on ready coordinates."
            model = model.assign_attrs(note_attributes([*stored_notes(inputs.attrs), remark]))
    tests = json.dumps({key: getattr(settings, key) for key in ModelSettings.model_fields})
    return model.assign_attrs(title="Coordinates of each epoch on its own", tests=tests)


def earth_of(dataset: xr.Dataset) -> Earth | None:
    if "refraction" not in dataset.attrs:
        return None
    heights = dataset["listed"].values[:, 2:]
    level = float(np.nanmean(heights)) if np.isfinite(heights).any() else 0.0
    return Earth(float(dataset.attrs["refraction"]), level)


def _with_epochs(
    inputs: xr.Dataset,
    coordinates: Floats,
    covariances: list[Covariance],
    held: np.ndarray,
    fits: Floats,
) -> xr.Dataset:
    blocks = np.array([each.blocks() for each in covariances]) + 0 * coordinates[..., None]
    # An epoch with little redundancy cannot show its own scatter, so the earlier ones count too.
    evidence = np.where(fits[:, 1:] < _TELLING_REDUNDANCY, fits.cumsum(axis=0), fits)
    factors = [excess_variance(*fit) for fit in evidence]
    meanings = {
        "flag_values": np.arange(3, dtype=np.int8),
        "flag_meanings": "loose fixed free_datum",
    }
    return inputs.assign(
        layout.by_axis("", coordinates, "coordinate")
        | layout.by_axis("sigma_", layout.sigmas_of(blocks), "a priori standard deviation")
        | as_variables(covariances)
        | {
            "covariance": layout.blocks_variable(blocks, "a priori covariance"),
            "held": (GRID, held, {"long_name": "part in the datum", **meanings}),
            "vtpv": ("epoch", fits[:, 0], described("weighted sum of squared residuals", "1")),
            "degrees_of_freedom": ("epoch", fits[:, 1], described("redundancy", "1")),
            "excess_variance": (
                "epoch",
                factors,
                described("variance factor, where it is clearly above 1", "1"),
            ),
        }
    )


def _point_tests(rows: list[list[float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_POINT_TEST_COLUMNS)).astype(_POINT_TEST_COLUMNS)


class _Network:
    """Carries coordinates from one epoch to the next, as start values only."""

    def __init__(self, inputs: xr.Dataset, settings: ModelSettings) -> None:
        self.inputs, self.settings = inputs, settings
        self.observations = table_of(inputs, "observation")
        self.names, self.roles = inputs["point"].values, inputs["role"].values
        self.notes = stored_notes(inputs.attrs)
        listed, is_reference = inputs["listed"].values, self.roles == REFERENCE
        if settings.datum == "fixed" and not is_reference.any():
            raise SettingError(
                "datum",
                "no observed point has the role reference",
                "Give some that role, or set it to free.",
            )
        self.is_free = settings.datum == "free" or not is_reference.any()
        datum = np.isin(self.roles, [REFERENCE, DATUM])
        if self.is_free and not datum.any():
            datum[:] = True
            self.notes.append(
                "No point has the role reference or datum, so the datum is free over all points."
            )
        self.frame = Frame(
            listed,
            is_reference & (not self.is_free),
            datum & self.is_free,
            listed,
            earth_of(inputs),
        )
        self.blamed: set[int] = set()
        self.first: tuple[Covariance, float] | None = None

    def adjust(self) -> xr.Dataset:
        epochs = split_epochs(self.observations, self.inputs.sizes["epoch"])
        coordinates, covariances, held, fits, results, tests = [], [], [], [], [], []
        for epoch, sightings in enumerate(tracked(epochs, "adjusting epochs")):
            cleaned = self._adjust_epoch(epoch, sightings)
            found, frame = cleaned.adjustment, cleaned.adjustment.frame
            coordinates.append(found.coordinates)
            covariances.append(found.covariance())
            held.append(layout.FIXED * frame.fixed + layout.IN_FREE_DATUM * frame.datum)
            fits.append((found.squares.sum(), found.degrees_of_freedom))
            results.append(_observation_results(cleaned))
            tests += [
                [
                    epoch,
                    test.point,
                    test.statistic,
                    test.limit,
                    test.degrees_of_freedom,
                    test.has_rivals,
                    *np.append(test.shift, np.nan)[:3],
                ]
                for test in cleaned.point_tests
            ]
        self._name_the_undetermined(np.isnan(np.array(coordinates)[..., 0]))
        model = _with_epochs(
            self.inputs, np.array(coordinates), covariances, np.array(held, np.int8), np.array(fits)
        )
        table = pd.DataFrame(
            {name: np.concatenate([each[name] for each in results]) for name in results[0]}
        )
        model = with_table(model, "observation", table, {"effect": "m"})
        model = with_table(model, "point_test", _point_tests(tests), dict.fromkeys(AXES, "m"))
        return model.assign_attrs(note_attributes(self.notes))

    def _adjust_epoch(self, epoch: int, sightings: Sightings) -> Cleaned:
        start = self._start(sightings)
        frame = replace(self.frame, start=start)
        if self.first is None:
            frame = replace(frame, anchor=np.where(np.isnan(frame.anchor), start, frame.anchor))
        try:
            cleaned = clean(sightings, frame, self.settings, self.blamed)
        except Unsolvable as error:
            raise self._explain(error, epoch, sightings) from None
        found = cleaned.adjustment
        self.blamed = {int(sightings.target[each.index]) for each in cleaned.blunders}
        self.blamed |= {test.point for test in cleaned.point_tests if test.excess > 0}
        if self.is_free and self.first is not None:
            found, tests = stable_datum(found, *self.first, self.settings)
            cleaned = replace(cleaned, adjustment=found, point_tests=tests)
        elif self.is_free:
            self.first = (
                found.covariance(),
                excess_variance(found.squares.sum(), found.degrees_of_freedom),
            )
            # Later epochs keep to the first one's datum, on the points that will be seen again.
            lasting = frame.datum & found.seen & (self.roles != STATION)
            self.frame = replace(
                self.frame,
                anchor=found.coordinates,
                datum=lasting if lasting.sum() > 1 else frame.datum & found.seen,
            )
        carried = (found.seen & ~self.frame.fixed)[:, None]
        self.frame = replace(
            self.frame, start=np.where(carried, found.coordinates, self.frame.start)
        )
        return cleaned

    def _start(self, sightings: Sightings) -> Floats:
        """A free station may stand elsewhere each time, so it is placed anew where that can be
        done.
        """
        known = self.frame.start
        if (self.roles == STATION).any() and known is not self.frame.anchor:
            placed = approximate(
                sightings, np.where((self.roles == STATION)[:, None], np.nan, known)
            )
            known = np.where(np.isnan(placed), known, placed)
        return approximate(sightings, known)

    def _explain(self, error: Unsolvable, epoch: int, sightings: Sightings) -> InputError:
        touching = np.isin(sightings.station, error.points) | np.isin(
            sightings.target, error.points
        )
        row = self.observations.iloc[sightings.row[touching.argmax()] if len(sightings) else 0]
        names, label = listing(self.names[error.points]), self.inputs["epoch"].values[epoch]
        held = np.intersect1d(
            np.flatnonzero(self.frame.fixed | self.frame.datum),
            [sightings.station, sightings.target],
        )
        problem, cure = {
            "datum": (
                "there is a datum defect: the points that hold the network "
                f"({listing(self.names[held]) or 'none'}) leave {names} free to shift or turn",
                "Tie the epoch to at least two reference or datum points."
                + " Or set `datum: free`." * (not self.is_free),
            ),
            "undetermined": (
                f"the observations do not determine {names}",
                "Add observations, add the points to `ignore_points`, or set `dimensions: "
                "2` if it is heights that lack.",
            ),
            "diverges": (
                f"the adjustment does not converge, worst at {names}",
                "Look for a wrong point name, wrong listed coordinates, or the wrong `angle_unit`.",
            ),
        }[error.reason]
        return InputError(row["file"], f"line {row['line']}", f"in epoch '{label}' {problem}", cure)

    def _name_the_undetermined(self, missing: np.ndarray) -> None:
        observed = np.zeros_like(missing)
        for end in ("station", "target"):
            observed[self.observations["epoch"], self.observations[end]] = True
        is_listed = ~np.isnan(self.inputs["listed"].values[:, 0])
        by_epochs: dict[tuple[int, ...], list[str]] = {}
        for point in np.flatnonzero((observed & missing).any(axis=0)):
            epochs = np.flatnonzero(observed[:, point] & missing[:, point])
            if missing[:, point].all() and is_listed[point] and self.roles[point] != REFERENCE:
                sightings = split_epochs(self.observations, len(missing))[epochs[0]]
                raise self._explain(
                    Unsolvable("undetermined", np.array([point])), epochs[0], sightings
                )
            by_epochs.setdefault(tuple(epochs), []).append(self.names[point])
        for own, points in by_epochs.items():
            labels = listing(self.inputs["epoch"].values[list(own)], 5)
            told = f"in {counted(len(own), 'epoch')} ({labels}): {listing(points, 20)}"
            cause = "Too few sightings tie them, or their station, to known points."
            self.notes.append(Caution(f"Undetermined, and left out, {told}. {cause}"))


def _observation_results(cleaned: Cleaned) -> dict[str, np.ndarray]:
    found: Adjustment = cleaned.adjustment
    checkable = found.redundancy > LEAST_REDUNDANCY
    sigmas = cleaned.level.detectable_shift() / np.sqrt(
        np.where(checkable, found.redundancy, np.nan)
    )
    statistic, limit = np.abs(found.w), np.full(len(sigmas), cleaned.level.w_limit)
    status = np.select(
        [checkable & (statistic > limit), checkable, found.used],
        ["suspect", "checked", "uncheckable"],
        "unused",
    ).astype(object)
    for blunder in cleaned.blunders:
        status[blunder.index] = "blunder"
        statistic[blunder.index], limit[blunder.index] = blunder.statistic, blunder.limit
    return {
        "residual": found.residuals,
        "redundancy": found.redundancy,
        "w": found.w,
        "statistic": statistic,
        "limit": limit,
        "minimal_detectable_bias": sigmas * found.sightings.sigma,
        "effect": sigmas * found.effects_on_targets(),
        "status": status,
    }
