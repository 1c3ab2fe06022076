"""A model file holds the whole model, and parameters beside it replace only those values."""

import json
import pickle
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import rasterio
from sklearn.linear_model import LinearRegression

import geokrige
from geokrige import (
    Coregionalisation,
    GeokrigeError,
    GeokrigeWarning,
    Kriging,
    OptionError,
    Structure,
    Variogram,
)
from geokrige.sklearn import KrigingRegressor

from ..commands import MEUSE_FILE, OUTLINE_FILE, ZINC_MODEL, bands, run
from ..fields import ROOT, SAMPLES, scatter
from ..sweeps import first_quick

XY, TARGETS = scatter(40, 0), scatter(15, 1) * 1.5
HEIGHT = np.cos(XY[:, 1] / 90)
VALUES = np.exp(np.sin(XY[:, 0] / 150) + XY[:, 1] / 600 + 0.1 * HEIGHT)
GIVEN = {"model": "exponential", "psill": 1, "range": 600, "nugget": 0.1}
ZINC = {"source": MEUSE_FILE, "field": "zinc"}
SHORT, LONG = Structure("spherical", 1, 100), Structure("matern", 3, 400, smoothness=2.5)
TWO = Variogram([SHORT, LONG], nugget=0.5, angle=30, ratio=0.5)
VERSION_3 = ROOT / "tests" / "data" / "model_version_3.json"
SETTINGS = [
    {"degree": 2},
    {"detrend": 1},
    {"mean": 0},
    {"method": "simple"},
    {"filter_nugget": True},
    {"transform": "log", "degree": 1},
    {"transform": "boxcox"},
    {"transform": "normal-score"},
    {"indicator": float(np.sort(VALUES)[20])},
]


def kriged(values=VALUES, **options):
    found = Kriging(**options).fit(XY, values).predict(np.vstack([TARGETS, XY[:3]]))
    return np.array([found.estimate, found.variance])


def fitted(**options):
    return Kriging(**options).fit(XY, VALUES).variogram


@pytest.mark.parametrize("options", SETTINGS, ids=lambda options: "-".join(options))
@pytest.mark.parametrize("held", first_quick([GIVEN, {}]), ids=["given", "automatic"])
def test_the_settings_come_back(options, held, tmp_path):
    variogram, expected = fitted(**options, **held), kriged(**options, **held)
    variogram.save(tmp_path / "model.json")
    for saved in (variogram, tmp_path / "model.json"):
        np.testing.assert_allclose(kriged(variogram=saved), expected, atol=1e-12)
        np.testing.assert_allclose(kriged(variogram=saved, **options), expected, atol=1e-12)


def test_the_regressor_gets_them_too():
    found = KrigingRegressor(variogram=fitted(degree=1, **GIVEN)).fit(XY, VALUES).predict(TARGETS)
    np.testing.assert_allclose(found, kriged(degree=1, **GIVEN)[0, :-3])
    residual = KrigingRegressor(variogram=fitted(indicator=2, **GIVEN), trend=LinearRegression())
    with pytest.raises(OptionError, match="would apply to residuals"):
        residual.fit(np.column_stack([XY, HEIGHT]), VALUES)


def test_box_cox_keeps_its_parameters_for_other_samples():
    variogram = fitted(transform="boxcox")
    again = Kriging(variogram=variogram).fit(XY, 5 + VALUES**2).variogram
    assert again.spec.boxcox == variogram.spec.boxcox
    assert (
        again.spec.boxcox
        != Kriging(transform="boxcox").fit(XY, 5 + VALUES**2).variogram.spec.boxcox
    )


def _written(job, name, **options):
    def run_job(folder, **more):
        job(**ZINC, output=folder / name, overwrite=True, **options, **more)
        if name.endswith(".tif"):
            return bands(folder / name.format(field="zinc"))
        return geopandas.read_file(folder / name).select_dtypes("number").to_numpy()

    return run_job


JOBS = {
    "grid": _written(geokrige.interpolate, "o.tif", res=400),
    "series": _written(geokrige.interpolate, "{field}.tif", res=400),
    "simulate": _written(geokrige.simulate, "o.tif", res=400, count=1),
    "predict": _written(geokrige.predict, "o.gpkg", targets=MEUSE_FILE, block=100),
    "zones": _written(geokrige.zones, "o.gpkg", polygons=OUTLINE_FILE),
    "suggest": _written(geokrige.suggest, "o.gpkg", count=2, res=400),
    "validate": lambda _, **more: geokrige.validate(**ZINC, **more).scores["rmse"],
}


@pytest.mark.parametrize("job", first_quick(list(JOBS)))
def test_the_trend_comes_back_in_every_job(job, tmp_path):
    geokrige.fit(**ZINC, output=tmp_path / "model.json", degree=1, **ZINC_MODEL)
    found = JOBS[job](tmp_path, variogram=tmp_path / "model.json")
    np.testing.assert_allclose(found, JOBS[job](tmp_path, degree=1, **ZINC_MODEL))
    assert not np.allclose(found, JOBS[job](tmp_path, **ZINC_MODEL))


def test_the_tags_hold_the_whole_model(out, tmp_path):
    run("grid", MEUSE_FILE, out, "--field zinc --res 300 --detrend 1 --filter-nugget")
    first = bands(out)
    with rasterio.open(out) as raster:
        (tmp_path / "model.json").write_text(raster.tags()["GEOKRIGE_VARIOGRAM"])
    again = ["--field zinc --res 300 --overwrite --variogram", tmp_path / "model.json"]
    assert "brings --detrend 1, --filter-nugget" in run("grid", MEUSE_FILE, out, *again).output
    np.testing.assert_array_equal(bands(out), first)


@pytest.mark.parametrize(
    ("saved", "stated", "lower"),
    [
        ({}, {"degree": 1}, False),
        ({}, {"method": "simple", "filter_nugget": True}, False),
        ({"degree": 1}, {"detrend": 1}, False),
        ({"detrend": 1}, {"degree": 2}, False),
        ({"mean": 3}, {"mean": 4}, False),
        ({"mean": 3}, {"method": "ordinary"}, False),
        ({"degree": 2}, {"degree": 1}, True),
        ({"degree": 1}, {"method": "ordinary"}, True),
        ({"detrend": 1}, {"mean": 3}, True),
    ],
)
def test_what_is_stated_beside_it_is_obeyed(saved, stated, lower, recwarn):
    found = kriged(variogram=fitted(**saved, **GIVEN), **stated)
    np.testing.assert_allclose(found, kriged(**stated, **GIVEN))
    assert any("left after a trend" in str(each.message) for each in recwarn) == lower


@pytest.mark.slow
def test_a_report_and_a_series_keep_a_method_that_overrules(tmp_path):
    saved = {"variogram": geokrige.fit(**ZINC, degree=1, **ZINC_MODEL).variogram}
    files = {"output": tmp_path / "{field}.tif", "report": tmp_path / "{field}.html"}
    summary = geokrige.interpolate(**ZINC, **saved, **files, res=500, method="ordinary")
    assert summary.method == "ordinary kriging"
    assert "--method ordinary" in (tmp_path / "zinc.html").read_text(encoding="utf-8")


def test_a_run_that_lacks_an_input_is_refused():
    drifted = Kriging(**GIVEN).fit(XY, VALUES, drift=np.column_stack([HEIGHT, XY[:, 0]])).variogram
    for drift in (None, HEIGHT):
        with pytest.raises(OptionError, match="left after the drift 'column 0', 'column 1'"):
            Kriging(variogram=drifted).fit(XY, VALUES, drift=drift)
    both = Kriging(**GIVEN).fit(XY, VALUES, secondary=(XY, HEIGHT)).variogram
    with pytest.raises(OptionError, match="fitted for cokriging"):
        kriged(variogram=both)
    noisy = Kriging(**GIVEN).fit(XY, VALUES, error_variance=np.full(40, 0.1)).variogram
    with pytest.warns(GeokrigeWarning, match="known measurement errors"):
        kriged(variogram=noisy)


def test_the_drift_goes_by_its_name():
    saved = {"variogram": geokrige.fit(**ZINC, drift_field="dist", **ZINC_MODEL).variogram}
    with pytest.raises(OptionError, match="drift 'dist', and this run has none"):
        geokrige.to_grid(**ZINC, **saved)
    with pytest.warns(GeokrigeWarning, match="the drift 'dist', and this run has 'elev'"):
        geokrige.validate(**ZINC, **saved, drift_field="elev")
    raster = {"drift": SAMPLES / "meuse_distance.tif", "drift_field": "dist", "res": 500}
    warnings = geokrige.to_grid(**ZINC, **saved, **raster).summary.warnings
    assert not [text for text in warnings if "fitted with the drift" in text]


@pytest.mark.parametrize(
    ("saved", "job", "stated", "message"),
    [
        ({"degree": 1}, "validate", {"distance": "sphere"}, "brings `method` universal"),
        ({"indicator": 300}, "to_grid", {"quantile": 0.9}, "brings `indicator` 300"),
        ({"transform": "log"}, "to_grid", {"block": True}, "brings `transform` log"),
        ({"transform": "log"}, "validate", {"indicator": 300}, "sills are in other units"),
        ({"indicator": 200}, "validate", {"indicator": 300}, "sills are in other units"),
        ({}, "validate", {"transform": "log"}, "sills are in other units"),
        ({"degree": 1}, "kriged_mean", {}, "which a `variogram` brings"),
        ({}, "validate", {"method": "idw"}, "that method has no variogram"),
    ],
)
def test_a_conflict_is_refused_with_its_cause(saved, job, stated, message):
    variogram = geokrige.fit(**ZINC, model="spherical", ratio=1, **saved).variogram
    with pytest.raises(GeokrigeError, match=message):
        getattr(geokrige, job)(**ZINC, variogram=variogram, **stated)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({"nugget": 0}, {"nugget": 0}),
        ({"angle": 0}, {"angle": 0}),
        ({"ratio": 1}, {"ratio": 1}),
        ({"psill": 8}, [replace(SHORT, psill=2), replace(LONG, psill=6)]),
        ({"range": 800}, [replace(SHORT, range=200), replace(LONG, range=800)]),
        ({"smoothness": 1}, [SHORT, replace(LONG, smoothness=1)]),
        ({"model": "gaussian+matern"}, [replace(SHORT, model="gaussian"), LONG]),
        ({"model": "matern+linear"}, [Structure("matern", 1, 100), Structure("linear", 3, 400)]),
        ({"model": "gaussian", "psill": 2, "range": 50}, [Structure("gaussian", 2, 50)]),
        ({"structure": ["spherical:1:100", "power:2:9:0.5"]},
         [SHORT, Structure("power", 2, 9, exponent=0.5)]),
        ({"model": "nugget"}, []),
    ],
)  # fmt: skip
def test_parameters_replace_only_those_values(options, changes):
    changes = changes if isinstance(changes, dict) else {"structures": changes}
    assert fitted(variogram=TWO, **options) == replace(TWO, **changes)


def test_an_adjusted_fit_keeps_its_warp_and_its_trend():
    saved = geokrige.fit(**ZINC, degree=1).variogram
    again = geokrige.validate(**ZINC, variogram=saved, nugget=9000)
    assert saved.warp is not None
    assert again.variogram == replace(saved, nugget=9000)
    assert "universal" in again.method
    assert "taken from a saved model with the nugget changed" in again.sentence
    assert not any("switched off" in note for note in again.notes)


def test_cokriging_keeps_its_correlations():
    saved = Variogram([SHORT], nugget=1, secondary=Coregionalisation([4], [1.8], 1, 0.5))
    model = Kriging(variogram=saved, psill=0.25, nugget=0)
    found = model.fit(XY, VALUES, secondary=(XY + 5, HEIGHT)).variogram.secondary
    assert found == Coregionalisation([4], [0.9], 1, 0)


@pytest.mark.parametrize(
    ("saved", "options", "message"),
    [
        (TWO, {"model": "gaussian"}, "has 2 structures"),
        (Variogram([SHORT]), {"model": "gaussian+linear", "psill": 1, "range": 9}, "1 structure,"),
        (Variogram(nugget=1), {"range": 100}, "has 0 structures"),
        (TWO, {"exponent": 1}, "has none"),
    ],
)
def test_parameters_with_no_clear_meaning_are_refused(saved, options, message):
    with pytest.raises(OptionError, match=message):
        fitted(variogram=saved, **options)


def test_a_file_of_version_3_opens_whole(tmp_path):
    Variogram.load(VERSION_3).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == VERSION_3.read_text()
    (tmp_path / "again.json").write_text(VERSION_3.read_text().replace(": 1,", ": 1.0,"))
    summary = geokrige.validate(**ZINC, variogram=tmp_path / "again.json", drift_field="dist")
    assert summary.method == "universal kriging, degree 1, effects of covariates, nugget filtered"
    assert summary.transform.startswith("boxcox (lambda 0.1,")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "unknown key"),
        ({"method": "idw"}, "must be one of"),
        ({"method": "simple"}, "'degree' needs 'method' universal"),
        ({"degree": 7}, "must be one of"),
        ({"degree": True}, "finite number"),
        ({"degree": 1.5}, "must be one of"),
        ({"drift": "dist"}, "must be a list"),
        ({"drift": [1]}, "must list names"),
        ({"filter_nugget": "no"}, "true or false"),
        ({"boxcox": {"power": 0.1}}, "lacks 'scale'"),
        ({"boxcox": {"power": 0.1, "scale": 0}}, "above 0"),
        ({"indicator": "5"}, "finite number"),
        ({"indicator": 5}, "'indicator' does not go with"),
        ({"transform": "log"}, "'boxcox' does not go with"),
    ],
)
def test_bad_files_of_version_3(change, message, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(VERSION_3.read_text()) | change))
    with pytest.raises(GeokrigeError, match=message):
        Variogram.load(tmp_path / "model.json")


def test_the_released_arguments_are_short_for_the_spec():
    made = Variogram([SHORT], 1, 0, 1, None, "log", True, None, True, "sphere")
    assert (made.transform, made.adaptive, made.robust) == ("log", True, True)
    changed = replace(Variogram.load(VERSION_3), distance="sphere")
    assert (changed.spec.distance, changed.spec.degree) == ("sphere", 1)
    assert pickle.loads(pickle.dumps(changed)).spec.options() == changed.spec.options()
    assert fitted(variogram=TWO, degree=1) == TWO


def test_a_map_in_place_of_a_model_file_is_named_as_such(zinc_map, out):
    zinc_map(res=400)
    with pytest.raises(geokrige.GeokrigeError, match="It is a GeoTIFF"):
        geokrige.Variogram.load(out)
