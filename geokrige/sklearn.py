"""Kriging as a scikit-learn regressor. It needs geokrige's sklearn extra."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .array_api import Kriging
from .arrays import Floats
from .arrays.given import as_values
from .errors import GeokrigeError, OptionError, check_number, nearest_hint, refuse
from .options import ModelOptions

try:
    from sklearn.base import BaseEstimator, RegressorMixin, clone
    from sklearn.model_selection import KFold, cross_val_predict
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "geokrige.sklearn needs scikit-learn 1.6 or newer. Install geokrige with its sklearn "
        'extra: pip install ".[sklearn]" in its folder.'
    ) from error

__all__ = ["KrigingRegressor"]

_DEFAULTS = {name: option.default for name, option in ModelOptions.declared().items()}
# To scikit-learn, attributes with these names are methods. They are parameters all the same.
_RESERVED = ("fit", "transform")


class KrigingRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Kriging on rows whose first two columns are x and y, in metres.

    Any further columns are covariates, or the features of `trend`.

    Parameters
    ----------
    trend : a regressor for the further columns. Its out-of-fold residuals are kriged and added
        to its prediction, which is regression kriging.
    folds : how many folds give those residuals.
    **options : those of :class:`geokrige.Kriging`, such as `model`, `transform` and `search`.

    Attributes
    ----------
    kriging_ : the fitted :class:`geokrige.Kriging`, with its `variogram`.
    trend_ : the fitted copy of `trend`, or None.

    Examples
    --------
    >>> xy = [(2, 2), (3, 7), (9, 9), (6, 5), (5, 3)]
    >>> model = KrigingRegressor(model="spherical", psill=7.5, range=10, nugget=2.5)
    >>> model.fit(xy, [3, 4, 2, 4, 6]).predict([(5, 5)]).round(3).tolist()
    [4.296]
    """

    def __init__(self, *, trend: Any = None, folds: int = 10, **options: Any) -> None:
        for name in sorted(options.keys() - _DEFAULTS.keys()):
            raise OptionError(f"`{name}` is not an option here.{nearest_hint(name, _DEFAULTS)}")
        self.trend, self.folds = trend, folds
        for name, value in (_DEFAULTS | options).items():
            setattr(self, f"_{name}" if name in _RESERVED else name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name."""
        reserved = {name: getattr(self, f"_{name}") for name in _RESERVED}
        return {**super().get_params(deep), **reserved}

    def set_params(self, **parameters: Any) -> KrigingRegressor:
        """Change parameters, and return this estimator."""
        for name in parameters.keys() & _RESERVED:
            setattr(self, f"_{name}", parameters.pop(name))
        super().set_params(**parameters)
        return self

    def fit(self, X: ArrayLike, y: ArrayLike) -> KrigingRegressor:
        """Fit the trend, if any, and what was not given of the variogram."""
        _refuse_masked(X=X, y=y)
        rows, values = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_features=2)
        parameters = self.get_params(deep=False)
        options = {name: parameters[name] for name in _DEFAULTS}
        if options["method"] == _DEFAULTS["method"]:  # it must not overrule a saved model's
            options["method"] = None
        kriging, trend, further = Kriging(**options), None, _further(rows)
        if self.trend is not None:
            self._check_trend(options | ModelOptions(**options).from_saved, further)
            # A flexible regressor nearly repeats its own samples, so its residuals there would
            # hide both the error and its spatial pattern.
            folds = KFold(min(self.folds, len(rows)), shuffle=True, random_state=0)
            residuals = values - cross_val_predict(self.trend, further, values, cv=folds)
            trend, values, further = clone(self.trend).fit(further, values), residuals, None
        self.kriging_, self.trend_ = kriging.fit(rows[:, :2], values, drift=further), trend
        return self

    def _check_trend(self, options: dict[str, Any], further: Floats | None) -> None:
        check_number("folds", self.folds, least=2, whole=True)
        for name in ("transform", "indicator"):
            why = "it would apply to residuals; wrap this in a TransformedTargetRegressor"
            refuse(options[name] is not None, f"`{name}`", "`trend`", why)
        if further is None:
            raise GeokrigeError(
                "`trend` is fitted to the columns after x and y, and X has none. Add covariates, "
                "or use `method` universal for a trend in the coordinates."
            )

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the estimates, and with `return_std` their standard errors too."""
        check_is_fitted(self)
        _refuse_masked(X=X)
        rows = validate_data(self, X, dtype=float, reset=False)
        further = _further(rows)
        found = self.kriging_.predict(rows[:, :2], drift=further if self.trend_ is None else None)
        estimate = found.estimate
        if self.trend_ is not None:
            estimate = estimate + np.ravel(self.trend_.predict(further))
        return (estimate, found.standard_error) if return_std else estimate


def _refuse_masked(**arrays: Any) -> None:
    """scikit-learn drops a mask, and would take what lies under it for values."""
    for name, array in arrays.items():
        if np.ma.is_masked(array):
            as_values(f"values of {name}", array, len(array), columns=array.ndim > 1)


def _further(rows: Floats) -> Floats | None:
    return rows[:, 2:] if rows.shape[1] > 2 else None


def _signature() -> inspect.Signature:
    """List the options as parameters, since scikit-learn reads those from the signature."""
    *own, rest = inspect.signature(KrigingRegressor.__init__).parameters.values()
    options = inspect.signature(Kriging).parameters.values()
    return inspect.Signature([*own, *(o for o in options if o.name not in _RESERVED), rest])


KrigingRegressor.__init__.__signature__ = _signature()  # type: ignore[attr-defined]
