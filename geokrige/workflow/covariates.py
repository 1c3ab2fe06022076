"""Read the drift rasters at samples and at targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError, counted, quoted
from ..kriging.places import Places
from ..kriging.samples import Samples
from ..runtime.feedback import Log
from ..spatial.layer import Raster
from ..spatial.nodata import Nodata
from ..spatial.sampling import RasterSampler
from .frame import Frame


class DriftRasters:
    """None or more rasters, to be read at places in the working CRS."""

    def __init__(self, rasters: Sequence[Raster], nodata: Nodata, frame: Frame, log: Log) -> None:
        self.names = [raster.name for raster in rasters]
        self._samplers = []
        for raster in rasters:
            crs = frame.crs_of(raster.name, raster.crs, log)
            move = frame.between(frame.working, crs)
            self._samplers.append(RasterSampler(raster, crs, move, nodata))

    def at(self, places: Places) -> Floats | None:
        """Read the covariates at points, or their means over blocks."""
        if not self._samplers:
            return None
        points = places.points()
        return np.column_stack([_mean_of_known([s.at(p) for p in points]) for s in self._samplers])

    def added_to(self, samples: Samples, log: Log) -> Samples:
        """Return the samples that have every covariate, with those."""
        drift = self.at(Places(samples.xy))
        if drift is None:
            return samples
        for name, column in zip(self.names, drift.T):
            if np.isnan(column).all():
                raise GeokrigeError(
                    f"The `drift` raster {quoted(name)} has no value at any sample. Check that it "
                    "covers them, and that both have the right CRS."
                )
        known = np.isfinite(drift).all(axis=1)
        if not known.any():
            raise GeokrigeError("No sample has a value in every `drift` raster. Leave one out.")
        if missing := int((~known).sum()):
            log.warn(
                f"The `drift` has no value at {counted(missing, 'sample')}, which are left out."
            )
        return replace(samples, drift=drift).subset(np.flatnonzero(known))


def _mean_of_known(readings: list[Floats]) -> Floats:
    count = np.isfinite(readings).sum(axis=0)
    return np.asarray(np.nansum(readings, axis=0) / np.where(count, count, np.nan))
