"""Time a million cells around barriers against the plain run: python -m benchmarks.barriers."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

from .inputs import SIDE, positions, values_at
from .programs import Program

_VERTICES = 50_000


def lake() -> shapely.Polygon:
    """Return a lake with bays and headlands of every size, down to a few metres."""
    random, waves = np.random.default_rng(0), np.arange(1, _VERTICES // 2 + 1)
    spectrum = np.exp(2j * np.pi * random.random(len(waves))) * (waves > 3) / waves**1.3
    rough = np.fft.irfft(np.append(0, spectrum))
    radius = SIDE / 2 * (1 - 0.5 * (rough - rough.min()) / np.ptp(rough))
    shore = SIDE / 2 * (1 + 1j) + radius * np.exp(2j * np.pi * np.arange(_VERTICES) / _VERTICES)
    return shapely.Polygon(np.column_stack([shore.real, shore.imag]))


def write_cases(folder: Path, count: int) -> dict[str, tuple[list[str], list[str]]]:
    """Write the inputs. Return each case's plain arguments, and those that add the barriers."""
    water, xy = lake(), positions("uniform", 3 * count)
    fault = shapely.LineString(SIDE * np.array([[0.3, 0.2], [0.5, 0.5], [0.55, 0.85]]))
    table = np.column_stack([xy, values_at(xy)])
    for name, rows in ("all", table), ("wet", table[shapely.contains_xy(water, *xy.T)]):
        path = folder / f"{name}.csv"
        np.savetxt(path, rows[:count], "%.4f", ",", header="x,y,value", comments="")
    for name, shape in ("lake", water), ("fault", fault):
        geopandas.GeoSeries([shape], crs=3310).to_file(folder / f"{name}.gpkg")
    fine = ["--res", str(water.area**0.5 / 1000), "--mask", f"{folder}/lake.gpkg"]
    return {
        "One fault": (
            [f"{folder}/all.csv", "--res", str(SIDE / 1000)],
            ["--barriers", f"{folder}/fault.gpkg"],
        ),
        f"A shore of {_VERTICES:,} vertices": ([f"{folder}/wet.csv", *fine], ["--within-mask"]),
    }


def _measure(arguments: list[str], folder: Path) -> tuple[float, float]:
    """Return the seconds and peak megabytes of one run of the command."""
    command: list[object] = [sys.executable, "-m", "geokrige", "grid", *arguments]
    command += [folder / "map.tif", "--field", "value", "--src-crs", "EPSG:3310", "--overwrite"]
    return Program("geokrige", command, folder / "map.tif", 1000).run(600)


def main() -> None:
    """Print the times and the peak memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3, help="the best run counts")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    workers = ["--workers", str(given.workers)] if given.workers else []
    print("| Barriers | Plain, s | Around them, s | Ratio | Peak, MB |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case, (plain, added) in write_cases(folder, given.samples).items():
            runs = [
                [_measure(plain + more + workers, folder) for more in ([], added)]
                for _ in range(given.repeats)
            ]
            (before, _), (after, peak) = np.min(runs, axis=0)
            print(f"| {case} | {before:.2f} | {after:.2f} | {after / before:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
