"""Draw hillshades of the searches, and print their gaps: python -m benchmarks.seams OUT.png."""

from __future__ import annotations

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from geokrige import Kriging
from geokrige.arrays import Floats

from .inputs import NUGGET, RANGE, SIDE, positions, values_at

_CELLS, _SAMPLES = 700, 4000


def _global_estimate(xy: Floats, values: Floats, cells: Floats) -> Floats:
    """Krige from all samples by dense algebra. Without a variance it is many times as fast."""
    among = np.exp(-3 * cdist(xy, xy) / RANGE) + NUGGET * np.eye(len(xy))
    of_values, of_ones = np.linalg.solve(among, np.column_stack([values, np.ones(len(xy))])).T
    mean = of_values.sum() / of_ones.sum()
    dual = of_values - mean * of_ones
    parts = np.array_split(cells, len(cells) // 50)
    sums = [np.exp(cdist(part, xy) * (-3 / RANGE)) @ dual for part in parts]
    return np.asarray(mean + np.concatenate(sums))


def main(path: str) -> None:
    """Krige three layouts with each search."""
    centres = (np.arange(_CELLS) + 0.5) * SIDE / _CELLS
    cells = np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    print("| Samples | Search | RMS gap | Largest step |\n|---|---|--:|--:|")
    for row, layout in enumerate(("uniform", "clustered", "lines")):
        xy = positions(layout, _SAMPLES)
        values, maps = values_at(xy), []
        for column, search in enumerate(("global", "smooth", "nearest")):
            model = Kriging(model="exponential", psill=1, range=RANGE, nugget=NUGGET, search=search)
            if search == "global":
                estimate = _global_estimate(xy, values, cells)
            else:
                estimate = model.fit(xy, values).predict(cells).estimate
            maps.append(estimate.reshape(_CELLS, _CELLS))
            if column:
                gap = maps[-1] - maps[0]
                step = max(np.abs(np.diff(gap, axis=axis)).max() for axis in (0, 1))
                print(f"| {layout} | {search} | {np.sqrt(np.mean(gap**2)):.4f} | {step:.4f} |")
            shade = np.tanh(15 * np.sum(np.gradient(maps[-1][:350, :350]), axis=0))
            panel = figure.add_subplot(3, 3, 3 * row + column + 1, title=f"{layout}, {search}")
            panel.imshow(shade, cmap="gray", vmin=-1, vmax=1)
            panel.set_axis_off()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
