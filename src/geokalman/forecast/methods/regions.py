"""Cut a network of stations into compact regions."""

import json

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.forecast.bias.sphere import unit_vectors
from geokalman.forecast.methods.problem import Problem

_EARTH_RADIUS_KM = 6371.0


def distances_km(latitude: Floats, longitude: Floats, among: list[int] | None = None) -> Floats:
    """Straight-line distances from all, or these, stations to all; infinite without a position.

    Through the globe and not along it, so that exp(-distance / range) is a valid covariance.
    """
    points = _points_km(latitude, longitude)
    rows = np.arange(len(points)) if among is None else np.array(among)
    distances = np.linalg.norm(points[rows, None] - points, axis=-1)
    distances[np.isnan(distances)] = np.inf
    distances[np.arange(len(rows)), rows] = 0.0
    return distances


def regions(problem: Problem, size: int) -> list[Integers]:
    """Group the stations, in a way that later data cannot change.

    The stations of the training steps are split evenly, at most ``size`` together. Each later
    one, in order of arrival, joins its nearest station's region if that is under twice the size.
    """
    points = _points_km(problem.latitude, problem.longitude)
    issued = problem.has_forecast
    arrival = np.where(issued.any(axis=0), issued.argmax(axis=0), len(issued))
    timeline = problem.timeline
    if (stored := timeline.stored("regions")) is None:
        founders = np.flatnonzero(arrival < timeline.training_steps)
        parts = -(-len(founders) // size)
        groups = [list(group) for group in _split(points, founders, parts)[:parts]]
    else:
        groups = [list(timeline.stations.get_indexer(own)) for own in json.loads(str(stored))]
    arrival[settled := [station for group in groups for station in group]] = -1
    for station in np.argsort(arrival, kind="stable")[len(settled) :]:
        if arrival[station] == len(issued):
            break
        distances = np.nan_to_num(np.linalg.norm(points - points[station], axis=1), nan=np.inf)
        with_room = [group for group in groups if len(group) < 2 * size]
        if with_room:
            min(with_room, key=lambda group: distances[group].min()).append(station)
        else:
            groups.append([station])
    members = [np.array(group) for group in groups]
    known = [list(timeline.stations[own[arrival[own] <= timeline.last_kept]]) for own in members]
    timeline.keep("regions", np.array(json.dumps([own for own in known if own])))
    return members


def _split(points: Floats, stations: Integers, parts: int) -> list[Integers]:
    """Halve along the longest axis, again and again. Stations without a position go last."""
    if parts <= 1:
        return [np.sort(stations)]
    own = points[stations]
    placed = own[~np.isnan(own[:, 0])]
    if len(placed) > 1:
        axis = np.linalg.eigh(np.cov(placed.T))[1][:, -1]
        stations = stations[np.argsort(own @ (axis * np.sign(axis.sum())), kind="stable")]
    first = parts // 2
    cut = round(len(stations) * first / parts)
    return _split(points, stations[:cut], first) + _split(points, stations[cut:], parts - first)


def _points_km(latitude: Floats, longitude: Floats) -> Floats:
    return _EARTH_RADIUS_KM * unit_vectors(latitude, longitude)
