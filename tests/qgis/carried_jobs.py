"""Run the library that the plugin carries, in a Python that has only what QGIS would have.

Arguments: the Meuse table, a folder for the results, and each map's options as JSON.
Arrays stand in for QGIS and GDAL.
"""

import importlib
import json
import pkgutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from geokrige_qgis import geokrige, requirements
from geokrige_qgis.geokrige import jobs
from geokrige_qgis.geokrige.options import InterpolateOptions, MeanOptions, ValidateOptions
from geokrige_qgis.geokrige.options.decisions import SimulateOptions, SuggestOptions, ZonesOptions
from geokrige_qgis.geokrige.runtime.feedback import Feedback
from geokrige_qgis.geokrige.spatial.layer import Layer, Polygons, Zones
from geokrige_qgis.geokrige.workflow.tiles import run_in_threads
from pyproj import CRS

FIXED = {"model": "spherical", "psill": 130_000, "range": 900, "nugget": 20_000}


def finite(columns):
    assert np.isfinite(list(columns.values())).all()


class Arrays:
    """An adapter, a raster library and a raster writer in one."""

    CONFIRMS = False

    def read_points(self, source, reading, option="layer"):
        table = np.genfromtxt(source, delimiter=",", names=True, deletechars='"')
        xy, rows = np.column_stack([table["x"], table["y"]]), np.arange(len(table))
        columns = {name: table[name] for name in table.dtype.names}
        columns["bank"] = np.where(table["dist"] < 0.2, "near", "far").astype(object)
        columns["day"] = np.array(["31.01.2020", "01.02.2020"], object)[rows % 2]
        return Layer("meuse", xy, CRS(28992), rows, list(columns), columns.__getitem__)

    def read_zones(self, source, reading):
        ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        parts = [[(179_000, 330_000) + side * ring] for side in (100.0, 2000.0)]
        zones = Zones(Polygons("zones", parts, CRS(28992)), np.arange(2), 2, [])
        return SimpleNamespace(zones=zones, write=lambda _, __, added, *___: finite(added))

    def write_points(self, output, table, log):
        return finite(table.columns)

    def check_layer_output(self, output):
        return None

    def files_of(self, source):
        return []

    def transformations(self):
        return []

    def tile_runner(self, scheduler):
        return run_in_threads

    def raster_library(self):
        return self

    def create(self, path, grid, names, *_):
        self.path, self.cells = path, np.full((len(names), grid.height, grid.width), np.nan)
        return self

    def window(self, tile):
        return self.cells[
            :, tile.row : tile.row + tile.height, tile.column : tile.column + tile.width
        ]

    def write(self, tile, values):
        self.window(tile)[:] = values

    def set_tags(self, band, tags):
        pass

    def close(self):
        with self.path.open("wb") as file:
            np.save(file, self.cells)

    def read_back(self, path, tiles):
        return map(self.window, tiles)


def main(source, folder, maps):
    assert not requirements.missing()
    for module in pkgutil.walk_packages(geokrige.__path__, f"{geokrige.__name__}."):
        importlib.import_module(module.name)
    runs = [
        InterpolateOptions(source=source, output=folder / f"{name}.tif", **options)
        for name, options in maps.items()
    ]
    report = {"report": folder / "report.html", "compare": True, "cv": "blocks"}
    runs.append(ValidateOptions(source=source, field="zinc", **report, **FIXED))
    surveys = {"source": source, "field": "zinc", "offset_field": "day"}
    runs.append(ValidateOptions(drift_field=["dist", "bank"], **surveys))
    runs.append(ValidateOptions(report=folder / "offsets.html", **surveys, **FIXED))
    runs.append(MeanOptions(source=source, field="zinc", fit="wls"))
    runs.append(ValidateOptions(source=source, field="zinc", circular=360, folds=2, **FIXED))
    series = {"output": folder / "bank_{by}.tif", "by": "day", "classes": True, "res": 200}
    runs.append(InterpolateOptions(source=source, field="bank", **series, **FIXED))
    zinc = {"source": source, "field": "zinc", "transform": "log", "model": "spherical"}
    runs.append(ZonesOptions(polygons="", output="", quantile=0.9, exceed=400, **zinc))
    runs.append(SimulateOptions(output=folder / "simulated.tif", res=100, count=2, **zinc))
    runs.append(SuggestOptions(output="", count=3, exceed=400, neighbors=40, res=150, **zinc))
    for options in runs:
        print(jobs.run(options, Arrays(), Feedback()))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3]))
