"""Turn classes and surveys into a column for each, and notice codes that pass for numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import GeokrigeError, advise, quoted
from ..model.covariates import OFFSETS, Covariate
from ..spatial.labels import MOST_CLASSES
from ..spatial.layer import Layer
from ..spatial.sampling import RasterSampler
from ..tables.entries import MISSING, labels_of, number_of
from ..tables.nodata import Nodata

Labelled = tuple[list[str], Ints]  # the distinct labels, and each place's index in them or MISSING
_PROBED_ROWS, _PROBED_PLACES = 1000, 400
# Codes are few whole numbers, in patches: this share of adjacent cells is equal.
_MOST_CODES, _IN_PATCHES = 40, 0.5
_MOST_CODES_IN_FIELD = 12  # with no patches to tell by


def is_text(layer: Layer, field: str, nodata: Nodata) -> bool:
    """Say whether most of a field's entries are words."""
    if field not in layer.fields or (cells := layer.column(field)).dtype.kind not in "OUST":
        return False
    labels, index = labels_of(cells[:: 1 + len(cells) // _PROBED_ROWS], nodata)
    numbers = np.array([number_of(label.lstrip("<>"), layer.notation.likely) for label in labels])
    known = index[index != MISSING]
    return bool(2 * np.isnan(numbers[known]).sum() > len(known))


def labels_in_field(layer: Layer, field: str, kept: Bools, nodata: Nodata) -> Labelled:
    """Read a field's labels at some of a layer's points."""
    labels, index = labels_of(layer.entries(field), nodata)
    # A column of whole numbers turns into real ones when it has a gap.
    return [label.removesuffix(".0") for label in labels], layer.per_point(index)[kept]


def labels_of_codes(codes: Floats) -> Labelled:
    """Take a raster's cells as labels."""
    known, index = np.isfinite(codes), np.full(len(codes), MISSING)
    distinct, index[known] = np.unique(codes[known], return_inverse=True)
    return [f"{code:.15g}" for code in distinct], index


def with_labels(name: str, kind: str, labelled: Labelled, usable: Bools) -> Covariate:
    """Describe classes or offsets by the labels that the usable samples have."""
    labels, index = labelled
    present = tuple(dict.fromkeys(labels[at] for at in np.unique(index[usable])))
    if len(present) > MOST_CLASSES:
        option = "`offset_field`" if kind == OFFSETS else "a covariate of classes"
        raise GeokrigeError(
            f"{quoted(name)} has {len(present):,} different values at the samples, and {option} "
            f"takes at most {MOST_CLASSES}. Join similar ones, or if the values are quantities, "
            "give them as numbers in `drift` or `drift_field`."
        )
    return Covariate(name, kind, present)


def indicators(covariate: Covariate, labelled: Labelled) -> Floats:
    """Return (places, columns). A survey that is not known is at the mean level of the others."""
    labels, index = labelled
    count = len(covariate.labels)
    rows = np.eye(count + 2, covariate.width)
    rows[-1] = np.nan
    if covariate.kind == OFFSETS:
        rows[count] = 1 / count
    column = {label: at for at, label in enumerate(covariate.labels)}
    return rows.take(np.array([*(column.get(label, count) for label in labels), -1])[index], axis=0)


def warn_of_coded_field(name: str, values: Floats) -> list[str]:
    """Warn if a field of numbers has only a few whole ones, each at many samples."""
    codes = np.unique(values[np.isfinite(values)])
    if not 2 < len(codes) <= min(_MOST_CODES_IN_FIELD, len(values) / 8) or (codes % 1).any():
        return []
    return [
        f"The `drift_field` {quoted(name)} has only {len(codes)} whole numbers, which are used as "
        "a quantity. If they are codes for classes, write them as text, such as c10 for 10."
    ]


def warn_of_codes(samplers: Sequence[RasterSampler], xy: Floats) -> list[str]:
    """Warn of each raster of numbers that looks like a map of classes around the samples."""
    warnings = []
    for sampler in samplers:
        around = sampler.around(xy[:: 1 + len(xy) // _PROBED_PLACES])
        around = around[:, np.isfinite(around).all(axis=0)]
        codes, steps = np.unique(around), np.abs(around[1:] - around[0])
        # Two codes are a number as well as they are classes.
        few = 2 < len(codes) <= min(_MOST_CODES, around.shape[1] / 2) and not (codes % 1).any()
        if not few or np.mean(steps == 0) < _IN_PATCHES:
            continue
        # Heights in whole metres form patches too, but have every level and pass through them.
        borders = steps[steps > 0]
        if len(codes) > 10 and len(borders) and np.mean(borders == 1) > 0.8:
            continue
        warnings.append(
            f"The `drift` raster {quoted(sampler.raster.name)} looks like class codes: it has "
            f"patches of only {len(codes)} whole numbers at the samples. They are used as a "
            "quantity." + advise("if they are classes, give it as `drift_classes` instead")
        )
    return warnings
