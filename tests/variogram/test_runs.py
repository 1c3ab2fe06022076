"""Runs of equal values do not decide a fit, and other equal values all count."""

import numpy as np
import pytest

from geokrige import Kriging
from geokrige.fitting.runs import redundant_samples
from geokrige.model.samples import Samples

from ..fields import scatter, simulate

TRACKS = np.mgrid[50:1000:200, 0:1000:8].reshape(2, -1).T * 1.0


def redundant(xy, values):
    return redundant_samples(Samples(xy, values, np.arange(len(xy))))


def in_lake(radius, bearing):
    """Return places at shares of the way from the middle of a lobed lake to its shore."""
    reach = radius * (1 + 0.2 * np.sin(2 * bearing + 1) + 0.12 * np.sin(3 * bearing))
    return reach[:, None] * np.column_stack([500 * np.cos(bearing), 300 * np.sin(bearing)])


def lake(seed, shore):
    """Return 60 soundings followed by zeros on the shore, and 400 true depths."""
    rng = np.random.default_rng(seed)
    radius = np.sqrt(np.append(rng.uniform(0, 0.9, 60), rng.uniform(0, 1, 400)))
    xy = in_lake(radius, rng.uniform(0, 2 * np.pi, 460))
    depth = 10 * (1 - radius**2) * np.exp(0.3 * simulate(xy, seed, nugget=0, reach=400))
    edge = in_lake(np.ones(shore), np.linspace(0, 2 * np.pi, shore, endpoint=False))
    return np.vstack([xy[:60], edge]), np.append(depth[:60], np.zeros(shore)), xy[60:], depth[60:]


def test_a_finely_drawn_shore_maps_as_well_as_a_coarse_one():
    errors = {32: [], 800: []}
    for seed in range(4):
        for shore, found in errors.items():
            xy, depth, targets, truth = lake(seed, shore)
            mapped = Kriging().fit(xy, depth).predict(targets)
            found.append(mapped.estimate - truth)
        assert mapped.estimate.sum() == pytest.approx(truth.sum(), rel=0.05)
    coarse, fine = (np.sqrt(np.mean(np.square(each))) for each in errors.values())
    assert fine < 1.05 * coarse  # a fit to all 800 is half as bad again


@pytest.mark.parametrize("shore", [400, 3000, 20_000])
def test_what_is_left_of_a_shore_does_not_grow_with_its_detail(shore):
    left_out = redundant(*lake(0, shore)[:2])
    assert left_out.min() >= 60
    assert 20 < shore - len(left_out) < 70


def test_a_shore_is_thinned_where_tracks_meet_it():
    tracks = np.mgrid[100:1000:200, 2:500:5].reshape(2, -1).T * 1.0
    shore = np.column_stack([np.arange(0.0, 1000, 2), np.zeros(500)])
    depth = np.append(np.zeros(500), np.sqrt(tracks[:, 1]) + tracks[:, 0] / 1e4)
    left_out = redundant(np.vstack([shore, tracks]), depth)
    assert left_out.max() < 500
    assert len(left_out) > 400


def test_contours_are_thinned_and_every_level_stays():
    bearing = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    radius = np.repeat([0.2, 0.4, 0.6, 0.8, 1.0], 500)
    xy, height = in_lake(radius, np.tile(bearing, 5)), 100 - 50 * radius
    kept = np.delete(height, redundant(xy, height))
    assert len(kept) < 400
    assert set(kept) == set(height)
    between = in_lake(np.full(500, 0.7), bearing)
    assert Kriging().fit(xy, height).predict(between).estimate == pytest.approx(65, abs=0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("xy", [scatter(600, 0), TRACKS], ids=["scattered", "tracks"])
def test_dry_stations_classes_and_rounded_readings_all_count(xy, seed):
    field = simulate(xy, seed, nugget=0, reach=600)
    for values in (
        np.maximum(field - np.quantile(field, 0.7), 0),
        1.0 * (field > 0),
        field.round(),
    ):
        assert len(redundant(xy, values)) == 0


def test_a_few_samples_beside_a_run_can_still_be_fitted():
    xy = np.vstack([np.column_stack([np.arange(100.0), np.zeros(100)]), [(50, 900), (60, 950)]])
    values = np.append(np.zeros(100), [3, 4])
    assert Kriging(degree=1).fit(xy, values).predict(xy).estimate == pytest.approx(values, abs=1e-6)
