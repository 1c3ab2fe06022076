"""What makes a run with no options quick gives the results of the long way."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

from geokrige import Kriging
from geokrige.kriging.adaptive.spread import _spline

from ..fields import scatter


def test_the_spline_is_scipys():
    random = np.random.default_rng(0)
    lattice = random.random((12, 12))
    places = np.vstack([random.uniform(1, 10, (40_000, 2)), [[1, 10], [10, 1], [1.5, 2.5]]])
    expected = ndimage.map_coordinates(lattice, places.T, order=2, prefilter=False)
    assert _spline(lattice, places) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("case", ["plain", "pooled", "drift", "secondary"])
def test_windows_leave_out_as_patches_do(case):
    random, xy = np.random.default_rng(0), scatter(1500, 0)
    if case == "pooled":
        xy = xy[np.arange(1500) // 5] + random.normal(0, 0.05, xy.shape)
    signal = np.sin(xy[:, 0] / 60) * np.cos(xy[:, 1] / 90)
    extra = {
        "drift": {"drift": signal + random.normal(0, 0.5, 1500)},
        "secondary": {"secondary": (xy[::2] + 1, signal[::2] + random.normal(0, 0.1, 750))},
    }
    kriging = Kriging(model="exponential", psill=0.3, range=300, nugget=0.04)
    kriging.fit(xy, signal + random.normal(0, 0.2, 1500), **extra.get(case, {}))
    interpolator, chosen = kriging._fitted.interpolator, np.arange(0, 1500, 7)
    assert (interpolator.searcher.pools is not None) == (case == "pooled")
    estimate, variance = interpolator.solve_left_out(chosen)[:2]
    quick = interpolator.by_windows().solve_left_out(chosen)
    assert 0 < np.sqrt(np.mean((quick[0] - estimate) ** 2 / variance)) < 0.2
    assert np.median(quick[1] / variance) == pytest.approx(1, abs=0.05)


def test_slow_imports_are_not_needed():
    program = """
import sys
import numpy as np
from geokrige import Kriging
random = np.random.default_rng(0)
xy = random.uniform(0, 1000, (400, 2))
kriging = Kriging().fit(xy, random.normal(0, np.where(xy[:, 0] < 500, 0.1, 1.0)))
kriging.predict(xy + 1)
assert kriging._fitted.spread.by_place is not None
assert not {"scipy.optimize", "scipy.ndimage"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
