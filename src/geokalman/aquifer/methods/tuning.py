"""Tune the sizes and the range of the model's errors by likelihood, on the training period.

One backward (adjoint) run gives every reading's sensitivity to every pilot point. The joint
covariance of the residuals is then a sum of small matrices, whatever the size of the grid.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from geokalman.aquifer.flow.problem import Problem, merged
from geokalman.aquifer.flow.solver import Step
from geokalman.aquifer.methods.errors import FACTORS, SEASONS, ErrorModel
from geokalman.arrays import Flags, Floats, Integers
from geokalman.errors import SettingError
from geokalman.filters.large import sparse_operator
from geokalman.filters.variance_tuning import tune_variances

_MOST_READINGS, _MOST_SENSITIVITIES = 1000, 4e7
_FEWEST_CYCLES, _MOST_CYCLES, _EARLIER_WINDOWS = 30, 200, 8
_RANGES = (1.0, 2.0, 4.0)  # in spacings of the pilot points
# Where the wells barely feel an error, the likelihood alone would let it grow without bound.
_HIGHEST = dict.fromkeys(FACTORS, 1.0) | {
    "source": 3e-3**2,
    "season": 3e-3**2,
    "source_drift": 3e-3**2 / 365,
}
_USUAL_NOISE, _OFFSET_SHARE = 0.03**2, 0.01
_OUTLIER_LIMIT = 10.0  # median absolute deviations


@dataclass(frozen=True)
class Tuned:
    """Variances: drifts per day, and the weather's times the length of a step."""

    variances: dict[str, float]
    length: float
    converged: bool
    jumps_last: bool

    def of_field(self, name: str) -> float:
        return self.variances["season" if name in SEASONS else name]


def require_readings(problem: Problem, training: int, folds: Integers | None = None) -> None:
    """To tune on; also without each fold, if ``folds`` gives each well's."""
    if not (is_sampled := _sample(problem, training).any(axis=0)).any():
        raise SettingError("train_until", "no reading comes before it", "Set a later time.")
    if folds is not None and len(sampled := set(folds[is_sampled])) == 1 and min(sampled) >= 0:
        raise _empty_fold()


def _empty_fold() -> SettingError:
    return SettingError("folds", "a fold leaves no reading to tune on", "Use more folds, or 0.")


class Tuner:
    """A given ``length`` is the only range that is tried."""

    def __init__(
        self, problem: Problem, errors: ErrorModel, training: int, length: float | None = None
    ) -> None:
        self._errors, self._training = errors, training
        self._cycles, self._wells = np.nonzero(_sample(problem, training))
        require_readings(problem, training)
        lengths = [length] if length else [errors.spacing * each for each in _RANGES]
        self._kernels = _kernels(problem, errors, self._cycles, self._wells, lengths)

    def tune(self, problem: Problem, given: dict[str, float]) -> Tuned:
        """For the first problem, or for one without some of its wells; with variances ``given``."""
        residuals = (problem.observed - problem.open_loop)[: self._training]
        jumps_last = _jumps_last(residuals)
        residuals = np.where(_is_outlier(residuals), np.nan, residuals)[self._cycles, self._wells]
        if not (kept := ~np.isnan(residuals)).any():
            raise _empty_fold()
        fits = []
        for length, all_kernels in self._kernels.items():
            kernels = {name: kernel[np.ix_(kept, kept)] for name, kernel in all_kernels.items()}
            fit = tune_variances(
                residuals[kept],
                kernels,
                _guesses(residuals[kept], kernels),
                highest=_HIGHEST | {"start": 10 * float(np.mean(residuals[kept] ** 2)) + 1},
                fixed=given,
            )
            fits.append(
                (
                    fit.log_likelihood,
                    Tuned(fit.parameters, length, fit.converged, jumps_last),
                )
            )
        return max(fits, key=lambda pair: pair[0])[1]


def _guesses(residuals: Floats, kernels: dict[str, Floats]) -> dict[str, float]:
    """The model's errors share the misfit equally; a well's own are thought small."""
    misfit = max(float(np.mean(residuals**2)), 1e-4)
    sizes = {name: float(np.diagonal(kernel).mean()) for name, kernel in kernels.items()}
    shares = dict.fromkeys(kernels, 1 / len(kernels)) | dict.fromkeys(
        ["offset", "offset_drift", "weather"], _OFFSET_SHARE
    )
    # What the training period cannot feel at all keeps a variance too small to matter.
    guesses = {
        name: shares[name] * misfit / size if size > 1e-30 else 1e-20
        for name, size in sizes.items()
    }
    return guesses | {"noise": _USUAL_NOISE}


def _is_outlier(residuals: Floats) -> Flags:
    """A spike in a well's series, or a whole well far from all others: a slip, not model error."""
    known = np.ma.masked_invalid(residuals)
    levels = np.ma.median(known, axis=0)
    scatter = max(float(np.ma.median(np.abs(levels - np.ma.median(levels)))), 0.5)
    outliers = np.tile(
        (np.abs(levels - np.ma.median(levels)) > _OUTLIER_LIMIT * scatter).filled(False),
        (len(known), 1),
    )
    changes = np.abs(np.ma.diff(known, axis=0))
    if changes.count() and len(known) > 2:
        limit = max(_OUTLIER_LIMIT * float(np.ma.median(changes)), 0.5)
        padded = np.ma.concatenate([known[2:3], known, known[-3:-2]])
        neighbours = np.ma.median(np.ma.stack([padded[:-2], known, padded[2:]]), axis=0)
        outliers |= (np.abs(known - neighbours) > limit).filled(False)
    return outliers


def _jumps_last(residuals: Floats) -> bool:
    """Whether this network's sudden jumps have mostly been steps, and not slips of the pen."""
    changes = [np.diff(well[~np.isnan(well)]) for well in residuals.T]
    if not len(sizes := np.abs(np.concatenate(changes))):
        return False
    limit, votes = max(_OUTLIER_LIMIT * float(np.median(sizes)), 0.5), 0
    for change in changes:
        comes_back = np.abs(change[:-1] + change[1:]) < np.abs(change[:-1]) / 2
        is_new = (np.abs(change[:-1]) > limit) & ~np.append(False, comes_back)[:-1]
        votes += int(np.sum(is_new & ~comes_back) - np.sum(is_new & comes_back))
    return votes > 1


def _sample(problem: Problem, training: int) -> Flags:
    """The latest readings of the training period, at as many wells as the budget allows."""
    read = ~np.isnan(problem.observed[:training])
    budget = min(_MOST_READINGS, _MOST_SENSITIVITIES / problem.aquifer.grid.count)
    cycles = np.flatnonzero(read.any(axis=1))
    if len(cycles):
        count = int(np.clip(budget / read[cycles].sum(axis=1).mean(), _FEWEST_CYCLES, _MOST_CYCLES))
        read[: cycles[-count:][0]] = False
    order = np.random.default_rng(0).permutation(read.shape[1])
    read[:, order[np.cumsum(read.sum(axis=0)[order]) > budget]] = False
    return read


def _windows(problem: Problem, first: int, last: int) -> list[tuple[int, list[Step]]]:
    """Runs of steps, each with the cycle that it ends at, or -1. Long before the sample, few do."""
    windows = []
    for cycle in range(1, last + 1):
        own = problem.windows(cycle)
        windows += [(cycle if steps is own[-1] else -1, steps) for steps in own]
    early = [
        index
        for index, (cycle, steps) in enumerate(windows)
        if problem.start_cycle < cycle < first and not steps[-1].is_steady
    ]
    if len(early) <= _EARLIER_WINDOWS:
        return windows
    cuts = np.linspace(early[0], early[-1] + 1, _EARLIER_WINDOWS + 1).round().astype(int)
    coarse = [
        (-1, [step for _, steps in windows[a:b] for step in steps]) for a, b in pairwise(cuts)
    ]
    return windows[: cuts[0]] + coarse + windows[cuts[-1] :]


def _kernels(
    problem: Problem, errors: ErrorModel, cycles: Integers, wells: Integers, lengths: list[float]
) -> dict[float, dict[str, Floats]]:
    """For each range, each error's covariance among the readings when its variance is 1."""
    windows, heads = _windows(problem, cycles.min(), cycles.max()), [problem.aquifer.start]
    for _, steps in windows:
        heads.append(heads[-1])
        for step in steps:
            heads[-1] = problem.solver.advance(heads[-1], step)
    seen, shares = problem.to_wells[wells].T.tocsc(), problem.shares[cycles, wells]
    adjoint = np.zeros(seen.shape)
    totals = {
        name: np.zeros((len(errors.nodes), len(cycles))) for name in (*errors.fields, "start")
    }
    passing: dict[str, list[Floats]] = {"source_drift": [], "weather": []}

    def read_at(cycle: int, weights: Floats) -> None:
        own = np.flatnonzero(cycles == cycle)
        adjoint[:, own] += seen[:, own].toarray() * weights[own]

    for (cycle, steps), (old, new) in reversed(
        [*zip([(0, []), *windows], pairwise([heads[0], *heads]), strict=True)]
    ):
        read_at(cycle, shares)
        if cycle == problem.start_cycle:
            totals["start"] = errors.start_error(problem).T @ adjoint
        if not steps:
            break
        step = merged(steps)
        tangent = errors.tangent(problem, step, old, new, None)
        adjoint[:] = sparse_operator(sparse.eye_array(len(new)), tangent.jacobian.T)(adjoint)
        for name, matrix in tangent.by_field.items():
            felt = matrix.T @ adjoint
            totals[name] += felt
            if name == "weather" and step.storage_days:
                passing["weather"].append(felt / np.sqrt(step.days))
        passing["source_drift"].append(totals["source"] * np.sqrt(step.storage_days))
        adjoint *= tangent.by_old[:, None]
        read_at(cycle, 1 - shares)

    pieces = {name: [totals[name]] for name in totals if name not in (*SEASONS, "weather")}
    pieces |= {"season": [totals[name] for name in SEASONS]} if SEASONS[0] in totals else {}
    pieces |= {name: parts or [0 * totals["source"]] for name, parts in passing.items()}
    same_well, days = 1.0 * (wells[:, None] == wells), problem.days[cycles]
    own = {
        "offset": same_well,
        "offset_drift": same_well * np.minimum.outer(days, days),
        "noise": np.eye(len(cycles)),
    }
    kernels = {}
    for length in lengths:
        root = np.linalg.cholesky(errors.correlation(length) + 1e-9 * np.eye(len(errors.nodes))).T
        stacked = {
            name: np.concatenate([root @ part for part in parts]) for name, parts in pieces.items()
        }
        kernels[float(length)] = {name: rows.T @ rows for name, rows in stacked.items()} | own
    return kernels
