"""Time geokrige beside PyKrige, gstat and SAGA: python -m benchmarks.speed [PART ...]."""

from __future__ import annotations

import argparse
import compileall
import os
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from geokrige import Kriging
from geokrige.arrays import Floats
from geokrige.choices import MAX_GLOBAL_SAMPLES
from geokrige.io.rasters import Rasterio, gdal_settings
from geokrige.options.grid import RasterFormat
from geokrige.spatial.grid import Grid
from geokrige.values.coding import Legend
from geokrige.workflow.geotiff import RasterOutput
from geokrige.workflow.tiles import TileResult

from .inputs import NUGGET, RANGE, SIDE, Points, small_mask
from .programs import Program, at_targets, geokrige, peers

_ROWS = (137, 402, 650, 891)  # of 1000, along which the gap to global kriging is measured
_PEER_SECONDS = 75
_COSTLY_OPTIONS = (
    "",
    "--transform normal-score",
    "--dtype float64",
    "--block",
    "--search nearest",
    "--search nearest --radius 300",
    "--search nearest --sectors 4",
    "--model matern --smoothness 1",
)
_fixed = partial(Kriging, model="exponential", psill=1.0, range=RANGE, nugget=NUGGET)


def _cell_centres(rows: tuple[int, ...] | range) -> Floats:
    x, y = np.meshgrid(np.arange(1000) + 0.5, 999.5 - np.array(rows))
    return np.column_stack([x.ravel() * SIDE / 1000, y.ravel() * SIDE / 1000])


def compare(
    title: str, points: Points, ours: list[Program], runs: int, with_peers: bool = True
) -> None:
    """Run programs in turn, `runs` times over, and print a table of medians."""
    rivals = peers(points) if with_peers else {}
    if os.environ.get("FASTEST_PEER_ONLY"):
        fastest_known = "PyKrige" if points.count <= MAX_GLOBAL_SAMPLES else "SAGA"
        rivals = {name: rival for name, rival in rivals.items() if name == fastest_known}
    programs = ours + [rival for rival in rivals.values() if isinstance(rival, Program)]
    exact = None
    if points.count <= MAX_GLOBAL_SAMPLES and with_peers:
        exact = _fixed(search="global").fit(*points.arrays()).predict(_cell_centres(_ROWS)).estimate
    measured: dict[str, list[tuple[float, float]]] = {program.name: [] for program in programs}
    gaps = dict.fromkeys(measured, " | ")
    for _ in range(runs):
        for program in list(programs):
            measured[program.name].append(program.run(3600 if program in ours else _PEER_SECONDS))
            if program not in ours and measured[program.name][-1][0] >= _PEER_SECONDS:
                rivals[program.name] = f"stopped after {_PEER_SECONDS} seconds"
                programs.remove(program)
                del measured[program.name]
                continue
            if exact is not None:
                gap = np.array([program.row(row) for row in _ROWS]) - exact.reshape(len(_ROWS), -1)
                gaps[program.name] = (
                    f"{np.sqrt(np.mean(gap**2)):.4f} | {np.abs(np.diff(gap)).max():.4f}"
                )
    seconds = {name: np.array(found)[:, 0] for name, found in measured.items()}
    fastest = min((seconds[n] for n in rivals if n in seconds), key=np.median, default=None)
    print(f"\n### {title}\n")
    print("| Program | Seconds | Peak MB | Times the fastest peer | RMS gap | Largest step |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, found in measured.items():
        ratio = "" if fastest is None else f"{np.median(fastest / seconds[name]):.1f}"
        peak = max(megabytes for _, megabytes in found)
        print(f"| {name} | {np.median(seconds[name]):.2f} | {peak:,.0f} | {ratio} | {gaps[name]} |")
    for name, reason in rivals.items():
        if isinstance(reason, str):
            print(f"| {name} ({reason}) | | | | | |")


def _usual_runs(points: Points, *suffixes: str) -> list[Program]:
    return [
        geokrige("geokrige, no options", points, fit=True),
        *(geokrige(f"The same, from {end}", points, fit=True, suffix=end) for end in suffixes),
        geokrige("geokrige, given model", points),
    ]


def main_job(folder: Path, runs: int) -> None:
    """10,000 points, with each search and input format."""
    points = Points(folder, "uniform", 10_000)
    nearest = geokrige("geokrige, given model, 32 nearest", points, "--search", "nearest")
    ours = [*_usual_runs(points, ".shp", ".gpkg"), nearest]
    compare("10,000 points to 1000 x 1000 cells", points, ours, runs)


def million(folder: Path, runs: int) -> None:
    """1,000,000 points."""
    points = Points(folder, "uniform", 1_000_000)
    ours = _usual_runs(points, ".shp", ".gpkg")
    compare("1,000,000 points to 1000 x 1000 cells", points, ours, runs)


def layouts(folder: Path, runs: int) -> None:
    """Clustered and survey-line samples."""
    for layout, count in product(("clustered", "lines"), (10_000, 1_000_000)):
        points = Points(folder, layout, count)
        compare(f"{count:,} points, {layout}", points, _usual_runs(points), runs)


def options(folder: Path, runs: int) -> None:
    """The options that cost the most time."""
    points = Points(folder, "uniform", 10_000)
    ours = [geokrige(text or "None", points, *text.split()) for text in _COSTLY_OPTIONS]
    ours.append(at_targets(points, Points(folder, "uniform", 1_000_000)))
    compare("10,000 points to 1000 x 1000 cells, with options", points, ours, runs, False)


def contours(folder: Path, runs: int) -> None:
    """A map alone, and with both kinds of contour."""
    both = ["--contours", folder / "lines.gpkg", "--filled-contours", folder / "classes.gpkg"]
    points = Points(folder, "uniform", 10_000)
    ours = [
        geokrige(f"From {suffix}, {name}", points, *extra, fit=True, suffix=suffix)
        for suffix in (".csv", ".shp")
        for name, extra in (("the map alone", []), ("with both contours", both))
    ]
    compare("10,000 points to 1000 x 1000 cells, with contours", points, ours, runs, False)


def large(folder: Path, runs: int) -> None:
    """Ten million points, and a hundred million cells."""
    few, many = Points(folder, "uniform", 10_000), Points(folder, "uniform", 10_000_000)
    grids = [geokrige(f"{n:,} x {n:,} cells", few, cells=n) for n in (2500, 10_000)]
    grids.append(geokrige("The same, 99% masked", few, "--mask", small_mask(folder), cells=10_000))
    sizes = [geokrige(f"{p.count:,} points", p) for p in (Points(folder, "uniform", 10**6), many)]
    compare("More points to 1000 x 1000 cells", many, sizes, runs, False)
    compare("10,000 points to larger grids", few, grids, runs, False)


def _median_seconds(action: Callable[[], object], runs: int) -> float:
    def once() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(runs))


def fit(folder: Path, runs: int) -> None:
    """The automatic fit, inside one process."""
    print("\n### The automatic fit\n\n| Samples | Seconds |\n|---|--:|")
    for count in (500, 10_000, 1_000_000):
        job = partial(Kriging().fit, *Points(folder, "uniform", count).arrays())
        print(f"| {count:,} | {_median_seconds(job, runs):.2f} |")


@cache
def _prediction(points: Points, search: str, threads: int, rows: range) -> Callable[[], object]:
    model = _fixed(search=search, workers=threads).fit(*points.arrays())
    return partial(model.predict, _cell_centres(rows))


def _time_prediction(points: Points, search: str, threads: int, rows: range) -> float:
    return _median_seconds(_prediction(points, search, threads, rows), 1)


def _scaling(points: Points, search: str, rounds: int) -> Floats:
    """Return (rounds, 3) seconds: one thread, two threads, and two processes with half each."""
    timed, spawn = partial(_time_prediction, points, search), get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as north, ProcessPoolExecutor(1, spawn) as south:

        def one_round() -> list[float]:
            threads = [timed(count, range(1000)) for count in (1, 2)]
            halves = north.submit(timed, 1, range(500)), south.submit(timed, 1, range(500, 1000))
            return [*threads, statistics.harmonic_mean([half.result() for half in halves])]

        one_round()  # starts the processes and fits the models
        return np.array([one_round() for _ in range(rounds)])


def workers(folder: Path, runs: int) -> None:
    """One worker against two. Processes that share nothing show what the machine allows."""
    print("\n### Predicting 1,000,000 cells\n")
    print("| Samples | Search | One worker | Two workers | Ratio | Its quartiles | Two processes |")
    print("|---|---|--:|--:|--:|--:|--:|")
    cases = (10_000, "smooth", 20), (10_000, "nearest", 3), (1_000_000, "smooth", 3)
    for count, search, rounds in cases:
        one, two, apart = _scaling(Points(folder, "uniform", count), search, rounds * runs).T
        low, ratio, high = np.quantile(one / two, [0.25, 0.5, 0.75])
        print(
            f"| {count:,} | {search} | {np.median(one):.2f} | {np.median(two):.2f} | {ratio:.2f} "
            f"| {low:.2f} to {high:.2f} | {np.median(one / apart):.2f} |"
        )


def writer(folder: Path, runs: int) -> None:
    """The costs that a cluster cannot share out."""
    xy, values = Points(folder, "uniform", 10_000).arrays()
    found = _fixed().fit(xy, values).predict(_cell_centres(range(1000)))
    block = np.array([found.estimate, found.variance], dtype="float32").reshape(2, 1000, 1000)
    grid = Grid(0, 0, 1, 1, 4096, 4096, None)
    tiles = [TileResult(tile, block[:, :256, :256].copy(), Counter()) for tile in grid.tiles(256)]
    output = RasterOutput(folder / "writer.tif", Rasterio(), RasterFormat())
    with gdal_settings():
        seconds = _median_seconds(
            partial(output.write, grid, ["a", "b"], "float32", tiles, dict, Legend()), runs
        )
    print(
        f"\nWriting, with overviews and the check: {seconds / 4.096**2:.3f} seconds a million cells"
    )


PARTS = {
    "main": main_job,
    "million": million,
    "layouts": layouts,
    "options": options,
    "contours": contours,
    "large": large,
    "fit": fit,
    "workers": workers,
    "writer": writer,
}


def _processor_ticks() -> Floats:
    """Return all ticks so far, and those that a virtual machine's host took; zeros off Linux."""
    try:
        ticks = np.loadtxt("/proc/stat", usecols=range(1, 9), max_rows=1)
    except OSError:
        return np.zeros(2)
    return np.array([ticks.sum(), ticks[-1]])


def main() -> None:
    """Run the parts that are named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, default=3, help="of each program (default 3)")
    parser.add_argument("--folder", type=Path, help="keep the inputs here for the next time")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    compileall.compile_dir(Path(__file__).parent.parent / "geokrige", quiet=1)  # as pip would
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        for part in arguments.parts or PARTS:
            before = _processor_ticks()
            PARTS[part](folder, arguments.runs)
            total, stolen = _processor_ticks() - before
            if total:
                print(
                    f"\nThe host took {stolen / total:.1%} of the processor time during `{part}`."
                )


if __name__ == "__main__":
    main()
