"""Run the grid and predict jobs with writers that keep the result."""

from __future__ import annotations

from functools import partial
from typing import Any

from pyproj import CRS

from ..arrays import Floats
from ..io.adapter import path_of, run_on_files
from ..io.writing import target_frame
from ..jobs import grid, predict
from ..jobs.outputs import input_files
from ..options.grid import RasterFormat
from ..options.jobs import MapOptions, TargetOptions
from ..runtime.feedback import Feedback
from .map import Map
from .raster import MemoryRaster


def make_map(options: MapOptions, feedback: Feedback) -> Map:
    """Return the map that the grid job would write."""
    raster = MemoryRaster()
    summary = run_on_files(options, feedback, partial(grid.make_map, output=raster))
    inputs = [path.resolve() for path in input_files(options, path_of)]
    return Map(raster, summary, options.only(RasterFormat), inputs)


def make_points(options: TargetOptions, feedback: Feedback) -> Any:
    """Return the rows that the predict job would write, as a GeoDataFrame."""
    frames = []

    def keep(targets: Any, names: list[str], added: dict[str, Floats], crs: CRS | None) -> None:
        frames.append(target_frame(targets, names, added, crs, options.targets))

    summary = run_on_files(options, feedback, partial(predict.estimate, deliver=keep))
    frames[0].attrs = {"summary": summary.to_dict()}
    return frames[0]
