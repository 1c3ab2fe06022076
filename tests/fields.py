"""Data for tests: the Meuse samples, gstat's answers, and simulated fields."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
SAMPLES = ROOT / "sample_shapefiles"


def read(name):
    return np.genfromtxt(DATA / name, delimiter=",", names=True, deletechars='"')


MEUSE = read("meuse.csv")
MEUSE_XY = np.column_stack([MEUSE["x"], MEUSE["y"]])
LOG_ZINC = np.log(MEUSE["zinc"])
GSTAT = read("gstat_meuse.csv")
GSTAT_XY = np.column_stack([GSTAT["x"], GSTAT["y"]])
SPHERICAL = {"model": "spherical", "psill": 0.59, "range": 900, "nugget": 0.05}
EXPONENTIAL = {"model": "exponential", "psill": 1.0, "range": 300, "nugget": 0.1}
SEARCHES = ["smooth", "nearest", "global"]


def covariance(first, second, reach=300.0, angle=0.0, ratio=1.0):
    """The exponential covariance, written without the package."""
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    axes = np.array([[sine, cosine / ratio], [cosine, -sine / ratio]])
    return np.exp(-3 * cdist(first @ axes, second @ axes) / reach)


def simulate(xy, seed, nugget=0.1, **shape):
    """One draw of a Gaussian field with unit partial sill."""
    matrix = covariance(xy, xy, **shape) + (nugget + 1e-10) * np.eye(len(xy))
    return np.linalg.cholesky(matrix) @ np.random.default_rng(seed).normal(size=len(xy))


def scatter(count, seed):
    return np.random.default_rng([seed, 1]).uniform(0, 1000, (count, 2))


def layout(name, count=1200, seed=0):
    random = np.random.default_rng(seed)
    if name == "clustered":
        centres = random.uniform(50, 950, (10, 2))
        return centres[random.integers(0, 10, count)] + random.normal(0, 25, (count, 2))
    if name == "lines":
        along, across = np.meshgrid(np.linspace(0, 1000, count // 6), np.linspace(30, 970, 6))
        return np.column_stack([along.ravel(), across.ravel()]) + random.normal(0, 0.5, (count, 2))
    if name == "lattice":
        side = int(count**0.5)
        return np.mgrid[:side, :side].reshape(2, -1).T * (1000 // side * 1.0)
    return scatter(count, seed)
