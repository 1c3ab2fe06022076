"""Refuse a map that the disk or the memory cannot hold.

A GeoTIFF's size depends on its values. Before the fit, a map is refused only if it would not fit
at the best compression that it could reach. After the fit, a doubtful one is tried on some strips.
"""

from __future__ import annotations

import math
import shutil
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError, advise, counted
from ..options.grid import RasterFormat
from ..runtime.cancelling import checkpoint
from ..runtime.feedback import Log
from ..runtime.files import quoted_path
from ..spatial.grid import Tile
from .gridding import TILE_SIZE, Tiles
from .planning import Plan

# The best compression ratios. A constant map reached 150 by default, and 900 with ZSTD.
_BEST_RATIOS = {"NONE": 1, "DEFLATE": 1000}
_BEST_OTHER_RATIO = 10_000
_BEST_ROUGH_RATIO = 20  # simulations reached 2, and 6 with a Gaussian model on 3 cm cells
_STRIPS, _STRIP_ROWS = 64, 16
_TRIAL_ERROR = 2  # the factor by which the strips may misjudge the file
_SMALLER = ("use a larger `res`", "map a smaller area", "ask for fewer bands")


def _size_text(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:,.1f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _free_disk(path: Path) -> float:
    with suppress(OSError):
        if (usage := shutil.disk_usage(path.resolve().parent)).total:  # 0 on some network drives
            return usage.free
    return math.inf


def _shortage(path: Path, plan: Plan, bands: int, how: str, size: float) -> str:
    return (
        f"{counted(plan.cell_count, 'cell')} in {counted(bands, 'band')} take {how} "
        f"{_size_text(size)}, and the disk of {quoted_path(path)} has "
        f"{_size_text(_free_disk(path))} free." + advise(*_SMALLER, "use another disk")
    )


def require_disk(
    paths: list[Path], format: RasterFormat, plan: Plan, bands: int, log: Log, rough: bool = False
) -> None:
    """Check maps before the fit. A `rough` one is known to vary from each cell to the next."""
    paths = [path for path in paths if not path.exists()] or paths[:1]  # replacing frees space
    given, bands, free = format.creation_options(), bands * len(paths), _free_disk(paths[0])
    ratio = _BEST_RATIOS.get(given.get("COMPRESS", "DEFLATE").upper(), _BEST_OTHER_RATIO)
    if rough and ratio == _BEST_RATIOS["DEFLATE"] and not given.keys() & {"NBITS", "DISCARD_LSB"}:
        ratio = _BEST_ROUGH_RATIO
    raw = plan.cell_count * bands * np.dtype(format.dtype or "float32").itemsize
    if raw / ratio > free:
        raise GeokrigeError(_shortage(paths[0], plan, bands, "at least", raw / ratio))
    if raw > free and (len(paths) > 1 or given):  # which `try_disk` cannot judge
        log.warn(_shortage(paths[0], plan, bands, "up to", raw))


def _compressed_share(values: Floats) -> float:
    """Imitate the default format: the floating-point predictor, then DEFLATE."""
    planes = values[..., None].view(np.uint8).swapaxes(-1, -2)
    differences = np.diff(planes.reshape(*values.shape[:2], -1))
    return len(zlib.compress(differences.tobytes(), 1)) / values.nbytes


def try_disk(path: Path, format: RasterFormat, tiles: Tiles, log: Log) -> None:
    """Check a map after the fit, by compressing strips from all over it."""
    plan, job, free = tiles.plan, tiles.job, _free_disk(path)
    # A COG is copied from a plain GeoTIFF, so the disk holds both for a while.
    raw = plan.cell_count * len(job.names) * np.dtype(job.dtype).itemsize * (2 if format.cog else 1)
    if raw <= free or format.creation_options():
        return
    log.stage("Estimating the size of the file")
    shares, grid, bands = [], plan.grid, job.band_runs[0]
    width, height = min(TILE_SIZE, grid.width), min(_STRIP_ROWS, grid.height)
    for row, column in np.transpose(plan.some_positions(_STRIPS)).tolist():
        checkpoint()
        corner = min(column, grid.width - width), min(row, grid.height - height)
        tile = Tile(*corner, width, height, bands and bands[:2])  # simulations are alike
        result = job(tiles.order(tile, None if plan.mask is None else plan.mask.inside(tile)))
        shares.append(_compressed_share(result.values) * width * height / result.counts["visited"])
    size = raw * float(np.mean(shares))
    if size > free * _TRIAL_ERROR:
        raise GeokrigeError(_shortage(path, plan, len(job.names), "about", size))
    if size > free / _TRIAL_ERROR:
        log.warn(_shortage(path, plan, len(job.names), "about", size))


def _free_memory() -> float:
    """Return what Linux could give, since it grants more than that and then kills the process."""
    limits = [math.inf]
    with suppress(OSError, KeyError):
        lines = map(str.split, Path("/proc/meminfo").read_text().splitlines())
        sizes = {name: 1024 * int(size) for name, size, *_ in lines}
        limits.append(sizes["MemAvailable:"] + sizes["SwapFree:"])
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limits)


def require_memory(plan: Plan, bands: int, dtype: str) -> None:
    """Check a map that stays in memory, where masked cells take room too."""
    cells = plan.grid.width * plan.grid.height
    size = cells * bands * np.dtype(dtype).itemsize
    with suppress(MemoryError, ValueError):
        if size <= _free_memory():
            np.empty(size, np.uint8)  # untouched, so it costs nothing
            return
    raise GeokrigeError(
        f"{counted(cells, 'cell')} in {counted(bands, 'band')} take {_size_text(size)}, which is "
        "more memory than is free." + advise(*_SMALLER, "write a file with geokrige.interpolate")
    )
