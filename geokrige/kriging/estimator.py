"""The public estimator for arrays."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..arrays.given import as_points, as_values
from ..checks import check_number
from ..errors import GeokrigeError, GeokrigeWarning, OptionError
from ..fitting.censoring.rules import rule_for, treated, with_limits
from ..fitting.outliers.handling import drop_spikes
from ..model.samples import Samples, merge_coincident
from ..model.targets import Targets
from ..options.declaring import method_takes
from ..options.model import ModelOptions
from ..variogram.model import Variogram
from .building import build_model, kriged_mean
from .fitted import FittedModel
from .interpolator import KrigingInterpolator
from .mean import KrigedMean
from .prediction import Prediction, joined, reordered
from .suspect_estimates import SuspectEstimates


@dataclass(frozen=True)
class Weights:
    """How one target's estimate is made.

    Attributes
    ----------
    weights : one for each sample in the order given, followed by any secondary samples.
    multipliers : the Lagrange multipliers m of `Γ w + F m = γ`, for the terms 1, dx, dy, dx², ...
        in metres from the target, then any covariates. The variance is `w · γ + m[0]`.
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
        drift : one or more covariates at the samples, for kriging with external drift.
        error_variance : each sample's measurement error variance.
        secondary : the (xy, values) of a second variable, for cokriging.
        censored : true for each non-detect. Its entry in `values` is then its detection limit.
        """
        self._fitted = None
        options, given = self._options, _samples(xy, values, drift, error_variance, censored)
        usable = treated(given, rule_for(options))
        own = drop_spikes(merge_coincident(usable, options.duplicates), options)[0]
        merged = [own]
        if secondary is not None:
            merged.append(merge_coincident(_samples(*secondary), options.duplicates))
        other = merged[1].samples if secondary is not None else None
        self._fitted = build_model(merged[0].samples, self._options, other)
        self._places = np.full(len(given), -1)
        self._places[usable.rows] = own.place_of_input
        self._left_out = given.subset(self._places < 0)
        self._all_places = np.concatenate(
            [self._places, *(len(merged[0].samples) + part.place_of_input for part in merged[1:])]
        )
        _warn([text for part in merged for text in part.warnings] + self._fitted.warnings)
        return self

    @property
    def _model(self) -> FittedModel:
        if self._fitted is None:
            raise GeokrigeError("The estimator has no samples yet. Call fit(xy, values) first.")
        return self._fitted

    @property
    def variogram(self) -> Variogram:
        """The variogram in use."""
        if self._model.variogram is None:
            raise OptionError(f"{self._options.method_named} has no variogram.")
        return self._model.variogram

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
        model = self._model
        solution = model.solve_anywhere(_places(targets, drift, block))
        prediction, suspects = model.prediction(solution), SuspectEstimates(model)
        counts = suspects.count(solution, prediction.estimate, prediction.variance)
        del counts["negative"]  # its remedy is an option of the functions on files
        _warn(suspects.describe(counts, "target"))
        return prediction

    def leave_one_out(self) -> Prediction:
        """Predict each sample from all the others, with the same variogram and search."""
        model = self._model
        solution = model.solve_left_out(np.arange(len(model.samples)))
        used, rest = np.flatnonzero(self._places >= 0), self._left_out
        found = reordered(model.prediction(solution), self._places[used])
        if len(rest) == 0:
            return found
        others = model.prediction(model.solve_anywhere(Targets(rest.xy, rest.drift)))
        return joined([found, others], [used, rest.rows])

    def weights(self, target: ArrayLike, *, drift: ArrayLike | None = None) -> Weights:
        """Return the weights and Lagrange multipliers for one (x, y) target.

        The weights apply to the values as kriged: after any transform, and less any `detrend`
        or known mean. Coincident samples share their weight equally, and dropped ones have none.
        """
        model = self._model
        place = _places(target, None if drift is None else np.reshape(drift, (1, -1)), None)
        if len(place.xy) != 1:
            raise GeokrigeError(f"Weights are for one target; {len(place.xy)} were given.")
        if not isinstance(model.interpolator, KrigingInterpolator):
            raise OptionError(f"{self._options.method_named} has no kriging weights.")
        weights, multipliers = model.interpolator.weights(model.standardised(place))
        return Weights(_shared(weights, self._all_places), model.per_drift_unit(multipliers))

    def kriged_mean(self) -> KrigedMean:
        """Return the declustered mean, its variance and the samples' weights."""
        found = kriged_mean(self._model)
        return KrigedMean(found.mean, found.variance, _shared(found.weights, self._places))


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


def _shared(weights: Floats, places: Ints) -> Floats:
    return np.where(places < 0, 0.0, (weights / np.bincount(places[places >= 0]))[places])


def _places(targets: ArrayLike, drift: ArrayLike | None, block: float | None) -> Targets:
    xy = as_points("targets", targets)
    covariates = None if drift is None else as_values("drift values", drift, len(xy), columns=True)
    return Targets(xy, covariates, None if block is None else block * np.eye(2)[None])


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, GeokrigeWarning, stacklevel=3)
