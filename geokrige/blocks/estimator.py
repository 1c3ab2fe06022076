"""The mean over each of many zones, with the distribution of its error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Optional

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..joint.anamorphosis import SCORES, Tabulated
from ..joint.errors import ErrorModel
from ..kriging.fitted import FittedModel
from ..model.targets import Targets
from ..variogram.model import isotropic_frame
from .lattices import batches, choose_steps
from .quadrature import Outlines
from .solving import Curve, PieceSolver
from .systems import ZoneSystems

Covariates = Callable[[Targets], Optional[Floats]]
LEAST_COVER = 0.5  # of a zone's area, where the map must have an estimate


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
    """Estimates zones under one model, with its estimates kept within limits."""

    def __init__(self, model: FittedModel, covariates: Covariates) -> None:
        self._model, self._covariates = model, covariates
        self._errors, transform = ErrorModel(model.interpolator), model.transform
        variogram, self._limits = self._errors.variogram, model.settings.clip
        plain = transform.is_identity and not np.isfinite(self._limits).any()
        self._curved = transform.has_distribution and not plain
        if not transform.has_distribution:
            self._limits = max(self._limits[0], 0.0), min(self._limits[1], 1.0)
        self._frame = isotropic_frame(variogram.angle, variogram.ratio)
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
        systems = ZoneSystems(self._errors, self._curved)
        mean, variance = np.full((2, count), np.nan)
        quantiles, exceedances = (np.full((len(asked), count), np.nan) for asked in wanted)
        cover = np.zeros(count)
        found = ZoneMeans(mean, variance, cover, quantiles, exceedances, Counter())
        done = 0
        for chosen in batches(outlines, steps, owners):
            zones, owner = np.unique(owners[chosen], return_inverse=True)
            batch = outlines.subset(chosen), owner, steps[chosen], spacing[chosen]
            table = self._estimate_batch(systems, *batch, zones, found)
            known = np.flatnonzero(np.isfinite(mean[zones]))
            if len(known) and any(map(len, wanted)):
                zones = zones[known]
                if table is None:
                    spread = Tabulated(mean[zones] + SCORES[:, None] * np.sqrt(variance[zones]))
                else:
                    spread = Tabulated.of_means(table[:, known], mean[zones], variance[zones])
                for row, probability in zip(quantiles, wanted[0]):
                    row[zones] = spread.value(special.ndtri(probability))
                for row, threshold in zip(exceedances, wanted[1]):
                    row[zones] = special.ndtr(-spread.score(threshold))
            done += len(chosen)
            progress(done / len(parts))
        return found

    def _estimate_batch(
        self,
        systems: ZoneSystems,
        outlines: Outlines,
        owner: Ints,
        steps: Floats,
        spacing: Floats,
        zones: Ints,
        found: ZoneMeans,
    ) -> Floats | None:
        """Fill in the zones' means and variances. Return the averages of any nodes' tables."""
        model, errors, count = self._model, self._errors, len(zones)
        nodes = outlines.nodes(steps)
        # A node must not count as a sample's place, where the nugget makes the map jump.
        places = Targets((nodes.xy + 3 * errors.data.tolerance) @ self._unframe)
        places = replace(places, drift=self._covariates(places))
        mapped, zone = model.predict_anywhere(places), owner[nodes.part]
        served = np.isfinite(mapped.estimate)
        covered = np.bincount(zone, nodes.area * served, count)
        found.cover[zones] = covered / np.maximum(np.bincount(zone, nodes.area, count), 1e-300)
        kept = np.flatnonzero(served & (found.cover[zones] >= LEAST_COVER)[zone])
        if len(kept) == 0:
            return None
        xy = errors.isotropic(places.xy[kept])
        order, pieces = systems.cut(xy, zone[kept], nodes.cell[kept], spacing[nodes.part[kept]])
        kept = kept[order]
        zone, targets = zone[kept], errors.targets(places.subset(kept))
        weight = nodes.area[kept] / covered[zone]
        normal = mapped.distribution if self._curved else None
        curve = None
        if normal is not None:
            curve = Curve(normal.subset(kept), self._limits, errors.target_nugget)
        solver = PieceSolver(systems, pieces, targets, weight, steps[nodes.part[kept]], curve)
        solved = solver.solve(count, errors.threads)

        def average(at_nodes: Floats | float) -> Floats:
            return np.bincount(zone, weight * at_nodes, count)

        mean, variance = average(mapped.estimate[kept]), solved.variance
        known = np.unique(pieces.zone)
        mean = np.clip(mean[known], *self._limits)
        found.mean[zones[known]], found.variance[zones[known]] = mean, variance[known]
        flags = solved.reduced[known] > 0, solved.jittered[known] > 0
        found.suspects.update(model.suspects().count(mean, *flags))
        return solved.table
