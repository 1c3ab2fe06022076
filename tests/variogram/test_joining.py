import numpy as np
import pytest

from geokrige import Structure, Variogram
from geokrige.fitting.reml import _joined


@pytest.mark.parametrize("share", [0.02, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("ratio", [1.0, 1.5, 2.2, 4.0, 10.0, 100.0])
def test_joining_exponentials_hardly_changes_the_variogram(share, ratio):
    parts = [Structure("exponential", share, 100), Structure("exponential", 1 - share, 100 * ratio)]
    lags = np.geomspace(0.01, 1e5, 200)
    expected = 1 - sum(part.psill * np.exp(-3 * lags / part.range) for part in parts)
    joined = _joined(parts)
    found = Variogram(joined).semivariance(lags)
    assert np.abs(found - expected).max() < 0.05
    assert found[0] == pytest.approx(expected[0], rel=1e-3)
    assert ratio > 2.2 or len(joined) == 1


def test_other_families_stay_apart():
    parts = [Structure("exponential", 1, 100), Structure("spherical", 1, 100)]
    assert _joined(parts) == parts
