"""Codes for missing cells that a raster does not declare."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..tables.nodata import Nodata, hidden_code, is_code
from .layer import Raster

# Cells change gradually, so a smaller gap gives a long code away than it would among samples.
_LONG_CODE, _TELLING_GAP = 9999, 0.25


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
