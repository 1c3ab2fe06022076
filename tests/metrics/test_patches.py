"""The smooth search in more than two coordinates, against dense algebra."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geokrige import Structure, Variogram
from geokrige.kriging.linear import KrigingEstimator
from geokrige.kriging.settings import ModelSettings
from geokrige.metrics.metric import Metric
from geokrige.model.samples import Samples
from geokrige.model.targets import Targets
from geokrige.search.block_means import BlockMeans

from .shapes import ordinary_kriging, scattered

NUGGET, APART = 0.3, 1e6


def folded(xy):
    """Bend the map, and cut off a pond in the east."""
    return np.column_stack([xy, 100 * np.sin(xy[:, 0] / 200), 2 * APART * (xy[:, 0] > 900)])


class Folded(Metric):
    dimensions, is_flat, is_connected = 4, False, False
    cover_points = folded(scattered(2000, 2))

    def embed(self, xy, measured=False):
        return folded(xy)

    def component(self, coordinates):
        return (coordinates[:, -1] > APART).astype(int)


def covariance(lag):
    return np.exp(-3 * (lag / 400) ** 2) + NUGGET * (lag == 0)


@pytest.fixture(scope="module", params=["as they come", "in order, and so averaged"])
def on_lines(request):
    xy = scattered(1500)
    xy[:, 1] = np.arange(1500) % 6 * 180 + 50
    averaged = request.param != "as they come"
    xy = xy[np.lexsort(xy.T)] if averaged else xy
    noise = np.random.default_rng(1).normal(0, NUGGET**0.5, len(xy))
    values = np.sin(xy[:, 0] / 150) + np.cos(xy[:, 1] / 200) + noise + 100 * (xy[:, 0] > 900)
    samples = Samples(xy, values, np.arange(len(xy)), metric=Folded())
    model = Variogram([Structure("gaussian", 1.0, 400.0)], NUGGET)
    interpolator = KrigingEstimator(samples, model, ModelSettings())
    assert isinstance(interpolator.neighbourhood, BlockMeans) == averaged
    return interpolator


def allowed(interpolator):
    """In standard errors. Block means alone are 0.1 from the global map, on the plane too."""
    return 0.2 if isinstance(interpolator.neighbourhood, BlockMeans) else 0.1


def test_noisy_lines_give_nearly_the_global_map(on_lines):
    samples, targets = on_lines.samples, scattered(1000, 3) * [0.9, 1]
    own = samples.xy[:, 0] <= 900
    places = folded(samples.xy[own])
    estimate, variance = ordinary_kriging(
        cdist(places, places), cdist(places, folded(targets)), samples.values[own], covariance
    )
    found = on_lines.predict(Targets(targets))
    of_signal = np.sqrt(variance - NUGGET)
    assert np.sqrt(np.mean(((found[0] - estimate) / of_signal) ** 2)) < allowed(on_lines)
    assert found[1] == pytest.approx(variance, rel=0.03)


def test_the_blend_is_exact_at_samples(on_lines):
    found = on_lines.predict(Targets(on_lines.samples.xy))
    assert found[0] == pytest.approx(on_lines.samples.values, abs=1e-8)


def test_weights_give_the_estimate_and_stay_in_their_area(on_lines):
    place, samples = Targets(np.array([[890.0, 140.0]])), on_lines.samples
    weights = on_lines.weights(place)[0]
    assert weights @ samples.values == pytest.approx(on_lines.predict(place).estimate[0])
    assert weights.sum() == pytest.approx(1)
    assert not weights[samples.xy[:, 0] > 900].any()


def test_leaving_out_agrees_with_dense_algebra(on_lines):
    own = np.flatnonzero(on_lines.samples.xy[:, 0] <= 900)
    places, values = folded(on_lines.samples.xy[own]), on_lines.samples.values[own]
    precision = np.linalg.inv(covariance(cdist(places, places)))
    precision -= np.outer(precision.sum(axis=0), precision.sum(axis=0)) / precision.sum()
    expected = values - precision @ values / np.diag(precision)
    found = on_lines.leave_out(own)[0]
    assert found == pytest.approx(expected, abs=allowed(on_lines) * NUGGET**0.5)
