import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

from geokrige.search.same_places import SamePlaces

from ..fields import layout, scatter


@pytest.mark.parametrize("tolerance", [1e-6, 8.0])
@pytest.mark.parametrize("name", ["uniform", "lines", "lattice"])
def test_it_finds_the_nearest_sample_within_the_tolerance(name, tolerance):
    xy = layout(name)
    moved = xy[:400] + np.random.default_rng(0).normal(0, 0.7 * tolerance, (400, 2))
    targets = np.concatenate([xy[-50:], moved, scatter(300, 1) * 3 - 1000])
    distance = cdist(targets, xy)
    expected = np.where(distance.min(axis=1) < tolerance, distance.argmin(axis=1), -1)
    assert_array_equal(SamePlaces(xy, tolerance).find(targets), expected)
    assert len(SamePlaces(xy, tolerance).find(targets[:0])) == 0
