"""Score `edge_value` on made lakes that are sounded only away from the shore.

python -m benchmarks.lakes [FIRST_SEED]
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any

import geopandas
import numpy as np
import shapely

import geokrige

CRS, CORNER = 32633, np.array([500_000.0, 5_000_000.0])
SHAPES = ("round", "long", "bays", "islands", "bent")
# The depth for a distance from the shore, of which the greatest is 1.
PROFILES = {
    "bowl": lambda d: 1 - (1 - d) ** 2,
    "cone": lambda d: d,
    "steep": lambda d: np.tanh(3 * d),
}


@dataclass(frozen=True)
class Lake:
    """A shore, soundings, and the true depth at even places."""

    shore: geopandas.GeoDataFrame
    soundings: geopandas.GeoDataFrame
    places: geopandas.GeoDataFrame
    depths: Any


def _water(shape: str, rng: np.random.Generator) -> Any:
    turn = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    orders = np.arange(2, 30)[:, None]
    sizes = (0.5 if shape == "bays" else 0.15) / orders**1.4
    radius = 400 * (1 + (sizes * np.cos(orders * turn + rng.uniform(0, 7, orders.shape))).sum(0))
    x, y = radius * np.cos(turn), radius * np.sin(turn)
    if shape in ("long", "bent"):
        x, y = 2 * x, 0.45 * y + (shape == "bent") * x**2 / 350
    water = shapely.Polygon(np.column_stack([x, y])).buffer(0)
    if shape == "islands":
        water -= shapely.Point(120, 60).buffer(60) | shapely.Point(-170, -120).buffer(30)
    return water


def make_lake(shape: str, profile: str, seed: int) -> Lake:
    """Even seeds are sounded along tracks, and odd ones at scattered places with more noise."""
    rng = np.random.default_rng([seed, SHAPES.index(shape), list(PROFILES).index(profile)])
    water = _water(shape, rng)
    waves, phases = rng.normal(0, 1 / 110, (2, 30)), rng.uniform(0, 7, 30)

    def lattice(east: float, north: float) -> Any:
        left, bottom, right, top = water.bounds
        xy = np.mgrid[left:right:east, bottom:top:north].reshape(2, -1).T
        return xy[shapely.contains_xy(water, *xy.T)]

    places, ring = lattice(13, 13), shapely.get_coordinates(water.boundary.segmentize(4))

    def from_shore(xy: Any) -> Any:  # a soft minimum, so that the bed has no crease
        return (np.hypot(*(xy[:, None] - ring).T) ** -8.0).sum(axis=0) ** (-1 / 8)

    places = places[shapely.distance(shapely.points(places), water.boundary) > 0.5]
    widest = from_shore(places).max()

    def depth(xy: Any) -> Any:
        relief = 1 + 0.04 * np.cos(xy @ waves + phases).sum(axis=1)
        return 10 * PROFILES[profile](np.minimum(from_shore(xy) / widest, 1)) * relief

    xy = lattice(7.1, 7.1) if seed % 2 else lattice(80, 10)
    xy = xy[shapely.distance(shapely.points(xy), water.boundary) > rng.uniform(25, 60)]
    xy = rng.permutation(xy)[: 100 if seed % 2 else None]
    values = depth(xy) + rng.normal(0, 0.25 if seed % 2 else 0.08, len(xy))

    def layer(shapes: Any, **columns: Any) -> geopandas.GeoDataFrame:
        moved = shapely.transform(shapes, lambda points: points + CORNER)
        return geopandas.GeoDataFrame(columns, geometry=moved, crs=CRS)

    soundings = layer(shapely.points(xy), depth=values)
    return Lake(layer([water]), soundings, layer(shapely.points(places)), depth(places))


def score(lake: Lake, **options: Any) -> tuple[float, float, float]:
    """Return the RMSE, the relative error of the volume, and the coverage of 95% intervals."""
    found = geokrige.to_points(
        lake.soundings, lake.places, field="depth", quantile=[0.025, 0.975], workers=1, **options
    )
    estimate, low, high = (
        found[name].to_numpy() for name in ("estimate", "quantile_0.025", "quantile_0.975")
    )
    rmse = float(np.sqrt(np.mean((estimate - lake.depths) ** 2)))
    held = np.mean((low <= lake.depths) & (lake.depths <= high))
    return rmse, float(estimate.mean() / lake.depths.mean() - 1), float(held)


def volume_score(lake: Lake) -> float:
    """Return the error of the volume from `zones`, in its stated standard errors."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/volume.gpkg"
        geokrige.zones(lake.soundings, lake.shore, path, field="depth", edge_value=0, workers=1)
        found = geopandas.read_file(path).iloc[0]
    return float((found["mean"] - lake.depths.mean()) / found["variance"] ** 0.5)


def main(first_seed: int) -> None:
    """Print a row for each lake."""
    print("shape\tprofile\tseed\tRMSE without\tRMSE\tvolume without\tvolume\tcoverage\tscore")
    warnings.simplefilter("ignore")
    for seed, (shape, profile) in enumerate(product(SHAPES, PROFILES), first_seed):
        lake = make_lake(shape, profile, seed)
        plain, edged = score(lake), score(lake, mask=lake.shore, edge_value=0)
        figures = f"{plain[0]:.2f}\t{edged[0]:.2f}\t{plain[1]:.1%}\t{edged[1]:.1%}\t{edged[2]:.1%}"
        print(f"{shape}\t{profile}\t{seed}\t{figures}\t{volume_score(lake):.1f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
