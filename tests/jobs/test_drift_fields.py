"""An external drift from columns."""

import json

import numpy as np
import pandas
import pytest
import rasterio

import geokrige

from ..commands import MEUSE_FILE, run
from ..fields import GSTAT, GSTAT_XY, LOG_ZINC, MEUSE, MEUSE_XY, SAMPLES, SPHERICAL

GIVEN = {"field": "v", "src_crs": 28992, "search": "global", **SPHERICAL}
DISTANCE = SAMPLES / "meuse_distance.tif"


def table(xy, **columns):
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


@pytest.fixture
def samples():
    return table(MEUSE_XY, v=LOG_ZINC, root=np.sqrt(MEUSE["dist"]), dist=MEUSE["dist"])


def test_points_equal_gstat(samples):
    targets = table(GSTAT_XY, dist=GSTAT["dist"])
    targets.loc[0, "dist"] = -9999
    options = GIVEN | {"psill": 0.2, "range": 800, "nugget": 0.06, "src_nodata": -9999}
    found = geokrige.to_points(samples, targets, drift_field="dist", **options)
    np.testing.assert_allclose(found.estimate[1:], GSTAT["drift_estimate"][1:], rtol=1e-8)
    np.testing.assert_allclose(found.variance[1:], GSTAT["drift_variance"][1:], atol=1e-8)
    assert np.isnan(found.estimate[0])
    assert found.attrs["summary"]["counts"]["without a drift value"] == 1


@pytest.mark.parametrize("scheme", ["loo", "kfold", "test"])
def test_a_linear_relation_is_validated_as_exact(samples, scheme):
    samples["v"] = 3 * samples.root - 2 * samples.dist
    samples.loc[3, "v"] = samples.loc[5, "dist"] = np.nan
    more = {"test": samples[::-3].assign(x=samples.x + 9)} if scheme == "test" else {"cv": scheme}
    summary = geokrige.validate(samples, drift_field=["root", "dist"], **GIVEN | more)
    assert summary.scores["rmse"] < 1e-9
    assert summary.dropped == {"no value": 1, "no drift value": 1}


def test_at_points_fields_and_rasters_add_up(samples):
    options = GIVEN | {"drift": DISTANCE}
    samples["other"] = np.random.default_rng(0).normal(size=len(samples))
    plain = geokrige.to_points(
        samples, moved := samples.assign(x=samples.x + 9), drift_field="other", **options
    )
    samples["v"] += 5 * samples.other
    found = geokrige.to_points(samples, moved, drift_field="other", **options)
    np.testing.assert_allclose(
        found.estimate - plain.estimate, 5 * moved.other + 0 * plain.estimate
    )
    assert not any("one thing" in text for text in found.attrs["summary"]["warnings"])
    warnings = geokrige.validate(samples, drift_field="dist", **options).warnings
    assert any("one thing" in text for text in warnings)


@pytest.mark.parametrize("name", ["dist", "meuse_distance"])
def test_on_a_grid_the_field_stands_in_for_its_raster(samples, name, tmp_path):
    with rasterio.open(DISTANCE) as raster:
        distance, profile = raster.read(1, masked=True).filled(np.nan), raster.profile
    with rasterio.open(tmp_path / "noise.tif", "w", **profile) as raster:
        raster.write(np.random.default_rng(0).random(distance.shape), 1)
    samples = samples.assign(v=2 + 7 * samples.dist).rename(columns={"dist": name})
    rasters = [DISTANCE, tmp_path / "noise.tif"][:: 1 if name == "dist" else -1]
    found = geokrige.to_grid(samples, drift=rasters, drift_field=name, like=DISTANCE, **GIVEN)
    np.testing.assert_allclose(found.estimate, 2 + 7 * distance, atol=1e-5)
    assert not any("differ by" in text for text in found.summary.warnings)


def test_a_field_in_another_unit_than_its_raster(samples, out):
    options = {"drift": DISTANCE, "drift_field": "dist", "res": 200, **GIVEN}
    summary = geokrige.interpolate(samples.assign(dist=3.28 * samples.dist), out, **options)
    assert any("Check their units" in text for text in summary.warnings)
    with rasterio.open(out) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_OPTIONS"])["drift_field"] == ["dist"]


def test_mistakes(samples, out):
    def refusal(*words, status=2):
        return run(*words, "--field zinc --drift-field dist", status=status).stderr

    assert "needs a --drift raster" in refusal("grid", MEUSE_FILE, out)
    assert "--report" in refusal("validate", MEUSE_FILE, "--report", out.with_suffix(".html"))
    assert "--method idw" in refusal("validate", MEUSE_FILE, "--method idw")
    assert "must differ" in refusal("validate", MEUSE_FILE, "--drift-field zinc", status=1)
    with pytest.raises(geokrige.GeokrigeError, match="no field 'root'"):
        geokrige.to_points(samples, table(GSTAT_XY), drift_field="root", **GIVEN)
    samples.loc[0, "root"] = -9999
    with pytest.raises(geokrige.GeokrigeError, match="code for missing"):
        geokrige.validate(samples, drift_field="root", **GIVEN)
