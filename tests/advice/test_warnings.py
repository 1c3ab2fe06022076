"""Warnings come when they are true, and stay away when they are not."""

from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely

import geokrige
from geokrige import GeokrigeWarning, OptionError
from geokrige.model.samples import Samples
from geokrige.validation.kinds_of_value import check_kind

REAL = sorted((Path(__file__).parents[2] / "benchmarks" / "data").glob("*.csv"))
GIVEN = {"model": "exponential", "psill": 1, "range": 600, "nugget": 0.01}
CORNER = np.array([500_000, 5_000_000])


def table(xy, values, **more):
    x, y = (xy + CORNER).T
    return geopandas.GeoDataFrame(
        {"v": values, **more}, geometry=geopandas.points_from_xy(x, y), crs=32633
    )


def shapes(*polygons):
    return geopandas.GeoSeries(polygons, crs=32633).translate(*CORNER)


def scatter(count=60, seed=0, size=1000):
    return np.random.default_rng(seed).uniform(0, size, (count, 2))


def waves(xy):
    return 10 + np.sin(xy[:, 0] / 150) + np.cos(xy[:, 1] / 200)


def turned(xy, degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return xy @ [[c, s], [-s, c]]


def saying(summary, words):
    return [text for text in summary.warnings if words in text]


def mapped(source, **options):
    return geokrige.to_grid(source, **{"field": "v", "res": 50} | options).summary


@pytest.mark.parametrize("limit", [{"min": 5}, {"min": 1}, {"max": 0}, {"max": -2}])
def test_limits_that_are_no_probabilities_are_refused(limit, tmp_path):
    options = {"field": "v", "indicator": 10, **limit}
    source = table(xy := scatter(), waves(xy))
    with pytest.raises(OptionError, match="between 0 and 1"):
        geokrige.to_grid(source, **options)
    with pytest.raises(OptionError, match="between 0 and 1"):
        geokrige.zones(source, shapes(shapely.box(0, 0, 9, 9)), tmp_path / "z.csv", **options)


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.2, 0.7), (-2, 40)])
def test_limits_of_a_probability_hold(low, high):
    source = table(xy := scatter(), waves(xy))
    found = geokrige.to_points(source, source, field="v", indicator=10, min=low, max=high, **GIVEN)
    np.testing.assert_allclose(found["estimate"], np.clip(waves(xy) > 10, low, high), atol=1e-9)


@pytest.mark.parametrize("linked", [False, True])
def test_lines_that_say_nothing_of_the_gaps_between_them(linked):
    """Each line is smooth along itself; only a common surface carries over to the next."""
    x, y = np.meshgrid(np.arange(0, 1001, 200.0), np.arange(0, 1001, 10.0))
    values = np.sin(y / 200 + x / 800) if linked else np.sin(y / 30 + x * np.pi / 200)
    source = table(np.column_stack([x.ravel(), y.ravel()]), values.ravel())
    summary = mapped(source, model="exponential", psill=1, range=400, nugget=0)
    assert summary.scores["skill_vs_mean"] > 0.5
    assert bool(saying(summary, "Most of the map is no better")) == (not linked)


@pytest.mark.slow
@pytest.mark.parametrize("path", REAL, ids=lambda path: path.stem)
def test_no_false_alarm_on_real_surveys(path):
    frame = pandas.read_csv(path)
    summary = mapped(frame, field="z", src_crs="local", res=np.ptp(frame["x"]) / 60)
    assert summary.scores["skill_vs_mean"] > 0.05
    for words in ("no better than the mean", "passes", "codes for classes"):
        assert not saying(summary, words)


POND = shapely.box(0, 0, 400, 400)
FAR = shapely.Point(800, 300).buffer(150)
NECK = shapely.LineString([(390, 200), (700, 290)]).buffer(0.01)
UNSAMPLED = "No sample lies in"


def pond_map(*polygons, **options):
    return mapped(table(xy := scatter(size=400), waves(xy)), mask=shapes(*polygons), **options)


@pytest.mark.parametrize("options", [{}, {"dst_crs": 4326, "res": 0.0004}, {"res": 130}])
def test_parts_of_the_mask_without_a_sample(options):
    ring = shapely.box(-300, -300, 1300, 1300) - shapely.box(-100, -100, 1100, 1100)
    (warning,) = saying(pond_map(POND, FAR, ring, **GIVEN, **options), UNSAMPLED)
    assert "2 separate parts" in warning
    assert "`within_mask`" in warning


@pytest.mark.parametrize(
    ("polygons", "options"),
    [
        ([POND, shapely.box(400, 0, 900, 400)], {}),  # neighbours
        ([POND | NECK | FAR, shapely.box(10, 10, 20, 20)], {}),  # joined by a ditch
        ([POND, FAR], {"bounds": (*CORNER, *(CORNER + 500))}),  # beyond the map
        ([POND, FAR], {"within_mask": True}),  # left blank
    ],
)
def test_parts_of_the_mask_that_need_no_warning(polygons, options):
    summary = pond_map(*polygons, **GIVEN, **options)
    assert not any(UNSAMPLED in text for text in summary.warnings + summary.notes)


def test_an_islet_gets_a_note():
    summary = pond_map(POND, shapely.box(500, 0, 520, 20), **GIVEN, res=10)
    assert not saying(summary, UNSAMPLED)
    assert any(UNSAMPLED in note for note in summary.notes)


@pytest.mark.parametrize(("lanes", "apart", "warned"), [(1, 0, 0), (4, 5, 0), (20, 30, 1)])
@pytest.mark.parametrize("heading", [0, 55])
def test_passes_need_a_width(lanes, apart, warned, heading):
    rng = np.random.default_rng(lanes)
    lane, along = np.divmod(np.arange(lanes * (count := 400 // lanes)), count)
    along = along * (400 if warned else 4000) / count
    across = lane * apart + (0 if warned else 100 * np.sin(along / 700))
    values = np.sin(along / 300) + rng.normal(0, 1, lanes)[lane] + rng.normal(0, 0.02, len(lane))
    source = table(turned(np.column_stack([across, along]), heading), values)
    summary = geokrige.fit(source, field="v", model="exponential", angle=-heading)
    assert len(saying(summary, "passes of the survey")) == warned


def _contours(rng):
    turns = [np.sort(rng.uniform(0, 7, 40 * level)) for level in range(1, 7)]
    rings = [50 * i * np.column_stack([2 * np.cos(t), np.sin(t)]) for i, t in enumerate(turns, 1)]
    return np.concatenate(rings), np.repeat(np.arange(60, 0, -10), [*map(len, rings)])


def _straight_contours(rng):
    x, y = np.meshgrid(np.arange(5), np.arange(50))
    return np.column_stack([100 * x.ravel(), 15 * y.ravel()]), 5 * x.ravel()


def _patches(xy, rng):
    centres = rng.uniform(xy.min(axis=0), xy.max(axis=0), (12, 2))
    return xy, 1 + np.linalg.norm(xy[:, None] - centres, axis=2).argmin(axis=1) % 4


def _lattice(across, along):
    return np.mgrid[0:1000:across, 0:1000:along].reshape(2, -1).T


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("survey", "warned"),
    [
        (_contours, False),
        (_straight_contours, False),
        (lambda rng: _patches(rng.uniform(0, 1000, (300, 2)), rng), True),
        (lambda rng: _patches(_lattice(40, 40), rng), True),
        (lambda rng: _patches(_lattice(200, 10), rng), True),  # transects
    ],
)
def test_contours_are_no_classes(survey, warned, seed):
    xy, values = survey(np.random.default_rng(seed))
    samples = Samples(turned(xy, 37 * seed), values.astype(float), np.arange(len(xy)))
    assert any("codes for classes" in text for text in check_kind(samples)) == warned


def raster(path, cells):
    place = rasterio.Affine(50, 0, CORNER[0], 0, -50, CORNER[1] + 1000)
    with rasterio.open(path, "w", "GTiff", 20, 20, 1, 32633, place, "float64") as file:
        file.write(cells, 1)
    return path


@pytest.mark.parametrize(("peak", "warned"), [(1.05, False), (9, True), (-4, True)])
def test_cells_where_a_drift_leaves_its_range(peak, warned, tmp_path):
    tame, wild = np.random.default_rng(0).uniform(0, 1, (2, 20, 20))
    wild[:2, -3:] = peak
    drift = [raster(tmp_path / "tame.tif", tame), raster(tmp_path / "wild.tif", wild)]
    source = table(xy := scatter(size=750), waves(xy))
    summary = mapped(source, drift=drift, like=drift[0], res=None, **GIVEN)
    found = [text.partition(" is far")[0] for text in saying(summary, "beyond its range")]
    assert found == ["At 6 cells the drift 'wild.tif'"] * warned
    plots = shapes(shapely.box(880, 930, 970, 970), shapely.box(100, 100, 400, 400))
    summary = geokrige.zones(source, plots, tmp_path / "z.csv", field="v", drift=drift, **GIVEN)
    assert len(saying(summary, "At 1 zone the drift 'wild.tif'")) == warned


def test_targets_where_a_drift_leaves_its_range():
    xy, height, asked = scatter(), np.linspace(0, 1, 60), [0.5, 7, 8, -3]
    source, targets = table(xy, waves(xy), height=height), table(xy[:4], 0, height=asked)
    with pytest.warns(GeokrigeWarning, match="At 3 targets the drift 'height' .* 0 to 1"):
        geokrige.to_points(source, targets, field="v", drift_field="height", **GIVEN)
    model = geokrige.Kriging(**GIVEN).fit(xy, waves(xy), drift=height)
    with pytest.warns(GeokrigeWarning, match="At 3 targets the drift in column 0"):
        model.predict(xy[:4], drift=asked)
