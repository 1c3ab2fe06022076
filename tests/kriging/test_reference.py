"""Textbook examples to their printed digits, and gstat 2.1 to 1e-8."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige import Coregionalisation, Kriging, Structure, Variogram, empirical_variogram

from ..fields import GSTAT, GSTAT_XY, LOG_ZINC, MEUSE, MEUSE_XY, SEARCHES, SPHERICAL, read

NEAREST = {"search": "nearest", "neighbors": 16}
CASES = {
    "global": {**SPHERICAL, "search": "global"},
    "nearest16": {**SPHERICAL, **NEAREST},
    "radius": {**SPHERICAL, **NEAREST, "radius": 250, "min_neighbors": 4},
    "exponential": {"model": "exponential", "psill": 0.7, "range": 1350, "nugget": 0.02, **NEAREST},
    "gaussian": {"model": "gaussian", "psill": 0.5, "range": 700, "nugget": 0.1, **NEAREST},
    "power": {"exponent": 0.8, "psill": 0.003, "range": 1, "nugget": 0.03, **NEAREST},
    "anisotropic": {**SPHERICAL, "range": 1200, "angle": 35, "ratio": 0.5, "search": "global"},
    "universal1": {**SPHERICAL, "degree": 1, "search": "nearest", "neighbors": 24},
    "universal2": {**SPHERICAL, "method": "universal", "degree": 2, "search": "global"},
    "simple": {**SPHERICAL, "method": "simple", "mean": 5.9},
}
# With as many neighbours as samples, every search must give the global answer.
ALL_SAMPLES = [{"search": "smooth"}, {"search": "global"}, {"search": "nearest", "neighbors": 155}]


def assert_matches(prediction, case):
    assert_allclose(prediction.estimate, GSTAT[f"{case}_estimate"], rtol=1e-8)
    assert_allclose(prediction.variance, GSTAT[f"{case}_variance"], rtol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_gstat(case):
    assert_matches(Kriging(**CASES[case]).fit(MEUSE_XY, LOG_ZINC).predict(GSTAT_XY), case)


@pytest.mark.parametrize("search", ALL_SAMPLES)
def test_gstat_external_drift(search):
    model = Kriging(model="spherical", psill=0.2, range=800, nugget=0.06, **search)
    model.fit(MEUSE_XY, LOG_ZINC, drift=MEUSE["dist"])
    assert_matches(model.predict(GSTAT_XY, drift=GSTAT["dist"]), "drift")


@pytest.mark.parametrize("search", ALL_SAMPLES)
def test_gstat_block(search):
    model = Kriging(**SPHERICAL, **search).fit(MEUSE_XY, LOG_ZINC)
    assert_matches(model.predict(GSTAT_XY, block=40), "block")


@pytest.mark.parametrize("search", ALL_SAMPLES)
def test_gstat_cokriging(search):
    lead = Coregionalisation(psills=[0.52], cross_psills=[0.53], nugget=0.05, cross_nugget=0.04)
    variogram = Variogram([Structure("spherical", 0.59, 900)], 0.05, secondary=lead)
    model = Kriging(variogram=variogram, **search)
    model.fit(MEUSE_XY[::3], LOG_ZINC[::3], secondary=(MEUSE_XY, np.log(MEUSE["lead"])))
    assert_matches(model.predict(GSTAT_XY), "cokriging")


def test_gstat_inverse_distance():
    model = Kriging(method="idw", search="nearest", neighbors=12).fit(MEUSE_XY, LOG_ZINC)
    prediction = model.predict(GSTAT_XY)
    assert_allclose(prediction.estimate, GSTAT["idw_estimate"], rtol=1e-8)
    assert np.isnan(prediction.variance).all()


@pytest.mark.parametrize("search", ALL_SAMPLES)
def test_gstat_leave_one_out(search):
    found = Kriging(**SPHERICAL, **search).fit(MEUSE_XY, LOG_ZINC).leave_one_out()
    expected = read("gstat_meuse_loo.csv")
    assert_allclose(found.estimate, expected["estimate"], rtol=1e-8)
    assert_allclose(found.variance, expected["variance"], rtol=1e-8)


def printed(values):
    return pytest.approx(values, abs=5e-5)


def isaaks_and_srivastava(search="smooth"):
    xy = [(61, 139), (63, 140), (64, 129), (68, 128), (71, 140), (73, 141), (75, 128)]
    model = Kriging(model="exponential", psill=10, range=10, nugget=0, search=search)
    return model.fit(xy, [477, 696, 227, 646, 606, 791, 783])


@pytest.mark.parametrize("search", SEARCHES)
def test_isaaks_and_srivastava(search):
    model = isaaks_and_srivastava(search)
    prediction = model.predict((65, 137))
    assert [*prediction.estimate, *prediction.variance] == printed([592.7289, 8.9561])
    weights = model.weights((65, 137)).weights
    assert weights == printed([0.1729, 0.3178, 0.1287, 0.0864, 0.1511, 0.0572, 0.0858])


def test_kriging_the_mean():
    found = isaaks_and_srivastava().kriged_mean()
    assert [found.mean, found.variance] == printed([605.0598, 2.1802])
    assert found.weights == printed([0.1361, 0.1212, 0.1565, 0.1393, 0.1175, 0.1409, 0.1885])


def test_points_on_a_line():
    model = Kriging(model="exponential", psill=1, range=1.5, nugget=0)
    model.fit([(1, 0), (2, 0), (4, 0), (4.5, 0), (6, 0)], [1, 2, 3, 4, 2.5])
    prediction = model.predict([(3, 0), (4, 0)])
    assert prediction.estimate == printed([2.4335, 3])
    assert prediction.variance == printed([1.0957, 0])


def test_nugget_stays_off_the_semivariance_diagonal():
    model = Kriging(model="spherical", psill=7.5, range=10, nugget=2.5)
    prediction = model.fit([(2, 2), (3, 7), (9, 9), (6, 5), (5, 3)], [3, 4, 2, 4, 6]).predict(
        (5, 5)
    )
    assert [*prediction.estimate, *prediction.variance] == printed([4.2960, 4.9327])


def test_semivariance_of_three_pairs():
    xy = [(693579, 239785), (694079, 239785), (693829, 240218)]
    found = empirical_variogram(xy, [4.5, 5.7, 4.9], max_lag=600)
    assert found.value == printed([0.3733])
    assert found.pairs.tolist() == [3]
