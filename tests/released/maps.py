"""The jobs whose maps a release has stored. To record them, see README.md here."""

import sys
from pathlib import Path

import geopandas
import numpy as np
import shapely

import geokrige

from ..commands import MEUSE_FILE, OUTLINE_FILE, RAINFALL_FILE
from ..fields import SAMPLES

ZINC = {"source": MEUSE_FILE, "field": "zinc", "res": 160}
SPHERICAL = {"model": "spherical", "psill": 130_000, "range": 900, "nugget": 20_000}


def with_non_detects():
    meuse = geopandas.read_file(MEUSE_FILE)
    return meuse.assign(zinc=["<200" if value < 200 else str(value) for value in meuse["zinc"]])


def with_spike():
    meuse = geopandas.read_file(MEUSE_FILE)
    return meuse.assign(elev=np.where(meuse.index == 70, 90.0, meuse["elev"]))


def fault():
    line = shapely.LineString([(179_000, 331_500), (180_300, 331_000)])
    return geopandas.GeoDataFrame(geometry=[line], crs=geopandas.read_file(MEUSE_FILE).crs)


def jobs():
    """Return each map's options by its name."""
    rain = {"source": RAINFALL_FILE, "field": "rainfall", "res": 300_000}
    return {
        "default": ZINC | {"mask": OUTLINE_FILE, "quantile": 0.9, "exceed": 500},
        "nearest": ZINC | SPHERICAL | {"search": "nearest", "neighbors": 12, "sectors": 4},
        "universal": ZINC | {"degree": 1, "search": "global", "transform": "log"},
        "detrended": ZINC | {"detrend": 2, "transform": "boxcox"},
        "simple": ZINC | {"method": "simple", "transform": "normal-score"},
        "indicator": ZINC | {"indicator": 500},
        "blocks": ZINC | {"block": True},
        "drift": ZINC | {"drift": SAMPLES / "meuse_distance.tif"},
        "cokriging": ZINC | {"secondary_field": "elev"},
        "non_detects": ZINC | {"source": with_non_detects()},
        "spike": ZINC | {"source": with_spike(), "field": "elev"},
        "barrier": ZINC | {"barriers": fault()},
        "patches": rain | {"distance": "flat"},
        "sphere": rain | {"distance": "sphere"},
        "idw": ZINC | {"method": "idw"},
    }


if __name__ == "__main__":
    for name, options in jobs().items():
        geokrige.interpolate(output=Path(sys.argv[1], f"{name}.tif"), dtype="float64", **options)
