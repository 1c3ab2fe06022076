"""A map or estimates at points, in memory."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, GeokrigeWarning, check_choice, quoted, refuse
from ..io.adapter import path_of, run_on_files
from ..io.arrays import ArrayRaster
from ..io.writing import shape_frame, target_frame
from ..jobs import grid as grid_job
from ..jobs import predict as predict_job
from ..jobs.steps import input_files
from ..options.contours import Levels
from ..options.grid import RasterFormat
from ..options.jobs import GEOTIFF, MapOptions, TargetOptions
from ..options.kinds import FilePath
from ..runtime.feedback import Feedback, Log
from ..runtime.files import require_suffix
from ..runtime.names import cf_words
from ..runtime.outputs import check_outputs, write_style, writing_together
from ..spatial.grid import Grid, Tile
from ..styles import band_style
from ..values.coding import Legend
from ..workflow.contouring import Contours, Surroundings
from ..workflow.geotiff import BLOCK_SIZE, MapOutput, RasterOutput, Statistics
from ..workflow.summary import Summary
from ..workflow.tiles import TileResult

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from rasterio.transform import Affine


class MemoryRaster:
    """A `MapOutput` that keeps all that a GeoTIFF would hold, and can pass it on to one."""

    path = None

    def write(
        self,
        grid: Grid,
        names: list[str],
        dtype: str,
        results: Iterable[TileResult],
        final_tags: Callable[[], Mapping[str, str]],
        legend: Legend,
    ) -> Statistics:
        """Take every tile."""
        self.grid, self.names, self.legend = grid, names, legend
        self.values: Floats = np.full((len(names), grid.height, grid.width), np.nan, dtype)
        statistics = Statistics(len(names))
        for result in results:
            self._window(result.tile)[:] = result.values
            statistics.add(result.values)
        self.tags = final_tags()
        return statistics

    def keep(self, around: Surroundings) -> None:
        """Take what contours need."""
        self.around = around

    def _window(self, tile: Tile) -> Floats:
        rows = slice(tile.row, tile.row + tile.height)
        return self.values[:, rows, tile.column : tile.column + tile.width]

    def _tiles(self) -> Iterator[TileResult]:
        for tile in self.grid.tiles(BLOCK_SIZE):
            values = self._window(tile)
            # The caller may have blanked cells in one band, and the bands of a file share them.
            yield TileResult(
                tile, np.where(np.isnan(values).any(axis=0), np.nan, values), Counter()
            )

    def copy_to(self, output: MapOutput) -> Statistics:
        """Write the arrays as they are now."""
        dtype, tiles = self.values.dtype.name, self._tiles()
        return output.write(self.grid, self.names, dtype, tiles, lambda: self.tags, self.legend)


class Map:
    """What :func:`to_grid` returns. Arrays are (rows, columns), north first, NaN where masked.

    Attributes
    ----------
    summary : what the run chose and found.
    """

    def __init__(
        self, raster: MemoryRaster, summary: Summary, format: RasterFormat, inputs: list[Path]
    ) -> None:
        self._raster, self._format, self._inputs = raster, format, inputs
        self.summary = summary

    @property
    def bands(self) -> dict[str, Floats]:
        """Every array by its name."""
        return dict(zip(self._raster.names, self._raster.values, strict=True))

    @property
    def estimate(self) -> Floats:
        """The estimate in each cell."""
        return self.bands["estimate"]

    @property
    def variance(self) -> Floats:
        """The variance of each estimate's error. All NaN for a map that has none."""
        name = self._variance_name
        return np.full_like(self.estimate, np.nan) if name is None else self.bands[name]

    @property
    def _variance_name(self) -> str | None:
        second = self._raster.names[1:2]
        return second[0] if second in (["variance"], ["circular_variance"]) else None

    @property
    def transform(self) -> Affine:
        """From (column, row) to (x, y), as in rasterio."""
        from rasterio.transform import Affine

        return Affine.from_gdal(*self._raster.grid.transform)

    @property
    def crs(self) -> CRS | None:
        """The CRS of the cells; None for local coordinates."""
        return self._raster.grid.crs

    def save(
        self,
        output: FilePath,
        *,
        overwrite: bool = False,
        cog: bool | None = None,
        co: Mapping[str, object] | Iterable[str] | None = None,
        no_style: bool | None = None,
    ) -> None:
        """Write the GeoTIFF that :func:`interpolate` would have written, and its style.

        `cog`, `co` and `no_style` are by default those that :func:`to_grid` was given.
        """
        from ..io.rasters import Rasterio, gdal_settings

        path, given = Path(output), {"cog": cog, "co": co, "no_style": no_style}
        changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        outputs = check_outputs([path], self._inputs, overwrite)
        require_suffix(path, "output", GEOTIFF.suffixes)
        if np.isnan(self._raster.values).any(axis=0).all():
            raise GeokrigeError("Every cell of the map has been set to NaN, so it is not saved.")
        with writing_together(outputs), gdal_settings():
            format = replace(self._format, **changes)
            statistics = self._raster.copy_to(RasterOutput(path, Rasterio(), format))
            if not format.no_style:  # for the cells as they are now
                cells = (self.summary.grid or {}) | statistics.ranges()
                write_style(path, band_style(replace(self.summary, grid=cells)))

    def _traced(self, interval: float | None, level: float | Sequence[float] | None) -> Contours:
        from ..io.shapes import Shapely

        kind = "`classes`" if self.summary.classes else "`circular`"
        refuse(self.summary.components, "Contours", kind, "such values have no order")
        if np.isnan(self.estimate).all():
            raise GeokrigeError("Every cell of the map has been set to NaN, so it has no contours.")
        around, given = self._raster.around, interval is not None or level is not None
        request = Levels(interval=interval, level=level) if given else around.request
        log = Log(Feedback())
        traced = Contours(self.estimate, around, request, Shapely(), log)
        for text in log.warnings:
            warnings.warn(text, GeokrigeWarning, stacklevel=3)
        return traced

    def contours(
        self, *, interval: float | None = None, level: float | Sequence[float] | None = None
    ) -> GeoDataFrame:
        """Return the estimate's contour lines, with a `level` column.

        They lie at the multiples of `interval`, or at the values in `level`. By default they are
        those that :func:`to_grid` was given, or else about ten round ones.
        """
        return shape_frame(self._traced(interval, level).lines)

    def filled_contours(
        self, *, interval: float | None = None, level: float | Sequence[float] | None = None
    ) -> GeoDataFrame:
        """Return the polygons between the :meth:`contours`.

        The columns are `low` and `high`, which are NaN at the open ends, `area` in square metres,
        and `confidence`. `attrs["areas"]` lists each class's `area` and `expected_area`.
        """
        polygons, areas = self._traced(interval, level).filled
        frame = shape_frame(polygons)
        frame.attrs = {"areas": areas}
        return frame

    def plot(
        self,
        band: str = "estimate",
        ax: Axes | None = None,
        *,
        contours: bool = False,
        filled_contours: bool = False,
        interval: float | None = None,
        level: float | Sequence[float] | None = None,
        **style: Any,
    ) -> Axes:
        """Draw a band with its colour bar, and return the axes. `style` goes to `imshow`.

        `contours` adds the estimate's labelled contour lines, as `interval` or `level` alone does.
        `filled_contours` draws its classes in place of the cells, and takes a `cmap`.
        """
        from matplotlib import pyplot

        from .plots import draw_band, draw_filled, draw_lines, label

        band = (self._variance_name or band) if band == "variance" else band
        check_choice("band", band, self._raster.names)
        why = "they show the estimate. Draw `contours` over this band"
        refuse(filled_contours and band != "estimate", "`filled_contours`", quoted(band), why)
        contours = contours or not (filled_contours or (interval is None and level is None))
        traced = self._traced(interval, level) if contours or filled_contours else None
        ax = ax or pyplot.subplots(layout="constrained")[1]
        if traced is not None and filled_contours:
            draw_filled(traced, ax, style)
            label(self.summary.field, band, ax)
        else:
            draw_band(self._raster.grid, self.bands[band], band, self.summary, ax, style)
        if traced is not None and contours:
            draw_lines(traced, ax)
        return ax

    def _as_raster(self) -> ArrayRaster:
        """Return the estimate, as an input of another run."""
        name = f"map of {self.summary.field}"
        return ArrayRaster(name, self.estimate, self._raster.grid.transform, self.crs)

    def to_xarray(self) -> Any:
        """Return an `xarray.Dataset` of the bands, with `x` and `y` at the cells' centres."""
        try:
            import xarray
        except ImportError as error:
            raise GeokrigeError(
                "to_xarray needs xarray. Install geokrige with its xarray extra: "
                'pip install ".[xarray]" in its folder.'
            ) from error
        grid, crs = self._raster.grid, self.crs
        axes = {axis.get("axis"): axis for axis in (crs.cs_to_cf() if crs else [])}
        # The CF conventions' grid mapping, with GDAL's transform for a map one cell wide.
        reference = {"GeoTransform": " ".join(repr(float(number)) for number in grid.transform)}
        if crs is not None:
            reference |= crs.to_cf() | {"spatial_ref": crs.to_wkt()}
        names, classes = self._raster.names, self.summary.classes
        words = cf_words([entry["name"] for entry in classes])
        keys = [names[0], *(f"probability_{word}" for word in words)] if classes else names
        bands = zip(keys, names, self._raster.values, strict=True)
        dataset = xarray.Dataset(
            {key: (("y", "x"), values, {"long_name": name}) for key, name, values in bands},
            {
                "x": ("x", grid.centres(Tile(0, 0, grid.width, 1))[:, 0], axes.get("X")),
                "y": ("y", grid.centres(Tile(0, 0, 1, grid.height))[:, 1], axes.get("Y")),
                "spatial_ref": ((), 0, reference),
            },
            dict(self._raster.tags),
        )
        if classes:
            dataset["estimate"].attrs |= {
                "flag_values": np.array([entry["code"] for entry in classes], self.estimate.dtype),
                "flag_meanings": " ".join(words),
            }
        for variable in dataset.data_vars.values():
            variable.encoding |= {"grid_mapping": "spatial_ref", "_FillValue": np.nan}
        return dataset

    def __repr__(self) -> str:
        grid, names = self._raster.grid, ", ".join(self._raster.names)
        return f"<Map of {quoted(self.summary.field)}: {grid.width} x {grid.height} cells; {names}>"

    def _repr_html_(self) -> str:
        from ..report.style import panels
        from .plots import draw_band

        shown = ["estimate", *filter(None, [self._variance_name])]
        figure, axes = panels(len(shown), 4.0)
        for band, ax in zip(shown, axes, strict=True):
            draw_band(self._raster.grid, self.bands[band], band, self.summary, ax, {})
        figure.savefig(picture := io.BytesIO(), format="png", dpi=90)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        text = html.escape(str(self.summary))
        return f'<img alt="{html.escape(repr(self))}" src="{source}"><pre>{text}</pre>'


def make_map(options: MapOptions, feedback: Feedback) -> Map:
    """Return the map that the grid job would write."""
    raster = MemoryRaster()
    job = partial(grid_job.make_map, output=raster, keep=raster.keep)
    summary = run_on_files(options, feedback, job)
    inputs = [path.resolve() for path in input_files(options, path_of)]
    return Map(raster, summary, options.only(RasterFormat), inputs)


def make_points(options: TargetOptions, feedback: Feedback) -> Any:
    """Return the rows that the predict job would write, as a GeoDataFrame."""
    frames = []

    def keep(targets: Any, names: list[str], added: dict[str, Floats], crs: CRS | None) -> None:
        frames.append(target_frame(targets, names, added, crs, options.targets))

    summary = run_on_files(options, feedback, partial(predict_job.estimate, deliver=keep))
    frames[0].attrs = {"summary": summary.to_dict()}
    return frames[0]
