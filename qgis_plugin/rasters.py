"""Read and write rasters with osgeo.gdal.

Whether GDAL raises or only reports is a setting of the whole process, which belongs to QGIS. So
every call here copes with both.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, quoted
from geokrige.runtime.cancelling import checkpoint, is_cancelled
from geokrige.spatial.crs import stored_crs
from geokrige.spatial.grid import Grid, Tile
from geokrige.spatial.layer import GeoTransform
from geokrige.tables.stray_text import check_surfer_text
from geokrige.workflow.geotiff import rejected_option

from .inputs import RasterSource
from .storage import open_dataset


@contextmanager
def raising() -> Iterator[None]:
    """Raise GDAL's failures within the block as OSError."""
    failures: list[str] = []
    complaints: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if "creation option" in message:
            complaints.append(message)
        elif level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    checkpoint()
    if complaints:
        raise rejected_option(complaints[0])
    if failures:
        raise OSError(failures[0])


def keep_going(*_progress: object) -> bool:
    """Tell GDAL, as its progress callback, whether to go on."""
    return not is_cancelled()


def _as_list(options: Mapping[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in options.items()]


def _read(source: Any, column: int, row: int, width: int, height: int, **which: Any) -> Floats:
    """Go through bytes: GDAL's NumPy bridge breaks when NumPy is newer than its build."""
    with raising():
        content = source.ReadRaster(column, row, width, height, buf_type=gdal.GDT_Float64, **which)
    return np.frombuffer(content, dtype=float).reshape(-1, height, width)


class LayerRaster:
    """Reads a raster layer's file, apart from the layer."""

    def __init__(self, given: RasterSource) -> None:
        self.name, self._given = given.name, given
        with raising():
            self._dataset = open_dataset(given.uri, raster=True)
        if self._dataset is None:
            raise GeokrigeError(f"{quoted(self.name)} cannot be opened. Export it as GeoTIFF.")
        if self._dataset.GetDriver().ShortName == "GSAG":
            for file in filter(Path.is_file, map(Path, self._dataset.GetFileList()[:1])):
                check_surfer_text(file, self.name)
        self.crs = stored_crs(given.crs)
        self.transform: GeoTransform = self._dataset.GetGeoTransform()
        self.width: int = self._dataset.RasterXSize
        self.height: int = self._dataset.RasterYSize
        self.scale: float = self._dataset.GetRasterBand(1).GetScale() or 1
        self.offset: float = self._dataset.GetRasterBand(1).GetOffset() or 0

    def read(self, column: int, row: int, width: int, height: int) -> Floats:
        """Return a window in real units, with NaN for nodata."""
        band = self._dataset.GetRasterBand(1)
        try:
            cells = _read(band, column, row, width, height)[0]
            valid = _read(band.GetMaskBand(), column, row, width, height)[0]
        except OSError as error:
            raise GeokrigeError(
                f"{quoted(self.name)} is truncated or damaged ({error})."
            ) from error
        unticked = band.GetMaskFlags() == gdal.GMF_NODATA and not self._given.uses_own_nodata
        cells = np.asarray(cells * self.scale + self.offset)
        cells[(valid == 0) & (not unticked)] = np.nan
        for low, high in self._given.blank_ranges:
            cells[(cells >= low) & (cells <= high)] = np.nan
        return cells


class _Writer:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def write(self, tile: Tile, values: Floats) -> None:
        bands = tile.band_numbers(len(values))
        with raising():
            self._dataset.WriteRaster(
                tile.column, tile.row, tile.width, tile.height, values.tobytes(), band_list=bands
            )
            for band in bands:  # or tiles would fill the block cache of all QGIS
                self._dataset.GetRasterBand(band).FlushCache()

    def set_tags(self, band: int, tags: Mapping[str, str]) -> None:
        owner = self._dataset.GetRasterBand(band) if band else self._dataset
        for name, value in tags.items():
            owner.SetMetadataItem(name, value)

    def build_overviews(self, factors: list[int], resampling: str) -> None:
        with raising():
            self._dataset.BuildOverviews(resampling, factors, keep_going)

    def close(self) -> None:
        with raising():
            self._dataset = None


class Gdal:
    """The workflow's RasterLibrary."""

    def create(
        self, path: Path, grid: Grid, names: list[str], dtype: str, options: dict[str, str]
    ) -> _Writer:
        """Start a GeoTIFF."""
        kind = gdal.GetDataTypeByName(dtype)
        # Sparse, or closing a cancelled map would first fill every tile that is left.
        settings = _as_list({"SPARSE_OK": "TRUE"} | options)
        with raising():
            dataset = gdal.GetDriverByName("GTiff").Create(
                str(path), grid.width, grid.height, len(names), kind, settings
            )
        dataset.SetGeoTransform(grid.transform)
        if grid.crs is not None:
            dataset.SetProjection(grid.crs.to_wkt())
        for index, name in enumerate(names, start=1):
            dataset.GetRasterBand(index).SetDescription(name)
            dataset.GetRasterBand(index).SetNoDataValue(np.nan)
        return _Writer(dataset)

    def copy_as_cog(self, source: Path, destination: Path, options: dict[str, str]) -> None:
        """Copy with GDAL's COG driver."""
        with raising():
            driver = gdal.GetDriverByName("COG")
            driver.CreateCopy(
                str(destination),
                gdal.Open(str(source)),
                options=_as_list(options),
                callback=keep_going,
            )

    def read_back(self, path: Path, tiles: Iterable[Tile]) -> Iterator[Floats]:
        """Yield the bands of each tile."""
        with raising():
            dataset = gdal.Open(str(path))
        for tile in tiles:
            bands = tile.band_numbers(dataset.RasterCount)
            yield _read(dataset, tile.column, tile.row, tile.width, tile.height, band_list=bands)
            dataset.FlushCache()
