"""One epoch's least-squares adjustment, by Gauss-Newton.

Points that are only sighted, the leaves, are eliminated one by one. That leaves a dense system for
the hubs: all other points, the orientations and the scale. Sigmas are a priori.
"""

import numpy as np
from scipy import sparse

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network.correlation import whitening
from geokalman.deformation.network.covariance import Covariance
from geokalman.deformation.network.datum import Frame, Unsolvable, datum_weights, height_parts
from geokalman.deformation.network.geometry import (
    Sightings,
    misclosures,
    other_gradients,
    predict_observations,
)
from geokalman.deformation.network.layout import DIRECTION, axes_needed

_MOST_ITERATIONS = 30
_LINEARISATION_ERROR = 1e-7  # metres
_SINGULAR = 1e-10  # an eigenvalue's share of the largest

LEAST_REDUNDANCY = 1e-3  # below it, an observation is uncheckable


def _are_firm(normals: Floats) -> Flags:
    """By the eigenvalues, where the determinant, which is far cheaper, does not settle it."""
    bound = np.trace(normals, axis1=1, axis2=2) ** normals.shape[1]
    firm = np.linalg.det(normals) > _SINGULAR * bound
    doubtful = ~firm & (bound > 0)
    strengths = np.linalg.eigvalsh(normals[doubtful])
    firm[doubtful] = strengths[:, 0] > _SINGULAR * strengths[:, -1]
    return np.asarray(firm)


class Adjustment:
    """Adjusts the ``wanted`` sightings. The others get residuals and w too, but no weight.

    Attributes
    ----------
    coordinates : (points, d), NaN for one that was not observed or not determined
    seen : the points that have any coordinate
    used : the sightings that took part
    residuals : adjusted minus observed, in gon or metres
    redundancy, w : NaN w where an observation is uncheckable
    pull, weight : P v and the diagonal of P Qvv P, with v in sigmas; 0 if not used
    freedoms : (points x d, defect), the movements that change no observation
    scale, scale_sigma : by which share the distances are too long; NaN unless the frame has one
    """

    def __init__(self, sightings: Sightings, frame: Frame, wanted: Flags | None = None) -> None:
        self.sightings, self.frame = sightings, frame
        self._usable = sightings.within(~np.isnan(frame.start)) & ~np.isnan(sightings.value)
        self._wanted = self._usable if wanted is None else wanted & self._usable
        coordinates = frame.start
        for _ in range(_MOST_ITERATIONS):
            self._linearize(coordinates)
            step = self._solve(coordinates)
            coordinates = coordinates + step
            if np.abs(step).max() ** 2 < _LINEARISATION_ERROR * self.lengths[self.used].min():
                break
        else:
            raise Unsolvable("diverges", np.abs(step).max(axis=1).argmax(keepdims=True))
        self.coordinates = np.where(self._observed, coordinates, np.nan)
        self.seen: Flags = np.asarray(self._observed.any(axis=1))
        self._assess()

    def _linearize(self, coordinates: Floats) -> None:
        """Rows are divided by their sigmas from here on."""
        sightings, (count, d) = self.sightings, coordinates.shape
        predicted, gradients, self.lengths = predict_observations(
            sightings, coordinates, self.frame.earth
        )
        self._gradients, self._by_station, self._by_backsight = (
            own / sightings.sigma[:, None]
            for own in (gradients, *other_gradients(sightings, coordinates, gradients))
        )
        is_hub = np.zeros((count, 1), dtype=bool)
        is_hub[sightings.station[self._usable]] = is_hub[sightings.backsight[self._usable]] = True
        if sightings.correlations is not None:
            is_hub[sightings.target[np.diff(sightings.correlations.indptr) > 0]] = True
        unknown = sightings.touched(self._wanted, (count, d)) & ~self.frame.fixed
        solid = self._invert_leaves(unknown & ~is_hub)
        self._known = self._usable & sightings.within(self.frame.fixed | solid | (unknown & is_hub))
        self.used = self._wanted & self._known
        if not self.used.any():
            raise Unsolvable("undetermined", np.unique(sightings.target))
        self._observed = sightings.touched(self.used, (count, d))
        misfit, self.orientations = misclosures(sightings, predicted, self.used)
        self._known &= ~np.isnan(misfit)
        self._whitening = None
        if sightings.correlations is not None:
            self._whitening = whitening(sightings.correlations, self.used)
        self._raw_misfit = np.where(self._known, misfit / sightings.sigma, 0.0)
        self._misfit = self._white(self._raw_misfit)
        self._hub_rows = np.flatnonzero(unknown & is_hub & self._observed)
        oriented = sightings.setup[:, None] == np.flatnonzero(~np.isnan(self.orientations))
        turns = oriented * (self._known * (sightings.kind == DIRECTION) / -sightings.sigma)[:, None]
        scale = [self._scale_design()] if self.frame.has_scale else []
        self._raw_design = np.hstack([self._design_of(self._hub_rows), turns, *scale])
        self._hub_design = self._white(self._raw_design)
        self._leaf_design = sparse.csr_array(
            (
                (self._gradients * solid[sightings.target] * self._known[:, None]).ravel(),
                (d * sightings.target[:, None] + np.arange(d)).ravel(),
                d * np.arange(len(sightings) + 1),
            ),
            shape=(len(sightings), count * d),
        )

    def _invert_leaves(self, unknown: Flags) -> Flags:
        """Set each leaf's covariance given the hubs, and say which coordinates that determines.

        A point that is loose in space may still have its place in the plan, or its height.
        """
        count, d = unknown.shape
        self._own, solid = np.zeros((count, d, d)), np.zeros_like(unknown)
        kind, target = self.sightings.kind, self.sightings.target
        for axes in [np.ones(d, dtype=bool), *([np.arange(3) < 2, np.arange(3) == 2] * (d == 3))]:
            sought = unknown & axes & ~solid.any(axis=1, keepdims=True)
            if not sought.any():
                continue
            rows = self._wanted
            if not axes.all():
                rows = rows & ~(axes_needed(kind, d) & (unknown & ~axes)[target]).any(axis=1)
            weighted = self._gradients * sought[target] * rows[:, None]
            products = (weighted[:, :, None] * weighted[:, None, :]).reshape(-1, d * d)
            sums = [np.bincount(target, column, count) for column in products.T]
            normals = np.column_stack(sums).astype(float).reshape(count, d, d)
            filler = np.trace(normals, axis1=1, axis2=2)[:, None] * ~sought
            normals += filler[:, :, None] * np.eye(d)
            firm = _are_firm(normals)
            solid[firm] = sought[firm]
            self._own[firm] = (
                np.linalg.inv(normals[firm]) * sought[firm, :, None] * sought[firm, None, :]
            )
        return solid

    def _white(self, columns: Floats) -> Floats:
        """As independent observations."""
        return columns if self._whitening is None else self._whitening @ columns

    def _weighted(self, white: Floats) -> Floats:
        """P times the columns whose white form this is."""
        own = (white.T * self.used).T
        return own if self._whitening is None else self._whitening.T @ own

    def _design_of(self, wanted: Integers) -> Floats:
        """The columns of these coordinates, which are counted point by point."""
        count, d = self.frame.start.shape
        column_of = np.full(count * d, len(wanted))  # the rest go to a spare one
        column_of[wanted] = np.arange(len(wanted))
        design = np.zeros((len(self.used), len(wanted) + 1))
        is_named = np.bincount(wanted // d, minlength=count) > 0
        gradients = self._by_station, self._gradients, self._by_backsight
        for end, gradient in zip(self.sightings.ends, gradients, strict=True):
            if gradient.any():
                rows = np.flatnonzero(is_named[end] & self._known)
                design[rows[:, None], column_of.reshape(count, d)[end[rows]]] += gradient[rows]
        return design[:, :-1]

    def _scale_design(self) -> Floats:
        rows = self.sightings.is_distance & self._known
        return (np.where(rows, self.lengths, 0.0) / self.sightings.sigma)[:, None]

    def _through_leaves(self, columns: Floats) -> Floats:
        """How the sighted points answer to columns of misfits, with the hubs held."""
        count, d, _ = self._own.shape
        pulls = self._leaf_design.T @ (columns * self.used[:, None])
        return (self._own @ pulls.reshape(count, d, columns.shape[1])).reshape(pulls.shape)

    def _solve(self, coordinates: Floats) -> Floats:
        spread = -self._through_leaves(self._hub_design)  # of the coordinates, per hub unknown
        by_leaves = self._leaf_design @ spread
        reduced = self._hub_design + by_leaves
        spread[self._hub_rows, np.arange(len(self._hub_rows))] = 1.0
        scale = 1 / np.maximum(np.linalg.norm(self._hub_design[self.used], axis=0), 1e-100)
        scaled = reduced[self.used] * scale
        strengths, axes = np.linalg.eigh(scaled.T @ scaled)
        axes, firm = axes * scale[:, None], strengths > _SINGULAR
        root = axes[:, firm] / np.sqrt(strengths[firm])
        self._shared, self._reach = spread @ root, reduced @ root
        self._raw_reach = (
            self._reach if self._whitening is None else (self._raw_design + by_leaves) @ root
        )
        self.freedoms = self._datum_weights = spread @ axes[:, ~firm]
        if not firm.all():
            self._fix_datum(np.where(self._observed, coordinates, np.nan))
        hubs = self._reach[self.used].T @ self._misfit[self.used]
        leaves = self._through_leaves(self._misfit[:, None])[:, 0]
        self._raw_errors = self._leaf_design @ leaves + self._raw_reach @ hubs - self._raw_misfit
        step = leaves + self._shared @ hubs
        offset = np.nan_to_num(coordinates - self.frame.anchor).ravel()
        freedom = self._datum_weights.T @ (offset + step)
        others = (root @ hubs - axes[:, ~firm] @ freedom)[len(self._hub_rows) :]
        oriented = ~np.isnan(self.orientations)
        self.orientations[oriented] += others[: oriented.sum()]
        self.scale = self.scale_sigma = np.nan
        if self.frame.has_scale:
            in_datum = root[-1] - axes[-1, ~firm] @ (self._datum_weights.T @ self._shared)
            self.scale, self.scale_sigma = float(others[-1]), float(np.linalg.norm(in_datum))
        return (step - self.freedoms @ freedom).reshape(coordinates.shape)

    def _fix_datum(self, coordinates: Floats) -> None:
        count, d = coordinates.shape
        parts = [] if d == 2 else height_parts(self.sightings, self.used, count)
        self._datum_weights = datum_weights(self.freedoms, coordinates, self.frame, parts)

    @property
    def in_datum(self) -> Flags:
        """(points, d): the coordinates that the free datum rests on."""
        weights = np.abs(self._datum_weights)
        matters = weights > 1e-6 * weights.max(axis=0)
        found = matters.any(axis=1).reshape(self.frame.datum.shape)
        found[:, :2] = found[:, :2].any(axis=1, keepdims=True)
        return found

    def _assess(self) -> None:
        own = self._own[self.sightings.target]
        self._local = (own @ self._gradients[..., None])[..., 0]
        self._errors = self._white(self._raw_errors)
        self._response, self.pull = self._weighted(self._reach), self._weighted(self._errors)
        by_leaf = (self._local * self._gradients).sum(axis=1)
        precision = np.ones(len(by_leaf))
        if self._whitening is not None:
            precision = self._whitening.power(2).T @ self.used.astype(float)
        self.weight = np.maximum(precision - by_leaf - (self._response**2).sum(axis=1), 0)
        self.weight *= self.used
        explained = by_leaf + (self._raw_reach * self._response).sum(axis=1)
        redundancy = self.weight if self._whitening is None else 1 - explained
        self.redundancy = np.where(self.used, redundancy, np.nan)
        # An observation that was left out is tested against the adjustment's own uncertainty.
        self._doubt = 1 + by_leaf + (self._reach**2).sum(axis=1)
        variance = np.where(self.used, self.weight, self._doubt)
        checkable = self._known & (variance > LEAST_REDUNDANCY)
        self.w = np.where(self.used, self.pull, self._errors) / np.sqrt(
            np.where(checkable, variance, np.nan)
        )
        self.residuals = np.where(self._known, self._raw_errors * self.sightings.sigma, np.nan)
        self.squares = np.where(self.used, self._errors**2, 0.0)
        self.degrees_of_freedom = round(float(np.nansum(self.redundancy)))

    def covariance(self) -> Covariance:
        count, d, _ = self._own.shape
        G, K = self.freedoms, self._datum_weights
        # T = I - G K' moves into the datum: T D T' = D - G Y' - Y G', a difference of two squares.
        DK = (self._own @ K.reshape(count, d, K.shape[1])).reshape(K.shape)
        Y = DK - G @ (K.T @ DK) / 2
        balance = np.sqrt((np.linalg.norm(Y, axis=0) + 1e-30) / np.linalg.norm(G, axis=0))
        plus, minus = ((G * balance + sign * Y / balance) / np.sqrt(2) for sign in (-1, 1))
        shared = np.hstack([self._into_datum(self._shared), plus, minus])
        signs = np.repeat([1.0, -1.0], [shared.shape[1] - G.shape[1], G.shape[1]])
        return Covariance(self._own, shared.reshape(count, d, len(signs)), signs)

    def _into_datum(self, columns: Floats) -> Floats:
        return columns - self.freedoms @ (self._datum_weights.T @ columns)

    def effects(self, points: Integers) -> Floats:
        """(points x d, observations): how far a bias of one sigma moves each of their
        coordinates.
        """
        count, d, _ = self._own.shape
        rows = (d * points[:, None] + np.arange(d)).ravel()
        local = (points[:, None, None] == self.sightings.target) * self._local.T
        weights = self._datum_weights.reshape(count, d, self.freedoms.shape[1])[
            self.sightings.target
        ]
        on_datum = np.einsum("oif,oi->fo", weights, self._local)
        through_hubs = self._into_datum(self._shared)[rows] @ self._response.T
        own = local.reshape(len(rows), len(self.used)) - self.freedoms[rows] @ on_datum
        return (own + through_hubs) * self.used

    def effects_on_targets(self) -> Floats:
        """The same for each observation's own target alone, as a length, before any free datum."""
        shared = self._shared.reshape(*self._own.shape[:2], self._shared.shape[1])[
            self.sightings.target
        ]
        return np.linalg.norm(self._local + (shared @ self._response[..., None])[..., 0], axis=1)

    def _unexplained(self, design: Floats) -> Floats:
        """What the unknowns cannot absorb of these columns of biases, as white residuals."""
        white = self._white(design) * self.used[:, None]
        absorbed = self._leaf_design @ self._through_leaves(white)
        return (white - absorbed - self._reach @ (self._reach.T @ white)) * self.used[:, None]

    def pulls_on(self, points: Integers) -> tuple[Floats, Floats]:
        """For fixed points, the terms of ``quality.snooping.block_tests`` of their having moved."""
        d = self._own.shape[1]
        design = self._design_of((d * points[:, None] + np.arange(d)).ravel())
        design *= self.used[:, None] * self.frame.fixed[points].ravel()
        left = self._unexplained(design).reshape(len(design), len(points), d)
        weights = np.einsum("opi,opj->pij", left, left)
        whole = (design**2).reshape(left.shape).sum(axis=(0, 2))
        weights[np.trace(weights, axis1=1, axis2=2) < _SINGULAR * whole] = 0.0
        return -(self.pull @ design).reshape(len(points), d), weights

    def scale_test(self) -> tuple[float, float]:
        """The scale that the residuals point to, and its sigma; NaN if nothing determines one."""
        design = self._scale_design() * self.used[:, None]
        weight = float((self._unexplained(design) ** 2).sum())
        if weight <= _SINGULAR * (design**2).sum():
            return np.nan, np.nan
        return -float(self.pull @ design[:, 0]) / weight, weight**-0.5

    def weights_with(self, index: int) -> Floats:
        """A used observation's row of P Qvv P, whose diagonal is ``weight``."""
        bias = (np.arange(len(self.used)) == index)[:, None].astype(float)
        return self._weighted(self._unexplained(bias))[:, 0]

    def tests_with(self, index: int) -> tuple[Floats, Floats]:
        """If this observation, which is left out, took part: each w, and its correlation with this
        one's. Both are 0 for one that is not used, or could not be checked.
        """
        same_leaf = (self.sightings.target == self.sightings.target[index]) & self.used
        response = self._response @ self._reach[index]
        response += same_leaf * (self._local @ self._gradients[index])
        if self._whitening is not None:
            response -= self._whitening[[index]].toarray()[0] * self.used
        doubt = self._doubt[index]
        pull = self.pull - response * self._errors[index] / doubt
        weight = self.weight + response**2 / doubt
        spread = np.sqrt(np.where(weight > LEAST_REDUNDANCY**2, weight, np.inf))
        return pull / spread, -response / np.sqrt(doubt) / spread
