"""Turn a layer into usable measurements, counting every row that is left out."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..choices import GEOMETRY_Z
from ..errors import GeokrigeError, quoted
from ..tables.nodata import Nodata, refuse_hidden_codes
from ..tables.numbers import looks_numeric, parse_numbers, split_non_detects
from .fields import choose_field
from .layer import Layer


@dataclass(frozen=True)
class Measurements:
    """Finite values at finite places, in the layer's own coordinates."""

    field: str
    xy: Floats
    values: Floats
    rows: Ints
    noise: Floats | None
    dropped: Counter[str]
    kept: Bools  # of the layer's points
    censored: Bools | None = None  # where the value is a detection limit


def _numbers(
    layer: Layer, field: str, nodata: Nodata, limits: bool = False
) -> tuple[Floats, Bools | None]:
    """Return a field's numbers, and with `limits` which of them were written as <0.5."""
    if field == GEOMETRY_Z and layer.z is not None:
        return layer.z, None
    what = f"Field {quoted(field)} of {quoted(layer.name)}"
    cells, censored = layer.column(field), None
    if limits:
        cells, censored = split_non_detects(cells, nodata.texts)
    numbers = parse_numbers(
        cells, what, layer.name_row, layer.notation, layer.warnings, nodata.texts
    )
    return layer.per_point(numbers), None if censored is None else layer.per_point(censored)


def covariate(layer: Layer, field: str, nodata: Nodata) -> Floats:
    """Return a field's number for each point, with NaN for what is missing."""
    numbers = _numbers(layer, field, nodata)[0]
    known = np.isfinite(numbers) & ~nodata.matches(numbers)
    if not known.any():
        raise GeokrigeError(
            f"Field {quoted(field)} of {quoted(layer.name)} is empty. Check `drift_field`."
        )
    if not nodata.trust_values:
        refuse_hidden_codes(numbers[known], f"Field {quoted(field)} of {quoted(layer.name)}")
    return np.where(known, numbers, np.nan)


def located(xy: Floats) -> Bools:
    """Say which points have both coordinates."""
    both: Bools = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    return both


def measurements(
    layer: Layer, field: str | None, nodata: Nodata, error_field: str | None, option: str
) -> Measurements:
    """Read one field. `option` is the name under which the user chooses it."""
    if len(layer.rows) == 0:
        cause = (
            f"None of the {layer.filtered:,} rows of {{}} match `where`"
            if layer.filtered
            else "{} is empty"
        )
        raise GeokrigeError(f"{cause.format(quoted(layer.name))}, so there are no samples to use.")
    field = choose_field(layer, field, option)
    try:
        (values, censored), noise = _numbers(layer, field, nodata, limits=True), None
    except GeokrigeError as error:
        cells = layer.column(field)
        if option != "field" or cells.dtype.kind not in "OUT" or looks_numeric(cells):
            raise
        raise GeokrigeError(f"{error} If they are names, map them with `classes`.") from None
    faults = {
        "no location": ~located(layer.xy),
        "no value": ~np.isfinite(values),
        "a nodata code": nodata.matches(values) & (censored is None or ~censored),
    }
    if error_field is not None:
        noise = _numbers(layer, choose_field(layer, error_field, "error_field"), nodata)[0]
        faults["no error variance"] = ~np.isfinite(noise) | nodata.matches(noise)
    keep, dropped = np.ones(len(values), dtype=bool), Counter[str]()
    for reason, fault in faults.items():
        dropped[reason] = int(np.count_nonzero(keep & fault))
        keep &= ~fault
    dropped = +dropped
    if not keep.any():
        counts = ", ".join(f"{count:,} with {reason}" for reason, count in dropped.items())
        raise GeokrigeError(
            f"No row of {quoted(layer.name)} has both a location and a value in {quoted(field)} "
            f"({counts}). Check `{option}`."
        )
    rows = slice(None) if keep.all() else keep
    if not nodata.trust_values:
        refuse_hidden_codes(values[rows], f"Field {quoted(field)} of {quoted(layer.name)}")
    numbers = layer.per_point(layer.rows)[rows]
    return Measurements(
        field,
        layer.xy[rows],
        values[rows],
        numbers,
        noise if noise is None else noise[rows],
        dropped,
        keep,
        censored if censored is None else censored[rows],
    )
