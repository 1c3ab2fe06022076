import numpy as np
import pytest
from numpy.testing import assert_array_equal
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
        assert_array_equal(counted.exceeded(centres, radius, most, 1), counts > most)
