"""The mean over each of many zones, with the distribution of its error.

    mean = sum of a_i Z*(x_i), for nodes x_i with shares a_i of the area, and the map's estimates Z*

Kriging is linear, so with a global search this is block kriging (Journel and Huijbregts 1978).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Optional

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..joint.anamorphosis import SCORES, score_of, table_of_means, values_at
from ..joint.errors import ErrorModel
from ..kriging.distribution import Distribution
from ..kriging.fitted import FittedModel
from ..model.targets import Targets
from ..variogram.model import isotropic_frame
from .quadrature import Outlines, batches, choose_steps
from .variances import SubBlocks, ZoneVariances

Covariates = Callable[[Targets], Optional[Floats]]
LEAST_COVER = 0.5  # the share of a zone's area, where the map must have an estimate


@dataclass(frozen=True)
class ZoneMeans:
    """One entry for each zone, in the data's units; NaN where there is no estimate."""

    mean: Floats
    variance: Floats
    cover: Floats  # the share of the area that the mean describes
    quantiles: Floats  # (probabilities, zones)
    exceedances: Floats  # (thresholds, zones)
    suspects: Counter[str]


class ZoneEstimator:
    """Estimates the means of zones under one model."""

    def __init__(self, model: FittedModel, covariates: Covariates) -> None:
        self._model, self._covariates = model, covariates
        self._errors, transform = ErrorModel(model), model.transform
        variogram, self._bounds = self._errors.variogram, model.settings.clip
        plain = transform.is_identity and not np.isfinite(self._bounds).any()
        self._nonlinear = transform.has_distribution and not plain
        if not transform.has_distribution:
            self._bounds = max(self._bounds[0], 0.0), min(self._bounds[1], 1.0)
        self._frame = isotropic_frame(variogram.angle, variogram.ratio)
        if not model.samples.metric.is_flat:  # the axes turn, so the nodes are spaced for both
            self._frame = np.eye(2) / np.sqrt(variogram.ratio)
        self._unframe = np.linalg.inv(self._frame)

    def estimate(
        self,
        parts: Sequence[Sequence[Floats]],
        owners: Ints,
        count: int,
        wanted: tuple[Sequence[float], Sequence[float]],
        progress: Callable[[float], None],
    ) -> ZoneMeans:
        """Take polygons in metres with their zones, and the probabilities and thresholds wanted."""
        outlines = Outlines.of(parts, self._frame)
        steps, spacing = choose_steps(outlines, self._errors, self._unframe)
        mean, variance = np.full((2, count), np.nan)
        quantiles, exceedances = (np.full((len(asked), count), np.nan) for asked in wanted)
        cover = np.zeros(count)
        result = ZoneMeans(mean, variance, cover, quantiles, exceedances, Counter())
        done = 0
        for chosen in batches(outlines, steps, owners):
            zones, owner = np.unique(owners[chosen], return_inverse=True)
            batch = outlines.subset(chosen), owner, steps[chosen], spacing[chosen]
            table = self._estimate_batch(*batch, zones, result)
            known = np.flatnonzero(np.isfinite(mean[zones]))
            if len(known) and any(map(len, wanted)):
                zones = zones[known]
                if table is None:
                    table = mean[zones] + SCORES[:, None] * np.sqrt(variance[zones])
                else:
                    table = table_of_means(table[:, known], mean[zones], variance[zones])
                quantiles[:, zones] = values_at(table, special.ndtri(wanted[0])[:, None])
                for row, threshold in zip(exceedances, wanted[1]):
                    row[zones] = special.ndtr(-score_of(table, threshold))
            done += len(chosen)
            progress(done / len(parts))
        return result

    def _estimate_batch(
        self,
        outlines: Outlines,
        owner: Ints,
        steps: Floats,
        spacing: Floats,
        zones: Ints,
        result: ZoneMeans,
    ) -> Floats | None:
        """Fill in the zones' means and variances. Return the means of any anamorphosis."""
        model, errors, count = self._model, self._errors, len(zones)
        nodes = outlines.nodes(steps)
        targets = Targets(nodes.xy @ self._unframe, on_surface=True)
        targets = replace(targets, drift=self._covariates(targets))
        mapped, zone = model.predict_anywhere(targets), owner[nodes.part]
        served = np.isfinite(mapped.estimate)
        covered = np.bincount(zone, nodes.area * served, count)
        result.cover[zones] = covered / np.maximum(np.bincount(zone, nodes.area, count), 1e-300)
        kept = np.flatnonzero(served & (result.cover[zones] >= LEAST_COVER)[zone])
        if len(kept) == 0:
            return None
        normal = mapped.distribution if self._nonlinear else None
        lattice = zone[kept], nodes.cell[kept], spacing[nodes.part[kept]]
        blocks = SubBlocks(errors, errors.isotropic(targets.xy[kept]), *lattice, normal is None)
        kept = kept[blocks.order]
        zone, moved = zone[kept], errors.targets(targets.subset(kept))
        weight = nodes.area[kept] / covered[zone]
        anamorphosis = None if normal is None else partial(self._values, normal.subset(kept))
        step, shared = steps[nodes.part[kept]], errors.loadings(targets.subset(kept))
        variances = ZoneVariances(errors, blocks, moved, weight, step, anamorphosis, shared)
        variance, table = variances.solve(count)
        shared = model.shared_errors(targets.subset(kept), mapped.estimate[kept])
        variance = variance + np.bincount(zone, weight * shared, count) ** 2
        known = np.unique(blocks.zone)

        def average(at_nodes: Floats) -> Floats:
            return np.bincount(zone, weight * at_nodes[kept]).take(known)

        mean = np.clip(average(mapped.estimate), *self._bounds)
        result.mean[zones[known]], result.variance[zones[known]] = mean, variance[known]
        flags = average(mapped.reduced) > 0, average(mapped.jittered) > 0
        result.suspects.update(model.suspects().count(mean, *flags))
        if targets.drift is not None:
            drift = np.column_stack([average(column) for column in targets.drift.T])
            result.suspects.update(model.drift_range().count(drift, mean))
        return table

    def _values(self, distribution: Distribution, nodes: Ints) -> Floats:
        return np.clip(distribution.subset(nodes).value(SCORES[:, None]), *self._bounds)
