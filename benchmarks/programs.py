"""Run geokrige and its peers as whole processes on the same job."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import rasterio

from geokrige.arrays import Floats

from .inputs import NUGGET, RANGE, SIDE, Points

_PEERS = Path(__file__).parent / "peers"
_MODEL = ["--model", "exponential", "--psill", 1, "--range", RANGE, "--nugget", NUGGET]
_PYKRIGE_POINTS = 20_000  # it holds several samples x samples arrays
# A forked child starts with its parent's peak memory, so a small process does the launching.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
try:
    subprocess.run(sys.argv[2:], check=True, stdout=subprocess.DEVNULL, timeout=float(sys.argv[1]))
except subprocess.TimeoutExpired:
    pass
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Program:
    """A command, and the file in which it leaves its estimate."""

    name: str
    command: list[object]
    output: Path
    cells: int

    def run(self, limit: float) -> tuple[float, float]:
        """Return the seconds and the peak megabytes of one run, stopped at `limit` seconds."""
        command = [sys.executable, "-c", _LAUNCHER, str(limit), *map(str, self.command)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{self.name} failed:\n{done.stderr}")
        seconds, peak = map(float, done.stdout.split())
        return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6

    def row(self, index: int) -> Floats:
        """Return one row of the estimate, counted from the north."""
        if self.output.suffix == ".npy":
            return np.asarray(np.load(self.output)[0, index])
        if self.output.suffix == ".bin":
            return np.fromfile(self.output, "float32", self.cells, offset=4 * self.cells * index)
        with rasterio.open(self.output) as raster:
            return np.asarray(raster.read(1, window=((index, index + 1), (0, self.cells)))[0])


def geokrige(
    name: str,
    points: Points,
    *extra: object,
    cells: int = 1000,
    fit: bool = False,
    suffix: str = ".csv",
) -> Program:
    """Return geokrige's command for a job."""
    output = points.folder / "geokrige.tif"
    source = [points.saved_as(suffix), *["--src-crs", "EPSG:3310"] * (suffix == ".csv")]
    grid = ["--field", "value", "--bounds", 0, 0, SIDE, SIDE, "--res", SIDE / cells, "--overwrite"]
    command = [sys.executable, "-m", "geokrige", "grid", *source, output, *grid]
    return Program(name, [*command, *([] if fit else _MODEL), *extra], output, cells)


def at_targets(points: Points, targets: Points) -> Program:
    """Return geokrige's command for estimates at the rows of a table."""
    output = points.folder / "estimates.csv"
    command = [sys.executable, "-m", "geokrige", "predict", points.csv, targets.csv, output]
    options = ["--field", "value", "--src-crs", "EPSG:3310", "--overwrite", *_MODEL]
    return Program(f"predict, {targets.count:,} CSV targets", [*command, *options], output, 0)


def peers(points: Points, cells: int = 1000) -> dict[str, Program | str]:
    """Return each peer's command with 32 neighbours, or the reason why it cannot run."""
    job, folder, size = [SIDE, cells, RANGE, NUGGET], points.folder, SIDE / cells
    found: dict[str, Program | str] = dict.fromkeys(("PyKrige", "gstat", "SAGA"), "missing")
    if points.count > _PYKRIGE_POINTS:
        found["PyKrige"] = f"not run: needs {4 * points.count**2 / 1e9:,.0f} GB or more"
    elif find_spec("pykrige"):
        output = folder / "pykrige.npy"
        command = [sys.executable, _PEERS / "pykrige_job.py", points.csv, output, *job]
        found["PyKrige"] = Program("PyKrige", command, output, cells)
    probe = ["Rscript", "-e", "library(gstat)"]
    if (
        shutil.which("Rscript")
        and not subprocess.run(probe, capture_output=True, check=False).returncode
    ):
        output = folder / "gstat.bin"
        found["gstat"] = Program(
            "gstat", ["Rscript", _PEERS / "gstat_job.R", points.csv, output, *job], output, cells
        )
    if shutil.which("saga_cmd"):
        output = folder / "saga.sdat"
        options = {
            "POINTS": points.saved_as(".shp"),
            "FIELD": "value",
            "TARGET_USER_SIZE": size,
            **dict.fromkeys(("TARGET_USER_XMIN", "TARGET_USER_YMIN"), size / 2),
            **dict.fromkeys(("TARGET_USER_XMAX", "TARGET_USER_YMAX"), SIDE - size / 2),
            "PREDICTION": output,
            "VARIANCE": folder / "saga_variance.sdat",
            "VAR_MODEL": f"{NUGGET} + 1 - exp(-3 * x / {RANGE})",
            # It computes an empirical variogram even for a fixed model; keep that part short.
            "VAR_NSKIP": max(1, points.count // 1000),
            "SEARCH_RANGE": 1,
            "SEARCH_POINTS_ALL": 0,
            "SEARCH_POINTS_MAX": 32,
        }
        flags = [f"-{name}={value}" for name, value in options.items()]
        command = ["saga_cmd", "-f=s", f"-c={os.cpu_count()}", "statistics_kriging", 0, *flags]
        found["SAGA"] = Program("SAGA", command, output, cells)
    return found
