"""Classes, offsets and rasters in memory, through the jobs."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import geokrige
from geokrige import GeokrigeError

from ..advice.test_warnings import CORNER, GIVEN, saying, scatter, shapes, table, waves

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
LEVELS = np.array([0.0, 3.0, -2.0, 1.0, 0.0])
CODES = np.array([10, 20, 30, 40, 90])
KINDS = np.kron(np.random.default_rng(0).integers(0, 4, (10, 10)), np.ones((4, 4), int))
KINDS[:4, :4] = 4  # no sample lies here
CENTRES = np.dstack(np.meshgrid(np.arange(12.5, 1000, 25), np.arange(987.5, 0, -25)))
XY = np.array([p for p in scatter(130, 1) if p[0] > 100 or p[1] < 900])
KIND = KINDS[((1000 - XY[:, 1]) // 25).astype(int), (XY[:, 0] // 25).astype(int)]
NOISE = np.random.default_rng(2).normal(0, 0.05, len(XY))
SOURCE = table(XY, waves(XY) + LEVELS[KIND] + NOISE, soil=np.array([*"abcde"])[KIND])
TRUTH = waves(CENTRES.reshape(-1, 2)).reshape(40, 40) + LEVELS[KINDS]


def raster(path, cells):
    place = rasterio.Affine(25, 0, CORNER[0], 0, -25, CORNER[1] + 1000)
    with rasterio.open(path, "w", "GTiff", 40, 40, 1, 32633, place, "float64") as file:
        file.write(cells, 1)
    return path


@pytest.fixture(scope="module")
def soil(tmp_path_factory):
    return raster(tmp_path_factory.mktemp("soil") / "soil.tif", CODES[KINDS])


@pytest.fixture(scope="module")
def mapped(soil):
    return geokrige.to_grid(SOURCE, field="v", drift_classes=soil, like=soil)


def test_classes_are_mapped_and_one_without_samples_is_doubted(mapped):
    seen, summary = KINDS < 4, mapped.summary
    assert np.sqrt(np.mean((mapped.estimate - TRUTH)[seen] ** 2)) < 0.12
    assert mapped.variance[~seen].min() > 10 * np.median(mapped.variance)
    assert np.mean((mapped.estimate - TRUTH)[~seen]) == pytest.approx(LEVELS[:4].mean(), abs=0.4)
    assert summary.counts["in a class of 'soil.tif' that no sample has"] == 16
    (entry,) = summary.covariates
    assert entry["values"] == ["10", "20", "30", "40"]
    np.testing.assert_allclose(np.diff(entry["effects"]), np.diff(LEVELS[:4]), atol=0.06)
    assert summary.covariate_gain > 0.8
    assert "lowest in class '30', highest in '20'" in str(summary)


def test_a_saved_fit_and_the_printed_options_repeat_the_map(mapped, soil, tmp_path):
    mapped.summary.variogram.save(tmp_path / "model.json")
    for options in ({"variogram": tmp_path / "model.json"}, mapped.summary.repeat):
        again = geokrige.to_grid(SOURCE, field="v", drift_classes=soil, like=soil, **options)
        np.testing.assert_allclose(again.estimate, mapped.estimate, rtol=1e-6)
        np.testing.assert_allclose(again.variance, mapped.variance, rtol=1e-6)


def test_a_field_of_text_is_classes(soil):
    targets = table(np.full((4, 2), 500.0), np.zeros(4), soil=["a", "b", "new", None])
    found = geokrige.to_points(SOURCE, targets, field="v", drift_field="soil")
    assert found.estimate[1] - found.estimate[0] == pytest.approx(3, abs=0.06)
    assert found.variance[2] > 10 * found.variance[0]
    assert np.isnan(found.estimate[3])
    with pytest.raises(GeokrigeError, match=r"holds classes.*`drift_classes`"):
        geokrige.to_grid(SOURCE, field="v", drift_field="soil", drift=soil)


@pytest.mark.parametrize(
    ("cells", "warned"),
    [(CODES[KINDS], True), (KINDS, True), (KINDS > 1, False), (CENTRES[..., 0] // 60, False)],
    ids=["codes", "counted", "two", "whole metres"],
)
def test_codes_that_are_given_as_numbers_get_a_warning(cells, warned, tmp_path):
    drift = raster(tmp_path / "drift.tif", cells.astype(float))
    summary = geokrige.fit(SOURCE, field="v", drift=drift, **GIVEN)
    assert len(saying(summary, "`drift_classes`")) == warned


def test_zones_and_simulations_carry_the_doubt_about_a_class(mapped, soil, tmp_path):
    options = {"field": "v", "drift_classes": soil, "variogram": mapped.summary.variogram}
    corner = shapes(shapely.box(0, 900, 100, 1000))
    geokrige.zones(SOURCE, corner, tmp_path / "zones.gpkg", **options)
    # The class's level is one unknown number, so averaging does not lessen its error.
    variance = geopandas.read_file(tmp_path / "zones.gpkg").variance[0]
    assert variance == pytest.approx(mapped.variance[:4, :4].mean(), rel=0.1)
    bounds = np.tile(CORNER, 2) + np.array([0, 900, 100, 1000])
    geokrige.simulate(SOURCE, tmp_path / "s.tif", count=200, res=25, bounds=bounds, **options)
    with rasterio.open(tmp_path / "s.tif") as file:
        assert file.read().mean(axis=(1, 2)).var() == pytest.approx(variance, rel=0.3)


def test_a_series_and_a_report(soil, tmp_path):
    source = SOURCE.assign(w=-SOURCE.v)
    output, report = tmp_path / "{field}.tif", tmp_path / "{field}.html"
    options = {"drift_classes": soil, "res": 100, "report": report, **GIVEN}
    summary = geokrige.interpolate(source, output, field=["v", "w"], **options)
    first, second = (entry["summary"].covariates[0]["effects"] for entry in summary.series)
    np.testing.assert_allclose(first, -np.array(second), atol=1e-5)
    assert "The effect of each covariate" in (tmp_path / "w.html").read_text(encoding="utf-8")


def surveys(xy, second):
    values = waves(xy) + 40 * second + np.random.default_rng(3).normal(0, 0.05, len(xy))
    return table(xy, values, survey=np.where(second, 2024, 2023))


@pytest.mark.parametrize("options", [{}, GIVEN], ids=["automatic", "given"])
def test_offsets_leave_no_step(options, soil):
    xy = np.vstack([XY, XY[:5]])  # some places are measured in both
    source = surveys(xy, np.append(XY[:, 0] > 700, XY[:5, 0] <= 700))
    found = geokrige.to_grid(source, field="v", offset_field="survey", like=soil, **options)
    errors = found.estimate - (TRUTH - LEVELS[KINDS] + 20)
    assert np.sqrt(np.mean(errors**2)) < 0.2
    (entry,) = found.summary.covariates
    assert entry["values"] == ["2023", "2024"]
    assert abs(entry["effects"][1] - 20) < 3 * entry["errors"][1] < 1
    assert not saying(found.summary, "too far")


def test_surveys_far_apart_get_a_warning():
    second = XY[:, 0] > 500
    source = surveys(XY + np.outer(second, (3000, 0)), second)
    assert saying(geokrige.fit(source, field="v", offset_field="survey"), "too far to tell")


def test_non_detects_and_a_spike_among_classes(soil):
    values = SOURCE.v.to_numpy() + 30 * (np.arange(len(XY)) == 7)
    source = SOURCE.assign(v=np.where(values < 7.5, "<7.5", values.astype(str)))
    found = geokrige.to_grid(source, field="v", drift_classes=soil, like=soil)
    assert np.median(np.abs(found.estimate - TRUTH)) < 0.15


def test_a_map_serves_as_drift_template_and_mask(tmp_path):
    options = {"field": "v", **GIVEN}
    disc = shapes(shapely.Point(500, 500).buffer(450))
    first = geokrige.to_grid(SOURCE, res=50, mask=disc, **options)
    first.save(path := tmp_path / "first.tif")
    other = table(XY, 2 * SOURCE.v + XY[:, 0] / 500)
    expected = geokrige.to_grid(other, drift=path, like=path, **options)
    array = first.to_xarray().estimate
    for given in (first, array, array[::-1, ::-1].T.expand_dims("band")):
        found = geokrige.to_grid(other, drift=given, like=given, **options)
        np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-6)
        assert (found.crs, found.transform) == (first.crs, first.transform)
        masked = geokrige.to_grid(other, like=given, mask=given, **options)
        np.testing.assert_array_equal(np.isnan(masked.estimate), np.isnan(first.estimate))
    masked = geokrige.to_grid(other, like=first, mask=array > 11, **options)
    np.testing.assert_array_equal(np.isfinite(masked.estimate), first.estimate > 11)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data, "Choose one"),
        (lambda data: data.estimate.expand_dims(time=2), "along 'time'"),
        (lambda data: data.estimate.rename(x="i"), "called x or lon"),
        (lambda data: data.estimate.isel(x=[0, 1, 5]), "not evenly spaced"),
        (lambda data: object(), "must be a path, a Map or"),
    ],
)
def test_what_is_no_raster_is_refused(change, words, mapped):
    for option in ("drift", "like"):
        with pytest.raises(GeokrigeError, match=words):
            geokrige.to_grid(SOURCE, field="v", **{option: change(mapped.to_xarray())})


def test_codes_in_a_field_and_classes_that_do_not_match_get_warnings():
    coded = SOURCE.assign(code=CODES[KIND])

    def warnings(targets, field):
        found = geokrige.to_points(coded, targets, field="v", drift_field=field)
        return " ".join(found.attrs["summary"]["warnings"])

    assert "only 4 whole numbers" in warnings(coded, "code")
    assert "no sample has" in warnings(coded.assign(soil=coded.soil.str.upper()), "soil")
    assert "no sample has" not in (same := warnings(coded, "soil"))
    assert "whole numbers" not in same


def test_a_mask_of_zeros_and_ones_is_refused(mapped):
    estimate = mapped.to_xarray()["estimate"]
    with pytest.raises(GeokrigeError, match="only 0 and 1"):
        geokrige.to_grid(SOURCE, field="v", like=mapped, mask=(estimate > 11).astype(int))
