"""The default: a constant-velocity filter and smoother on the adjusted coordinates."""

import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods import noise as names
from geokalman.deformation.methods.outputs import RELIABILITY_EPOCHS, reliability_rows, with_results
from geokalman.deformation.methods.surveys import Surveys
from geokalman.deformation.methods.tracking import Track
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES, GRID, PER_YEAR
from geokalman.deformation.network.periods import training_epochs
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.netcdf import described, json_attribute
from geokalman.io.netcdf_tables import with_table
from geokalman.progress import tracked
from geokalman.quality.residuals import step_reliability

_EVENT_COLUMNS = {
    "epoch": int,
    "point": int,
    "is_blunder": int,
    "is_drift": int,
    "doubt": int,
    "row": int,
}
_EVENT_COLUMNS |= dict.fromkeys(["statistic", "limit", "bias", *AXES], float)  # type: ignore[arg-type]


def follow(
    model: xr.Dataset,
    train_until: str | None = None,
    group_size: int = 25,
    start_velocity_mm_per_year: float | None = None,
    velocity_noise_mm_per_year: float | None = None,
    position_noise_mm: float | None = None,
    threads: int = 1,
) -> xr.Dataset:
    surveys, points = Surveys(model), layout.monitored(model)
    sigmas = (start_velocity_mm_per_year, velocity_noise_mm_per_year, position_noise_mm)
    given = {name: (mm / 1000) ** 2 for name, mm in zip(names.NAMES[:3], sigmas, strict=True) if mm}
    training = slice(training_epochs(model, train_until))
    noise = names.tune_noise(
        surveys.coordinates[training, points],
        surveys.variances(points)[training],
        layout.elapsed_years(model)[: max(training.stop, 2)],
        given,
        trust_sigmas=bool(model.attrs.get("sigmas_stated", 1)),
    )
    level = ModelSettings(**json_attribute(model, "tests")).level(len(points))
    epochs, count, d = surveys.coordinates.shape
    means, blocks = (
        np.full((2, 2, epochs, count, d), np.nan),
        np.full((2, 2, epochs, count, d, d), np.nan),
    )
    predicted, detectable = np.full((2, epochs, count, d), np.nan), np.full((epochs, count), np.nan)
    tests, events, reliability = np.zeros((epochs, 2)), list[Any](), list[Any]()
    places = _groups(layout.first_seen(surveys.coordinates[:, points]), group_size)

    def filtered(own: Integers) -> Track:
        variances = {name: each[own] for name, each in noise.variances.items()}
        track = Track(surveys, points[own], variances, level)
        track.filter()
        events.extend(_events(track))
        reliability.extend(_reliability(track))
        return track

    tracks = map(filtered, tracked(places, "filtering groups of points"))
    for track, states in _smoothed(tracks, threads):
        group = track.points
        for epoch, (report, smoothed) in enumerate(zip(track.reports, states, strict=True)):
            begun = track.first <= epoch
            for stage, (mean, block) in enumerate([(report.mean, report.blocks), smoothed]):
                means[stage, :, epoch, group[begun]] = mean[:, begun].swapaxes(0, 1)
                blocks[stage, :, epoch, group[begun]] = block[:, begun].swapaxes(0, 1)
            predicted[0, epoch, group], predicted[1, epoch, group] = (
                report.predicted,
                report.predicted_variances,
            )
            detectable[epoch, group] = report.detectable
            tests[epoch] += report.chi_square, report.degrees_of_freedom
    estimate = with_results(model, means[0], blocks[0], predicted, tests, reliability).assign(
        layout.by_axis("smoothed_", means[1, 0], "coordinate given all epochs")
        | layout.by_axis(
            "smoothed_sigma_", layout.sigmas_of(blocks[1, 0]), "its standard deviation"
        )
        | layout.by_axis("smoothed_velocity_", means[1, 1], "velocity given all epochs", PER_YEAR)
        | layout.by_axis(
            "smoothed_sigma_velocity_",
            layout.sigmas_of(blocks[1, 1]),
            "its standard deviation",
            PER_YEAR,
        )
        | {
            "detectable_step": (
                GRID,
                detectable,
                described("minimal detectable step, in the weakest direction", "m"),
            )
        }
    )
    scale = np.ones((count, d))
    scale[points] = noise.variances[names.SCALE]
    estimate["variance_scale"] = (
        ("point", "axis"),
        scale,
        described("tuned factor on the coordinates' variances", "1"),
    )
    table = pd.DataFrame(events, columns=list(_EVENT_COLUMNS)).astype(_EVENT_COLUMNS)
    # One wrong backsight sends every point on an excursion, but it is one blunder.
    table["repeats"] = (
        table.duplicated(["is_blunder", "row"]) & (table["is_blunder"] == 1) & (table["row"] >= 0)
    ).astype(int)
    return with_table(estimate, "event", table, dict.fromkeys(AXES, "m")).assign_attrs(
        tuning=json.dumps(noise.account), groups=len(places)
    )


def _smoothed(
    tracks: Iterable[Track], threads: int
) -> Iterator[tuple[Track, list[tuple[Floats, Floats]]]]:
    """With a second thread, one group is smoothed while the next is filtered."""
    if threads == 1:
        yield from ((track, track.smooth()) for track in tracks)
        return
    with ThreadPoolExecutor(1) as pool:
        waiting = []
        for track in tracks:
            waiting.append(pool.submit(lambda own: (own, own.smooth()), track))
            if len(waiting) == 2:
                yield waiting.pop(0).result()
        yield from (each.result() for each in waiting)


def _groups(positions: Floats, size: int) -> list[Integers]:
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


def _events(track: Track) -> list[list[float]]:
    rows = []
    for epoch, own in enumerate(track.epochs):
        for place, event in [*own.steps.items(), *((-1, each) for each in own.blunders)]:
            doubt = (
                0 if event.is_blunder or not event.could_be_blunder else _doubt(track, epoch, place)
            )
            head = [epoch, event.point, event.is_blunder, event.is_drift, doubt, event.row]
            size = event.size if event.is_blunder or event.is_drift else _jump(track, epoch, place)
            rows.append(
                [*head, event.statistic, event.limit, event.bias, *np.append(size, np.nan)[:3]]
            )
    return rows


def _doubt(track: Track, epoch: int, place: int) -> int:
    """1 if no later survey confirms a step; 2 if only one survey comes before it; else 0."""
    seen = np.array([each.seen[place] for each in track.epochs])
    return 1 if not seen[epoch + 1 :].any() else 2 * (seen[:epoch].sum() == 1)


def _jump(track: Track, epoch: int, place: int) -> Floats:
    """Since the point was last seen; not since its prediction, which a long gap makes wild."""
    before = next((k for k in range(epoch - 1, -1, -1) if track.epochs[k].seen[place]), 0)
    return (track.epochs[epoch].mean - track.epochs[before].mean).reshape(-1, track.d)[place]


def _reliability(track: Track) -> list[pd.DataFrame]:
    parts = []
    for epoch in range(max(len(track.epochs) - RELIABILITY_EPOCHS, 1), len(track.epochs)):
        (mean, covariance), (observed, R) = track.prior(epoch), track.observed(epoch)
        Q = track.dynamics(epoch)[1]
        found = step_reliability(
            observed - mean[: track.m], track.H, covariance - Q, Q, R, track.level
        )
        parts.append(
            reliability_rows(found, np.array([epoch]), track.points[None], np.array([-1]), track.d)
        )
    return parts
