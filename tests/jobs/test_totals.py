"""`duplicates` sum makes a total of the readings at each place."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import geokrige
from geokrige import Kriging

from ..fields import EXPONENTIAL, scatter

GAUGES, HOURS = scatter(30, 0), 4
XY = np.tile(GAUGES, (HOURS, 1))
RAIN = np.random.default_rng(0).gamma(2, size=(HOURS, 30))
TABLE = pandas.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "rain": RAIN.ravel()})
OPTIONS = {"field": "rain", "src_crs": "local", "duplicates": "sum", **EXPONENTIAL}


def test_the_map_passes_through_the_totals():
    found = geokrige.to_points(TABLE.sample(frac=1, random_state=0), TABLE[:30], **OPTIONS)
    assert_allclose(found["estimate"], RAIN.sum(axis=0))
    assert not any(
        "total" in text or "conflict" in text for text in found.attrs["summary"]["warnings"]
    )


def test_a_gauge_with_fewer_readings_is_named():
    summary = geokrige.fit(TABLE.drop(index=[37, 67]), **OPTIONS)
    assert any("2 to 4 readings" in text and "row 8" in text for text in summary.warnings)


def test_error_variances_add_up_and_each_reading_has_its_gauges_weight():
    noise, target = np.full(RAIN.size, 0.05), [(400, 500)]
    summed = Kriging(duplicates="sum", **EXPONENTIAL).fit(XY, RAIN.ravel(), error_variance=noise)
    totals = Kriging(**EXPONENTIAL).fit(GAUGES, RAIN.sum(axis=0), error_variance=np.full(30, 0.2))
    expected = totals.predict(target)
    assert summed.predict(target).variance == pytest.approx(expected.variance)
    assert summed.weights(target).weights @ RAIN.ravel() == pytest.approx(expected.estimate[0])


def test_a_test_set_is_summed_too():
    scores = geokrige.validate(TABLE, test=TABLE, **OPTIONS).scores
    assert (scores["count"], scores["rmse"]) == (30, pytest.approx(0, abs=1e-9))


def test_readings_that_share_no_place_get_a_warning():
    moved = TABLE.assign(x=TABLE.x + 0.01 * (TABLE.index // 30))
    assert any("nothing was summed" in text for text in geokrige.fit(moved, **OPTIONS).warnings)
