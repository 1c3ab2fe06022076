"""The mean over each of many zones, with the distribution of its error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Optional

import numpy as np
from scipy import special

from ..arrays import Bools, Floats, Ints
from ..joint.anamorphosis import SCORES, Tabulated
from ..joint.errors import ErrorModel
from ..kriging.fitted import FittedModel
from ..kriging.prediction import Prediction, normal_of
from ..kriging.suspect_estimates import SuspectEstimates
from ..kriging.transforms import Indicator, Transform
from ..model.targets import Targets
from ..search.searcher import Coverage
from ..solver.system import ESTIMATE, JITTERED, REDUCED, SOLUTION_ROWS
from ..variogram.model import isotropic_frame
from .lattices import batches, choose_steps, node_counts
from .quadrature import Outlines
from .solving import Curve, PieceSolver
from .systems import ZoneSystems

Covariates = Callable[[Targets], Optional[Floats]]
LEAST_COVER = 0.5  # of a zone's area, where the map must have an estimate
_COMPARED_NODES = 2**14


@dataclass(frozen=True)
class ZoneMeans:
    """One entry for each zone, in the data's units; NaN where there is no estimate."""

    mean: Floats
    variance: Floats
    cover: Floats  # the share of the area that the mean describes
    quantiles: Floats  # (probabilities, zones)
    exceedances: Floats  # (thresholds, zones)
    suspects: Counter[str]
    off_map: Floats  # how far the map's average is from the mean; zero where that was not tried
    warnings: list[str]


class ZoneEstimator:
    """Estimates zones under one model, with its estimates kept within limits."""

    def __init__(
        self, model: FittedModel, covariates: Covariates, limits: tuple[float, float]
    ) -> None:
        self._model, self._covariates, self._errors = model, covariates, ErrorModel(model)
        variogram, indicator = self._errors.variogram, type(model.transform) is Indicator
        self._limits = (max(limits[0], 0.0), min(limits[1], 1.0)) if indicator else limits
        plain = type(model.transform) is Transform and not np.isfinite(limits).any()
        self._curved = not (plain or indicator)
        self._frame = isotropic_frame(variogram.angle, variogram.ratio)
        self._unframe = np.linalg.inv(self._frame)
        self._coverage = Coverage(model.samples.xy, model.options)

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
        centres = self._errors.isotropic((outlines.corners + outlines.sides / 2) @ self._unframe)
        nodes = node_counts(outlines, steps).sum()
        systems = ZoneSystems(self._errors, self._curved, nodes, centres)
        mean, variance = np.full((2, count), np.nan)
        quantiles, exceedances = (np.full((len(asked), count), np.nan) for asked in wanted)
        cover, off_map = np.zeros((2, count))
        found = ZoneMeans(
            mean, variance, cover, quantiles, exceedances, Counter(), off_map, systems.warnings
        )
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

    def _mapped(self, places: Targets) -> tuple[Bools, Prediction | None]:
        """Say where the map has an estimate. Make it only if it is needed."""
        model = self._model
        if self._curved or model.options.search == "nearest":
            prediction = model.prediction(model.solve_anywhere(places))
            return np.isfinite(prediction.estimate), prediction if self._curved else None
        served = self._coverage.enough(places.xy)
        if places.drift is not None:
            served &= np.isfinite(places.drift).all(axis=1)
        return served, None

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
        places = Targets((nodes.xy + 3 * errors.problem.tolerance) @ self._unframe)
        places = replace(places, drift=self._covariates(places))
        (served, prediction), zone = self._mapped(places), owner[nodes.part]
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
        normal = None if prediction is None else normal_of(prediction)
        curve = None
        if normal is not None:
            curve = Curve(normal.subset(kept), self._limits, errors.target_nugget)
        solver = PieceSolver(systems, pieces, targets, weight, steps[nodes.part[kept]], curve)
        solved = solver.solve(count, model.options.threads)

        def average(at_nodes: Floats | float) -> Floats:
            return np.bincount(zone, weight * at_nodes, count)

        mean, variance = solved.kriged, solved.variance
        flags = np.zeros((SOLUTION_ROWS, count))
        flags[REDUCED], flags[JITTERED] = solved.reduced, solved.jittered
        if systems.surface is not None:
            estimates, shortfalls = systems.surface.at(targets)
            mean, flags[REDUCED] = average(estimates), systems.surface.reduced
            for shortfall in shortfalls.T:
                variance += errors.covariance.unit * average(shortfall) ** 2
        if prediction is None:
            mean += average(errors.level + (model.trend.at(places.xy[kept]) if model.trend else 0))
        else:
            mean = average(np.clip(prediction.estimate[kept], *self._limits))
        known = np.unique(pieces.zone)
        mean = np.clip(mean[known], *self._limits)
        found.mean[zones[known]], found.variance[zones[known]] = mean, variance[known]
        found.suspects.update(SuspectEstimates(model).count(flags[:, known], mean))
        if systems.is_global and not errors.searcher.uses_all:
            compared, mapped = self._some_map_averages(places.subset(kept), zone, weight)
            found.off_map[zones[compared]] = mapped - found.mean[zones[compared]]
        return solved.table

    def _some_map_averages(
        self, places: Targets, zone: Ints, weight: Floats
    ) -> tuple[Ints, Floats]:
        """Return a few of the nodes' zones, and the map's average over each."""
        zones = np.unique(zone)[:: 1 + len(zone) // _COMPARED_NODES]
        nodes = np.flatnonzero(np.isin(zone, zones))
        estimate = self._model.solve_anywhere(places.subset(nodes))[ESTIMATE]
        return zones, np.clip(
            np.bincount(zone[nodes], weight[nodes] * estimate)[zones], *self._limits
        )
