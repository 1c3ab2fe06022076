"""Advice fits what the user did."""

from types import SimpleNamespace

import pytest

from geokrige import Variogram
from geokrige.options import ModelOptions
from geokrige.validation.warning_signs import check_scores
from geokrige.workflow.settings import model_settings


@pytest.mark.parametrize(
    ("options", "advised"),
    [
        ({}, False),
        ({"model": "spherical"}, False),
        ({"nugget": 0}, True),
        ({"variogram": Variogram(nugget=1)}, True),
    ],
)
def test_only_a_given_variogram_is_told_to_be_fitted(options, advised):
    scores = {"skill_vs_mean": 0.5, "standardised_rmse": 3.0, "count": 100}
    (warning,) = check_scores(
        scores, SimpleNamespace(settings=model_settings(ModelOptions(**options)))
    )
    assert "variance is too low" in warning
    assert ("let it be fitted" in warning) == advised
