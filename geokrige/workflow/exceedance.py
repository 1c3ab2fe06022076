"""The area above a limit and the integral of the values there, from simulations.

The truth is one more draw, so it lies under the k-th of n sorted results with the probability
k / (n + 1). The intervals' ends are placed by that rule, and hold 90% for any n from 19.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..spatial.ground import Ground
from .summary import Summary
from .tiles import TileResult

_ENDS = np.array([0.05, 0.95])


class Exceedance:
    """Adds up each simulation while its tiles stream past."""

    def __init__(self, thresholds: Sequence[float], count: int, ground: Ground) -> None:
        self._thresholds, self._ground = thresholds, ground
        self._areas, self._totals = np.zeros((2, len(thresholds), count))

    def add(self, result: TileResult) -> None:
        """Take in a tile."""
        tile = result.tile
        rows, columns = np.nonzero(~np.isnan(result.values[0]))
        areas = self._ground.cell_areas(tile.row + rows, tile.column + columns)
        for number, band in zip(tile.bands or range(len(result.values)), result.values):
            values = band[rows, columns]
            for index, threshold in enumerate(self._thresholds):
                # In the band's precision, or a value that is clipped to the limit could pass it.
                above = areas * (values > values.dtype.type(threshold))
                self._areas[index, number] += above.sum()
                self._totals[index, number] += above @ values

    def completed(self, summary: Summary) -> Summary:
        """Return the summary with an entry for each threshold."""
        entries = [
            {
                "value": float(threshold),
                "area": float(areas.mean()),
                "area_interval": _interval(areas),
                "total": float(totals.mean()),
                "total_interval": _interval(totals),
            }
            for threshold, areas, totals in zip(self._thresholds, self._areas, self._totals)
        ]
        return replace(summary, exceedance=entries)


def _interval(draws: Floats) -> list[float]:
    chances = np.arange(1, len(draws) + 1) / (len(draws) + 1)
    return [float(end) for end in np.interp(_ENDS, chances, np.sort(draws))]
