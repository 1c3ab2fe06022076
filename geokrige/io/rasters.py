"""Read and write rasters with rasterio."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.transform import Affine
from rasterio.windows import Window

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..runtime.files import require_file
from ..spatial.crs import stored_crs
from ..spatial.grid import Grid, Tile
from ..spatial.layer import GeoTransform
from ..tables.stray_text import check_surfer_text
from ..workflow.geotiff import rejected_option
from .files.names import in_unicode_folder, plain_input

# Formats that hold their own cells. Others, such as VRT and WMS, can point to the network.
_DRIVERS = ("GTiff", "HFA", "AAIGrid", "GPKG", "SAGA", "netCDF", "ENVI", "EHdr", "RST", "SRTMHGT")
_SURFER_DRIVERS = ("GSAG", "GSBG", "GS7BG")
_FAILURES = (RasterioError, RasterioIOError, CPLE_BaseError)  # unrelated before rasterio 1.4


def gdal_settings() -> Any:
    """Return the context in which rasters are used."""
    return rasterio.Env(GDAL_CACHEMAX=64 * 2**20)  # the default grows to 5% of the machine's memory


def _cause(error: BaseException) -> str:
    return " ".join(str(error.__cause__ or error).split())


def _cells_of(path: Path) -> Path:
    """Return the file that GDAL opens: for a SAGA grid, the one beside the header."""
    if path.suffix.lower() != ".sgrd":
        return path
    cells = path.with_suffix(".SDAT" if path.suffix.isupper() else ".sdat")
    if not cells.is_file():
        raise GeokrigeError(
            f"The SAGA grid lacks {quoted(cells.name)}, its cells. Keep the .sgrd, .sdat and .prj "
            "files together."
        )
    return cells


def _open(path: Path, name: str) -> Any:
    for driver in _DRIVERS + _SURFER_DRIVERS:
        with suppress(*_FAILURES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(path, driver=driver)
    raise GeokrigeError(
        f"{quoted(name)} is damaged, or not a raster format that is read (VRT is not). Convert it "
        "to GeoTIFF."
    )


class RasterFile:
    """The first band of a local raster."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self.name = path.name
        with ExitStack() as stack:
            plain = stack.enter_context(plain_input(_cells_of(path).resolve()))
            self._dataset = dataset = _open(plain, self.name)
            stack.callback(dataset.close)
            if dataset.driver == "GSAG":
                check_surfer_text(plain, self.name)
            placed = not (dataset.transform.is_identity or dataset.transform.is_degenerate)
            if dataset.count == 0 or not placed:
                raise GeokrigeError(
                    f"{quoted(self.name)} has no georeferenced band. Export one as GeoTIFF."
                )
            self._opened = stack.pop_all()
        self.crs = stored_crs(dataset.crs and dataset.crs.to_wkt(version="WKT2_2019"))
        self.transform: GeoTransform = dataset.transform.to_gdal()
        self.width: int = dataset.width
        self.height: int = dataset.height
        self.scale: float = dataset.scales[0]
        self.offset: float = dataset.offsets[0]

    def read(self, column: int, row: int, width: int, height: int) -> Floats:
        """Return a window in real units, with NaN for nodata."""
        dataset = self._dataset
        try:
            cells = dataset.read(1, window=Window(column, row, width, height), masked=True)
        except _FAILURES as error:
            raise GeokrigeError(
                f"{quoted(self.name)} is truncated or damaged ({_cause(error)}). Copy it again."
            ) from error
        return np.asarray(cells.astype(float).filled(np.nan) * self.scale + self.offset)

    def close(self) -> None:
        """Release the file."""
        self._opened.close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise OSError(_cause(error)) from error


@contextmanager
def _strict_options() -> Iterator[None]:
    """Raise on a creation option that GDAL would only log and ignore."""
    complaints, logger = BufferingHandler(sys.maxsize), logging.getLogger("rasterio")
    complaints.setLevel(logging.WARNING)
    logger.addHandler(complaints)
    try:
        with _as_os_error():
            yield
    finally:
        logger.removeHandler(complaints)
        for message in (record.getMessage() for record in complaints.buffer):
            if "creation option" in message:
                raise rejected_option(message.partition(" in ")[2] or message)


def _window(tile: Tile) -> Any:
    return Window(tile.column, tile.row, tile.width, tile.height)


class _Writer:
    def __init__(self, dataset: Any, folder: ExitStack) -> None:
        self._dataset, self._folder = dataset, folder

    def write(self, tile: Tile, values: Floats) -> None:
        with _as_os_error():
            self._dataset.write(values, tile.band_numbers(len(values)), window=_window(tile))

    def set_tags(self, band: int, tags: Mapping[str, str]) -> None:
        self._dataset.update_tags(band, **tags)

    def build_overviews(self, factors: list[int], resampling: str) -> None:
        with _as_os_error():
            self._dataset.build_overviews(factors, Resampling[resampling.lower()])

    def close(self) -> None:
        with self._folder, _as_os_error():
            self._dataset.close()


class Rasterio:
    """See `workflow.geotiff.RasterLibrary`."""

    def create(
        self, path: Path, grid: Grid, names: list[str], dtype: str, options: dict[str, str]
    ) -> _Writer:
        with ExitStack() as stack, _strict_options(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)  # unit cells at the origin
            dataset = rasterio.open(
                stack.enter_context(in_unicode_folder(path)),
                "w",
                driver="GTiff",
                width=grid.width,
                height=grid.height,
                count=len(names),
                dtype=dtype,
                nodata=np.nan,
                crs=grid.crs and grid.crs.to_wkt(),
                transform=Affine.from_gdal(*grid.transform),
                **options,
            )
            dataset.descriptions = names
            return _Writer(dataset, stack.pop_all())

    def copy_as_cog(self, source: Path, destination: Path, options: dict[str, str]) -> None:
        with (
            _strict_options(),
            in_unicode_folder(source) as old,
            in_unicode_folder(destination) as new,
        ):
            rasterio.shutil.copy(str(old), str(new), driver="COG", **options)

    def read_back(self, path: Path, tiles: Iterable[Tile]) -> Iterator[Floats]:
        with _as_os_error(), in_unicode_folder(path) as plain, rasterio.open(plain) as dataset:
            for tile in tiles:
                yield dataset.read(tile.band_numbers(dataset.count), window=_window(tile))
