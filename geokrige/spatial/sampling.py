"""Read rasters at points, one small window at a time, and notice undeclared nodata."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..runtime.cancelling import checkpoint
from ..tables.nodata import Nodata, hidden_code, is_code
from .crs import Reprojection, full_turn, near_longitude
from .layer import Raster

_WINDOW = 512
# Cells change gradually, so a smaller gap gives a long code away than it would among samples.
_LONG_CODE, _TELLING_GAP = 9999, 0.25


class RasterSampler:
    """Interpolates a raster bilinearly, so that a coarse one leaves no steps in a fine map."""

    def __init__(
        self, raster: Raster, raster_crs: CRS | None, to_raster: Reprojection, nodata: Nodata
    ) -> None:
        self.raster, self._move, self._voids = raster, to_raster, Voids(raster, nodata)
        self._turn = full_turn(raster_crs)
        left, a, b, top, c, d = raster.transform
        self._corner = np.array([left, top])
        self._to_cells = np.linalg.inv([[a, c], [b, d]])
        self._middle = left + (a * raster.width + b * raster.height) / 2

    def at(self, xy: Floats) -> Floats:
        """Return values; NaN for a point outside the raster or in a nodata cell."""
        raster, xy = self.raster, self._move(xy)
        if self._turn:
            xy = np.column_stack([near_longitude(xy[:, 0], self._middle, self._turn), xy[:, 1]])
        cells = (xy - self._corner) @ self._to_cells
        size = np.array([raster.width, raster.height])
        inside = np.flatnonzero(((cells >= 0) & (cells <= size)).all(axis=1))
        windows = (cells[inside] // _WINDOW).astype(np.int64) @ [1, 2**31]
        order = np.argsort(windows, kind="stable")
        values = np.full(len(xy), np.nan)
        for group in np.split(inside[order], np.flatnonzero(np.diff(windows[order])) + 1):
            checkpoint()
            if len(group):
                values[group] = self._interpolate(np.clip(cells[group] - 0.5, 0, size - 1), size)
        self._voids.check()
        return values

    def _interpolate(self, position: Floats, size: Floats) -> Floats:
        before = position.astype(int)
        after, fraction = np.minimum(before + 1, size - 1), position - before
        start = before.min(axis=0)
        window = self.raster.read(*start.tolist(), *(after.max(axis=0) + 1 - start).tolist())
        sides = ((before - start, 1 - fraction), (after - start, fraction))
        corners = [(across, down) for across in sides for down in sides]
        shares = np.array([across[1][:, 0] * down[1][:, 1] for across, down in corners])
        cells = np.array([window[down[0][:, 1], across[0][:, 0]] for across, down in corners])
        # Codes are looked for before cells are mixed, and only where they would count.
        cells = self._voids.blanked(np.where(shares > 0, cells, np.nan).ravel()).reshape(4, -1)
        nearest = (fraction >= 0.5) @ [2, 1]
        known = np.isfinite(cells[nearest, np.arange(len(position))])
        shares *= np.isfinite(cells)
        total, weight = (shares * np.where(shares > 0, cells, 0.0)).sum(axis=0), shares.sum(axis=0)
        return np.asarray(np.divide(total, weight, out=np.full(len(total), np.nan), where=known))


class Voids:
    """Blanks the codes that the user names, and stops on others among the cells that are used."""

    def __init__(self, raster: Raster, nodata: Nodata) -> None:
        self._raster, self._nodata = raster, nodata
        self._low, self._high = math.inf, -math.inf  # of the other cells so far
        self._suspects: set[float] = set()

    def _stored(self, cells: Floats) -> Floats:
        """Undo the raster's scale and offset, which would disguise a code."""
        scale, offset = self._raster.scale or 1, self._raster.offset
        return cells if (scale, offset) == (1, 0) else np.round((cells - offset) / scale, 6)

    def blanked(self, cells: Floats) -> Floats:
        """Return cells with NaN for the named codes, and remember what the rest looks like."""
        stored = self._stored(cells)
        if self._nodata.numbers:
            named = self._nodata.matches(stored)
            cells, stored = np.where(named, np.nan, cells), stored[~named]
        rest = stored[np.isfinite(stored)]
        while len(rest) and (ends := [*filter(is_code, {float(rest.min()), float(rest.max())})]):
            self._suspects.update(ends)
            # Huge values are all codes, and there may be many different ones.
            rest = rest[~np.isin(rest, ends) & (np.abs(rest) < 1e20)]
        if len(rest):
            self._low, self._high = min(self._low, rest.min()), max(self._high, rest.max())
        return cells

    def check(self) -> None:
        """Stop if a code has been seen that lies far from the other cells."""
        if self._nodata.trust_values or not self._suspects:
            return
        seen = [self._low, self._high] if self._low <= self._high else []
        margin = _TELLING_GAP * (self._high - self._low) if seen else 0.0
        long_codes = (code for code in sorted(self._suspects) if abs(code) >= _LONG_CODE)
        apart = (c for c in long_codes if not self._low - margin <= c <= self._high + margin)
        code = next(apart, None) or hidden_code(np.array([*seen, *self._suspects]))
        if code is not None:
            raise GeokrigeError(
                f"The `drift` raster {quoted(self._raster.name)} holds {code:.10g}, which looks "
                f"like a code for missing data. Set `drift_nodata` to {code:.10g} to leave those "
                "cells out, or to none if it is real."
            )
