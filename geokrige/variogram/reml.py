"""The automatic fit: restricted maximum likelihood, averaged over the model families."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..options.variogram import VariogramRequest
from .families import FAMILIES
from .likelihood import Likelihood
from .model import Variogram
from .parameters import Fitted, Parameters, Scales, Term, candidates, optimise

# The prior's scale for ln(ratio): axes of 1 : 2 are common, 1 : 5 are rare.
_STRETCH_SPREAD = 0.5
# The same for ln(range) beyond half the extent. The likelihood is nearly flat there, and left to
# itself drifts to sills far above the data's variance.
_RANGE_SPREAD = 0.5
_RISING_RANGE = 2.0  # extents: where that prior starts if the empirical variogram keeps rising
_LEAST_WEIGHT = 0.1  # lighter candidates would lengthen the model without changing the map


class _Fitter:
    def __init__(self, likelihood: Likelihood, scales: Scales, ceiling: float | None) -> None:
        self.likelihood, self.scales, self.ceiling = likelihood, scales, ceiling or math.inf
        self.usual_range = scales.extent * (_RISING_RANGE if ceiling == math.inf else 0.5)
        self.dispersion = 1.0

    def fit(
        self, terms: tuple[Term, ...], request: VariogramRequest, start: Fitted | None = None
    ) -> Fitted:
        # Known error variances do not scale with the sills, so the height has no closed form.
        parameters = Parameters(terms, request, self.scales, not self.likelihood.has_noise)

        def cost(variogram: Variogram, free_height: bool) -> tuple[float, float]:
            value, factor = self.likelihood.cost(variogram, free_height)
            excess = factor * (variogram.psill + variogram.nugget) / self.ceiling
            if excess > 1:
                # For a free height this is exactly what the likelihood loses at the ceiling.
                value += self.likelihood.freedom * (excess - 1 - math.log(excess)) / 2
                factor /= excess if free_height else 1.0
            return value + self.dispersion * self._prior_cost(variogram, request), factor

        found = optimise(parameters, cost, None if start is None else start.free)
        # The priors steady the parameters; candidates are compared on the data alone.
        return replace(found, cost=self.likelihood.cost(found.variogram, False)[0])

    def _prior_cost(self, variogram: Variogram, request: VariogramRequest) -> float:
        """Return minus the log of the weak priors on what is fitted."""
        total = 0.0
        if request.ratio is None:  # normal in the middle, with tails that allow strong anisotropy
            total += 4 * math.log1p((math.log(variogram.ratio) / _STRETCH_SPREAD) ** 2 / 8)
        seen = self.usual_range / math.sqrt(variogram.ratio)
        for part in variogram.structures:
            if request.range is None and FAMILIES[part.model].bounded and part.range > seen:
                total += (math.log(part.range / seen) / _RANGE_SPREAD) ** 2 / 2
        return total

    def supports(self, richer: Fitted, simpler: Fitted) -> bool:
        """Apply Akaike's rule: each extra parameter must gain one unit of log likelihood."""
        gain = simpler.cost - richer.cost
        return gain / self.dispersion > len(richer.free) - len(simpler.free)


def fit_reml(
    likelihood: Likelihood, request: VariogramRequest, scales: Scales, ceiling: float | None = None
) -> Variogram:
    """Fit what the request leaves free, with a sill no higher than the ceiling.

    An infinite ceiling says that the empirical variogram keeps rising, and None says nothing.
    """
    fitter = _Fitter(likelihood, scales, ceiling)
    # A held angle says that there is anisotropy, so there is nothing to test.
    open_question = request.angle is None and request.ratio is None
    held = replace(request, ratio=1.0) if open_question else request
    fits = {terms: fitter.fit(terms, held) for terms in candidates(request)}
    best = min(fits, key=lambda terms: fits[terms].cost)
    if not best:
        return fits[best].variogram
    fitter.dispersion = likelihood.dispersion(fits[best].variogram)

    leader = fits[best]
    if open_question:
        stretched = fitter.fit(best, request, leader)
        leader = stretched if fitter.supports(stretched, leader) else leader
    shared = replace(request, angle=leader.variogram.angle, ratio=leader.variogram.ratio)
    if leader.variogram.ratio < 1 or not open_question:
        fits = {terms: fitter.fit(terms, shared, start) for terms, start in fits.items()}
        best = min(fits, key=lambda terms: fits[terms].cost)
    if request.model is not None or request.psill is not None or request.range is not None:
        return fits[best].variogram

    pool = list(fits.values())
    two_scales = fitter.fit((*best, ("exponential", None)), shared)
    if fitter.supports(two_scales, fits[best]):
        pool.append(two_scales)
    average = _average(pool, fitter.dispersion)
    return average if request.nugget is None else replace(average, nugget=request.nugget)


def _average(fits: list[Fitted], dispersion: float) -> Variogram:
    """Add the candidates up by their Akaike weights; a sum of variograms is a variogram."""
    scores = np.array([fit.cost / dispersion + len(fit.free) for fit in fits])
    weights = np.exp(scores.min() - scores)
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
    weights /= weights.sum()
    kept: list[tuple[float, Variogram]] = [
        (float(weights[i]), fits[i].variogram) for i in np.argsort(scores) if weights[i]
    ]
    structures = [
        replace(structure, psill=weight * structure.psill)
        for weight, variogram in kept
        for structure in variogram.structures
    ]
    nugget = sum(weight * variogram.nugget for weight, variogram in kept)
    return replace(kept[0][1], structures=structures, nugget=nugget)
