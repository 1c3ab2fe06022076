"""A new transform or metric is one class, and the rest of the core then works with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige import Kriging, Structure, Variogram
from geokrige.kriging.building import build_model
from geokrige.kriging.settings import ModelSettings
from geokrige.metrics.metric import Metric
from geokrige.model.merging import merge_coincident
from geokrige.model.samples import Samples
from geokrige.model.targets import Targets
from geokrige.search.searches import SEARCHES
from geokrige.transforms.transform import Transform
from geokrige.validation.cross_validation import Folds, cross_validate
from geokrige.validation.scores import score

from ..fields import scatter, simulate

XY, TARGETS = scatter(80, 0), scatter(20, 1)
VALUES = 5 + simulate(XY, 0)
VARIOGRAM = Variogram([Structure("exponential", 1, 300)], 0.1)


class CubeRoot(Transform):
    name = "cube-root"

    def forward(self, values):
        return np.cbrt(values)

    def inverse(self, kriged):
        return kriged**3


class Hill(Metric):
    """Distances through a hillside that rises by 3 in 4 to the east, so 5/4 of the map's there."""

    dimensions, is_flat = 3, False

    def embed(self, xy, measured=False):
        return np.column_stack([xy, 0.75 * xy[:, 0]])


def fitted(values, settings, **fields):
    samples = Samples(XY, values, np.arange(len(XY)), **fields)
    return build_model(merge_coincident(samples, "mean").samples, settings)


def test_a_transform_needs_only_its_two_directions():
    mean = float(CubeRoot().moments(np.array([5.0]), np.array([1.1]), np.zeros(1))[0][0])
    settings = ModelSettings("simple", mean=mean, transform=CubeRoot(), variogram=VARIOGRAM)
    model = fitted(VALUES**3, settings)
    found = model.predict(Targets(TARGETS))
    roots = Kriging(variogram=VARIOGRAM, mean=5).fit(XY, VALUES).predict(TARGETS)
    assert_allclose(found.estimate, roots.estimate**3 + 3 * roots.estimate * roots.variance)
    assert_allclose(found.quantile(0.9), roots.quantile(0.9) ** 3)
    assert_allclose(found.exceedance(125), roots.exceedance(5))
    assert score(cross_validate(model, Folds.at_random(80, 4, 0)))["coverage_90"] > 0.8


@pytest.mark.parametrize("search", SEARCHES.values())
def test_a_metric_needs_only_its_coordinates(search):
    model = fitted(VALUES, ModelSettings(variogram=VARIOGRAM, search=search()), metric=Hill())
    stretched = Kriging(variogram=VARIOGRAM, search=search.name).fit(XY * [1.25, 1], VALUES)
    found, expected = model.predict(Targets(TARGETS)), stretched.predict(TARGETS * [1.25, 1])
    assert_allclose([found.estimate, found.variance], [expected.estimate, expected.variance])
    left_out = model.leave_out(np.arange(80)).estimate
    assert_allclose(left_out, stretched.leave_one_out().estimate[model.samples.rows])
