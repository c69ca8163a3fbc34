"""One epoch's least-squares adjustment, by Gauss-Newton.

Points that are only sighted are eliminated one by one, which leaves a small dense system for the
hubs: the unknown stations and the orientations. Sigmas are a priori.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network.covariance import Covariance
from geokalman.deformation.network.geometry import (
    Earth,
    Sightings,
    misclosures,
    predict_observations,
)
from geokalman.deformation.network.layout import DIRECTION, ZENITH

_MOST_ITERATIONS = 30
_LINEARISATION_ERROR = 1e-7  # metres
_SINGULAR = 1e-10  # an eigenvalue's share of the largest

LEAST_REDUNDANCY = 1e-3  # below it, an observation is uncheckable


class Unsolvable(ArithmeticError):
    """The observations leave ``points`` free to move, or do not fit together at all."""

    def __init__(self, reason: str, points: Integers) -> None:
        super().__init__(reason, points)
        self.reason, self.points = reason, points


@dataclass(frozen=True)
class Frame:
    """The start and the datum. With any ``datum`` points, their shifts from ``anchor`` are
    least.
    """

    start: Floats  # (points, d)
    fixed: Flags
    datum: Flags
    anchor: Floats
    earth: Earth | None = None

    def releasing(self, point: int) -> "Frame":
        others = np.arange(len(self.fixed)) != point
        return replace(self, fixed=self.fixed & others, datum=self.datum & others)


class Adjustment:
    """Adjusts the ``wanted`` sightings. The others get residuals and w too, but no weight.

    Attributes
    ----------
    coordinates : (points, d), NaN for a point that was not seen or not determined
    used : the sightings that took part
    residuals : adjusted minus observed, in gon or metres
    redundancy, w : NaN w where an observation is uncheckable
    """

    def __init__(self, sightings: Sightings, frame: Frame, wanted: Flags | None = None) -> None:
        self.sightings, self.frame = sightings, frame
        placed = ~np.isnan(frame.start.sum(axis=1))
        self._usable = placed[sightings.station] & placed[sightings.target]
        self._wanted = np.ones(len(sightings), dtype=bool) if wanted is None else wanted
        coordinates = np.nan_to_num(frame.start)
        for _ in range(_MOST_ITERATIONS):
            self._linearize(coordinates)
            step = self._solve(coordinates)
            coordinates = coordinates + step
            if np.abs(step).max() ** 2 < _LINEARISATION_ERROR * self.lengths[self.used].min():
                break
        else:
            raise Unsolvable("diverges", np.abs(step).max(axis=1).argmax(keepdims=True))
        self.coordinates = np.where(self.seen[:, None], coordinates, np.nan)
        self._assess()

    def _linearize(self, coordinates: Floats) -> None:
        """Rows are divided by their sigmas from here on."""
        sightings, (count, d) = self.sightings, coordinates.shape
        predicted, gradients, self.lengths = predict_observations(
            sightings, coordinates, self.frame.earth
        )
        self._gradients = gradients / sightings.sigma[:, None]
        self.used = self._usable & self._wanted
        is_hub = ~self.frame.fixed & (
            np.bincount(sightings.station[self.used], minlength=count) > 0
        )
        is_leaf = ~self.frame.fixed & ~is_hub
        weighted = self._gradients * self.used[:, None]
        products = (weighted[:, :, None] * weighted[:, None, :]).reshape(-1, d * d)
        sums = [np.bincount(sightings.target, column, count) for column in products.T]
        normals = np.column_stack(sums).reshape(count, d, d)
        strengths = np.linalg.eigvalsh(normals)
        solid = is_leaf & (strengths[:, 0] > _SINGULAR * strengths[:, -1])
        self._known = (
            self._usable & ~(is_leaf & ~solid)[sightings.target] & ~is_leaf[sightings.station]
        )
        self.used = self.used & self._known
        if not self.used.any():
            raise Unsolvable("undetermined", np.unique(sightings.target))
        self.seen = np.zeros(count, dtype=bool)
        self.seen[sightings.station[self.used]] = self.seen[sightings.target[self.used]] = True
        self._own = np.zeros((count, d, d))
        self._own[solid] = np.linalg.inv(normals[solid])
        misfit, self.orientations = misclosures(sightings, predicted, self.used)
        self._known &= ~np.isnan(misfit)
        self._misfit = np.where(self._known, misfit / sightings.sigma, 0.0)
        self._hubs = np.flatnonzero(is_hub & self.seen)
        self._hub_design = self._design_of(self._hubs, with_orientations=True)
        self._leaf_design = sparse.csr_array(
            (
                (self._gradients * (solid[sightings.target] & self._known)[:, None]).ravel(),
                (d * sightings.target[:, None] + np.arange(d)).ravel(),
                d * np.arange(len(sightings) + 1),
            ),
            shape=(len(sightings), count * d),
        )

    def _design_of(self, points: Integers, with_orientations: bool = False) -> Floats:
        sightings = self.sightings
        signs = 1.0 * (sightings.target[:, None] == points) - (sightings.station[:, None] == points)
        design = (signs[..., None] * self._gradients[:, None]).reshape(
            len(sightings), len(points) * self._gradients.shape[1]
        )
        if with_orientations:
            own = sightings.setup[:, None] == np.flatnonzero(~np.isnan(self.orientations))
            turns = own * ((sightings.kind == DIRECTION) / -sightings.sigma)[:, None]
            design = np.hstack([design, turns])
        return design * self._known[:, None]

    def _through_leaves(self, columns: Floats) -> Floats:
        """How the sighted points answer to columns of misfits, with the hubs held."""
        count, d, _ = self._own.shape
        pulls = self._leaf_design.T @ (columns * self.used[:, None])
        return (self._own @ pulls.reshape(count, d, columns.shape[1])).reshape(pulls.shape)

    def _solve(self, coordinates: Floats) -> Floats:
        count, d = coordinates.shape
        spread = -self._through_leaves(self._hub_design)  # of the coordinates, per hub unknown
        reduced = self._hub_design + self._leaf_design @ spread
        hub_rows = (d * self._hubs[:, None] + np.arange(d)).ravel()
        spread[hub_rows, np.arange(len(hub_rows))] = 1.0
        scale = 1 / np.maximum(np.linalg.norm(self._hub_design[self.used], axis=0), 1e-100)
        scaled = reduced[self.used] * scale
        strengths, axes = np.linalg.eigh(scaled.T @ scaled)
        axes, firm = axes * scale[:, None], strengths > _SINGULAR
        root = axes[:, firm] / np.sqrt(strengths[firm])
        self._shared, self._reach = spread @ root, reduced @ root
        self._fix_datum(spread @ axes[:, ~firm])
        hubs = self._reach[self.used].T @ self._misfit[self.used]
        leaves = self._through_leaves(self._misfit[:, None])[:, 0]
        self._errors = self._leaf_design @ leaves + self._reach @ hubs - self._misfit
        step = leaves + self._shared @ hubs
        offset = np.nan_to_num(coordinates - self.frame.anchor).ravel()
        freedom = self._datum_weights.T @ (offset + step)
        turns = root @ hubs - axes[:, ~firm] @ freedom
        self.orientations[~np.isnan(self.orientations)] += turns[len(hub_rows) :]
        return (step - self._freedoms @ freedom).reshape(count, d)

    def _fix_datum(self, freedoms: Floats) -> None:
        """``freedoms`` are the movements that change no observation."""
        count, d, _ = self._own.shape
        self._freedoms = self._datum_weights = freedoms
        if not (defect := freedoms.shape[1]):
            return
        in_datum = np.repeat(self.frame.datum & self.seen, d)
        allowed = (
            d + 1 + (self.sightings.kind[self.used] <= ZENITH).all()
            if self.frame.datum.any()
            else 0
        )
        basis = np.linalg.qr(freedoms).Q
        if defect > allowed:
            sizes = np.linalg.norm(basis.reshape(count, -1), axis=1)
            typical = np.median(sizes[self.seen]) if allowed else 0.0
            loose = np.flatnonzero(sizes > max(1.5 * typical, 1e-6))
            unknowns = np.count_nonzero(self.seen & ~self.frame.fixed)
            is_datum = not allowed and len(loose) == unknowns > 1
            raise Unsolvable(
                "datum" if is_datum else "undetermined", loose if len(loose) else self._hubs
            )
        if np.linalg.matrix_rank(basis[in_datum], 1e-6) < defect:
            raise Unsolvable("datum", np.flatnonzero(self.seen))
        held = freedoms * in_datum[:, None]
        self._datum_weights = held @ np.linalg.inv(freedoms.T @ held)

    def _assess(self) -> None:
        own = self._own[self.sightings.target]
        self._local = (own @ self._gradients[..., None])[..., 0]
        explained = (self._local * self._gradients).sum(axis=1) + (self._reach**2).sum(axis=1)
        self.redundancy = np.where(self.used, np.clip(1 - explained, 0, 1), np.nan)
        # An observation that was left out is tested against the adjustment's own uncertainty.
        variance = np.where(self.used, self.redundancy, 1 + explained)
        checkable = self._known & (variance > LEAST_REDUNDANCY)
        self.w = self._errors / np.sqrt(np.where(checkable, variance, np.nan))
        self.residuals = np.where(self._known, self._errors * self.sightings.sigma, np.nan)
        self.squares = np.where(self.used, self._errors**2, 0.0)
        self.degrees_of_freedom = round(float(np.nansum(self.redundancy)))

    def covariance(self) -> Covariance:
        count, d, _ = self._own.shape
        G, K = self._freedoms, self._datum_weights
        # T = I - G K' moves into the datum: T D T' = D - G Y' - Y G', a difference of two squares.
        DK = (self._own @ K.reshape(count, d, K.shape[1])).reshape(K.shape)
        Y = DK - G @ (K.T @ DK) / 2
        balance = np.sqrt((np.linalg.norm(Y, axis=0) + 1e-30) / np.linalg.norm(G, axis=0))
        plus, minus = ((G * balance + sign * Y / balance) / np.sqrt(2) for sign in (-1, 1))
        shared = np.hstack([self._in_datum(self._shared), plus, minus])
        signs = np.repeat([1.0, -1.0], [shared.shape[1] - G.shape[1], G.shape[1]])
        return Covariance(self._own, shared.reshape(count, d, len(signs)), signs)

    def _in_datum(self, columns: Floats) -> Floats:
        return columns - self._freedoms @ (self._datum_weights.T @ columns)

    def effects(self, points: Integers) -> Floats:
        """(points x d, observations): how far a bias of one sigma moves each of their
        coordinates.
        """
        count, d, _ = self._own.shape
        rows = (d * points[:, None] + np.arange(d)).ravel()
        local = (points[:, None, None] == self.sightings.target) * self._local.T
        weights = self._datum_weights.reshape(count, d, self._freedoms.shape[1])[
            self.sightings.target
        ]
        on_datum = np.einsum("oif,oi->fo", weights, self._local)
        through_hubs = self._in_datum(self._shared)[rows] @ self._reach.T
        return (
            local.reshape(len(rows), -1) - self._freedoms[rows] @ on_datum + through_hubs
        ) * self.used

    def effects_on_targets(self) -> Floats:
        """The same for each observation's own target alone, as a length, before any free datum."""
        shared = self._shared.reshape(*self._own.shape[:2], self._shared.shape[1])[
            self.sightings.target
        ]
        return np.linalg.norm(self._local + (shared @ self._reach[..., None])[..., 0], axis=1)

    def pulls_on(self, points: Integers) -> tuple[Floats, Floats]:
        """For fixed points, the terms of ``quality.snooping.block_tests`` of their having moved."""
        d = self._own.shape[1]
        design = self._design_of(points) * self.used[:, None]
        absorbed = self._leaf_design @ self._through_leaves(design) + self._reach @ (
            self._reach.T @ design
        )
        left = ((design - absorbed) * self.used[:, None]).reshape(len(design), len(points), d)
        weights = np.einsum("opi,opj->pij", left, left)
        whole = (design**2).reshape(left.shape).sum(axis=(0, 2))
        weights[np.trace(weights, axis1=1, axis2=2) < _SINGULAR * whole] = 0.0
        return -(self._errors @ design).reshape(len(points), d), weights
