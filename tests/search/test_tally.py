import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from geokrige.search import tally
from geokrige.search.trees import build_tree

from ..fields import layout, scatter


@pytest.mark.parametrize("radius", [1.0, 33.0, 75.0, 210.0, 5000.0])
@pytest.mark.parametrize("name", ["uniform", "clustered", "lines", "lattice", "one line"])
def test_cells_decide_as_the_distances_do(monkeypatch, name, radius):
    monkeypatch.setattr(tally, "_FEW_SAMPLES", 0)
    xy = layout(name, 1500) * [1, name != "one line"]
    centres = np.concatenate([scatter(500, 1) * 1.6 - 300, xy[::9]])
    counts, counted = (cdist(centres, xy) <= radius).sum(axis=1), tally.Tally(build_tree(xy))
    for most in np.unique(np.quantile(counts, [0, 0.5, 0.7, 0.9, 1]).astype(int)):
        assert_array_equal(counted.exceeded(centres, radius, most), counts > most)


@pytest.mark.parametrize(("count", "typical_radius"), [(1, 20.0), (20, 65.0), (80, 130.0)])
@pytest.mark.parametrize("name", ["uniform", "clustered", "lines", "lattice", "one line"])
def test_cells_give_the_nearest_samples_in_order(monkeypatch, name, count, typical_radius):
    monkeypatch.setattr(tally, "_FEW_SAMPLES", 0)
    monkeypatch.setattr(tally, "_LISTS_AT_ONCE", 100)
    xy = layout(name, 1500) * [1, name != "one line"]
    centres = np.concatenate([scatter(500, 1) * 1.6 - 300, xy[::9]])
    distances = cdist(centres, xy)
    found = tally.Tally(build_tree(xy)).nearest(centres, count, typical_radius)
    assert all(len(set(row)) == count for row in found)
    assert_allclose(np.take_along_axis(distances, found, 1), np.sort(distances)[:, :count], 1e-12)


def test_even_samples_are_found_without_the_tree(monkeypatch):
    monkeypatch.setattr(tally, "_FEW_SAMPLES", 0)
    counted, centres = tally.Tally(build_tree(scatter(1500, 2))), 200 + 0.6 * scatter(300, 1)
    found = np.full((len(centres), 80), -1)
    counted._find_within(centres, tally._WIDER * 130.0, found)
    assert (found >= 0).mean() > 0.9
