"""Join the series of a station's files, and the probes that share a depth."""

from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from geokalman.errors import InputError, listing
from geokalman.io.account import caution, note
from geokalman.io.names import note_lookalikes
from geokalman.soil.inputs.station import DAY, Sensors, Station

Pieces = list[tuple[Path, pd.Series]]

_COMPARED = 3 * DAY  # on either side of a change of probe


def joined_weather(parts: list[Station], notes: list[str]) -> dict[str, pd.Series]:
    weather = {}
    for name in dict.fromkeys(name for part in parts for name in part.weather):
        pieces = [(part.path, part.weather[name]) for part in parts if name in part.weather]
        # Only a network's own instruments are known to be twins.
        if any(series.name is None for _, series in pieces):
            pieces = [(path, series.rename(None)) for path, series in pieces]
        if len(probes := _by_probe(pieces, f"'{name}'", notes)):
            weather[name] = probes.mean(axis=1)
    return weather


def joined_sensors(files: list[tuple[Path, Sensors]], notes: list[str], noun: str) -> Sensors:
    """From the top down. Probes that overlap in time are averaged."""
    sensors = []
    for depth in sorted({depth for _, own in files for depth, _ in own}):
        pieces = [(path, series) for path, own in files for cm, series in own if cm == depth]
        what = f"the {noun} at {depth:g} cm"
        if len(probes := _by_probe(pieces, what, notes)):
            sensors.append((depth, probes.mean(axis=1)))
            if noun == "sensor":
                _tell_changes(pieces[0][0], probes, what, notes)
    return sensors


def _by_probe(pieces: Pieces, what: str, notes: list[str]) -> pd.DataFrame:
    """A column for each. One probe's files may overlap, as long as they agree."""
    probes: dict[Hashable, pd.Series] = {}
    for path, piece in pieces:
        if not len(piece := piece.dropna()):
            continue
        piece = piece.set_axis(pd.DatetimeIndex(piece.index).as_unit("s").rename(None))
        whole = pd.concat([probes[piece.name], piece]) if piece.name in probes else piece
        if whole.index.is_unique:
            probes[piece.name] = whole
            continue
        ranges = whole.groupby(level=0).agg(["min", "max"])
        if len(clashes := ranges.index[ranges["max"] - ranges["min"] > 1e-9]):
            cure = (
                "Keep one; give twin sensors a column each; or set `timezone` if the clock "
                "went back."
            )
            problem = f"{what} has two different values"
            raise InputError(path, f"the time ending {clashes[0]}", problem, cure)
        probes[piece.name] = ranges["min"]
    frame = pd.DataFrame({str(name): series for name, series in probes.items()}).sort_index()
    if len(shared := frame[frame.count(axis=1) > 1].dropna(axis=1, how="all")):
        spread = (shared.max(axis=1) - shared.min(axis=1)).mean()
        remark = (
            f"{what} is the mean of {listing(shared.columns)} where they overlap; they differ "
            f"by {spread:.3g} on average"
        )
        note(notes, pieces[0][0], remark)
        note_lookalikes(notes, pieces[0][0], shared.columns, "probes")
    return frame


def _tell_changes(path: Path, probes: pd.DataFrame, what: str, notes: list[str]) -> None:
    """A probe has a bias of its own, which the filter would take for water."""
    mean, times = probes.mean(axis=1), probes.index
    changes: dict[pd.Timestamp, list[str]] = {}
    for name in probes.columns:
        first, last = probes[name].dropna().index[[0, -1]]
        if first > times[0] + DAY:
            changes.setdefault(first, []).append(f"{name} begins")
        if last < times[-1] - DAY:
            changes.setdefault(times[times > last][0], []).append(f"{name} has ended")
    for time, events in sorted(changes.items()):
        before, after = mean[times < time], mean[times >= time]
        step = after[: time + _COMPARED].mean() - before[before.index[-1] - _COMPARED :].mean()
        remark = (
            f"{what} changes its probe on {time:%Y-%m-%d} ({', '.join(events)}), with a step of "
            f"{step:+.3f}; the probes are read as one series"
        )
        caution(notes, path, remark)
