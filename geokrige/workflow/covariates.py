"""Read the drift, from rasters and from fields, at samples and at targets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import PurePath

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError, counted, quoted
from ..model.samples import Samples
from ..model.targets import Targets
from ..options import JobOptions
from ..options.kinds import several
from ..runtime.feedback import Log
from ..spatial.cleaning import covariate
from ..spatial.fields import choose_field
from ..spatial.layer import Layer, Raster
from ..spatial.sampling import RasterSampler
from ..tables.nodata import Nodata
from .georeference import Georeference

_ALIKE = 0.5  # the largest misfit between a field and a raster that measure one thing


@dataclass(frozen=True)
class Drift:
    """None or more rasters, to be read at places in the working CRS, and any fields beside them."""

    names: list[str]  # of the rasters
    samplers: list[RasterSampler]
    fields: list[str]
    nodata: Nodata  # of the fields
    stand_in: bool  # whether the fields stand in for rasters; otherwise targets have them too

    @classmethod
    def of(
        cls,
        rasters: Sequence[Raster],
        layer: Layer,
        values: str,
        options: JobOptions,
        georeference: Georeference,
        log: Log,
    ) -> Drift:
        """Place the rasters, and find the samples' fields beside the one with the values."""
        fields = [choose_field(layer, name, "drift_field") for name in several(options.drift_field)]
        if len({values, *fields}) <= len(fields):
            raise GeokrigeError(
                "Each `drift_field` must differ from the others and from `field`. Name it once."
            )
        samplers, nodata = [], Nodata.parse(options.drift_nodata)
        for raster in rasters:
            crs = georeference.crs_of(raster.name, raster.crs, log)
            move = georeference.between(georeference.working, crs)
            samplers.append(RasterSampler(raster, crs, move, nodata))
        names = [raster.name for raster in rasters]
        return cls(names, samplers, fields, Nodata.parse(options.src_nodata), not options.AT_POINTS)

    @property
    def columns(self) -> list[str]:
        """The name of each column of the drift."""
        return ([] if self.stand_in else self.fields) + self.names

    @property
    def labels(self) -> list[str]:
        """Those names, quoted."""
        return [quoted(name) for name in self.columns]

    def in_fields(self, layer: Layer, kept: Bools) -> Floats | None:
        """Return (points, fields) for some of a layer's points."""
        fields = [choose_field(layer, name, "drift_field") for name in self.fields]
        columns = [covariate(layer, field, self.nodata)[kept] for field in fields]
        return np.column_stack(columns) if columns else None

    def at(self, targets: Targets) -> Floats | None:
        """Read the covariates at points, or their means over blocks."""
        if not self.samplers:
            return None
        points = targets.points()
        return np.column_stack([_mean_of_known([s.at(p) for p in points]) for s in self.samplers])

    def added_to(self, samples: Samples, layer: Layer, kept: Bools, log: Log) -> Samples:
        """Return the samples that have every covariate. They are the `kept` points of the layer."""
        own = self.in_fields(layer, kept)
        log.warn(*layer.warnings)
        drift = self.at(Targets(samples.xy))
        for name, column in zip(self.names, () if drift is None else drift.T):
            if np.isnan(column).all():
                raise GeokrigeError(
                    f"The `drift` raster {quoted(name)} has no value at any sample. Check that it "
                    "covers them, and that both have the right CRS."
                )
        if own is not None:
            drift = own if drift is None else self._with_fields(drift, own, log)
        if drift is None:
            return samples
        known = np.isfinite(drift).all(axis=1)
        if not known.any():
            raise GeokrigeError("No sample has a value for every `drift`. Leave one out.")
        if missing := int((~known).sum()):
            log.warn(
                f"The `drift` has no value at {counted(missing, 'sample')}, which are left out."
            )
        return replace(samples, drift=drift).subset(np.flatnonzero(known))

    def _with_fields(self, rasters: Floats, fields: Floats, log: Log) -> Floats:
        """Put the fields in place of their rasters, or else before all rasters."""
        names = self.fields
        if not self.stand_in:
            for (name, field), (other, raster) in product(
                zip(names, fields.T), zip(self.names, rasters.T)
            ):
                if _misfit(field, raster) < _ALIKE:
                    log.warn(
                        f"The `drift_field` {quoted(name)} and the `drift` raster {quoted(other)} "
                        "seem to measure one thing, and at points they count as two. Give one."
                    )
            return np.hstack([fields, rasters])
        for name, field, index in zip(names, fields.T, _raster_for_each(names, self.names)):
            pair = (
                f"The samples' {quoted(name)} stands in for the raster {quoted(self.names[index])}"
            )
            log.note(f"{pair}.")
            if (misfit := _misfit(field, rasters[:, index])) > _ALIKE:
                log.warn(
                    f"{pair}, but they differ by {misfit:.2g} times their spread, which distorts "
                    "the map. Check their units, and the order of `drift_field` and `drift`."
                )
            rasters[:, index] = field
        return rasters


def _raster_for_each(fields: Sequence[str], rasters: Sequence[str]) -> list[int]:
    """Pair fields with the rasters of their names, and the others in order."""
    free = {index: PurePath(name).stem.casefold() for index, name in enumerate(rasters)}
    named = {}
    for position, field in enumerate(fields):
        for index in [index for index, stem in free.items() if stem == field.casefold()][:1]:
            named[position] = index
            del free[index]
    rest = iter(free)
    return [named[at] if at in named else next(rest) for at in range(len(fields))]


def _misfit(field: Floats, raster: Floats) -> float:
    """Return how far two versions of a covariate differ, as a share of its spread."""
    both = np.isfinite(field) & np.isfinite(raster)
    if not both.any() or not (spread := min(field[both].std(), raster[both].std())):
        return math.nan
    return float(np.sqrt(np.mean((field[both] - raster[both]) ** 2)) / spread)


def _mean_of_known(readings: list[Floats]) -> Floats:
    count = np.isfinite(readings).sum(axis=0)
    return np.asarray(np.nansum(readings, axis=0) / np.where(count, count, np.nan))
