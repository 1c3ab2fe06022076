"""The two sides of a stack of kriging systems, in the notation of `system`, which solves them.

K w - F m = c          F' w = f          for the weights w and the Lagrange multipliers m
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints, set_diagonals
from .blocks import FEW_POINTS, MOST_NEAR, block_mean, missed_by_few, near_radius
from .covariance import SiteDistances, lift
from .data import IsotropicTargets, KrigingData
from .drift import Drift

_FLOOR = 1e-10  # speed: keeps single precision from subnormal numbers


class Equations:
    """K, F, c, f and c(0) for (systems, samples) indices, in which -1 is an empty slot."""

    def __init__(self, data: KrigingData, members: Ints, single: bool = False) -> None:
        self.data, self._single = data, single
        self._dtype = np.float32 if single else np.float64
        self.members = members
        self.present: Bools = members >= 0
        self._variable = None if data.variable is None else data.variable[members]
        local = data.xy.take(members, axis=0)  # (systems, n, axes), then from each centre
        share = self.present / self.present.sum(axis=1, keepdims=True)
        self.centre = share[:, None, :] @ local
        for axis in range(local.shape[-1]):  # three times as fast as all at once
            local[..., axis] -= self.centre[..., axis]
        self._full = bool(self.present.all())
        if not self._full:
            local *= self.present[..., None]
        self._squared_radii, heights = None, None
        if data.squared_radii is not None:
            squared_radii = data.squared_radii.take(members) * self.present
            if squared_radii.any():
                self._squared_radii, heights = squared_radii, data.covariance.heights(squared_radii)
        self.distances = SiteDistances(local, data.tolerance, heights, self._dtype)
        radius = self.distances.radius
        self._radius = np.where(radius > 0, radius, 1.0)[:, None, None]
        shortest = min((part.range for part in data.covariance.structures), default=np.inf)
        self._underflows = single and radius.max() > shortest
        self.variances = self._sample_variances()
        self.drift, self.sample_terms = self._drift_terms(local)

    def _drift_terms(self, local: Floats) -> tuple[Drift | None, Floats]:
        data = self.data
        if data.degree is None:
            return None, np.empty((*self.members.shape, 0))
        primary = self.present if self._variable is None else self.present & (self._variable == 0)
        external = None if data.external is None else data.external[self.members]
        drift = Drift(local, primary, data.degree, external, data.local)
        if self._variable is None:
            return drift, drift.at_samples
        own_mean = (self.present & ~primary)[..., None]
        return drift, np.concatenate([drift.at_samples, own_mean], axis=-1)

    def _sample_variances(self) -> Floats:
        """Return the diagonal of K."""
        data, covariance = self.data, self.data.covariance
        variables = (0, 0) if self._variable is None else (self._variable, self._variable)
        if self._squared_radii is not None:
            variances = covariance.of_means(self._squared_radii)
        elif self._variable is not None:
            variances = covariance.structured(np.zeros(self.members.shape), *variables)
        else:
            variances = np.full(self.members.shape, covariance.at_zero)
        if not covariance.bounded:
            variances += covariance.offset(self._radius[:, 0], *variables)
        variances += covariance.nuggets[variables]
        if data.noise is not None:
            variances += data.noise.take(self.members)
        return variances if self._full else np.where(self.present, variances, 1.0)

    def covariances_at(self, systems: slice, distance: Floats, *variables: Ints | int) -> Floats:
        """Turn (systems, m, n) distances into covariances without the nugget, in place."""
        covariance = self.data.covariance
        covariances = covariance.structured(distance, *variables)
        if not covariance.bounded:
            covariances += covariance.offset(self._radius[systems], *variables).astype(self._dtype)
        elif self._underflows:
            covariances += _FLOOR
        return covariances

    def covariance_rows(self, systems: slice, rows: slice, extra_nugget: float = 0.0) -> Floats:
        """Return some rows of K from the diagonal rightwards, with the identity in empty slots."""
        covariance, columns = self.data.covariance, slice(rows.start, None)
        distance, coincident = self.distances.among(systems, rows)
        variable = None if self._variable is None else self._variable[systems, columns]
        height = distance.shape[1]
        variables = () if variable is None else (variable[:, :height, None], variable[:, None, :])
        covariances = self.covariances_at(systems, distance, *variables)
        if coincident is not None and variable is not None:  # both variables at one place
            first, second = variable[coincident[:2]], variable[coincident[::2]]
            covariances[coincident] += covariance.nuggets[first, second]
        if not self._full:
            covariances *= self.present[systems, rows, None]
            covariances *= self.present[systems, None, columns]
        variances = self.variances[systems, rows]
        set_diagonals(covariances, variances * (1.0 + extra_nugget) if extra_nugget else variances)
        return covariances

    def _at_points(self, systems: slice, lifted: Floats, nugget: bool) -> Floats:
        covariance = self.data.covariance
        distance, coincident = self.distances.to(systems, lifted)
        variable = None if self._variable is None else self._variable[systems]
        variables = () if variable is None else (0, variable[:, None, :])
        covariances = self.covariances_at(systems, distance, *variables)
        if nugget and coincident is not None:
            second = 0 if variable is None else variable[coincident[::2]]
            covariances[coincident] += covariance.nuggets[0, second]
        if not self._full:
            covariances *= self.present[systems, None, :]
        return covariances

    def _terms_at(self, systems: slice, xy: Floats, external: Floats | None) -> Floats:
        if self.drift is None:
            return np.empty((*xy.shape[:2], 0))
        terms = self.drift.at(systems, xy, external)
        if self._variable is None:
            return terms
        return np.concatenate([terms, np.zeros((*xy.shape[:2], 1))], axis=-1)

    def _target_covariances(
        self, systems: slice, lifted: Floats, targets: IsotropicTargets, chosen: Ints
    ) -> Floats:
        """Return c, (systems, targets, n), for targets that lie at `lifted` from the centres."""
        if targets.edges is None:
            return self._at_points(systems, lifted, targets.share_nuggets(self.data))
        covariance, edges = self.data.covariance, targets.edges[chosen]
        mean = partial(
            block_mean, lambda xy: self._at_points(systems, lift(xy), False), lifted[..., :2], edges
        )
        if not self._single or self._variable is not None:
            return mean()
        near = self.distances.within(systems, lifted, near_radius(covariance, edges))
        if near.mean() > MOST_NEAR:
            return mean()
        near &= self.present[systems, None]
        covariances, pairs = mean(FEW_POINTS), np.unravel_index(np.flatnonzero(near), near.shape)
        offsets, heights = self.distances.offsets(systems, lifted, pairs)
        covariances[pairs] += missed_by_few(covariance, offsets, heights, edges[pairs[:2]])
        return covariances

    def _target_terms(
        self, systems: slice, lifted: Floats, targets: IsotropicTargets, chosen: Ints
    ) -> Floats:
        """Return f, (systems, targets, p), for targets that lie at `lifted` from the centres."""
        external = None if targets.external is None else targets.external[chosen]
        at = partial(self._terms_at, systems, external=external)
        if targets.edges is None:
            return at(lifted[..., :2])
        return block_mean(at, lifted[..., :2], targets.edges[chosen])

    def right_sides(
        self, systems: slice, targets: IsotropicTargets, chosen: Ints, nugget: bool = True
    ) -> tuple[Floats, Floats]:
        """Return c and f for (systems, targets) indices. Points can be taken without a `nugget`."""
        lifted = lift(targets.xy[chosen] - self.centre[systems])
        terms = self._target_terms(systems, lifted, targets, chosen)
        if not nugget:
            return self._at_points(systems, lifted, False), terms
        return self._target_covariances(systems, lifted, targets, chosen), terms

    def _target_variances(self, targets: IsotropicTargets, chosen: Ints, owners: Ints) -> Floats:
        """Return c(0) for (target, system) pairs."""
        covariance = self.data.covariance
        offset = 0.0 if covariance.bounded else covariance.offset(self._radius.ravel())[owners]
        if targets.block_variance is not None:
            return np.asarray(offset + targets.block_variance[chosen])
        nugget = 0.0 if self.data.filter_nugget else covariance.nuggets[0, 0]
        return np.asarray(offset + covariance.at_zero + nugget)
