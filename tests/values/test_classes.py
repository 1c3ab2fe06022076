"""Classes, against indicator kriging done by hand."""

import json

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
from matplotlib.figure import Figure

import geokrige

from ..commands import bands, centres, run
from ..fields import EXPONENTIAL, scatter
from .dense import dense_kriging

NAMES = np.array(["mud", "rock", "sand"])
GIVEN = {"src_crs": "local", "classes": True, "search": "global", **EXPONENTIAL}


def truth(xy):
    return (xy[:, 0] + 150 * np.sin(xy[:, 1] / 200)).clip(0, 999).astype(int) // 334


def table(xy):
    kind = truth(xy)
    return pandas.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "code": 5 - 2 * kind, "name": NAMES[kind]}
    )


@pytest.fixture
def soil():
    return table(scatter(120, 0))


def test_probabilities_are_kriged_indicators_that_sum_to_one(soil, out):
    summary = geokrige.interpolate(soil, out, field="code", res=40, **GIVEN)
    found = bands(out).reshape(4, -1)
    indicators = (soil.code.to_numpy()[:, None] == [1, 3, 5]) * 1.0
    kriged = dense_kriging(soil[["x", "y"]].to_numpy(), indicators, centres(out))[0].clip(0, 1)
    np.testing.assert_allclose(found[1:].T, kriged / kriged.sum(axis=1)[:, None], atol=1e-6)
    np.testing.assert_array_equal(found[0], 1 + 2 * kriged.argmax(axis=1))
    assert summary.grid["bands"] == ["estimate", *(f"probability_{code}" for code in (1, 3, 5))]


@pytest.mark.parametrize("cog", [False, True])
def test_names_are_stored_as_categories(soil, out, cog):
    summary = geokrige.interpolate(soil, out, field="name", res=40, cog=cog, **GIVEN)
    with rasterio.open(out) as raster:
        assert [raster.tags(1)[f"CLASS_{code}"] for code in (1, 2, 3)] == list(NAMES)
        assert raster.descriptions[1] == "probability_mud"
        assert np.isnan(raster.nodata)
    assert "<Category>rock</Category>" in out.with_suffix(".tif.aux.xml").read_text()
    assert f"mud: code 1, {(soil.name == 'mud').sum()} samples" in str(summary)
    geokrige.interpolate(soil, out, field="code", res=40, overwrite=True, **GIVEN)
    assert not out.with_suffix(".tif.aux.xml").exists()


def test_a_map_in_memory_keeps_its_names(soil):
    found = geokrige.to_grid(soil, field="name", res=100, **GIVEN)
    assert found.to_xarray().estimate.flag_meanings == "mud rock sand"
    bar = found.plot(ax=Figure().subplots()).images[0].colorbar
    assert [label.get_text() for label in bar.ax.get_yticklabels()] == list(NAMES)


def test_overviews_hold_only_real_codes(soil, out):
    soil["code"] **= 2
    geokrige.interpolate(soil, out, field="code", res=0.4, bounds=(0, 500, 1000, 504), **GIVEN)
    with rasterio.open(out, overview_level=1) as overview:
        assert set(overview.read(1).ravel()) == {1, 9, 25}


def test_the_automatic_fit_finds_the_pattern_and_says_how_well(soil):
    test = table(scatter(400, 1))
    options = {"field": "name", "src_crs": "local", "classes": True}
    found = geokrige.to_points(soil, test, **options)
    right = (found["class"] == test.name).mean()
    assert right > 0.88
    np.testing.assert_allclose(found.filter(like="probability_").sum(axis=1), 1)
    scores = geokrige.validate(soil, test=test, **options).scores
    assert scores["accuracy"] == pytest.approx(right)
    misses = found.filter(like="probability_") - (test.name.to_numpy()[:, None] == NAMES)
    assert scores["brier"] == pytest.approx((misses**2).sum(axis=1).mean())


def test_a_class_that_only_the_test_set_has_counts_as_missed(soil):
    test = soil[:10].assign(name=["peat"] * 4 + list(soil.name[4:10]))
    assert geokrige.validate(soil, field="name", test=test, **GIVEN).scores["accuracy"] == 0.6


def test_repeats_at_a_place_share_it(soil):
    both = pandas.concat(
        [soil.assign(code=soil.code.mask(soil.index == 0, 1)), soil[:1].assign(code=5)]
    )
    found = geokrige.to_points(both, soil[:1], field="code", **GIVEN)
    np.testing.assert_allclose(found.filter(like="probability_"), [[0.5, 0, 0.5]], atol=1e-9)


def test_odd_labels(soil):
    soil["name"] = soil.name.map({"mud": "none", "rock": " R\x01 <1> ", "sand": "r <1>"})
    soil.loc[:2, "name"] = [None, "NA", "skip"]
    summary = geokrige.to_grid(soil, field="name", res=100, src_nodata="skip", **GIVEN).summary
    assert [part["name"] for part in summary.components] == ["R <1>", "none", "r <1>"]
    assert summary.dropped == {"no value": 3}
    assert any("only in case" in text for text in summary.warnings)


def test_large_codes_are_kept_exactly(soil):
    soil["code"] = soil.code * 10**8 + 1
    assert set(geokrige.to_grid(soil, field="code", res=100, **GIVEN).estimate.ravel()) == {
        *soil.code
    }


def test_noise_is_called_noise(soil):
    soil["code"] = np.random.default_rng(0).integers(1, 4, len(soil))
    summary = geokrige.to_grid(soil, field="code", res=200, src_crs="local", classes=True).summary
    assert any("no better than" in text for text in summary.warnings)


def test_the_commands(soil, tmp_path):
    soil.to_csv(path := tmp_path / "soil.csv", index=False)
    given = "--src-crs EPSG:3857 --model exponential"
    assert "--classes" in run("validate", path, given, "--field code").stderr
    assert "--classes" in run("validate", path, given, "--field name", status=1).stderr
    given += " --field name --classes"
    found = run("validate", path, given, "--folds 3 --residuals", tmp_path / "left.csv", "--json")
    left = pandas.read_csv(tmp_path / "left.csv")
    assert list(NAMES[left.observed.astype(int) - 1]) == list(soil.name)
    assert json.loads(found.stdout)["scores"]["accuracy"] == (left.observed == left.estimate).mean()
    run("predict", path, path, tmp_path / "at.gpkg", given)
    assert list(geopandas.read_file(tmp_path / "at.gpkg")["class"]) == list(soil.name)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"min": 0},
        {"circular": 9},
        {"duplicates": "max"},
        {"report": "r.html"},
    ],
)
def test_options_for_quantities_are_refused(soil, options):
    with pytest.raises(geokrige.OptionError, match="cannot be combined"):
        geokrige.to_grid(soil, field="code", **GIVEN | options)


def test_a_table_of_names_alone_points_to_the_option(soil):
    with pytest.raises(geokrige.GeokrigeError, match="`classes`"):
        geokrige.to_grid(soil.drop(columns="code"), src_crs="local")
    assert geokrige.to_grid(soil.drop(columns="code"), res=200, **GIVEN).summary.field == "name"


def test_measurements_are_not_classes(soil):
    with pytest.raises(geokrige.GeokrigeError, match="120 different values"):
        geokrige.to_grid(soil.assign(v=soil.x), field="v", **GIVEN)
