"""Refuse samples and given variograms that a model cannot use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays.ordering import extent_of
from ..choices import METRICS
from ..errors import GeokrigeError, advise, quoted, refuse
from ..metrics.metric import Metric
from ..model.samples import Samples
from ..search.searches import Search
from ..transforms.transform import IDENTITY, Transform
from ..variogram.families import FAMILIES
from ..variogram.model import Variogram
from ..variogram.spec import ModelSpec
from .settings import ModelSettings

_LARGEST_VALUE = 1e60  # fourth powers must not overflow
_MOST_OVERSTATED = 100.0  # a given variogram, over the variance of the values
_IF_CODES = "If they mark missing data, "
_SPHERE_ON_PLANE = (
    "The `variogram` was fitted on the sphere, and is used on a flat map, whose distances differ. "
    "For a closer fit, make it with `distance` flat."
)


def check_samples(samples: Samples, secondary: Samples | None, search: Search) -> None:
    """Refuse too many samples, and values that would overflow."""
    search.check_size(len(samples) + len(secondary or ()))
    for part in filter(None, (samples, secondary)):
        huge = np.flatnonzero(np.abs(part.values) > _LARGEST_VALUE)
        if len(huge):
            raise GeokrigeError(
                f"Values above {_LARGEST_VALUE:g} are too large to work with: {part.name(huge)}."
                + advise("remove them", "give them as `src_nodata`", lead=_IF_CODES)
            )
        if 0 < np.ptp(part.values) < 1 / _LARGEST_VALUE:
            raise GeokrigeError(
                f"The values differ by less than {1 / _LARGEST_VALUE:g}. Rescale them."
            )
    if samples.noise is not None and samples.noise.min() < 0:
        negative = replace(samples, values=samples.noise).name(np.flatnonzero(samples.noise < 0))
        raise GeokrigeError(f"An error variance cannot be negative: {negative}. Correct the data.")


def check_given(
    variogram: Variogram,
    is_fitted: bool,
    settings: ModelSettings,
    transform: Transform,
    kriged: Samples,
) -> list[str]:
    """Refuse a given variogram that cannot describe the kriged values, or warn of it."""
    if variogram.transform not in (None, transform.name):
        raise GeokrigeError(
            f"The `variogram` was fitted with the transform {quoted(variogram.transform)}, but "
            f"this run has {quoted(transform.name)}, so its sills are in other units. Fit it again "
            "with this run's transform."
        )
    if not is_fitted or settings.request.psill or settings.request.nugget:
        _check_scale(variogram, transform, kriged)
    warnings = _differences(variogram.spec, settings, kriged)
    if is_fitted:
        return warnings
    if variogram.psill + variogram.nugget == 0 and np.ptp(kriged.values):
        raise GeokrigeError(
            "The variogram is zero everywhere, but the values vary."
            + advise("give a `psill` above zero", "give a `nugget` above zero", "let it be fitted")
        )
    angle, ratio, saved = settings.request.angle, settings.request.ratio, settings.is_saved
    if variogram.ratio == 1 and ratio != 1 and (angle is None) != (ratio is None):
        warnings.append(
            "The variogram is isotropic: when nothing is fitted, anisotropy needs both `angle` "
            "and `ratio`."
        )
    elif saved and angle is None and (ratio or 1) < 1 and variogram.angle == 0:
        warnings.append("The `variogram` has no `angle`, so its major axis runs north to south.")
    return warnings


def _differences(spec: ModelSpec, settings: ModelSettings, kriged: Samples) -> list[str]:
    """Warn if a saved variogram leaves out variation that this run does not account for."""
    warnings = []
    if settings.trend_degree < spec.trend_degree:
        warnings.append(
            f"The `variogram` describes what is left after a trend of degree {spec.trend_degree}, "
            f"and this run has {'a lower one' if settings.trend_degree else 'none'}, so the map "
            "is poorer and its variance too low. Keep the saved trend, or fit again."
        )
    if spec.edge_value is not None and kriged.edge is None:
        warnings.append(
            f"The `variogram` was fitted with an `edge_value` of {spec.edge_value:g}. This run has "
            "none, so nothing holds the map to it."
        )
    if spec.known_errors and kriged.noise is None:
        warnings.append(
            "The `variogram` was fitted with known measurement errors, which its nugget leaves "
            "out. This run has none, so it takes the samples for more exact than those were."
        )
    return warnings


def _check_scale(variogram: Variogram, transform: Transform, kriged: Samples) -> None:
    """Refuse sills in the data's units under a transform, whose way back would magnify them."""
    if transform.name == IDENTITY.name or not transform.has_distribution:
        return
    # Not the sill itself, which a range far beyond the samples never reaches.
    reached = float(variogram.semivariance(extent_of(kriged.embedded().xy) / 4))
    if 0 < _MOST_OVERSTATED * (variance := float(np.var(kriged.values))) < reached:
        raise GeokrigeError(
            f"The variogram rises to {reached:.3g} among the samples, but their variance after "
            f"`transform` {transform.name} is {variance:.3g}. Its sills must be on that scale, "
            "and not in the data's units. Give them on that scale, or let them be fitted."
        )


def check_metric(settings: ModelSettings, metric: Metric) -> list[str]:
    """Refuse a method or a given variogram that is meant for other distances, or warn of it."""
    planar, variogram = settings.trend_degree or settings.method == "rbf", settings.variogram
    why = "a polynomial in x and y needs a flat, open map"
    named = "`detrend`" if settings.detrend else f"`method` {settings.method}"
    refuse(planar and not metric.is_flat, named, "these distances", why)
    if variogram is None:
        return []
    own = variogram.distance
    # The sphere can be chosen unasked, and a script that then reuses the fit must go on working.
    if own == "sphere" and metric.name is None:
        return [_SPHERE_ON_PLANE]
    if own is not None and own != metric.name:
        raise GeokrigeError(
            f"The `variogram` was fitted {METRICS[own][0]}, and this run measures other distances."
            + advise(f"run with {METRICS[own][1]}", "fit again")
        )
    if metric.name is None:
        return []
    fault, spec_on_plane = None, own is None and variogram.spec.method is not None
    if (
        variogram.ratio < 1
        and not (own and metric.has_north)
        and not (metric.has_axis and not spec_on_plane)
    ):
        fault = "its `angle` and `ratio` describe a flat, open map"
    for part in variogram.structures:
        family = FAMILIES[part.model]
        if metric.dimensions > family.most_dimensions:
            fault = f"its {part.model} structure is not valid in {metric.dimensions} dimensions"
        if not family.bounded and metric.needs_sill:
            fault = f"its {part.model} structure has no sill"
    if fault:
        raise GeokrigeError(
            f"The `variogram` cannot be used with these distances: {fault}. Fit one "
            f"{METRICS[metric.name][0]}."
        )
    return []
