"""What a job needs of its surroundings: files in Python and the command, layers in QGIS."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Protocol

from pyproj import CRS

from ..arrays import Floats
from ..contours.shapes import Geometry, ShapeTable
from ..options.reading import Reading
from ..runtime.feedback import Log
from ..spatial.datums import Operation
from ..spatial.layer import Layer, Polygons, Raster, Zones
from ..workflow.geotiff import RasterLibrary
from ..workflow.points import PointTable
from ..workflow.tiles import TileRunner

# Starts a call, and returns what waits for its result. `partial` is one that starts nothing.
TaskRunner = Callable[..., Callable[[], Any]]


class Rewritable(Protocol):
    """A layer that can be written out again."""

    def write(
        self, output: Any, names: list[str], added: dict[str, Floats], crs: CRS | None, log: Log
    ) -> None:
        """Write the rows with their fields under `names`, then new columns."""


class Rows(Rewritable, Protocol):
    """One of points."""

    @property
    def layer(self) -> Layer:
        """Its points and fields."""


class ZoneRows(Rewritable, Protocol):
    """One of polygons."""

    @property
    def zones(self) -> Zones:
        """Its polygons and fields."""


class Adapter(Protocol):
    """Sources and outputs are the options' values, and only the adapter knows what they are."""

    CONFIRMS: ClassVar[bool]  # whether a dialog has asked before an existing file was chosen

    def files_of(self, source: Any) -> list[Path]:
        """Return the files behind an input, with the main one first."""

    def check_layer_output(self, output: Any) -> Path | None:
        """Refuse an unusable vector output. Return the file that it replaces whole, if any."""

    def read_points(self, source: Any, reading: Reading, option: str = "layer") -> Layer:
        """Read points. `option` is the one that chose the layer; the default means the samples."""

    def read_rows(self, source: Any, reading: Reading, option: str) -> Rows:
        """Read points whose rows will be written out again."""

    def read_polygons(self, source: Any, layer: str | None) -> Polygons:
        """Read valid polygons."""

    def read_zones(self, source: Any, reading: Reading) -> ZoneRows:
        """Read polygons whose rows will be written out again."""

    def read_barriers(self, source: Any, layer: str | None, option: str = "barriers") -> Polygons:
        """Read lines and valid polygons, for the option of that name."""

    def open_raster(self, source: Any) -> Raster:
        """Open a raster until the job ends."""

    def write_points(self, output: Any, table: PointTable, log: Log) -> None:
        """Write new points."""

    def write_shapes(self, output: Any, table: ShapeTable, log: Log) -> None:
        """Write new lines or polygons."""

    def geometry(self) -> Geometry:
        """Return what traces and clips contours."""

    def transformations(self) -> list[Operation]:
        """Return the datum transformations that the user has chosen."""

    def raster_library(self) -> RasterLibrary:
        """Return what writes GeoTIFFs."""

    def tile_runner(self, scheduler: Any) -> TileRunner:
        """Return what computes tiles."""

    def task_runner(self, processes: int) -> TaskRunner | None:
        """Start other processes, where that is allowed."""
