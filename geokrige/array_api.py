"""The public estimator for arrays."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .arrays.given import as_points, as_values
from .errors import GeokrigeError, GeokrigeWarning, OptionError, check_number
from .fitting.censoring.rules import treated, with_limits
from .kriging.building import build_model, kriged_mean
from .kriging.described import plottable_variogram
from .kriging.estimates import Estimates
from .kriging.fitted import FittedModel
from .kriging.mean import KrigedMean
from .kriging.prediction import Prediction
from .model.merging import merge_coincident
from .model.samples import Samples
from .model.targets import Targets
from .options.advice import advising
from .options.declaring import method_takes
from .options.model import ModelOptions
from .variogram.model import Variogram
from .workflow.settings import merged_and_screened, model_settings, non_detect_rule


@dataclass(frozen=True)
class Weights:
    """How one target's estimate is made.

    Attributes
    ----------
    weights : one for each sample in the order given, followed by any secondary samples.
    multipliers : the Lagrange multipliers m of `Γ w + F m = γ`, for the terms 1, dx, dy, dx², ...
        in metres from the target, then any covariates. The variance is `w · γ + m[0]`.
        Under an automatic fit, covariates have no multipliers, and add to that variance.
    """

    weights: Floats
    multipliers: Floats


class Kriging:
    """Fit a model to samples in metres, then predict anywhere.

    With no arguments it makes the same choices as the command. The options are the command's
    method, variogram and search options, with underscores; see docs/reference.md.

    Examples
    --------
    >>> xy = [(2, 2), (3, 7), (9, 9), (6, 5), (5, 3)]
    >>> model = Kriging(model="spherical", psill=7.5, range=10, nugget=2.5)
    >>> prediction = model.fit(xy, [3, 4, 2, 4, 6]).predict([(5, 5)])
    >>> prediction.estimate.round(3).tolist(), prediction.variance.round(3).tolist()
    ([4.296], [4.933])
    """

    @method_takes(ModelOptions)
    def __init__(self, options: ModelOptions) -> None:
        self._options = options
        self._fitted: FittedModel | None = None
        self._places = np.arange(0)  # where each sample went; -1 if it was dropped

    def fit(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        *,
        drift: ArrayLike | None = None,
        error_variance: ArrayLike | None = None,
        secondary: tuple[ArrayLike, ArrayLike] | None = None,
        censored: ArrayLike | None = None,
    ) -> Kriging:
        """Fit what was not given, and return this estimator.

        Parameters
        ----------
        xy, values : (samples, 2) coordinates in metres, and a finite value for each.
        drift : one or more covariates at the samples, as in docs/covariates.md.
        error_variance : each sample's measurement error variance.
        secondary : the (xy, values) of a second variable, for cokriging.
        censored : true for each non-detect. Its entry in `values` is then its detection limit.
        """
        self._fitted = None
        options, given = self._options, _samples(xy, values, drift, error_variance, censored)
        self._inputs = (drift is not None, secondary is not None, error_variance is not None)
        with self._advising():
            usable = treated(given, non_detect_rule(options))
            own = merged_and_screened(usable, options)[0]
            merged = [own]
            if secondary is not None:
                merged.append(merge_coincident(_samples(*secondary), options.duplicates))
            other = merged[1].samples if secondary is not None else None
            options.check_inputs(*self._inputs)
            drifts = 0 if given.drift is None else given.drift.shape[1]
            if lacking := options.lacking(drifts, secondary is not None):
                raise OptionError(f"{lacking[1]} Pass the same {lacking[0]} to fit().")
            self._fitted = build_model(merged[0].samples, model_settings(options), other)
        self._places = np.full(len(given), -1)
        self._places[usable.rows] = own.place_of_input
        self._left_out = given.subset(self._places < 0)
        self._all_places = np.concatenate(
            [self._places, *(len(merged[0].samples) + part.place_of_input for part in merged[1:])]
        )
        _warn([text for part in merged for text in part.warnings] + self._fitted.record.warnings)
        return self

    def _advising(self, block: bool = False) -> AbstractContextManager[None]:
        return advising(self._options, check=lambda trial: trial.check_inputs(*self._inputs, block))

    @property
    def _model(self) -> FittedModel:
        if self._fitted is None:
            raise GeokrigeError("The estimator has no samples yet. Call fit(xy, values) first.")
        return self._fitted

    @property
    def variogram(self) -> Variogram:
        """The variogram in use."""
        if (variogram := plottable_variogram(self._model)) is None:
            raise OptionError(f"{self._options.method_named} has no variogram.")
        return variogram

    @property
    def dropped(self) -> Ints:
        """The indices of the samples that `outliers` or `non_detects` dropped."""
        return np.flatnonzero(self._places < 0)

    def predict(
        self, targets: ArrayLike, *, drift: ArrayLike | None = None, block: float | None = None
    ) -> Prediction:
        """Predict at (targets, 2) coordinates.

        Parameters
        ----------
        drift : the covariates at the targets, if the model was fitted with some.
        block : predict the mean over a square of this side, in metres, around each target.
        """
        check_number("block", block, above=0)
        self._options.check_inputs(block=block is not None)
        model, places = self._model, _targets(targets, drift, block)
        suspects, drifts = model.suspects(), model.drift_range()
        with self._advising(block is not None):
            estimates = model.predict_anywhere(places)
            counts = suspects.count(
                estimates.estimate, estimates.reduced, estimates.jittered, estimates.variance
            )
            del counts["negative"]  # `Kriging` has no `min`, and a script can clip an array
            _warn(suspects.describe(counts, "target"))
        _warn(drifts.describe(drifts.count(places.drift, estimates.estimate), "target"))
        return _public(estimates)

    def leave_one_out(self) -> Prediction:
        """Predict each sample from all the others, with the same variogram and search."""
        model = self._model
        used, rest = np.flatnonzero(self._places >= 0), self._left_out
        estimates = model.leave_out(np.arange(len(model.samples))).subset(self._places[used])
        if len(rest) == 0:
            return _public(estimates)
        others = model.predict_anywhere(Targets(rest.xy, rest.drift))
        return _public(Estimates.joined([estimates, others], [used, rest.rows]))

    def weights(self, target: ArrayLike, *, drift: ArrayLike | None = None) -> Weights:
        """Return the weights and Lagrange multipliers for one (x, y) target.

        The weights apply to the values as kriged: after any transform, and less any `detrend`
        or known mean. Coincident samples share their weight equally, and dropped ones have none.
        All are NaN for a target that gets no estimate.
        """
        model = self._model
        place = _targets(target, None if drift is None else np.reshape(drift, (1, -1)), None)
        if len(place.xy) != 1:
            raise GeokrigeError(f"Weights are for one target; {len(place.xy)} were given.")
        kriging = model.interpolator.as_kriging("kriging weights")
        if np.isnan(model.predict(place).estimate[0]):  # for want of samples within `radius`
            return Weights(np.full(len(self._all_places), np.nan), np.empty(0))
        effects = model.with_effects
        weights, multipliers = kriging.weights(place if effects is None else effects.plain(place))
        if effects is not None:
            weights += effects.weights_through_effects(place)
        return Weights(self._shared(weights, self._all_places), multipliers)

    def kriged_mean(self) -> KrigedMean:
        """Return the declustered mean, its variance and the samples' weights."""
        found = kriged_mean(self._model)
        return KrigedMean(found.mean, found.variance, self._shared(found.weights, self._places))

    def _shared(self, weights: Floats, places: Ints) -> Floats:
        """Hand the weights of merged samples back to those that were given."""
        if self._options.duplicates != "sum":
            weights = weights / np.bincount(places[places >= 0])
        return np.where(places < 0, 0.0, weights[places])


def _samples(
    xy: ArrayLike,
    values: ArrayLike,
    drift: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    censored: ArrayLike | None = None,
) -> Samples:
    points = as_points("coordinates", xy)
    count = len(points)
    if count == 0:
        raise GeokrigeError("There are no samples. Give at least one, and 5 to fit a variogram.")
    samples = Samples(
        points,
        as_values("values", values, count),
        np.arange(count),
        None if drift is None else as_values("drift values", drift, count, columns=True),
        None if noise is None else as_values("error variances", noise, count),
        row_word="index",
    )
    if censored is None:
        return samples
    flags = as_values("censored flags", censored, count)
    if not np.isin(flags, (0, 1)).all():
        raise GeokrigeError(
            "`censored` must be true or false for each sample. Give the limits in `values`."
        )
    return with_limits(samples, flags == 1)


def _public(estimates: Estimates) -> Prediction:
    return Prediction(estimates.estimate, estimates.variance, estimates.distribution)


def _targets(targets: ArrayLike, drift: ArrayLike | None, block: float | None) -> Targets:
    xy = as_points("targets", targets)
    covariates = None if drift is None else as_values("drift values", drift, len(xy), columns=True)
    return Targets(xy, covariates, None if block is None else block * np.eye(2)[None])


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, GeokrigeWarning, stacklevel=3)
