"""What makes a run with no options quick gives the results of the long way."""

import numpy as np
import pytest

from geokrige import Kriging
from geokrige.search.block_means import BlockMeans

from ..fields import scatter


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
    assert isinstance(interpolator.neighbourhood, BlockMeans) == (case == "pooled")
    estimate, variance = interpolator.leave_out(chosen)[:2]
    quick = interpolator.for_scattered_targets().leave_out(chosen)
    assert 0 < np.sqrt(np.mean((quick[0] - estimate) ** 2 / variance)) < 0.2
    assert np.median(quick[1] / variance) == pytest.approx(1, abs=0.05)
