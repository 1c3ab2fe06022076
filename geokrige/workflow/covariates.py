"""Read the drift, from rasters and from fields, at samples and at targets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import PurePath
from typing import Union

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError, counted, quoted
from ..model.covariates import CLASSES, OFFSETS, Covariate
from ..model.samples import Samples
from ..model.targets import Targets
from ..options import JobOptions
from ..options.kinds import several
from ..runtime.feedback import Log
from ..spatial.cleaning import covariate
from ..spatial.fields import choose_field, matching_names
from ..spatial.layer import Layer, Raster
from ..spatial.sampling import RasterSampler
from ..tables.entries import MISSING
from ..tables.nodata import Nodata
from .drift_classes import (
    Labelled,
    indicators,
    is_text,
    labels_in_field,
    labels_of_codes,
    warn_of_coded_field,
    warn_of_codes,
    with_labels,
)
from .georeference import Georeference

Reading = Union[Floats, Labelled]  # of one covariate, at some places
_ALIKE = 0.5  # the largest misfit between a field and a raster that measure one thing


@dataclass(frozen=True)
class Drift:
    """None or more rasters, to be read at places in the working CRS, and any fields beside them.

    The covariates are any fields that targets have too, then the rasters, then any offsets.
    """

    names: list[str]  # of the rasters
    samplers: list[RasterSampler]
    numbers: int  # how many of the rasters hold numbers; the rest hold classes
    fields: list[str]
    text_fields: list[str]  # those of them that hold classes
    offset_field: str | None
    nodata: Nodata  # of the fields
    stand_in: bool  # whether the fields stand in for rasters; otherwise targets have them too
    covariates: tuple[Covariate, ...] = ()  # once they are found at the samples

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
        offsets = options.offset_field and choose_field(layer, options.offset_field, "offset_field")
        if offsets and (offsets in (values, *fields) or offsets not in layer.fields):
            raise GeokrigeError(
                "The `offset_field` must differ from `field` and from each `drift_field`. Set it "
                "to the field that names each sample's survey."
            )
        missing, stand_in = Nodata.parse(options.src_nodata), not options.AT_POINTS
        texts = [field for field in fields if is_text(layer, field, missing)]
        if texts and stand_in:
            raise GeokrigeError(
                f"The `drift_field` {quoted(texts[0])} holds classes, which cannot stand in for a "
                "`drift` raster. Leave it out, and give a raster of their codes as `drift_classes`."
            )
        samplers, nodata = [], Nodata.parse(options.drift_nodata)
        for raster in rasters:
            crs = georeference.crs_of(raster.name, raster.crs, log)
            move = georeference.between(georeference.working, crs)
            samplers.append(RasterSampler(raster, crs, move, nodata))
        names, numbers = [raster.name for raster in rasters], len(several(options.drift))
        return cls(names, samplers, numbers, fields, texts, offsets or None, missing, stand_in)

    @property
    def columns(self) -> list[str]:
        """The name of each covariate, with its position where an earlier one has it too."""
        offsets = [self.offset_field] if self.offset_field else []
        names = ([] if self.stand_in else self.fields) + self.names + offsets
        return [name + f" ({at + 1})" * (name in names[:at]) for at, name in enumerate(names)]

    def in_fields(self, layer: Layer, kept: Bools) -> list[Reading]:
        """Read each field at some of a layer's points."""
        fields = [choose_field(layer, name, "drift_field") for name in self.fields]
        return [
            labels_in_field(layer, field, kept, self.nodata)
            if name in self.text_fields
            else covariate(layer, field, self.nodata)[kept]
            for name, field in zip(self.fields, fields)
        ]

    def _in_rasters(self, xy: Floats) -> list[Reading]:
        numbers, classes = self.samplers[: self.numbers], self.samplers[self.numbers :]
        return [*(s.at(xy) for s in numbers), *(labels_of_codes(s.nearest(xy)) for s in classes)]

    def _joined(self, readings: Sequence[Reading]) -> Floats:
        return np.column_stack(
            [
                indicators(each, reading) if isinstance(reading, tuple) else reading
                for each, reading in zip(self.covariates, readings)
            ]
        )

    def at(self, targets: Targets, fields: Sequence[Reading] = ()) -> Floats | None:
        """Read the covariates at points, or their means over blocks, after their own `fields`."""
        if not self.covariates:
            return None
        level = [_no_survey(len(targets))] * bool(self.offset_field)
        each = (self._joined([*fields, *self._in_rasters(xy), *level]) for xy in targets.points())
        return next(each) if targets.edges is None else _mean_of_known(each)

    def _at_samples(self, samples: Samples, layer: Layer, kept: Bools, log: Log) -> list[Reading]:
        own = self.in_fields(layer, kept)
        log.warn(*layer.warnings)
        readings = self._in_rasters(samples.xy)
        for index, (name, reading) in enumerate(zip(self.names, readings)):
            if not _known(reading).any():
                option = "`drift`" if index < self.numbers else "`drift_classes`"
                raise GeokrigeError(
                    f"The {option} raster {quoted(name)} has no value at any sample. Check that it "
                    "covers them, and that both have the right CRS."
                )
        readings = self._with_fields(readings, own, log)
        if self.offset_field and matching_names(self.offset_field, layer.fields):
            field = choose_field(layer, self.offset_field, "offset_field")
            return [*readings, labels_in_field(layer, field, kept, self.nodata)]
        return readings + [_no_survey(len(samples))] * bool(self.offset_field)

    def _usable(self, readings: Sequence[Reading], log: Log) -> Bools:
        known = np.array([_known(reading) for reading in readings])
        options = ["`drift`"] * len(known)
        options[-1] = "`offset_field`" if self.offset_field else "`drift`"
        lacking = " or ".join(dict.fromkeys(o for o, k in zip(options, known) if not k.all()))
        if not (usable := known.all(axis=0)).any():
            raise GeokrigeError(f"No sample has a value for every {lacking}. Leave one out.")
        if missing := int((~usable).sum()):
            log.warn(
                f"The {lacking} has no value at {counted(missing, 'sample')}, which are left out."
            )
        return np.asarray(usable)

    def found_at(
        self, samples: Samples, layer: Layer, kept: Bools, log: Log
    ) -> tuple[Drift, Samples]:
        """Return the drift with the classes that the samples have, and what `added_to` does."""
        if not (readings := self._at_samples(samples, layer, kept, log)):
            return self, samples
        log.warn(*warn_of_codes(self.samplers[: self.numbers], samples.xy))
        for name, reading in zip([] if self.stand_in else self.fields, readings):
            if not isinstance(reading, tuple):
                log.warn(*warn_of_coded_field(name, reading))
        usable, kinds = self._usable(readings, log), [CLASSES] * len(readings)
        kinds[-1] = OFFSETS if self.offset_field else CLASSES
        covariates = tuple(
            with_labels(name, kind, each, usable) if isinstance(each, tuple) else Covariate(name)
            for name, kind, each in zip(self.columns, kinds, readings)
        )
        found = replace(self, covariates=covariates)
        return found, replace(samples, drift=found._joined(readings)).subset(usable)

    def added_to(self, samples: Samples, layer: Layer, kept: Bools, log: Log) -> Samples:
        """Return the samples that have every covariate. They are the `kept` points of the layer."""
        if not (readings := self._at_samples(samples, layer, kept, log)):
            return samples
        return replace(samples, drift=self._joined(readings)).subset(self._usable(readings, log))

    def _with_fields(self, rasters: list[Reading], own: list[Reading], log: Log) -> list[Reading]:
        """Put the fields in place of their rasters, or else before all rasters."""
        names, numbers = self.fields, self.names[: self.numbers]
        if not self.stand_in:
            for (name, field), (other, raster) in product(zip(names, own), zip(numbers, rasters)):
                if _misfit(field, raster) < _ALIKE:
                    log.warn(
                        f"The `drift_field` {quoted(name)} and the `drift` raster {quoted(other)} "
                        "seem to measure one thing, and at points they count as two. Give one."
                    )
            return own + rasters
        for name, field, index in zip(names, own, _raster_for_each(names, numbers)):
            pair = f"The samples' {quoted(name)} stands in for the raster {quoted(numbers[index])}"
            log.note(f"{pair}.")
            if (misfit := _misfit(field, rasters[index])) > _ALIKE:
                log.warn(
                    f"{pair}, but they differ by {misfit:.2g} times their spread, which distorts "
                    "the map. Check their units, and the order of `drift_field` and `drift`."
                )
            rasters[index] = field
        return rasters


def _known(reading: Reading) -> Bools:
    return np.asarray(reading[1] != MISSING if isinstance(reading, tuple) else np.isfinite(reading))


def _no_survey(count: int) -> Reading:
    return [""], np.zeros(count, int)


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


def _misfit(field: Reading, raster: Reading) -> float:
    """Return how far two versions of a covariate differ, as a share of its spread."""
    if isinstance(field, tuple) or isinstance(raster, tuple):
        return math.nan
    both = np.isfinite(field) & np.isfinite(raster)
    if not both.any() or not (spread := min(field[both].std(), raster[both].std())):
        return math.nan
    return float(np.sqrt(np.mean((field[both] - raster[both]) ** 2)) / spread)


def _mean_of_known(readings: Iterable[Floats]) -> Floats:
    total = count = np.zeros(1)
    for reading in readings:
        total, count = total + np.nan_to_num(reading), count + np.isfinite(reading)
    return np.asarray(total / np.where(count, count, np.nan))
