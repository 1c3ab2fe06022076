"""Time simulations beside gstat's sequential ones: python -m benchmarks.simulation."""

from __future__ import annotations

import argparse
import math
import shutil
import tempfile
from pathlib import Path

import numpy as np

from .inputs import NUGGET, RANGE, SIDE, Points
from .programs import Program, geokrige

_SAMPLES = 10_000
_SECONDS = 300


def programs(points: Points, cells: int, count: int) -> list[Program]:
    """Return geokrige's command and gstat's, with 32 neighbours, for the same job."""
    ours = geokrige("geokrige", points, "--count", count, cells=cells)
    ours.command[ours.command.index("grid")] = "simulate"
    if not shutil.which("Rscript"):
        return [ours]
    script, output = Path(__file__).parent / "peers/gstat_simulation.R", points.folder / "gstat.bin"
    job = [points.csv, output, SIDE, cells, RANGE, NUGGET, count]
    return [ours, Program("gstat", ["Rscript", script, *job], output, cells)]


def roughness(program: Program) -> float:
    """Return the first simulation's semivariance between neighbours, over the model's."""
    rows = np.array([program.row(index) for index in range(0, program.cells, 5)])
    expected = NUGGET + 1 - math.exp(-3 * SIDE / program.cells / RANGE)
    return float(np.mean(np.diff(rows) ** 2) / 2 / expected)


def main() -> None:
    """Run each program once, as a whole process."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=500, help="along a side (default 500)")
    parser.add_argument(
        "--count", type=int, nargs="+", default=[20], help="simulations (default 20)"
    )
    arguments = parser.parse_args()
    print(f"{_SAMPLES:,} samples, {arguments.cells} x {arguments.cells} cells\n")
    print("| Simulations | Program | Seconds | Against geokrige | Peak MB | Roughness |")
    print("|--:|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        points = Points(Path(scratch), "scattered", _SAMPLES)
        for count in arguments.count:
            times = []
            for program in programs(points, arguments.cells, count):
                seconds, peak = program.run(_SECONDS)
                times.append(seconds)
                rough = f"{roughness(program):.3f}" if seconds < _SECONDS else "stopped"
                figures = f"{seconds:.1f} | {seconds / times[0]:.1f} | {peak:,.0f} | {rough}"
                print(f"| {count} | {program.name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
