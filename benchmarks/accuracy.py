"""Score the defaults on held-out samples: python -m benchmarks.accuracy [FOLDER]."""

from __future__ import annotations

import argparse
import csv
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from geokrige import GeokrigeWarning, Kriging
from geokrige.arrays import Floats

_LEVELS = (np.arange(99) + 0.5) / 99
_FIELDS: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda field: field + 10,
    "Lognormal": np.exp,
    "55% zeros": lambda field: np.maximum(field - np.quantile(field, 0.55), 0) ** 1.5,
}

Split = tuple[Floats, Floats, Floats, Floats]  # places and values to fit, then those to predict


def scores(splits: Iterable[Split], stationary: bool) -> dict[str, float]:
    """Pool the predictions of several fits, and score them."""
    columns, structures = [], []
    for xy, values, targets, truth in splits:
        model = Kriging(stationary=stationary).fit(xy, values)
        found = model.predict(targets)
        structures.append(len(model.variogram.structures))
        residuals = np.array([truth - found.quantile(float(level)) for level in _LEVELS]).T
        crps = 2 * np.mean(residuals * (_LEVELS - (residuals < 0)), axis=1)
        covered = (found.quantile(0.025) <= truth) & (truth <= found.quantile(0.975))
        columns.append([truth, found.estimate, found.standard_error, crps, covered])
    truth, estimate, stated, crps, covered = np.concatenate(columns, axis=1)
    quarters = np.array_split(np.argsort(estimate), 4)
    honesty = [np.abs(estimate - truth)[part].sum() / stated[part].sum() for part in quarters]
    return {
        "rmse": float(np.sqrt(np.mean((estimate - truth) ** 2))),
        "crps": crps.mean(),
        "coverage": covered.mean(),
        "high/low": honesty[-1] / honesty[0],
        "total": estimate.sum() / truth.sum(),
        "fits": len(structures),
        "single": structures.count(1),
    }


def _folds(path: Path, column: str) -> Iterator[Split]:
    """Hold out each fold but 0."""
    data = np.genfromtxt(path, delimiter=",", names=True)
    if column not in (data.dtype.names or ()):
        raise SystemExit(f"{path} has no column {column!r}.")
    xy = np.column_stack([data["x"], data["y"]])
    for fold in np.setdiff1d(data[column], [0]):
        held = data[column] == fold
        yield xy[~held], data["z"][~held], xy[held], data["z"][held]


def _simulations(kind: str) -> Iterator[Split]:
    """Draw rough and smooth fields of three ranges and two nuggets, at 200 samples each."""
    for seed, (smooth, reach, nugget) in enumerate(
        2 * [*product((0, 1), (150, 400, 800), (0.01, 0.2))]
    ):
        random = np.random.default_rng([seed, 14])
        xy = random.uniform(0, 1000, (700, 2))
        lag = cdist(xy, xy) / reach
        covariance = (1 + 4.75 * lag) * np.exp(-4.75 * lag) if smooth else np.exp(-3 * lag)
        field = np.linalg.cholesky(covariance + nugget * np.eye(700)) @ random.normal(size=700)
        values = _FIELDS[kind](field)
        yield xy[:200], values[:200], xy[200:], values[200:]


def _row(name: str, figures: Iterable[float]) -> None:
    cells = ["" if np.isnan(figure) else f"{figure:.3f}" for figure in figures]
    print("|", " | ".join([name, *cells]), "|", flush=True)


def compare_with_peers(folder: Path, gaps: bool, stationary: bool) -> None:
    """Print each case's scores over those in the folder's peers.tsv, where that has them."""
    print("| Data | RMSE / automap | / PyKrige | / IDW | CRPS / automap | Coverage | High/low |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    rivals = [("automap", "rmse"), ("pykrige", "rmse"), ("idw", "rmse"), ("automap", "crps")]
    rows, fits, single = [], 0.0, 0.0
    for peer in csv.DictReader((folder / "peers.tsv").read_text().splitlines(), delimiter="\t"):
        own = scores(_folds(folder / f"{peer['case']}.csv", "gap" if gaps else "fold"), stationary)
        ratios = [
            own[score] / float(peer.get(f"{name}{'_gap' * gaps}_{score}", "nan"))
            for name, score in rivals
        ]
        rows.append([*ratios, own["coverage"], own["high/low"]])
        fits, single = fits + own["fits"], single + own["single"]
        _row(peer["case"], rows[-1])
    table = np.array(rows)
    _row("Geometric mean", [*np.exp(np.log(table[:, :4]).mean(axis=0)), np.nan, np.nan])
    print(
        f"\nWorst RMSE / automap {table[:, 0].max():.3f}, "
        f"coverage off {np.abs(table[:, 4] - 0.95).mean():.3f}, "
        f"uneven {np.exp(np.abs(np.log(table[:, 5])).mean()):.2f}, "
        f"one structure in {single:.0f} of {fits:.0f} fits"
    )


def compare_on_simulations() -> None:
    """Print the default's scores over those of textbook kriging."""
    print("| Field | RMSE / stationary | CRPS / stationary | Coverage | High/low | Total / true |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind in _FIELDS:
        own, plain = (scores(_simulations(kind), stationary) for stationary in (False, True))
        ratios = [own[name] / plain[name] for name in ("rmse", "crps")]
        _row(kind, [*ratios, own["coverage"], own["high/low"], own["total"]])


def main() -> None:
    """Print a table of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "data")
    parser.add_argument("--gaps", action="store_true", help="hold out by the column 'gap'")
    parser.add_argument("--stationary", action="store_true", help="score textbook kriging")
    parser.add_argument("--simulated", action="store_true", help="use simulated fields")
    given = parser.parse_args()
    warnings.simplefilter("ignore", GeokrigeWarning)
    if given.simulated:
        compare_on_simulations()
    else:
        compare_with_peers(given.folder, given.gaps, given.stationary)


if __name__ == "__main__":
    main()
