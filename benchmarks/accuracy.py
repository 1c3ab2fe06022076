"""Score the automatic fit on real data: python -m benchmarks.accuracy."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from geokrige import Kriging

_DATA = Path(__file__).parent / "data"


def held_out_scores(case: str) -> tuple[int, float, float]:
    """Return the number of rows, the RMSE and the 95% coverage. Fold 0 is never held out."""
    data = np.genfromtxt(_DATA / f"{case}.csv", delimiter=",", names=True)
    xy = np.column_stack([data["x"], data["y"]])
    error, spread = np.empty(len(data)), np.empty(len(data))
    scored = data["fold"] > 0
    for fold in np.unique(data["fold"][scored]):
        held = data["fold"] == fold
        found = Kriging().fit(xy[~held], data["z"][~held]).predict(xy[held])
        error[held], spread[held] = found.estimate - data["z"][held], found.standard_error
    covered = np.abs(error[scored]) < 1.96 * spread[scored]
    return len(data), float(np.sqrt(np.mean(error[scored] ** 2))), float(covered.mean())


def main() -> None:
    """Print the table of docs/accuracy.md."""
    print("| Data | Rows | RMSE | / automap | / PyKrige | / IDW | 95% coverage | automap's |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    ratios, misses = [], []
    for peer in csv.DictReader((_DATA / "peers.tsv").read_text().splitlines(), delimiter="\t"):
        rows, rmse, coverage = held_out_scores(peer["case"])
        coverages = np.array([coverage, float(peer["automap_coverage"])])
        ratios.append(
            [rmse / float(peer[f"{name}_rmse"]) for name in ("automap", "pykrige", "idw")]
        )
        misses.append(np.abs(coverages - 0.95))
        cells = " | ".join(f"{value:.3f}" for value in (*ratios[-1], *coverages))
        print(f"| {peer['case']} | {rows:,} | {rmse:.4g} | {cells} |")
    means = " | ".join(f"{value:.3f}" for value in np.exp(np.log(ratios).mean(axis=0)))
    off = " | ".join(f"off by {value:.3f}" for value in np.mean(misses, axis=0))
    print(f"| Mean | | | {means} | {off} |")


if __name__ == "__main__":
    main()
