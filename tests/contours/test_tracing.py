"""Contours of surfaces that are known exactly."""

import shutil
import subprocess

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from geokrige import GeokrigeError
from geokrige.contours.levels import choose_levels
from geokrige.contours.tracing import Outlines, Tracing
from geokrige.io.shapes import Shapely
from geokrige.options.contours import Levels
from geokrige.spatial.crs import Reprojection
from geokrige.spatial.grid import Grid, Tile
from geokrige.spatial.ground import Ground

# GEOS 3.11 leaves false floating-point flags set.
pytestmark = pytest.mark.filterwarnings("ignore:.* in (intersection|symmetric_difference)")
SQUARE = shapely.box(0, 0, 1000, 1000)


def rings(shape):
    parts = shapely.get_parts(shape)
    return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in parts]


def sampled(surface, cells):
    grid = Grid(0, 1000, 1000 / cells, 1000 / cells, cells, cells, None)
    x, y = grid.centres(Tile(0, 0, cells, cells)).T.reshape(2, cells, cells)
    return grid, x, y, surface(x, y) + 0.0


def traced(surface, cells, levels, mask=SQUARE, land=None, lines=()):
    """Return the lines and their levels, and the polygons and their classes."""
    grid, x, y, values = sampled(surface, cells)
    values[~shapely.contains_xy(mask if land is None else mask - land, x, y)] = np.nan
    outlines = Outlines(rings(mask), False, land and rings(land), [*map(np.array, lines)])
    tracing = Tracing(grid, values, outlines, levels, Shapely())
    (lines, own), (polygons, classes) = tracing.lines, tracing.polygons
    polygons = [shapely.Polygon(outer, holes) for outer, *holes in polygons]
    return np.array([*map(shapely.LineString, lines)]), own, np.array(polygons), classes


def misses(surface, lines, levels):
    xy, index = shapely.get_coordinates(lines, return_index=True)
    return np.abs(surface(*xy.T) - levels[index])


def assert_partition(polygons, region, tolerance=1e-9):
    assert shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(region.area, rel=tolerance)
    assert (shapely.union_all(polygons) ^ region).area < tolerance * region.area


def plane(x, y):
    return 0.6 * x + 0.8 * y


def waves(x, y):
    return np.sin(x / 130) * np.cos(y / 170) + x / 900


@pytest.mark.parametrize("cells", [12, 300])
def test_a_plane_has_straight_contours_right_up_to_the_mask(cells):
    mask = shapely.Point(500, 500).buffer(480) - shapely.Point(400, 450).buffer(130)
    levels = [300, 500, 700, 900, 1100]
    lines, own, polygons, classes = traced(plane, cells, levels, mask)
    assert misses(plane, lines, own).max() < 1e-3
    ends = shapely.get_parts(shapely.boundary(lines))
    assert len(ends) == 2 * len(lines) == 14
    assert shapely.distance(ends, mask.boundary).max() < 1e-9
    assert_partition(polygons, mask)
    inner = shapely.get_coordinates(shapely.point_on_surface(polygons))
    assert (np.searchsorted(levels, plane(*inner.T)) == classes).all()


def test_a_bowl_in_ten_cells_has_round_contours():
    def bowl(x, y):
        return (x - 500) ** 2 + (y - 480) ** 2

    lines, own, polygons, _ = traced(bowl, 10, [120**2, 220**2])
    xy, index = shapely.get_coordinates(lines, return_index=True)
    assert np.abs(np.sqrt(bowl(*xy.T)) - np.sqrt(own[index])).max() < 0.1  # cells are 100 wide
    assert shapely.is_closed(lines).tolist() == [True, True]
    wanted = [np.pi * 120**2, np.pi * (220**2 - 120**2), 1e6 - np.pi * 220**2]
    np.testing.assert_allclose(shapely.area(polygons), wanted, rtol=1e-3)


def test_a_peak_and_a_plateau_get_no_ripples():
    lines, own, *_ = traced(lambda x, y: 1 + 9 * ((x == 450) & (y == 550)), 10, [0.99, 1.01, 5])
    assert own.tolist() == [1.01, 5]
    assert shapely.is_closed(lines).all()


@pytest.mark.parametrize("seed", range(4))
def test_rough_maps_with_ties_are_divided_exactly(seed):
    rng, cells = np.random.default_rng(seed), 14
    values = rng.integers(0, 4, (cells, cells)) * np.where(
        rng.random((cells, cells)) < 0.02, 1e9, 1
    )
    corners = rng.uniform(0, 1000, (7, 2))
    mask = shapely.union_all(shapely.get_parts(shapely.make_valid(shapely.Polygon(corners))))
    lines, own, polygons, classes = traced(lambda x, y: values, cells, [0, 1, 1.5, 2], mask)
    assert_partition(polygons, mask)
    for index, level in enumerate([0, 1, 1.5, 2]):  # the lines are the polygons' borders
        above, below = (shapely.union_all(polygons[c]) for c in (classes > index, classes <= index))
        border = above.boundary.intersection(below.boundary)
        assert shapely.length(lines[own == level]).sum() == pytest.approx(border.length, rel=1e-6)
        assert shapely.hausdorff_distance(shapely.union_all(lines[own == level]), border) < 1e-6


def test_rounding_on_a_plateau_makes_no_contours():
    noise = np.random.default_rng(0).normal(0, 1e-15, (30, 30))
    lines, own, *_ = traced(lambda x, y: np.maximum(x - 600, 0) + noise, 30, [0, 100])
    assert own.tolist() == [0, 100]
    np.testing.assert_allclose(shapely.length(lines), 1000, rtol=1e-3)


def test_an_arm_of_the_mask_that_holds_no_cell_is_covered():
    mask = shapely.box(0, 0, 400, 1000) | shapely.box(0, 495, 1000, 505)
    assert_partition(traced(waves, 25, [0, 0.5], mask)[2], mask)


def test_cells_without_an_estimate_are_left_out():
    polygons = traced(lambda x, y: np.where(x < 600, plane(x, y), np.nan), 100, [500])[2]
    assert_partition(polygons, shapely.box(0, 0, 600, 1000), 1e-4)


@pytest.mark.parametrize("cells", [20, 300])
@pytest.mark.parametrize("width", [0, 1, 35, 120])
@pytest.mark.parametrize("slant", [0, 0.3])
def test_no_contours_bunch_along_a_barrier(cells, width, slant):
    def faulted(x, y):
        return plane(x, y) + 2000 * (x > 475 + slant * (y - 500))  # upright, it meets 20 centres

    fault = shapely.LineString([(475 - 500 * slant, 0), (475 + 500 * slant, 1000)])
    land = shapely.affinity.scale(fault, 2, 2).buffer(width / 2) if width else None
    levels = np.arange(150, 3400, 200)
    lines, own, polygons, _ = traced(
        faulted, cells, levels, land=land, lines=[] if width else [fault.coords]
    )
    middles = shapely.line_interpolate_point(
        lines[:, None], np.linspace(0.02, 0.98, 50), normalized=True
    )
    assert misses(faulted, middles.ravel(), np.repeat(own, 50)).max() < 3
    # Each true contour is there, from the edge of the map to the barrier.
    region = SQUARE if land is None else SQUARE - land
    for level in levels:
        length = 0
        for side in shapely.get_parts(region - fault.buffer(1e-6)):
            jump = 2000 * (side.centroid.x > 475)
            whole = [(x, (level - jump - 0.6 * x) / 0.8) for x in (0, 1000)]
            length += side.intersection(shapely.LineString(whole)).length
        assert shapely.length(lines[own == level]).sum() == pytest.approx(length, abs=3)
    assert_partition(polygons, region, 1e-5)


@pytest.mark.parametrize("cells", [15, 60, 300])
@pytest.mark.parametrize("seed", range(3))
def test_nor_along_one_that_winds(cells, seed):
    turns, phase = np.linspace(0, 2 * np.pi, 200), np.random.default_rng(seed).uniform(0, 6)
    radius = 300 + 60 * np.sin(3 * turns + phase)
    inside = shapely.Polygon(500 + (radius * [np.cos(turns), np.sin(turns)]).T[:-1])

    def walled(x, y):
        return plane(x, y) + 2000 * shapely.contains_xy(inside, x, y)

    lines, own, polygons, _ = traced(
        walled, cells, np.arange(150, 3400, 200), lines=[inside.exterior.coords]
    )
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    assert misses(walled, middles, own).max() < 1000 / cells  # the rise across a cell
    assert_partition(polygons, SQUARE, 1e-5)


@pytest.mark.skipif(not shutil.which("gdal_contour"), reason="gdal_contour is not installed")
def test_lines_agree_with_gdal_contour(tmp_path):
    grid, _, _, values = sampled(waves, 300)
    place = rasterio.Affine.from_gdal(*grid.transform)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 300, 300, 1, 32633, place, "float64") as f:
        f.write(values, 1)
    command = ["gdal_contour", "-q", "-a", "level", "-i", "0.25", "a.tif", "a.gpkg"]
    subprocess.run(command, cwd=tmp_path, check=True)
    theirs, levels = geopandas.read_file(tmp_path / "a.gpkg"), np.arange(-0.75, 2, 0.25)
    lines, own, *_ = traced(waves, 300, levels)
    inner = SQUARE.buffer(-2)  # GDAL runs its last half cell square to the edge
    for level in levels:
        pair = theirs[theirs.level == level].union_all(), shapely.union_all(lines[own == level])
        for one, other in (pair, pair[::-1]):
            vertices = shapely.points(shapely.get_coordinates(one & inner))
            assert shapely.distance(vertices, other).max() < grid.cell_width / 100


@pytest.mark.parametrize("crs", [4326, 3857, 3413, 2263, "ESRI:54009", 4807])
def test_areas_are_those_on_the_ellipsoid(crs):
    crs, outline = (
        pyproj.CRS(crs),
        shapely.Point(-70, 50).buffer(15) - shapely.box(-75, 45, -70, 52),
    )
    shape = geopandas.GeoSeries([outline.segmentize(0.05)], crs=4326).to_crs(crs)
    left, bottom, right, top = shape.total_bounds
    grid = Grid(left, top, (right - left) / 7, (top - bottom) / 5, 7, 5, crs)
    wanted = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline.segmentize(0.05))[0]
    found = Ground.of(grid, Reprojection.between).areas(rings(shape[0]))
    assert found == pytest.approx([abs(wanted)], rel=1e-4)


def test_default_levels_are_about_ten_round_numbers():
    rng = np.random.default_rng(0)
    for scale in 10 ** rng.uniform(-12, 12, 100):
        values = scale * (rng.normal(size=5000) + rng.normal(0, 30))
        values[0] = 1e6 * scale  # one wild cell
        levels = choose_levels(values, Levels())
        assert 6 <= len(levels) <= 15
        assert f"{levels[1] - levels[0]:.3e}"[:4] in ("1.00", "2.00", "2.50", "5.00")
    assert choose_levels(np.array([0.0, 0.4]), Levels(interval=0.1)) == [0.1, 0.2, 0.3]
    assert choose_levels(np.array([5, 5 + 1e-14]), Levels()) == []
    with pytest.raises(GeokrigeError, match="more than 500 levels"):
        choose_levels(np.array([0.0, 1.0]), Levels(interval=1e-300))
