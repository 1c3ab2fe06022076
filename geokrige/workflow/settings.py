"""Turn options into the plain settings that the core takes."""

from __future__ import annotations

from collections.abc import Sequence

from ..choices import VARIOGRAM_LIMITS
from ..fitting.outliers.handling import Dropped, drop_spikes
from ..kriging.settings import ModelSettings
from ..model.covariates import Covariate
from ..model.merging import Merged, merge_coincident
from ..model.samples import Samples
from ..options import ModelOptions
from ..options.estimates import Estimate
from ..options.model import SearchOptions
from ..search.searches import SEARCHES, Search
from ..transforms import TRANSFORMS
from ..transforms.indicator import Indicator
from ..transforms.transform import IDENTITY, UNBOUNDED, Transform
from ..variogram.request import VariogramRequest


def model_settings(options: ModelOptions, covariates: Sequence[Covariate] = ()) -> ModelSettings:
    """Return the settings, with any parameters put into a saved variogram."""
    request, saved = variogram_request(options), options.saved
    return ModelSettings(
        method=options.method,
        drift_degree=(options.degree or 1) if options.method == "universal" else 0,
        detrend=options.detrend or 0,
        mean=options.mean,
        power=options.power or ModelSettings.power,
        transform=_transform(options),
        filter_nugget=options.filter_nugget,
        stationary=options.stationary,
        adaptive=options.adaptive,
        covariates=tuple(covariates),
        request=request,
        variogram=request.whole() if saved is None else request.applied_to(saved),
        is_saved=saved is not None,
        search=search_of(options),
        outliers_dropped=options.outliers == "drop",
        median=isinstance(options, Estimate) and options.median,
        clip=options.clip if isinstance(options, Estimate) else UNBOUNDED,
        threads=options.threads,
    )


def variogram_request(options: ModelOptions) -> VariogramRequest:
    """Return what is held of the variogram."""
    held = {name: getattr(options, name) for name in VARIOGRAM_LIMITS}
    families = None if options.model is None else options.families
    held |= {"max_lag": options.max_lag, "lags": options.lags}
    return VariogramRequest(families, fit=options.fit, structures=options.structures, **held)


def search_of(options: SearchOptions) -> Search:
    """Return the search that is asked for."""
    sizes = options.only(SearchOptions).given()
    sizes.pop("search", None)
    return SEARCHES[options.search](**sizes)


def _transform(options: ModelOptions) -> Transform:
    if options.indicator is not None:
        return Indicator(options.indicator)
    return IDENTITY if options.transform is None else TRANSFORMS[options.transform]


def non_detect_rule(options: ModelOptions) -> str:
    """Return the rule that was given, or the best that the method allows."""
    return options.non_detects or ("model" if options.is_kriging else "half")


def merged_and_screened(samples: Samples, options: ModelOptions) -> tuple[Merged, Dropped | None]:
    """Obey `duplicates`, and then `outliers`."""
    merged = merge_coincident(samples, options.duplicates)
    if options.outliers != "drop":
        return merged, None
    return drop_spikes(merged, _transform(options).is_logarithmic, options.threads)
