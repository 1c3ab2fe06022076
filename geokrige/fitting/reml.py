"""The automatic fit: one structure, or two where the data need them, by restricted likelihood.

Each family is fitted by Fisher scoring, under weak priors on its range and anisotropy, and the
likeliest is taken. Anisotropy and a second structure must pass Akaike's (1974) rule:

    gain in log likelihood / dispersion > number of further parameters

The dispersion is above 1 for heavy tails. The priors, the handicaps, the ceiling on the sill and
the order of the candidates are our own; docs/method.md lists the steps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..variogram.families import FAMILIES
from ..variogram.model import Variogram, is_smooth, scaled
from ..variogram.request import VariogramRequest
from .likelihood import Likelihood, LikelihoodCost
from .parameters import Parameters, Scales, Term, candidates
from .trust_region import FD_STEP, minimise, with_fd_steps

# Accuracy; benchmarks/accuracy.py scores the fit on held-out samples.
_RATIO_PRIOR = 0.5  # the prior's scale for ln(ratio): axes of 1 : 2 are common, 1 : 5 are rare
_CHANNEL_RATIO = 0.2  # its centre along a channel
_RATIO_TAILS = 8  # it falls as (1 + x² / 8)⁻⁴, so that strong anisotropy stays possible
# The scale for ln(range) beyond half the extent. The likelihood is nearly flat there, and left to
# itself drifts to sills far above the data's variance.
_RANGE_PRIOR = 0.5
_RISING_RANGE = 2.0  # extents: where that prior starts if the empirical variogram keeps rising
# In log likelihood. A spherical model's likelihood has many peaks, so it often wins by chance, and
# a Gaussian one claims a smoothness that measured fields seldom have (Stein 1999).
_HANDICAPS = {"spherical": 1.0, "gaussian": 1.0}
_SECOND_STRUCTURE = 1.0  # beyond Akaike's rule, which makes it a test at 5% for a sill and a range
# Accuracy against speed: when a candidate is given up.
_HOPELESS = 5.0  # in log likelihood behind the leader
_MOST_FURTHER_GAIN = 3.0  # that a fit is expected to make, as a multiple of its latest gain


@dataclass(frozen=True)
class _Candidate:
    """One fitted model: at its optimum, or as far as it got before it was given up."""

    variogram: Variogram
    cost: float  # the priors steady the parameters, but candidates are compared on the data alone
    free: dict[str, float]
    dispersion: float

    @property
    def size(self) -> int:
        """The number of parameters. A nugget that has gone to zero is none."""
        return len(self.free) - (self.free.get("nugget") == 0)


@dataclass(frozen=True)
class _Penalised(LikelihoodCost):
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
        start: _Candidate | None = None,
        cost_to_beat: float = math.inf,
    ) -> _Candidate:
        """Fit from an earlier fit or a coarse grid. Give up if `cost_to_beat` is out of reach."""
        parameters = self._parameters(terms, request)
        guesses = parameters.starts() if start is None else parameters.vector(start.free)[None]
        return self._descend(parameters, guesses, cost_to_beat)

    def fit_across_lines(
        self, terms: tuple[Term, ...], request: VariogramRequest, cost_to_beat: float
    ) -> _Candidate | None:
        """Look for a pattern that runs across the lines of a survey.

        An isotropic fit takes its range from along the lines. If that is too short to reach the
        next line, the likelihood has no slope that would lead to such a pattern.
        """
        if self.scales.heading is None:
            return None
        parameters = self._parameters(terms, request)
        fit = self._descend(parameters, parameters.starts_across(self.scales.heading), cost_to_beat)
        return fit if fit.cost < cost_to_beat else None

    def fit_footprint(
        self, terms: tuple[Term, ...], request: VariogramRequest, isotropic: _Candidate
    ) -> _Candidate | None:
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
            "sill1": math.log(variogram.nugget / rise + 0.01),
            "nugget": 0.5,
        }
        start, cost_to_beat = replace(isotropic, free=free), isotropic.cost - self.dispersion
        return self.fit((*terms, ("gaussian", None)), request, start, cost_to_beat)

    def _parameters(self, terms: tuple[Term, ...], request: VariogramRequest) -> Parameters:
        # Known error variances do not scale with the sills, so their factor has no closed form.
        return Parameters(terms, request, self.scales, not self.likelihood.has_noise)

    def _descend(self, parameters: Parameters, guesses: Floats, cost_to_beat: float) -> _Candidate:
        """Fit from the likeliest of some first guesses."""
        first, thin = guesses[0], self.likelihood.thinned()
        if len(guesses) > 1:
            first = min(guesses, key=lambda at: self._score(thin, parameters, at[None]).cost)
        best, score = minimise(
            lambda at: self._score(self.likelihood, parameters, with_fd_steps(at)),
            first,
            parameters.box,
            lambda score, gain: score.of_data - _MOST_FURTHER_GAIN * gain > cost_to_beat,
        )
        variogram = scaled(parameters.variogram(best), score.factor)
        return _Candidate(variogram, score.of_data, parameters.named(best), score.dispersion)

    def fit_each(
        self, starts: dict[tuple[Term, ...], _Candidate | None], request: VariogramRequest
    ) -> dict[tuple[Term, ...], _Candidate]:
        """Fit the candidates in turn, and give up on those that stay far behind the leader."""
        fits, cost_to_beat, lead = {}, math.inf, math.inf
        for terms, start in starts.items():
            fit = fits[terms] = self.fit(terms, request, start, cost_to_beat)
            if fit.cost < lead:
                lead = fit.cost
                cost_to_beat = lead + _HOPELESS * fit.dispersion
        return fits

    def _score(self, likelihood: Likelihood, parameters: Parameters, vectors: Floats) -> _Penalised:
        """Return the cost with the ceiling and the priors, for the rows of `with_fd_steps`."""
        variograms = [parameters.variogram(vector) for vector in vectors]
        score = likelihood.score(variograms, parameters.free_sill)
        factors = score.factor * np.exp(FD_STEP * np.append(0.0, score.factor_slopes))
        excess = factors * [each.psill + each.nugget for each in variograms] / self.ceiling
        of_data = score.cost
        if excess[0] > 1:
            # For a free sill this is exactly what the likelihood loses at the ceiling.
            loss = likelihood.freedom * (excess - 1 - np.log(excess))
            score = score.plus_squares((np.sign(excess - 1) * np.sqrt(np.abs(loss)))[:, None])
            if parameters.free_sill:
                score, of_data = replace(score, factor=score.factor / float(excess[0])), score.cost
        priors = np.array([self._priors(each, parameters.request) for each in variograms])
        penalised = score.plus_squares(math.sqrt(self.dispersion) * priors)
        return _Penalised(**vars(penalised), of_data=of_data)

    def _priors(self, variogram: Variogram, request: VariogramRequest) -> list[float]:
        """Return the weak priors on what is fitted, as standard normal scores."""
        scores = []
        if request.ratio is None:
            usual = _CHANNEL_RATIO if self.scales.has_axis else 1.0
            stretch = math.log(variogram.ratio / usual) / _RATIO_PRIOR
            size = math.sqrt(_RATIO_TAILS * math.log1p(stretch**2 / _RATIO_TAILS))
            turn = math.radians(2 * variogram.angle)
            scores += [size * math.cos(turn), size * math.sin(turn)]
        long_range = self.usual_range / math.sqrt(variogram.ratio)
        for part in variogram.structures:
            if request.range is None and FAMILIES[part.model].bounded:
                scores.append(max(math.log(part.range / long_range), 0.0) / _RANGE_PRIOR)
        return scores

    def supports(self, richer: _Candidate, simpler: _Candidate, margin: float = 0.0) -> bool:
        """Apply Akaike's rule: each extra parameter must gain one unit of log likelihood."""
        gain = simpler.cost - richer.cost
        return gain / self.dispersion > richer.size - simpler.size + margin


def _likeliest(fits: dict[tuple[Term, ...], _Candidate]) -> tuple[Term, ...]:
    """Return the families of the best fit, after their handicaps."""
    dispersion = min(fits.values(), key=lambda fit: fit.cost).dispersion

    def score(terms: tuple[Term, ...]) -> float:
        return fits[terms].cost / dispersion + sum(_HANDICAPS.get(name, 0.0) for name, _ in terms)

    return min(fits, key=score)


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
    if request.range is not None and request.angle is None and request.ratio is None:
        # A held range is the major axis's, and would mislead the isotropic fits that come first.
        free = fit_reml(likelihood, replace(request, range=None), scales, ceiling)
        request = replace(request, angle=free.angle, ratio=free.ratio)
    fitter = _Fitter(likelihood, scales, ceiling)
    # A held angle says that there is anisotropy, so there is nothing to test.
    test_anisotropy = request.angle is None and request.ratio is None
    held = replace(request, ratio=1.0) if test_anisotropy else request
    fits = fitter.fit_each(dict.fromkeys(candidates(request, scales.dimensions)), held)
    best = _likeliest(fits)
    if not best:
        return fits[best].variogram
    fitter.dispersion = fits[best].dispersion

    leader, across = fits[best], None
    if test_anisotropy:
        stretched = fitter.fit(best, request, leader)
        leader = stretched if fitter.supports(stretched, leader) else leader
        # The best of many directions gains a little by chance.
        across = fitter.fit_across_lines(best, request, leader.cost - _HOPELESS * fitter.dispersion)
        leader = across or leader
    shared = replace(request, angle=leader.variogram.angle, ratio=leader.variogram.ratio)
    if leader.variogram.ratio < 1 or not test_anisotropy:
        gain = abs(fits[best].cost - leader.cost)
        margin = _HOPELESS * fitter.dispersion + _MOST_FURTHER_GAIN * gain
        others = {
            terms: leader if leader is across else fit
            for terms, fit in fits.items()
            if terms != best and fit.cost < fits[best].cost + margin
        }
        fits = fitter.fit_each({best: leader, **others}, shared)
        best = _likeliest(fits)
    if request.families is not None or request.psill is not None or request.range is not None:
        return fits[best].variogram

    chosen = fits[best]
    two_scales = fitter.fit((*best, ("exponential", None)), shared, None, chosen.cost)
    if fitter.supports(two_scales, chosen, _SECOND_STRUCTURE):
        chosen = two_scales
    if small_grid and test_anisotropy and shared.ratio == 1:
        footprint = fitter.fit_footprint(best, request, fits[best])
        if footprint is not None and fitter.supports(footprint, chosen):
            chosen = footprint
    return chosen.variogram
