"""Maps, comparisons, classes and weights take one path, and so agree."""

import geopandas
import numpy as np
import pytest
import shapely

import geokrige
from geokrige import Kriging

from ..commands import MEUSE_FILE, ZINC_MODEL
from ..fields import MEUSE, MEUSE_XY, SEARCHES

ZINC = {"field": "zinc", **ZINC_MODEL}


@pytest.mark.parametrize("options", [{"max": 600}, {"min": 400}, {"median": True}], ids=str)
def test_a_maps_scores_are_those_of_the_estimate_that_it_shows(options):
    model = {"model": "spherical", "psill": 0.59, "range": 900, "nugget": 0.05, "transform": "log"}
    left_out = Kriging(**model).fit(MEUSE_XY, MEUSE["zinc"]).leave_one_out()
    shown = left_out.quantile(0.5) if "median" in options else left_out.estimate
    shown = np.clip(shown, options.get("min", 0), options.get("max", np.inf))
    expected = np.sqrt(np.mean((shown - MEUSE["zinc"]) ** 2))
    options = {"field": "zinc", **model, **options}
    assert geokrige.to_grid(MEUSE_FILE, res=200, **options).summary.scores["rmse"] == pytest.approx(
        expected
    )
    assert geokrige.validate(MEUSE_FILE, **options).scores["rmse"] == pytest.approx(expected)


def test_compared_methods_face_the_same_values_for_non_detects(meuse):
    meuse["zinc"] = ["<400" if value < 400 else str(value) for value in meuse["zinc"]]
    ranking = geokrige.validate(meuse, compare=True, **ZINC).comparison
    # R² is 1 - RMSE² / variance, so each row tells the variance of what it was scored against.
    variances = [entry["rmse"] ** 2 / (1 - entry["r2"]) for entry in ranking]
    assert len(ranking) == 6
    assert variances == pytest.approx([variances[0]] * 6)


def test_classes_give_the_same_reason_for_blank_cells_as_a_quantity(meuse):
    meuse["soil"] = np.where(meuse["elev"] > 8, "high", "low")
    rock = geopandas.GeoSeries([shapely.box(180_500, 330_000, 181_000, 330_500)], crs=meuse.crs)
    options = {"barriers": rock, "res": 100, "method": "idw"}
    counts = geokrige.to_grid(meuse, field="soil", classes=True, **options).summary.counts
    assert counts["with no path to a sample"] == 25
    assert counts == geokrige.to_grid(meuse, field="zinc", **options).summary.counts


@pytest.mark.parametrize("search", SEARCHES)
def test_a_target_beyond_the_radius_has_no_weights(search):
    model = Kriging(radius=100, search=search, **ZINC_MODEL).fit(MEUSE_XY, MEUSE["zinc"])
    far, near = (181_000, 330_000), MEUSE_XY[0] + 10
    assert np.isnan(model.predict([far]).estimate[0])
    assert np.isnan(model.weights(far).weights).all()
    assert model.weights(near).weights.sum() == pytest.approx(1)
