"""Values that are only known to lie above a limit, such as the depth of a dry well."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geokrige
from geokrige import GeokrigeError, Kriging

from ..fields import EXPONENTIAL, scatter, simulate

XY, TARGETS = scatter(120, 0), scatter(40, 1)
FIELD = simulate(np.vstack([XY, TARGETS]), 0)


def table(xy, **columns):
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


def written(values, low=-np.inf, high=np.inf):
    return [f"<{low}" if v < low else f">{high}" if v > high else str(v) for v in values]


def predict(values, xy=XY, targets=TARGETS, **options):
    found = geokrige.to_points(table(xy, v=values), table(targets), src_crs="local", **options)
    return found["estimate"].to_numpy(), np.asarray(found.get("variance")), found.attrs["summary"]


@pytest.mark.parametrize("limit", [-1.0, 0.0, 1.5])
def test_one_such_value_has_the_moments_of_a_truncated_normal(limit):
    others = Kriging(**EXPONENTIAL).fit(XY[1:40], FIELD[1:40]).predict(XY[:1])
    mean, deviation = others.estimate[0], others.standard_error[0]
    values = [f">{mean + limit * deviation}", *map(str, FIELD[1:40])]
    estimate, variance, _ = predict(values, XY[:40], XY[:1], **EXPONENTIAL)
    expected = stats.truncnorm(limit, np.inf, mean, deviation)
    assert estimate[0] == pytest.approx(expected.mean(), abs=0.01 * deviation)
    assert variance[0] == pytest.approx(expected.var(), rel=0.02)


@pytest.mark.parametrize("options", [EXPONENTIAL, {}, EXPONENTIAL | {"detrend": 1}], ids=str)
def test_its_map_is_the_mirror_image_of_that_of_non_detects(options):
    depth = 30 + FIELD[:120]
    above = predict(written(depth, high=30.4), **options)
    below = predict(written(100 - depth, low=69.6), **options)
    assert_allclose(above[0], 100 - below[0], atol=0.02)
    assert_allclose(above[1], below[1], rtol=0.02)
    assert any("over-range values (>30.4)" in note for note in above[2]["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "log"])
def test_counts_beyond_both_ends_of_a_scale_keep_their_mean(transform):
    """One field's mean is too uncertain to tell, so this takes several."""
    totals = np.zeros(3)
    for seed in range(10, 18):
        counts = 100 * np.exp(simulate(np.vstack([XY, TARGETS]), seed))
        values = written(counts[:120], *np.quantile(counts, [0.15, 0.65]).round())
        maps = [predict(values, transform=transform, non_detects=r)[0] for r in ("model", "half")]
        totals += np.sum([*maps, counts[120:]], axis=1)
    modelled, substituted = totals[:2] / totals[2]
    assert modelled == pytest.approx(1, abs=0.15)
    assert substituted < 0.75


def test_half_takes_the_limit_itself_and_drop_leaves_them_out():
    values, options = FIELD[:120], {"method": "idw"}
    assert_allclose(
        predict(written(values, high=0.5), **options)[0],
        predict(np.minimum(values, 0.5), **options)[0],
    )
    kept = values <= 0.5
    assert_allclose(
        predict(written(values, high=0.5), non_detects="drop", **options)[0],
        predict(values[kept], XY[kept], **options)[0],
    )


def test_an_indicator_needs_a_threshold_that_they_surely_pass():
    values, options = written(FIELD[:120], high=0.0), EXPONENTIAL | {"indicator": 0.0}
    assert_allclose(predict(values, **options)[0], predict(FIELD[:120], **options)[0])
    with pytest.raises(GeokrigeError, match=r"over the limit.*\(>0\).*lower threshold"):
        predict(values, **options | {"indicator": 0.5})


def test_validation_draws_them_above_their_limit():
    source = table(XY, v=written(FIELD[:120], high=0.3))
    censored = geokrige.validate(source, src_crs="local", **EXPONENTIAL).scores
    true = geokrige.validate(table(XY, v=FIELD[:120]), src_crs="local", **EXPONENTIAL).scores
    assert censored["mean_error"] == pytest.approx(true["mean_error"], abs=0.1)
    assert censored["standardised_rmse"] == pytest.approx(true["standardised_rmse"], abs=0.15)


def test_a_total_with_such_a_value_lies_above_the_sum_of_limit_and_readings():
    values, options = list(map(str, FIELD[1:120])), {"stationary": True, **EXPONENTIAL}
    twice = np.vstack([XY[:1], XY])
    summed = predict([">3", "2", *values], twice, duplicates="sum", **options)
    assert_allclose(summed[:2], predict([">5", *values], **options)[:2], rtol=1e-6)


def test_a_peak_far_above_the_limit_is_not_called_wild():
    values = np.exp(5 - np.square(XY - 500).sum(axis=1) / 40_000)
    estimate, _, summary = predict(written(values, high=15), targets=np.array([[500.0, 500.0]]))
    assert estimate[0] > 60
    assert not any("far outside" in text for text in summary["warnings"])
