"""Maps that would mislead are mended, warned of or refused."""

import numpy as np
import pytest
from scipy import ndimage

import geokrige
from geokrige import GeokrigeError

from ..commands import MEUSE_FILE
from ..decisions.dense import layer
from ..fields import scatter, simulate
from ..sweeps import first_quick

# Samples on every fifth cell's centre.
LATTICE = 25 + 100.0 * np.mgrid[:10, :10].reshape(2, -1).T
CELLS = {"bounds": (-5, -5, 995, 995), "res": 20}
NOISY = layer(LATTICE, z=10 + simulate(LATTICE, 0, nugget=1, reach=900))


def said(result, words):
    return [text for text in result.summary.warnings if words in text]


def largest_speck(cells):
    return np.abs(cells - ndimage.median_filter(cells, 3, mode="nearest")).max()


@pytest.mark.parametrize(
    "options",
    first_quick([{}, {"transform": "log"}, {"indicator": 10}, {"adaptive": True, "nugget": 1}]),
)
def test_a_cell_on_a_sample_gets_the_value_of_the_surface(options):
    on = geokrige.to_grid(NOISY, **CELLS, **options)
    beside = geokrige.to_grid(NOISY, bounds=(-4.99, -5, 995.01, 995), res=20, **options)
    np.testing.assert_allclose(on.estimate, beside.estimate, atol=1e-3)
    np.testing.assert_allclose(on.variance, beside.variance, atol=1e-3)
    assert not said(on, "speck")
    saved = geokrige.to_grid(NOISY, **CELLS, variogram=on.summary.variogram)
    np.testing.assert_allclose(saved.estimate, on.estimate, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["smooth", "nearest"])
@pytest.mark.parametrize("step", [2, 10])
def test_large_maps_of_dense_samples_have_no_specks(step, search):
    xy = 0.5 + np.mgrid[:400:step, :400:step].reshape(2, -1).T
    noise = np.random.default_rng(0).normal(0, 1, len(xy))
    points = layer(xy, z=10 + 2 * np.sin(xy[:, 0] / 40) + noise)
    found = geokrige.to_grid(points, bounds=(0, 0, 400, 400), res=1, search=search)
    assert found.variance.min() > 0.8
    assert largest_speck(found.estimate) < 1


def test_points_stay_exact_at_samples():
    found = geokrige.to_points(NOISY, NOISY[["geometry"]])
    np.testing.assert_allclose(found["estimate"], NOISY["z"], rtol=1e-9)
    assert not found["variance"].any()


def test_textbook_kriging_keeps_its_specks_and_names_the_remedy():
    given = {"model": "exponential", "psill": 1, "range": 900, "nugget": 1} | CELLS
    textbook = geokrige.to_grid(NOISY, **given)
    np.testing.assert_allclose(np.sort(textbook.estimate[textbook.variance == 0]), sorted(NOISY.z))
    assert said(textbook, "At 100 cells the centre falls on a sample")
    assert said(textbook, "`filter_nugget`")
    smooth = geokrige.to_grid(NOISY, filter_nugget=True, **given)
    assert largest_speck(smooth.estimate) < largest_speck(textbook.estimate) / 5
    assert not said(smooth, "speck")
    assert not said(geokrige.to_grid(NOISY, **given | {"nugget": 0}), "speck")


@pytest.mark.parametrize(("count", "wet", "level"), [(60, 1, 0), (200, 3, 0), (40, 1, 7)])
def test_a_few_samples_that_differ_from_all_others_leave_a_variance(count, wet, level):
    xy = scatter(count, wet)
    values = level + 100.0 * (np.arange(count) < wet)
    model = geokrige.Kriging().fit(xy, values)
    targets = scatter(300, 9)
    far = targets[np.linalg.norm(targets[:, None] - xy[:wet], axis=2).min(axis=1) > 250]
    found = model.predict(far)
    assert (found.variance > 0).all()
    assert np.median(found.quantile(0.5)) - level < 100 * wet / count
    assert np.median(found.exceedance(level + 50)) < 0.05


def test_a_spike_among_equal_values_leaves_them_as_they_are_with_a_variance():
    xy = scatter(100, 5)
    with pytest.warns(geokrige.GeokrigeWarning, match="count for little"):
        model = geokrige.Kriging().fit(xy, 100.0 * (np.arange(100) == 0))
    found = model.predict(scatter(300, 9))
    assert (found.variance > 0).all()
    assert np.median(found.estimate) < 0.1
    assert np.median(found.exceedance(1)) < 0.05


@pytest.mark.parametrize("height", [25, -45, 1e5])
def test_the_error_near_a_spike_allows_for_it_and_the_estimate_does_not_follow(height):
    xy = scatter(60, 3)
    xy[0] = 1200, 500
    values = 50 + 3 * np.sin(xy[:, 0] / 300) + np.random.default_rng(0).normal(0, 0.3, 60)
    values[0] += height
    with pytest.warns(geokrige.GeokrigeWarning, match="count for little"):
        model = geokrige.Kriging().fit(xy, values)
    near, far = model.predict([(1210, 500)]), model.predict(scatter(50, 4) / 2)
    assert abs(near.estimate - 50) < 20
    assert abs(near.estimate - values[0]) < 2 * np.sqrt(near.variance)
    assert near.quantile(0.025) < values[0] < near.quantile(0.975)
    assert far.variance.max() < 3
    assert model.predict(xy[:5]).variance.max() == 0


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal-score"])
@pytest.mark.parametrize("sills", [{"psill": 165_000, "range": 2000}, {}])
def test_sills_in_the_units_of_the_data_are_refused_under_a_transform(transform, sills, out):
    options = {"field": "zinc", "model": "spherical", "nugget": 2530, "res": 200} | sills
    with pytest.raises(GeokrigeError, match="must be on that scale"):
        geokrige.interpolate(MEUSE_FILE, out, transform=transform, **options)
    assert not list(out.parent.iterdir())


def test_a_sill_that_is_reached_far_beyond_the_samples_is_accepted():
    options = {"model": "exponential", "psill": 600, "range": 3e6, "nugget": 0.05}
    found = geokrige.to_grid(MEUSE_FILE, field="zinc", transform="log", res=400, **options)
    assert 100 < np.median(found.estimate) < 2000


def test_an_absurd_map_is_not_written(out):
    xy = scatter(40, 0) / 50
    points = layer(xy, z=np.exp(xy[:, 0] / 4 + simulate(50 * xy, 0) / 10))
    with pytest.raises(GeokrigeError, match="nothing was written"):
        geokrige.interpolate(points, out, transform="log", degree=1, **CELLS)
    assert not list(out.parent.iterdir())


def test_a_mean_far_above_the_median_is_pointed_out():
    xy, options = scatter(30, 0), {"transform": "log", "model": "exponential", "res": 50}
    field = simulate(xy, 0, reach=100)
    wide = layer(xy, z=np.exp(3 * field))
    assert said(geokrige.to_grid(wide, **options), "`median`, or map the probability")
    assert not said(geokrige.to_grid(wide, median=True, **options), "times the median")
    assert not said(geokrige.to_grid(layer(xy, z=np.exp(field)), **options), "times the median")


def test_dry_land_beside_rain_is_not_taken_for_such_skew():
    xy = scatter(300, 0)
    rain = layer(xy, z=np.maximum(simulate(xy, 0, reach=900), 0) ** 2)
    assert not said(geokrige.to_grid(rain, res=40), "times the median")
