"""A small survey, and a look at everything in a folder."""

import geopandas
import numpy as np

MODEL = {"field": "v", "model": "exponential", "psill": 1, "range": 600, "nugget": 0.1}
MAP = MODEL | {"res": 100}


def survey(count=30, **columns):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1000, (2, count))
    values = 5 + np.sin(x / 200) + np.cos(y / 300) + random.normal(0, 0.1, count)
    points = geopandas.points_from_xy(500_000 + x, 5_000_000 + y)
    columns = {name: np.resize(cells, count) for name, cells in columns.items()}
    return geopandas.GeoDataFrame({"v": values} | columns, geometry=points, crs=32633)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }
