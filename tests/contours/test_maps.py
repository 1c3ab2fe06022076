"""Contours of kriged maps: in files, in memory and in the summary."""

import pickle

import geopandas
import numpy as np
import pyogrio
import pytest
import shapely
from matplotlib.figure import Figure

import geokrige
from geokrige import GeokrigeError, GeokrigeWarning, OptionError

from ..commands import MEUSE_FILE, OUTLINE_FILE, ZINC_MODEL, run
from ..fields import EXPONENTIAL, scatter, simulate
from ..sweeps import first_quick
from .test_tracing import assert_partition

OUTLINE = geopandas.read_file(OUTLINE_FILE)
ZINC = {"field": "zinc", "mask": OUTLINE_FILE, "res": 40, **ZINC_MODEL}
LOCAL = {"field": "z", "src_crs": "local", "bounds": (0, 0, 1000, 1000)}


def points(xy, z, crs=None, **more):
    return geopandas.GeoDataFrame({"z": z, **more}, geometry=shapely.points(xy), crs=crs)


def centres(map):
    rows, columns = np.indices(map.estimate.shape) + 0.5
    return map.transform.c + columns * map.transform.a, map.transform.f + rows * map.transform.e


@pytest.fixture(scope="module")
def zinc():
    return geokrige.to_grid(MEUSE_FILE, **ZINC)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb"])
def test_files_hold_what_the_map_in_memory_gives(zinc, suffix, tmp_path):
    lines, filled = tmp_path / f"lines{suffix}", tmp_path / f"filled{suffix}"
    outputs = {"contours": lines, "filled_contours": filled, "interval": 250}
    summary = geokrige.interpolate(MEUSE_FILE, tmp_path / "a.tif", **outputs, **ZINC)
    for path, wanted in ((lines, zinc.contours), (filled, zinc.filled_contours)):
        found, wanted = geopandas.read_file(path), wanted(interval=250)
        assert found.crs == wanted.crs == zinc.crs
        assert list(found.columns) == list(wanted.columns)
        np.testing.assert_allclose(*(f.drop(columns="geometry") for f in (found, wanted)), 1e-9)
        assert found.normalize().geom_equals_exact(wanted.normalize(), 1e-6).all()
    assert list(found.columns) == ["low", "high", "area", "confidence", "geometry"]
    assert_partition(found.geometry.values, OUTLINE.union_all())
    assert summary.levels == [*range(250, int(np.nanmax(zinc.estimate)), 250)]
    assert summary.areas == wanted.attrs["areas"]
    assert {str(lines), str(filled)} < set(summary.outputs)


def test_the_command_lists_the_areas_and_so_does_the_report(tmp_path):
    table, page = tmp_path / "areas.csv", tmp_path / "a.html"
    options = ["--mask", OUTLINE_FILE, "--filled-contours", table, "--report", page]
    text = run("grid", MEUSE_FILE, tmp_path / "a.tif", "--field zinc --res 40", options,
               "--level 2000 --level 500").output  # fmt: skip
    for shown in (text, page.read_text(encoding="utf-8")):
        assert all(part in shown for part in ("up to 500", "500 to 2000", "Expected true"))
    row = next(line for line in text.splitlines() if "over 2000" in line).split()
    assert float(row[2]) == 0 < float(row[4])  # which the smooth map does not reach
    assert table.read_text().startswith("low,high,area,confidence\n,500.0,")


@pytest.mark.parametrize(
    "more",
    [{}, {"transform": "log", "psill": 0.6, "nugget": 0.05}, {"max": 700}, {"block": True}],
    ids=str,
)
def test_confidence_and_expected_areas_agree_with_exceed(more):
    levels = [300, 600, 800]
    map = geokrige.to_grid(MEUSE_FILE, exceed=levels, level=levels, **ZINC | more)
    filled, (x, y) = map.filled_contours(), centres(map)
    above = [1, *(map.bands[f"exceed_{level}"] for level in levels), 0]
    chances = [above[k] - above[k + 1] for k in range(4)]
    for row in filled[filled["area"] > 1e4].itertuples():
        chance = chances[np.searchsorted(levels, np.nan_to_num(row.high, nan=np.inf))]
        inside = shapely.contains_xy(row.geometry, x, y)
        assert row.confidence == pytest.approx(chance[inside].mean(), abs=1e-5)
    expected = np.array([entry["expected_area"] for entry in filled.attrs["areas"]])
    assert expected.sum() == pytest.approx(filled["area"].sum())
    np.testing.assert_allclose(expected / expected.sum(), np.nanmean(chances, (1, 2)), atol=3e-3)


def test_a_large_map_is_sampled_well_and_has_no_seams_between_tiles(monkeypatch):
    monkeypatch.setattr("geokrige.workflow.contouring._KEPT_CELLS", 60_000)
    xy = scatter(40, 0)
    map = geokrige.to_grid(points(xy, simulate(xy, 0)), res=2.5, exceed=0, **LOCAL, **EXPONENTIAL)
    filled, (x, y), above = map.filled_contours(level=0), centres(map), map.bands["exceed_0"]
    for row in filled[filled["area"] > 2000].itertuples():
        chance = above[shapely.contains_xy(row.geometry, x, y)].mean()
        assert row.confidence == pytest.approx(chance if row.low == 0 else 1 - chance, abs=0.01)
    assert filled.attrs["areas"][1]["expected_area"] == pytest.approx(1e6 * above.mean(), rel=2e-3)
    ends = map.contours().boundary.explode()
    assert ends.distance(shapely.box(0, 0, 1000, 1000).boundary).max() < 1e-6


@pytest.mark.slow
def test_confidence_and_expected_areas_hold_on_simulated_truth():
    cells = np.mgrid[25:1000:50, 25:1000:50].reshape(2, -1).T
    stated, right, areas = [], [], []
    for seed in range(24):
        xy = scatter(60, seed)
        z, truth = np.split(simulate(np.vstack([xy, cells]), seed), [60])
        map = geokrige.to_grid(points(xy, z), res=50, **LOCAL, **EXPONENTIAL)
        filled = map.filled_contours(level=[-1, 0, 1])
        cell, row = filled.sindex.query(shapely.points(cells), "within")
        low, high = filled.low.fillna(-np.inf).values, filled.high.fillna(np.inf).values
        right += [*((low[row] < truth[cell]) & (truth[cell] <= high[row]))]
        stated += [*filled.confidence.values[row]]
        tails = filled.attrs["areas"][::3]
        found = [sum(entry[key] for entry in tails) / 1e6 for key in ("area", "expected_area")]
        areas.append([*found, np.mean(np.abs(truth) > 1)])
    stated, right = np.array(stated), np.array(right)
    for half in (stated < np.median(stated), stated >= np.median(stated)):
        assert stated[half].mean() == pytest.approx(right[half].mean(), abs=0.03)
    mapped, expected, true = np.mean(areas, axis=0)
    assert mapped < 0.6 * true
    assert expected == pytest.approx(true, abs=0.02)


def test_classes_narrower_than_a_cell_are_as_sure_as_the_map():
    xy = scatter(200, 0)
    model = {"model": "exponential", "psill": 1e-6, "range": 300, "nugget": 0, "degree": 1}
    map = geokrige.to_grid(points(xy, xy[:, 0]), res=100, **LOCAL, **model)
    filled = map.filled_contours(level=[110, 130, 170, 180, 420])
    assert filled.confidence.min() > 0.99
    np.testing.assert_allclose(filled["area"] / 1000, [110, 20, 40, 10, 240, 580], atol=0.01)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_another_crs_keeps_the_outline_and_the_square_metres(crs):
    map = geokrige.to_grid(MEUSE_FILE, **ZINC | {"res": 5e-4 if crs == 4326 else 60}, dst_crs=crs)
    filled = map.filled_contours()
    assert filled.crs == crs
    assert_partition(filled.geometry.values, OUTLINE.to_crs(crs).union_all(), 1e-4)
    assert filled["area"].sum() == pytest.approx(OUTLINE.area.sum(), rel=2e-4)


def globe(**more):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 200), np.degrees(np.arcsin(rng.uniform(-1, 1, 200)))
    z = np.cos(np.radians(lat)) * np.sin(np.radians(2 * lon + 30)) + lat / 60
    model = {"model": "exponential", "psill": 2, "range": 2e7, "nugget": 0, "distance": "sphere"}
    samples = points(np.column_stack([lon, lat]), z, 4326)
    return geokrige.to_grid(samples, field="z", dst_crs=4326, res=4, **model, **more)


def test_contours_of_the_globe_meet_at_the_antimeridian():
    map = globe(bounds=(-180, -90, 180, 90))
    assert map.filled_contours()["area"].sum() == pytest.approx(5.100656e14, rel=1e-4)
    ends = map.contours().boundary.get_coordinates()
    west, east = (np.sort(ends.y[ends.x == side]) for side in (-180, 180))
    assert len(west) > 5
    np.testing.assert_allclose(west, east, atol=1e-3)


@pytest.mark.parametrize("centre", ["+lat_0=-90", "+lat_0=10 +lon_0=175"])
def test_a_mask_with_holes_may_hold_a_pole_or_cross_the_antimeridian(centre):
    holes = shapely.MultiPoint([(0, 0), (1.5e6, -2e6), (-2e6, 1e6)]).buffer(7e5)
    mask = geopandas.GeoSeries(
        [shapely.Point(0, 0).buffer(4e6) - holes], crs=f"+proj=laea {centre}"
    )
    filled = globe(mask=mask, bounds=(-180, -90, 180, 90)).filled_contours()
    assert filled.is_valid.all()
    assert filled["area"].sum() == pytest.approx(mask.area.sum(), rel=2e-4)


@pytest.mark.parametrize("how", first_quick(["line", "strip", "ponds", "line in degrees"]))
def test_two_sides_of_a_barrier_have_no_contours_between_them(how):
    corner, xy = np.array([500_000, 5_000_000]), scatter(60, 0)

    def placed(shape):
        return geopandas.GeoSeries([shapely.transform(shape, lambda xy: xy + corner)], crs=32633)

    wall, square = shapely.LineString([(100, -1500), (900, 2500)]), shapely.box(0, 0, 1000, 1000)
    options = {"mask": placed(square), "barriers": placed(wall), "res": 40}
    if how == "strip":
        options["barriers"] = placed(wall.buffer(0.01))
    elif how == "ponds":
        options = {"mask": placed(square - wall.buffer(0.01)), "within_mask": True, "res": 40}
    elif how == "line in degrees":
        options |= {"dst_crs": 4326, "res": 4e-4}
    samples = points(xy + corner, 10.0 * (xy[:, 0] > 400 + xy[:, 1] / 5), 32633)
    map = geokrige.to_grid(samples, field="z", **EXPONENTIAL, **options)
    assert map.contours(interval=1).empty
    filled = map.filled_contours(interval=1)
    assert filled.high.fillna(10).tolist() == [1, 10]
    np.testing.assert_allclose(filled["area"], 500_400, rtol=1e-4)  # UTM is 0.04% short here


def test_each_map_of_a_series_has_its_contours(tmp_path):
    xy = scatter(60, 0)
    samples = points(xy, xy[:, 0] + 1000 * (np.arange(60) % 2), day=np.arange(60) % 2)
    names = {"contours": tmp_path / "{by}" / "a.gpkg", "filled_contours": tmp_path / "{by}.fgb"}
    more = {"by": "day", "res": 50, "interval": 400, "degree": 1, **LOCAL, **EXPONENTIAL}
    summary = geokrige.interpolate(samples, tmp_path / "{by}.tif", **names, **more)
    for day, levels in enumerate([[400, 800], [1200, 1600]]):
        assert geopandas.read_file(tmp_path / f"{day}" / "a.gpkg").level.tolist() == levels
        assert geopandas.read_file(tmp_path / f"{day}.fgb").low[1:].tolist() == levels
        assert summary.series[day]["summary"].levels == levels
    with pytest.raises(OptionError, match="`contours` is the same for every map"):
        geokrige.interpolate(samples, tmp_path / "{by}.tif", contours=tmp_path / "a.shp", **more)


@pytest.mark.parametrize("how", [{"method": "idw"}, {"indicator": 500}], ids=str)
def test_a_map_without_a_distribution_has_no_confidence(how, tmp_path):
    path, common = tmp_path / "a.gpkg", {"field": "zinc", "res": 60}
    summary = geokrige.interpolate(
        MEUSE_FILE, tmp_path / "a.tif", filled_contours=path, **common, **how
    )
    assert geopandas.read_file(path).confidence.isna().all()
    assert {entry["expected_area"] for entry in summary.areas} == {None}
    assert "On the map" in str(summary)
    assert "Expected" not in str(summary)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb"])
def test_a_level_beyond_the_map_gives_a_warning_and_an_empty_layer(suffix, tmp_path):
    path = tmp_path / f"a{suffix}"
    with pytest.warns(GeokrigeWarning, match="No contour crosses the map"):
        geokrige.interpolate(MEUSE_FILE, tmp_path / "a.tif", contours=path, level=1e4, **ZINC)
    assert len(pyogrio.read_dataframe(path)) == 0


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"res": 0.3}, "contours can be made of at most 25,000,000"),
        ({"interval": 0.01}, "more than 500 levels"),
        ({"level": range(501)}, "at most 500"),
        ({"level": 5, "interval": 5}, "each sets the levels"),
        ({"interval": 0}, "above 0"),
        ({"classes": True}, "no order"),
        ({"circular": 360}, "no order"),
        ({"contours": "a.csv"}, "holds no lines"),
        ({"contours": "a.txt"}, "gpkg"),
        ({"contours": None, "interval": 5}, "none are written"),
        ({"filled_contours": "a.gpkg"}, "two outputs"),
        ({"contours": OUTLINE_FILE, "overwrite": True}, "also an input"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_work_is_refused_before_the_fit(options, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("geokrige.jobs.grid.fit_model", None)
    with pytest.raises(GeokrigeError, match=reason):
        geokrige.interpolate(MEUSE_FILE, "a.tif", **ZINC | {"contours": "a.gpkg"} | options)
    assert not list(tmp_path.iterdir())


def test_a_map_in_memory_follows_blanked_cells_and_can_be_pickled(zinc):
    map = pickle.loads(pickle.dumps(zinc))
    map.estimate[:50] = np.nan
    filled, top = map.filled_contours(), map.transform.f - 50 * 40
    assert filled.total_bounds[3] == pytest.approx(top, abs=20)  # half a cell
    assert filled.confidence.between(0, 1).all()
    kinds = geokrige.to_grid(MEUSE_FILE, field="zinc", circular=360, res=200, **ZINC_MODEL)
    with pytest.raises(OptionError, match="no order"):
        kinds.contours()


def test_plots_show_the_contours(zinc):
    ax = zinc.plot("variance", Figure().subplots(), level=[400, 800])
    assert {text.get_text() for text in ax.texts} == {"400", "800"}
    assert len(ax.images) == 1
    ax = zinc.plot(ax=Figure().subplots(), filled_contours=True, level=400, cmap="Reds")
    assert len(ax.collections[0].get_paths()) == len(zinc.filled_contours(level=400))
    names = [label.get_text() for label in ax.figure.axes[1].get_yticklabels()]
    assert names == ["up to 400", "over 400"]


@pytest.mark.parametrize("res", [1000, 500])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_constant_map_and_one_of_few_cells_are_covered(res, spread):
    xy = scatter(20, 0)
    map = geokrige.to_grid(points(xy, 5 + spread * xy[:, 0]), res=res, **LOCAL, **EXPONENTIAL)
    filled = map.filled_contours()
    assert filled["area"].sum() == pytest.approx(1e6)
    assert filled.confidence.between(0, 1).all()
    assert map.contours().empty == (len(filled) == 1) == (res == 1000 or spread == 0)


@pytest.mark.slow
def test_separate_areas_keep_their_own_distributions_across_tiles():
    xy = scatter(120, 0)
    z = np.where(xy[:, 0] > 500, 3, 1) * np.exp(simulate(xy, 0))
    ponds = shapely.box(0, 0, 490, 1000) | shapely.box(510, 0, 1000, 1000)
    map = geokrige.to_grid(points(xy, z), mask=ponds, within_mask=True, res=3, exceed=2, **LOCAL)
    above = map.filled_contours(level=2).attrs["areas"][1]["expected_area"]
    assert above == pytest.approx(ponds.area * np.nanmean(map.bands["exceed_2"]), rel=5e-3)


@pytest.mark.parametrize(("res", "warned"), [(40, True), (10, False)])
def test_a_mask_of_few_cells_across_gets_a_warning(res, warned, tmp_path):
    xy = scatter(30, 0) * [1, 0.1]
    strip = geopandas.GeoSeries([shapely.box(0, 0, 1000, 100)], crs=3310)
    options = {"mask": strip, "res": res, "filled_contours": tmp_path / "c.gpkg"} | EXPONENTIAL
    summary = geokrige.interpolate(points(xy, xy[:, 0], 3310), tmp_path / "m.tif", **options)
    assert ("cells wide" in " ".join(summary.warnings)) == warned
