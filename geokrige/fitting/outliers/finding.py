"""Find spikes, and tell them from hot spots, cliffs and the long tail of skewed values.

    score = (observed - kriged from the nearest neighbours) / robust standard error

A spike has a large score both as it is and with the skew taken out, and no neighbours that agree
with it. The worst are set aside first, since they make their neighbours look bad. The rules are our
own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Bools, Floats, Ints
from ...model.covariates import with_principal_terms
from ...model.samples import Samples
from ...model.trend import Trend
from .neighbours import NEIGHBOURS, NeighbourKriging, robust_deviation

LEAST_SAMPLES = 20
# Accuracy; benchmarks/survey_faults.py counts the good samples and hot spots that are lost.
_LEAST_SCORE = 5.0  # of a spike
_ROUNDS = 12  # of setting aside
_TAIL_QUANTILE = 0.9  # sets the overall standard error; the median would ignore heavy tails
_ADJACENT = 8  # the ring around a node of a lattice
_CHANCE = 0.002  # that a spike has enough others beside it to pass for a hot spot
# Accuracy against speed: more samples are judged only if peaks hold this share of the squared
# steps.
_ALWAYS_JUDGED, _WORTH_A_LOOK = 2000, 0.2
_MOST_COLUMNS = 30  # speed: of a drift, which has one for each class


@dataclass(frozen=True)
class Spikes:
    """Samples that disagree with their neighbours, the worst first."""

    index: Ints
    expected: Floats  # by the neighbours, in the data's units
    score: Floats  # observed minus expected, in standard errors
    share: float = 0.0  # of the squared differences between all samples and their neighbours

    def __len__(self) -> int:
        return len(self.index)


NO_SPIKES = Spikes(np.arange(0), np.empty(0), np.empty(0))


def find_spikes(samples: Samples, logged: bool, threads: int, every_one: bool = True) -> Spikes:
    """Return the spikes among merged samples, judged by their logarithms if they will be `logged`.

    Without `every_one`, many samples are judged only if a quick look shows spikes.
    """
    values = samples.values
    if samples.detection_limits is not None:
        values = np.where(samples.censored, samples.detection_limits, values)
    if len(values) < LEAST_SAMPLES or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return NO_SPIKES
    logged = logged and values.min() > 0
    plain = np.log(values) if logged else values
    even = _without_skew(plain)
    if not (every_one or len(values) <= _ALWAYS_JUDGED or _steps_stand_out(even)):
        return NO_SPIKES
    columns = np.column_stack([_without_drift(samples, column) for column in (even, plain)])
    kriging = NeighbourKriging(samples.embedded().xy, columns, threads)
    suspects, scores = _set_aside(kriging, columns[:, 0])
    suspects = suspects[~samples.censored[suspects]]
    if len(suspects) == 0:
        return NO_SPIKES

    left_out = kriging.leave_out(suspects)
    overall = [robust_deviation(column, _TAIL_QUANTILE) for column in scores.T]
    sizes = np.abs(left_out.score) / np.maximum(overall, left_out.local_scale)
    if samples.noise is not None:
        known = np.sqrt(np.maximum(samples.noise[suspects], 1e-300))
        sizes[:, 1] = np.minimum(sizes[:, 1], np.abs(left_out.residual[:, 1]) / known)
    size = sizes.min(axis=1)
    kriging.trust(np.ones(len(values), dtype=bool))
    around = kriging.nearest(suspects)
    supported = _supported(suspects, left_out.residual[:, 0], around, len(values))
    chosen = np.flatnonzero((size > _LEAST_SCORE) & ~supported)
    chosen = chosen[np.argsort(-size[chosen], kind="stable")]
    index, residual = suspects[chosen], left_out.residual[chosen, 1]
    expected = np.exp(plain[index] - residual) if logged else values[index] - residual
    share = float(np.sum(scores[index, 0] ** 2) / np.sum(scores[:, 0] ** 2))
    return Spikes(index, expected, np.sign(residual) * size[chosen], share)


def _without_skew(values: Floats) -> Floats:
    """Draw in the longer tail, as a logarithm would if the bulk of the values were lognormal."""
    some = values[:: 1 + len(values) // 20_000]
    for end in (some.min(), some.max()):  # a pile, such as dry days, says nothing of the tail
        if len(some) / 10 < np.count_nonzero(some == end) < len(some):
            some = some[some != end]
    low, middle, high = np.quantile(some, [0.1, 0.5, 0.9])
    below, above = middle - low, high - middle
    if abs(above - below) <= 1e-6 * (high - low):
        return values
    # The shifted logarithm under which the two deciles lie equally far from the median.
    shift = max(below * above, (high - low) ** 2 / 100) / (above - below)
    relative = (values - middle) / shift
    return np.asarray(shift * (np.minimum(relative, 0) + np.log1p(np.maximum(relative, 0))))


def _without_drift(samples: Samples, values: Floats) -> Floats:
    if samples.drift is not None and samples.drift.shape[1] > _MOST_COLUMNS:
        samples = with_principal_terms(samples)
    if samples.drift is None:
        return values
    drift = (samples.drift - samples.drift.mean(axis=0)) / (samples.drift.std(axis=0) + 1e-300)
    return values - Trend(samples.xy, values, 0, drift).at(samples.xy, drift)


def _steps_stand_out(values: Floats) -> bool:
    """Say whether large peaks stand out along the Z order, in which most steps are short."""
    steps = np.diff(values)
    peaks = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) * (steps[1:] * steps[:-1] < 0)
    threshold = _LEAST_SCORE * robust_deviation(peaks[:: 1 + len(peaks) // 20_000])
    return bool(np.sum(peaks[peaks > threshold] ** 2) > _WORTH_A_LOOK * np.sum(peaks**2))


def _alike(own: Floats, around: Floats) -> Bools:
    """Say which neighbours lie at least half as far to the same side of their median."""
    level = np.median(around, axis=1, keepdims=True)
    ahead = own[:, None] - level
    return np.asarray((around - level) * ahead >= ahead**2 / 2)


def _set_aside(kriging: NeighbourKriging, values: Floats) -> tuple[Ints, Floats]:
    """Return the suspects, each the worst among its neighbours, and all scores without them."""
    trusted = np.ones(len(values), dtype=bool)
    scores = kriging.leave_out(np.arange(len(values))).score
    for _ in range(_ROUNDS):
        sizes = np.abs(scores[:, 0]) * trusted
        odd = np.flatnonzero(sizes > _LEAST_SCORE * robust_deviation(scores[:, 0]))
        if len(odd) == 0:
            break
        around = kriging.nearest(odd)
        # At a cliff or on a hill, many neighbours are like the sample.
        alone = _alike(values[odd], values[around]).sum(axis=1) < NEIGHBOURS // 3
        sizes[odd[~alone]] = 0.0
        worst = alone & (sizes[odd] >= sizes[around].max(axis=1))
        if not worst.any() or trusted.sum() - worst.sum() < max(LEAST_SAMPLES - 5, len(values) / 2):
            break
        trusted[odd[worst]] = False
        kriging.trust(trusted)
        changed = np.union1d(odd, np.union1d(around[worst], np.flatnonzero(~trusted)))
        scores[changed] = kriging.leave_out(changed).score
    return np.flatnonzero(~trusted), scores


def _supported(suspects: Ints, residual: Floats, around: Ints, total: int) -> Bools:
    """Say which suspects are in hot spots: more neighbours agree than chance would explain."""
    residuals, adjacent = np.zeros(total), around[:, :_ADJACENT]
    residuals[suspects] = residual
    agreeing = residuals[adjacent] * residual[:, None] > residual[:, None] ** 2 / 10
    count = agreeing.sum(axis=1)
    in_core = np.zeros(total, dtype=bool)
    for side in (residual > 0, residual < 0):
        # Less one, or a single spike would cast doubt on a hot spot of two samples.
        rate = max(int(np.count_nonzero(side & (count == 0))) - 1, 0) / total
        chances = special.bdtrc(np.arange(_ADJACENT), _ADJACENT, rate)
        in_core[suspects[side]] = count[side] > np.count_nonzero(chances > _CHANCE)
    return np.asarray(in_core[suspects] | (agreeing & in_core[adjacent]).any(axis=1))
