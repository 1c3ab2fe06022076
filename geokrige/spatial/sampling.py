"""Read rasters at points, one small window at a time, and notice undeclared nodata."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints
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
        return self._by_window(self._cells(xy), self._interpolate)

    def nearest(self, xy: Floats) -> Floats:
        """Return the value of the cell that holds each point, as codes need."""
        return self._by_window(self._cells(xy), self._pick)

    def around(self, xy: Floats) -> Floats:
        """Return (3, points): those values, and those of the next cells across and down."""
        cells = np.hstack([self._cells(xy) + step for step in np.eye(3, 2, -1)[..., None]])
        return self._by_window(cells, self._unchecked).reshape(3, -1)

    def _cells(self, xy: Floats) -> Floats:
        """Return (2, points) columns and rows, the layout in which NumPy is quickest."""
        xy = self._move(xy)
        if self._turn:
            xy = np.column_stack([near_longitude(xy[:, 0], self._middle, self._turn), xy[:, 1]])
        return np.asarray(self._to_cells.T @ (np.ascontiguousarray(xy.T) - self._corner[:, None]))

    def _by_window(self, cells: Floats, read: Callable[[Floats], Floats]) -> Floats:
        size = np.array([[self.raster.width], [self.raster.height]])
        inside = np.flatnonzero(((cells >= 0) & (cells <= size)).all(axis=0))
        values, cells = np.full(cells.shape[1], np.nan), cells.take(inside, axis=1)
        position = np.clip(cells - 0.5, 0, size - 1)
        groups: Sequence[Ints | slice] = [slice(None)] * bool(len(inside))
        if len(inside) and np.ptp(cells, axis=1).max() > _WINDOW:
            column, row = cells.astype(np.int64) // _WINDOW
            order = np.argsort(windows := column + row * 2**31, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(windows[order])) + 1)
        for group in groups:
            checkpoint()
            values[inside[group]] = read(position[:, group])
        self._voids.check()
        return values

    def _read(self, first: Ints, last: Ints) -> tuple[Floats, Ints]:
        """Return a window from the lowest cells to the highest, and the first ones' flat places."""
        start = first.min(axis=1)
        window = self.raster.read(*start.tolist(), *(last.max(axis=1) + 1 - start).tolist())
        return window, (first[1] - start[1]) * window.shape[1] + (first[0] - start[0])

    def _pick(self, position: Floats) -> Floats:
        return self._voids.blanked(self._unchecked(position))

    def _unchecked(self, position: Floats) -> Floats:
        cell = (position + 0.5).astype(int)
        window, flat = self._read(cell, cell)
        return np.asarray(window.take(flat), float)

    def _interpolate(self, position: Floats) -> Floats:
        before = position.astype(int)
        fraction = position - before
        # A cell with no share is not read, so that a code or a gap there does not count.
        steps = fraction > 0
        window, flat = self._read(before, before + steps)
        (across, down), below = fraction, flat + steps[1] * window.shape[1]
        corners = np.concatenate([flat, below, flat + steps[0], below + steps[0]])
        # Codes are looked for before cells are mixed.
        cells = self._voids.blanked(window.take(corners)).reshape(4, -1)
        shares = np.array([a * b for a in (1 - across, across) for b in (1 - down, down)])
        if (present := np.isfinite(cells)).all():
            return np.asarray(np.einsum("cp,cp->p", shares, cells))
        known = present[2 * (across >= 0.5) + (down >= 0.5), np.arange(len(flat))]
        shares *= present
        total, weight = (shares * np.where(present, cells, 0.0)).sum(axis=0), shares.sum(axis=0)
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
