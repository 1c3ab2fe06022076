"""Spikes and non-detects, which enter the kriging systems with error variances of their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.blocks import multiscale_subset
from ..fitting.censoring.propagation import Sites
from ..fitting.outliers.restraining import OwnNuggets
from ..fitting.variogram import find_variogram
from ..model.samples import Samples
from ..options.model import ModelOptions
from ..options.variogram import VariogramRequest
from ..runtime.threads import tapering_slices, threaded_map
from ..search.patches import PATCH_SAMPLES
from ..search.searcher import ONE_PATCH_SAMPLES
from ..solver.system import ESTIMATE, VARIANCE
from ..variogram.model import Variogram
from .interpolator import KrigingInterpolator

_FITTED_SAMPLES = 2000
_MANY = 1000  # samples, so that a few do not each get a large share
_PILOT_FITS = 2
# A rougher one would carry no slope under the limit, and the final sill would be too low.
_PILOT = VariogramRequest(model="matern", smoothness=1.5)
_AT_ONCE = 2**16


class ObservationErrors:
    """For samples on the kriged scale, less any `detrend`, with their limits on that scale too.

    `floored` says that the scale is the data's own, on which a non-detect is also above zero.
    """

    def __init__(
        self, kriged: Samples, spikes: Ints, options: ModelOptions, cokriges: bool, floored: bool
    ) -> None:
        self._kriged, self._spikes, self._options = kriged, spikes, options
        self._nuggets = OwnNuggets(spikes, kriged) if len(spikes) else None
        self._sites, self._floored = None, floored
        if kriged.limits is not None:
            together = _seen_together(len(kriged), options, cokriges)
            self._sites = Sites(kriged, kriged.limits, together, floored)
        self._added = np.zeros(len(kriged))

    def for_fitting(self, degree: int, given: Variogram | None) -> Samples:
        """Return samples that a variogram can be fitted to as if they were ordinary ones.

        With settled sites in place of the non-detects, the likelihood has the same slope as that
        of the censored values. Quick fits and sweeps therefore take turns. The limits are kept
        to show which values are only sites.
        """
        trusted = self._kriged.without(self._spikes)
        if trusted.limits is None:
            return trusted
        used = multiscale_subset(trusted.xy, _FITTED_SAMPLES)
        options = ModelOptions(degree=degree or None, workers=self._options.workers)
        together = _seen_together(len(used), options, cokriges=False)
        sites = Sites(trusted.subset(used), trusted.limits[used], together, self._floored)
        request = self._options.only(VariogramRequest)
        if request.is_automatic:
            request = _PILOT
        for _ in range(_PILOT_FITS):
            pilot = find_variogram(sites.samples, None, degree, request, given, options.threads)[0]
            sites.settle(
                lambda samples, chosen, pilot=pilot: _left_out(  # type: ignore[misc]
                    KrigingInterpolator(samples, None, pilot, options, None), chosen, options
                )
            )
        return replace(sites.samples, limits=trusted.limits[used])

    @property
    def samples(self) -> Samples:
        """The samples as they are to be kriged, by what is known so far."""
        return self._with_nuggets(self._kriged if self._sites is None else self._sites.samples)

    def _with_nuggets(self, samples: Samples) -> Samples:
        return samples if self._nuggets is None else self._nuggets.added_to(samples)

    def settle(self, build: Callable[[Samples], KrigingInterpolator]) -> KrigingInterpolator:
        """Find the error variances that suit the variogram in `build`."""
        options = self._options
        if self._sites is not None:
            self._sites.settle(
                lambda samples, chosen: _left_out(
                    build(self._with_nuggets(samples)), chosen, options
                )
            )
        if self._nuggets is not None:
            mean, variance = _left_out(build(self.samples), self._spikes, options)
            self._nuggets.limit_pull(self._kriged.values[self._spikes] - mean, variance)
        samples, known = self.samples, self._kriged.noise
        if samples.noise is not None:
            self._added = samples.noise - (0.0 if known is None else known)
        return build(samples)

    def without_own(self, variance: Floats, chosen: Ints) -> Floats:
        """Take the error variances that were added here out of those of samples left out."""
        own = self._added[chosen]
        return np.asarray(np.maximum(variance - own, 1e-13 * own))

    def make_exact(self, solution: Floats, xy: Floats) -> None:
        """Give targets at a spike its value, as at any other sample."""
        if self._nuggets is not None:
            self._nuggets.make_exact(solution, xy)


def _seen_together(count: int, options: ModelOptions, cokriges: bool) -> int:
    """Return how many samples one kriging system takes account of, singly or in means."""
    if options.search == "nearest" and count > options.window:
        return options.window
    sees_far = not cokriges and options.drift_degree <= 1
    if options.search == "smooth" and count > ONE_PATCH_SAMPLES and not sees_far:
        return options.neighbors or PATCH_SAMPLES
    return max(count, _MANY)


def _left_out(
    interpolator: KrigingInterpolator, chosen: Ints, options: ModelOptions
) -> tuple[Floats, Floats]:
    """Return the mean and variance of each chosen sample from the others."""
    pieces = [chosen]  # one inverse serves them all
    if options.search != "global" and len(interpolator.samples) > _FITTED_SAMPLES:
        pieces = [chosen[part] for part in tapering_slices(len(chosen), options.threads, _AT_ONCE)]
    parts = threaded_map(
        lambda part: interpolator.solve_left_out(part)[[ESTIMATE, VARIANCE]],
        pieces,
        options.threads,
    )
    mean, variance = np.concatenate(list(parts), axis=1)
    return mean, variance
