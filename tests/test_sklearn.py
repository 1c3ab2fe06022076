"""Kriging among scikit-learn's tools."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils import estimator_checks

import geokrige
from geokrige.sklearn import KrigingRegressor

from .fields import GSTAT, GSTAT_XY, LOG_ZINC, MEUSE_XY, SPHERICAL, scatter, simulate


@pytest.fixture(scope="module")
def field():
    """A curved response to a covariate, plus a spatial field."""
    xy, covariate = scatter(500, 3), np.random.default_rng(3).uniform(-2, 2, 500)
    return np.column_stack([xy, covariate]), 3 * covariate**2 + simulate(xy, 3, reach=500)


def test_it_equals_gstat():
    model = KrigingRegressor(**SPHERICAL, search="global").fit(MEUSE_XY, LOG_ZINC)
    estimate, error = pickle.loads(pickle.dumps(model)).predict(GSTAT_XY, return_std=True)
    np.testing.assert_allclose(estimate, GSTAT["global_estimate"], rtol=1e-8)
    np.testing.assert_allclose(error**2, GSTAT["global_variance"], atol=1e-8)


def test_a_grid_search_finds_the_spatial_model():
    grid = {"model": ["nugget", "spherical"], "transform": [None, "log"], "fit": ["wls"]}
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(KrigingRegressor(), grid, cv=folds, error_score="raise")
    best = search.fit(MEUSE_XY, np.exp(LOG_ZINC)).best_estimator_
    assert best.kriging_.variogram.structures[0].model == "spherical"
    assert len(set(search.cv_results_["mean_test_score"])) == 4


def test_nested_and_reserved_parameters_survive_a_clone():
    model = KrigingRegressor(trend=Ridge(), fit="wls").set_params(trend__alpha=3, transform="log")
    found = clone(model).get_params()
    assert (found["trend__alpha"], found["fit"], found["transform"]) == (3, "wls", "log")
    assert not hasattr(model, "transform")


def test_further_columns_are_a_drift_without_a_trend(field):
    rows, _ = field
    model = KrigingRegressor(**SPHERICAL).fit(rows[:100], 2 + 5 * rows[:100, 2])
    np.testing.assert_allclose(model.predict(rows[100:]), 2 + 5 * rows[100:, 2], atol=1e-7)


def test_regression_kriging_stays_honest_with_a_trend_that_repeats_its_samples(field):
    rows, values = field
    tree = ExtraTreeRegressor(random_state=0)
    model = KrigingRegressor(trend=tree, model="exponential").fit(rows[:300], values[:300])
    assert np.allclose(model.trend_.predict(rows[:300, 2:]), values[:300])
    estimate, error = model.predict(rows[300:], return_std=True)
    miss = estimate - values[300:]
    assert 0.8 < np.std(miss / error) < 1.25
    assert np.std(miss) < np.std(model.trend_.predict(rows[300:, 2:]) - values[300:])


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [({"transform": "log"}, 3, "residuals"), ({}, 2, "has none"), ({"folds": 1}, 3, "`folds`")],
)
def test_a_trend_that_cannot_work_is_refused(field, options, columns, message):
    with pytest.raises(geokrige.GeokrigeError, match=message):
        KrigingRegressor(trend=Ridge(), **options).fit(field[0][:, :columns], field[1])


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_set_params",
        "check_estimators_unfitted",
        "check_estimators_overwrite_params",
        "check_n_features_in_after_fitting",
        "check_dataframe_column_names_consistency",
    ],
)
def test_scikit_learns_own_checks(check):
    getattr(estimator_checks, check)("KrigingRegressor", KrigingRegressor(**SPHERICAL))


def test_masked_entries_are_refused(field):
    rows, values = (array[:30] for array in field)
    model = KrigingRegressor(model="spherical", psill=1, range=300, nugget=0.1)
    hidden = np.ma.masked_equal(rows, rows[4, 2]), np.ma.masked_equal(values, values[4])
    for given in ((hidden[0], values), (rows, hidden[1])):
        with pytest.raises(geokrige.GeokrigeError, match="at index 4"):
            model.fit(*given)
    model.fit(np.ma.array(rows), np.ma.array(values))
    with pytest.raises(geokrige.GeokrigeError, match="at index 4"):
        model.predict(hidden[0])
