"""What goes into the GeoTIFF, whichever library writes it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._version import __version__
from ..arrays import Floats
from ..errors import OptionError
from ..options.grid import RasterFormat
from ..runtime.cancelling import checkpoint
from ..runtime.outputs import staged, write_failure
from ..spatial.grid import Grid, Tile
from ..values.coding import Legend
from .summary import Summary
from .tiles import TileResult

TAG_VERSION = 1
BLOCK_SIZE = 256
_OVERVIEWS_FROM = 2048  # cells on the longer side
# Cells from which colours are chosen, in one band and in all. They trade memory for steady colours.
_MOST_KEPT, _MOST_KEPT_IN_ALL = 9000, 1_000_000
_PREDICTED = ("DEFLATE", "LZW", "ZSTD")


def creation_options(format: RasterFormat, final: bool, resampling: str) -> dict[str, str]:
    """Return the options for the GeoTIFF that tiles go to, or for its COG copy."""
    given = format.creation_options() if final else {}
    compress = given.get("COMPRESS", "DEFLATE").upper()
    # A compressed file's size is not known ahead, so BigTIFF is chosen from the raw size.
    options = {"COMPRESS": compress, "BIGTIFF": "IF_SAFER"}
    if format.cog and final:
        predictor = {"PREDICTOR": "YES"} if compress in _PREDICTED else {}
        return options | {"RESAMPLING": resampling} | predictor | given
    options |= {"TILED": "YES", "INTERLEAVE": "BAND", "ZLEVEL": "1"}
    options |= {"BLOCKXSIZE": str(BLOCK_SIZE), "BLOCKYSIZE": str(BLOCK_SIZE)}
    return options | ({"PREDICTOR": "3"} if compress in _PREDICTED else {}) | given


def rejected_option(complaint: str) -> OptionError:
    """Describe a creation option that GDAL would only log and ignore."""
    return OptionError(f"GDAL rejects `co`: {complaint.rstrip('.')}. See its GTiff or COG page.")


class RasterWriter(Protocol):
    """An open GeoTIFF whose nodata is NaN. Failures are raised as OSError."""

    def write(self, tile: Tile, values: Floats) -> None:
        """Store (bands, rows, columns) values."""

    def set_tags(self, band: int, tags: Mapping[str, str]) -> None:
        """Store metadata for a band, or with 0 for the file."""

    def build_overviews(self, factors: list[int], resampling: str) -> None:
        """Add overviews, by AVERAGE or NEAREST."""

    def close(self) -> None:
        """Finish the file."""


class RasterLibrary(Protocol):
    """The few things that rasterio or osgeo.gdal must do. Failures are raised as OSError."""

    def create(
        self, path: Path, grid: Grid, names: list[str], dtype: str, options: dict[str, str]
    ) -> RasterWriter:
        """Start a GeoTIFF."""

    def copy_as_cog(self, source: Path, destination: Path, options: dict[str, str]) -> None:
        """Copy with GDAL's COG driver."""

    def read_back(self, path: Path, tiles: Iterable[Tile]) -> Iterator[Floats]:
        """Yield the bands of each tile."""


def usual_range(values: Floats) -> list[float]:
    """Return the 2nd and 98th percentiles, or the whole range if nearly all values are alike."""
    values = values[np.isfinite(values)]
    if not len(values):
        return [0.0, 0.0]
    low, high = np.percentile(values, [2, 98]).tolist()
    alike = high - low <= 1e-9 * abs(high)
    return [float(values.min()), float(values.max())] if alike else [low, high]


class Statistics:
    """Running statistics of each band."""

    def __init__(self, bands: int) -> None:
        self.counts = np.zeros(bands, dtype=np.int64)
        self.mean, self.squares = np.zeros(bands), np.zeros(bands)
        self.low, self.high = np.full(bands, np.inf), np.full(bands, -np.inf)
        # Every so many cells of each band, ever fewer as more arrive.
        self._kept, self._strides = [np.empty(0)] * bands, [1] * bands
        self._most = min(_MOST_KEPT, 100 + _MOST_KEPT_IN_ALL // bands)

    def add(self, values: Floats, bands: range | None = None) -> None:
        """Take in a tile, of all bands or of a run."""
        run = slice(None) if bands is None else slice(bands.start, bands.stop)
        values = values.reshape(len(values), -1)
        valid = ~np.isnan(values[0])
        values = (values if valid.all() else values.compress(valid, axis=1)).astype(float)
        if count := values.shape[1]:
            before = self.counts[run]
            with np.errstate(over="ignore", invalid="ignore"):
                shift, share = values.mean(axis=1) - self.mean[run], count / (before + count)
                self.squares[run] += values.var(axis=1) * count + shift**2 * before * share
                self.mean[run] += shift * share
            self.counts[run] += count
            self.low[run] = np.minimum(self.low[run], values.min(axis=1))
            self.high[run] = np.maximum(self.high[run], values.max(axis=1))
            for band, cells, seen in zip(range(len(self._kept))[run], values, self.counts[run]):
                stride = self._strides[band]
                kept = np.append(self._kept[band], cells[(count - seen) % stride :: stride])
                while len(kept) > self._most:
                    kept, stride = kept[::3].copy(), 3 * stride  # odd, so it keeps to no column
                self._kept[band], self._strides[band] = kept, stride

    def ranges(self) -> dict[str, list[list[float]]]:
        """Return each band's whole range and its usual one, as the summary has them."""
        whole = np.column_stack([self.low, self.high]).tolist()
        usual = [usual_range(np.append(kept, ends)) for kept, ends in zip(self._kept, whole)]
        return {"ranges": whole, "usual_ranges": usual}

    def tags(self, band: int, cells: int) -> dict[str, str]:
        """Return the keys that GDAL and QGIS read."""
        found = {
            "MINIMUM": self.low[band],
            "MAXIMUM": self.high[band],
            "MEAN": self.mean[band],
            "STDDEV": math.sqrt(self.squares[band] / self.counts[band]),
            "VALID_PERCENT": 100 * self.counts[band] / cells,
        }
        return {f"STATISTICS_{name}": repr(float(value)) for name, value in found.items()}


def file_tags(summary: Summary, options: Mapping[str, Any]) -> dict[str, str]:
    """Record the run. JSON keeps the user's text as text."""
    record = summary.to_dict()
    variogram = record.pop("variogram")
    del record["outputs"]
    tags = {
        "TIFFTAG_SOFTWARE": f"geokrige {__version__}",
        "GEOKRIGE_FORMAT": str(TAG_VERSION),
        "GEOKRIGE_OPTIONS": json.dumps(options),
        "GEOKRIGE_SUMMARY": json.dumps(record),
    }
    return tags | ({"GEOKRIGE_VARIOGRAM": json.dumps(variogram)} if variogram else {})


def overview_factors(grid: Grid) -> list[int]:
    """Halve a large raster until it fits one block."""
    longest = max(grid.width, grid.height)
    if longest <= _OVERVIEWS_FROM:
        return []
    return [2**level for level in range(1, math.ceil(math.log2(longest / BLOCK_SIZE)) + 1)]


def _write_categories(raster: Path, classes: Mapping[int, str]) -> None:
    """Name the codes where GDAL looks for names: beside a GeoTIFF, in a list that starts at 0."""
    file = Path(f"{raster}.aux.xml")  # GDAL has put the CRS there if a GeoTIFF cannot hold it
    text = file.read_text(encoding="utf-8") if file.exists() else "<PAMDataset></PAMDataset>"
    band, end = '<PAMRasterBand band="1">', "</PAMDataset>"
    if band not in text:
        text = text.replace(end, f"{band}</PAMRasterBand>{end}")
    names = (escape(classes.get(code, ""), quote=False) for code in range(max(classes) + 1))
    listed = "".join(f"<Category>{name}</Category>" for name in names)
    text = text.replace(band, f"{band}<CategoryNames>{listed}</CategoryNames>")
    file.write_text(text, encoding="utf-8")


class MapOutput(Protocol):
    """Where tiles end up: a file, or memory."""

    @property
    def path(self) -> Path | None:
        """The file, if there is one."""

    def write(
        self,
        grid: Grid,
        names: list[str],
        dtype: str,
        results: Iterable[TileResult],
        final_tags: Callable[[], Mapping[str, str]],
        legend: Legend,
    ) -> Statistics:
        """Take every tile, and only then ask for the tags."""


@dataclass(frozen=True)
class RasterOutput:
    """Where and how the raster is written."""

    path: Path
    library: RasterLibrary
    format: RasterFormat

    def write(
        self,
        grid: Grid,
        names: list[str],
        dtype: str,
        results: Iterable[TileResult],
        final_tags: Callable[[], Mapping[str, str]],
        legend: Legend,
    ) -> Statistics:
        """Stream tiles to a scratch file, check it, and only then give it its name."""
        cog, statistics, written = self.format.cog, Statistics(len(names)), []
        resampling = "AVERAGE" if legend.averaged else "NEAREST"
        with staged(self.path) as scratch:
            first = scratch.with_name("tiles.partial") if cog else scratch
            options = creation_options(self.format, not cog, resampling)
            with closing(self.library.create(first, grid, names, dtype, options)) as writer:
                for result in results:
                    writer.write(result.tile, result.values)
                    statistics.add(result.values, result.tile.bands)
                    written.append(result.tile)
                writer.set_tags(0, final_tags())
                for band in range(len(names)):
                    writer.set_tags(band + 1, statistics.tags(band, grid.width * grid.height))
                if legend.classes:
                    writer.set_tags(1, {f"CLASS_{c}": n for c, n in legend.classes.items()})
                if not cog and (factors := overview_factors(grid)):
                    writer.build_overviews(factors, resampling)
            if cog:
                options = creation_options(self.format, True, resampling)
                self.library.copy_as_cog(first, scratch, options)
                for leftover in first.parent.glob(f"{first.name}*"):
                    leftover.unlink()
            # GDAL can lose a write without raising, for one when the disk fills as it closes.
            stored = 0
            for values in self.library.read_back(scratch, written):
                checkpoint()
                stored += int(np.count_nonzero(~np.isnan(values)))
            if stored != statistics.counts.sum():
                raise write_failure(self.path, "cells are missing when it is read back")
            if legend.classes:
                _write_categories(scratch, legend.classes)
        return statistics
