"""Reasons to distrust a map, in plain words."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..arrays.ordering import common_heading, extent_of
from ..errors import advise, counted, listed
from ..fitting.outliers.handling import are_decisive
from ..kriging.fitted import FittedModel
from ..model.samples import Samples
from ..model.trend import Trend
from ..search.trees import build_tree
from .cross_validation import HeldOut
from .scores import Scores, z_scores

_CHECKED_SAMPLES = 1000
_RUN = 5
_SUSPECTS = 30
_RELIABLE_SAMPLES = 30
_LEAST_SKILL = 0.03
_STRONG_TREND = 0.5  # R² of a plane
_STRONG_SKEW = 1.0
# Of patterns that may come from the passes of a survey.
_EXTREME_RATIO = 0.25
_ALONG = 15.0  # degrees
_STRAIGHT = 0.7
_SLICES = 100
_NARROW = 0.03  # width over length; such a strip is a road or a transect, however many its lanes
_MOST_STEPS = 20_000


def samples_to_check(model: FittedModel) -> tuple[Ints, Ints]:
    """Return a seeded subsample to score, and the further samples most likely to be outliers."""
    values = model.record.kriged.values
    if len(values) <= 2 * _CHECKED_SAMPLES:
        return np.arange(len(values)), np.arange(0)
    # Runs of neighbours share their patches, and their errors are still nearly independent.
    starts = np.random.default_rng(0).choice(len(values) // _RUN, _CHECKED_SAMPLES // _RUN, False)
    scored = (_RUN * np.sort(starts)[:, None] + np.arange(_RUN)).ravel()
    steps = np.abs(np.diff(values))  # samples are in Z order, so these are mostly neighbours
    spikes = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    return scored, np.setdiff1d(np.argpartition(spikes, -_SUSPECTS)[-_SUSPECTS:], scored)


def check_count(model: FittedModel) -> list[str]:
    """Warn of too few samples."""
    if len(model.samples) >= (_RELIABLE_SAMPLES if model.record.is_fitted else 5):
        return []
    return [
        f"The map rests on {counted(len(model.samples), 'sample')}. At least 5 are needed to fit a "
        f"variogram and about {_RELIABLE_SAMPLES} to trust it; treat the map as a sketch."
    ]


def check_values(model: FittedModel) -> list[str]:
    """Warn about the data themselves."""
    samples, values, settings = model.samples, model.record.kriged.values, model.settings
    if np.ptp(values) == 0 and len(samples) > 1:
        if not model.transform.has_distribution:
            side = "above" if values[0] else "at or below"
            return [f"Every sample is {side} the `indicator` threshold, so the map is constant."]
        return [
            f"Every sample has the same value, {samples.values[0]:.6g}, so the map is constant. "
            "Check that `field` is the one you meant."
        ]
    warnings = check_count(model)
    if len(samples) < 10 or not model.transform.has_distribution or not settings.is_kriging:
        return warnings
    some = model.record.kriged.without(model.record.downweighted)
    some = some.subset(np.arange(0, len(some), 1 + len(some) // 100_000))
    centred = some.values - some.values.mean()
    if not centred.any():
        return warnings
    levels_off = samples.drift is None and samples.edge is None and samples.metric.is_flat
    if not model.settings.trend_degree and levels_off:
        rest = some.values - Trend(some.xy, some.values, 1).at(some.xy)
        explained = 1 - np.var(rest) / np.var(centred)
        if explained > _STRONG_TREND:
            warnings.append(
                f"There is a strong trend: a tilted plane explains {explained:.0%} of the "
                "variation. Between samples that does little harm, but beyond them the map "
                "levels off." + advise("to follow the trend, use `method` universal")
            )
    skew = float(np.mean((centred / centred.std()) ** 3))
    is_skewed = abs(skew) > max(_STRONG_SKEW, 3 * math.sqrt(6 / len(some)))
    # A transform does not cure spikes, and a logarithm makes low ones worse.
    if is_skewed and model.transform.is_identity and not are_decisive(model.record.spikes):
        remedy = "log" if skew > 0 and values.min() > 0 else "normal-score"
        warnings.append(
            f"The values are strongly skewed (skewness {skew:.1f}): a few extreme ones dominate, "
            "and the variance is too low near them and too high elsewhere."
            + advise(f"try `transform` {remedy}")
        )
    return warnings


def check_structure(model: FittedModel) -> list[str]:
    """Warn if the variogram is flat from the typical sample spacing onwards."""
    variogram, xy = model.variogram, model.samples.embedded().xy
    if variogram is None or len(xy) < 2:
        return []
    starts = np.arange(0, len(xy) - 1, 1 + len(xy) // 10_000)
    spacing = float(np.quantile(np.hypot.reduce(xy[starts + 1] - xy[starts], axis=1), 0.25))
    near, far = variogram.semivariance([spacing, max(spacing, extent_of(xy) / 2)])
    if near <= 0.85 * far:
        return []
    if model.settings.trend_degree or model.samples.drift is not None:
        return ["There is no spatial structure beyond the trend, so the map shows the trend alone."]
    return [
        "There is little or no spatial structure: close samples differ about as much as distant "
        "ones, so the map is nearly flat. The samples may be too far apart for this variable."
    ]


def check_skill(skill: float | None) -> list[str]:
    """Warn if the map adds nothing to the mean."""
    if skill is None or skill >= _LEAST_SKILL:
        return []
    return [
        "The map is no better than the mean: it predicts samples that were left out about as "
        "well as one average would, or worse. Do not read anything into its pattern."
    ]


def check_skill_across_gaps(close: Scores, across: Scores) -> list[str]:
    """Warn if the map adds nothing to the mean where its cells are, though it does near samples."""
    if check_skill(close["skill_vs_mean"]) or not check_skill(across["skill_vs_mean"]):
        return []
    return [
        "Most of the map is no better than the mean: it predicts well close to the samples, but "
        "across gaps like those between them one average would do as well, or better. Do not read "
        "anything into its pattern there."
    ]


def check_scores(scores: Scores, model: FittedModel) -> list[str]:
    """Warn about poor validation."""
    warnings = check_skill(scores["skill_vs_mean"])
    size, count = scores["standardised_rmse"], scores["count"] or 0
    if size is not None and count >= _RELIABLE_SAMPLES and not 0.5 < size < 1.5:
        advice = (
            "Part or all of the variogram was given: let it be fitted."
            if model.settings.variogram is not None or model.settings.request.holds_numbers
            else "Look for outliers, or for parts of the area that vary much more than others."
        )
        warnings.append(
            f"The variance is too {'low' if size > 1 else 'high'}: actual errors are {size:.2g} "
            f"times the stated standard errors. {advice}"
        )
    return warnings


def check_outliers(checked: list[HeldOut], total: int) -> list[str]:
    """Name the samples that are further from their prediction than chance explains."""
    sizes = [np.nan_to_num(np.abs(z_scores(held))) for held in checked]
    typical = max(1.0, float(np.median(sizes[0])) / 0.6745)
    # Normal data pass this in 99 data sets of 100, however many samples they have.
    limit = typical * max(4.0, -float(special.ndtri(0.005 / total)))
    suspects = [
        (size[i], held.samples.name(np.array([i])))
        for held, size in zip(checked, sizes)
        for i in np.flatnonzero(size > limit)
    ]
    suspects.sort(reverse=True)
    if not suspects:
        return []
    return [
        "Suspect outliers, far from what their neighbours predict: "
        f"{listed([name for _, name in suspects])}. Check them for typing or position errors; "
        "they were kept."
    ]


def check_passes(model: FittedModel) -> list[str]:
    """Warn if a fitted anisotropy is extreme, and lies along the lines of the survey."""
    variogram = model.variogram
    if variogram is None or variogram.ratio > _EXTREME_RATIO or model.samples.metric.has_axis:
        return []
    if not model.record.is_fitted or model.settings.request.ratio is not None:
        return []
    if _is_strip(model.samples.xy, np.radians(variogram.angle)):
        return []
    found = (common_heading(steps, _STRAIGHT) for steps in _steps(model.samples))
    headings = [heading for heading in found if heading is not None]
    if not any(abs((variogram.angle - heading + 90) % 180 - 90) < _ALONG for heading in headings):
        return []
    return [
        f"The fitted pattern is {1 / variogram.ratio:.0f} times as long as it is wide, and runs "
        f"along the passes of the survey ({variogram.angle:.0f}° from north). Its stripes may come "
        "from the passes and not from the ground: from a sensor's delay or drift, a part-filled "
        "swath, or several machines."
        + advise(
            "level the passes against each other in the data",
            "average across them: `method` average, with enough `neighbors` to span several passes",
        )
    ]


def _is_strip(xy: Floats, heading: float) -> bool:
    """Say whether the samples are narrow across a heading in most slices, even if they wind."""
    along, across = (xy @ [np.sin(turn), np.cos(turn)] for turn in (heading, heading + np.pi / 2))
    slices = np.array_split(across[np.argsort(along)], min(_SLICES, 1 + len(xy) // 10))
    return bool(np.median([np.ptp(part) for part in slices]) < _NARROW * np.ptp(along))


def _steps(samples: Samples) -> tuple[Floats, Floats]:
    """Return steps to the nearest sample, and to the next in the file."""
    xy, stride = samples.xy, 1 + len(samples) // _MOST_STEPS
    nearest = build_tree(xy).query(xy[::stride], [2])[1][:, 0]
    order = np.argsort(samples.rows, kind="stable")
    return xy[nearest] - xy[::stride], xy[order[1::stride]] - xy[order[:-1:stride]]
