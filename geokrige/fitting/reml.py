"""The automatic fit: restricted maximum likelihood, averaged over the model families."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..variogram.families import FAMILIES
from ..variogram.model import Structure, Variogram, is_smooth, scaled
from ..variogram.request import VariogramRequest
from .likelihood import Likelihood, Score
from .parameters import Parameters, Scales, Term, candidates
from .trust_region import FD_STEP, minimise, with_fd_steps

# The prior's scale for ln(ratio): axes of 1 : 2 are common, 1 : 5 are rare.
_STRETCH_SPREAD = 0.5
# The same for ln(range) beyond half the extent. The likelihood is nearly flat there, and left to
# itself drifts to sills far above the data's variance.
_RANGE_SPREAD = 0.5
_RISING_RANGE = 2.0  # extents: where that prior starts if the empirical variogram keeps rising
_LEAST_WEIGHT = 0.1  # lighter candidates would lengthen the model without changing the map
_ALIKE = 2.2  # a ratio of ranges; joining within it moves γ by under 5% of the sill
_HOPELESS = 5.0  # in log likelihood behind the leader; that least weight is 2.2 behind
_DOUBT = 3.0  # a fit is not expected to gain more than so many times its latest gain


@dataclass(frozen=True)
class Fitted:
    """An optimum, or where a hopeless candidate was left."""

    variogram: Variogram
    cost: float  # the priors steady the parameters, but candidates are compared on the data alone
    free: dict[str, float]
    dispersion: float

    @property
    def size(self) -> int:
        """The number of parameters. A nugget that has gone to zero is none."""
        return len(self.free) - (self.free.get("nugget") == 0)


@dataclass(frozen=True)
class _Penalised(Score):
    of_data: float = 0.0  # the cost without the priors


class _Fitter:
    def __init__(self, likelihood: Likelihood, scales: Scales, ceiling: float | None) -> None:
        self.likelihood, self.scales, self.ceiling = likelihood, scales, ceiling or math.inf
        self.usual_range = scales.extent * (_RISING_RANGE if ceiling == math.inf else 0.5)
        self.dispersion = 1.0

    def fit(
        self,
        terms: tuple[Term, ...],
        request: VariogramRequest,
        start: Fitted | None = None,
        needed: float = math.inf,
    ) -> Fitted:
        """Fit from an earlier fit or a coarse grid. Give up if the needed cost is out of reach."""
        parameters = self._parameters(terms, request)
        if start is None:
            grid = parameters.starts()
            return self._descend(parameters, grid[self._likeliest(parameters, grid)], needed)
        return self._descend(parameters, parameters.vector(start.free), needed)

    def fit_across_lines(
        self, terms: tuple[Term, ...], request: VariogramRequest, needed: float
    ) -> Fitted | None:
        """Look for a pattern that runs across the lines of a survey.

        An isotropic fit takes its range from along the lines. If that is too short to reach the
        next line, the likelihood has no slope that would lead to such a pattern.
        """
        if self.scales.heading is None:
            return None
        parameters = self._parameters(terms, request)
        grid = parameters.starts_across(self.scales.heading)
        found = self._descend(parameters, grid[self._likeliest(parameters, grid)], needed)
        return found if found.cost < needed else None

    def fit_footprint(
        self, terms: tuple[Term, ...], request: VariogramRequest, isotropic: Fitted
    ) -> Fitted | None:
        """Add a short, smooth structure, together with anisotropy.

        Gridded values often share a footprint with their neighbours. A grid has no close pairs to
        tell that from noise, and if the footprint is oblong, neither change gains much alone.
        """
        scales, variogram = self.scales, isotropic.variogram
        if "nugget" not in isotropic.free or any(map(is_smooth, variogram.structures)):
            return None
        rise = float(variogram.semivariance(scales.extent)) - variogram.nugget
        free = isotropic.free | {
            "range1": math.log(2 * scales.spacing / scales.extent),
            "height1": math.log(variogram.nugget / rise + 0.01),
            "nugget": 0.5,
        }
        start, needed = replace(isotropic, free=free), isotropic.cost - self.dispersion
        return self.fit((*terms, ("gaussian", None)), request, start, needed)

    def _parameters(self, terms: tuple[Term, ...], request: VariogramRequest) -> Parameters:
        # Known error variances do not scale with the sills, so the height has no closed form.
        return Parameters(terms, request, self.scales, not self.likelihood.has_noise)

    def _likeliest(self, parameters: Parameters, grid: Floats) -> int:
        thin = self.likelihood.thinned()
        return int(np.argmin([self._score(thin, parameters, at[None]).cost for at in grid]))

    def _descend(self, parameters: Parameters, first: Floats, needed: float) -> Fitted:
        best, score = minimise(
            lambda at: self._score(self.likelihood, parameters, with_fd_steps(at)),
            first,
            parameters.limits,
            lambda score, gain: score.of_data - _DOUBT * gain > needed,
        )
        variogram = scaled(parameters.variogram(best), score.factor)
        return Fitted(variogram, score.of_data, parameters.named(best), score.dispersion)

    def fit_each(
        self, starts: dict[tuple[Term, ...], Fitted | None], request: VariogramRequest
    ) -> dict[tuple[Term, ...], Fitted]:
        """Fit the candidates in turn, and give up on those that stay far behind the leader."""
        fits, needed, lead = {}, math.inf, math.inf
        for terms, start in starts.items():
            fit = fits[terms] = self.fit(terms, request, start, needed)
            if fit.cost < lead:
                lead = fit.cost
                needed = lead + _HOPELESS * fit.dispersion
        return fits

    def _score(self, likelihood: Likelihood, parameters: Parameters, vectors: Floats) -> _Penalised:
        """Add the ceiling and the priors to the likelihood, at a vector and any nudged ones."""
        variograms = [parameters.variogram(vector) for vector in vectors]
        score = likelihood.score(variograms, parameters.free_height)
        factors = score.factor * np.exp(FD_STEP * np.append(0.0, score.factor_slopes))
        excess = factors * [each.psill + each.nugget for each in variograms] / self.ceiling
        of_data = score.cost
        if excess[0] > 1:
            # For a free height this is exactly what the likelihood loses at the ceiling.
            loss = likelihood.freedom * (excess - 1 - np.log(excess))
            score = score.plus_squares((np.sign(excess - 1) * np.sqrt(np.abs(loss)))[:, None])
            if parameters.free_height:
                score, of_data = replace(score, factor=score.factor / float(excess[0])), score.cost
        priors = np.array([self._priors(each, parameters.request) for each in variograms])
        penalised = score.plus_squares(math.sqrt(self.dispersion) * priors)
        return _Penalised(**vars(penalised), of_data=of_data)

    def _priors(self, variogram: Variogram, request: VariogramRequest) -> list[float]:
        """Return the weak priors on what is fitted, as standard normal scores."""
        scores = []
        if request.ratio is None:  # normal in the middle, with tails that allow strong anisotropy
            size = math.sqrt(8 * math.log1p((math.log(variogram.ratio) / _STRETCH_SPREAD) ** 2 / 8))
            turn = math.radians(2 * variogram.angle)
            scores += [size * math.cos(turn), size * math.sin(turn)]
        seen = self.usual_range / math.sqrt(variogram.ratio)
        for part in variogram.structures:
            if request.range is None and FAMILIES[part.model].bounded:
                scores.append(max(math.log(part.range / seen), 0.0) / _RANGE_SPREAD)
        return scores

    def supports(self, richer: Fitted, simpler: Fitted) -> bool:
        """Apply Akaike's rule: each extra parameter must gain one unit of log likelihood."""
        gain = simpler.cost - richer.cost
        return gain / self.dispersion > richer.size - simpler.size


def fit_reml(
    likelihood: Likelihood,
    request: VariogramRequest,
    scales: Scales,
    ceiling: float | None = None,
    small_grid: bool = False,
) -> Variogram:
    """Fit what the request leaves free, with a sill no higher than the ceiling.

    An infinite ceiling says that the empirical variogram keeps rising, and None says nothing.
    The samples of a `small_grid` are also searched for a footprint.
    """
    fitter = _Fitter(likelihood, scales, ceiling)
    # A held angle says that there is anisotropy, so there is nothing to test.
    open_question = request.angle is None and request.ratio is None
    held = replace(request, ratio=1.0) if open_question else request
    fits = fitter.fit_each(dict.fromkeys(candidates(request, scales.dimensions)), held)
    best = min(fits, key=lambda terms: fits[terms].cost)
    if not best:
        return fits[best].variogram
    fitter.dispersion = fits[best].dispersion

    leader, across = fits[best], None
    if open_question:
        stretched = fitter.fit(best, request, leader)
        leader = stretched if fitter.supports(stretched, leader) else leader
        # The best of many directions gains a little by chance.
        across = fitter.fit_across_lines(best, request, leader.cost - _HOPELESS * fitter.dispersion)
        leader = across or leader
    shared = replace(request, angle=leader.variogram.angle, ratio=leader.variogram.ratio)
    if leader.variogram.ratio < 1 or not open_question:
        reach = _HOPELESS * fitter.dispersion + _DOUBT * abs(fits[best].cost - leader.cost)
        others = {
            terms: leader if leader is across else fit
            for terms, fit in fits.items()
            if terms != best and fit.cost < fits[best].cost + reach
        }
        fits = fitter.fit_each({best: leader, **others}, shared)
        best = min(fits, key=lambda terms: fits[terms].cost)
    if request.families is not None or request.psill is not None or request.range is not None:
        return fits[best].variogram

    pool = list(fits.values())
    two_scales = fitter.fit((*best, ("exponential", None)), shared, None, fits[best].cost)
    if fitter.supports(two_scales, fits[best]):
        pool.append(two_scales)
    if small_grid and open_question and shared.ratio == 1:
        footprint = fitter.fit_footprint(best, request, fits[best])
        if footprint is not None and all(fitter.supports(footprint, fit) for fit in pool):
            pool = [footprint]  # the others do not share its anisotropy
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
    return replace(kept[0][1], structures=_joined(structures), nugget=nugget)


def _joined(structures: list[Structure]) -> list[Structure]:
    """Join exponentials of similar range, keeping their sill and their slope at the origin."""
    for first, second in combinations(structures, 2):
        alike = max(first.range, second.range) <= _ALIKE * min(first.range, second.range)
        if alike and first.model == second.model == "exponential":
            psill = first.psill + second.psill
            slope = first.psill / first.range + second.psill / second.range
            both = replace(first, psill=psill, range=psill / slope if slope else first.range)
            return _joined([both if s is first else s for s in structures if s is not second])
    return structures
