"""Turn a layer into usable measurements, counting every row that is left out."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Cells, Floats, Ints
from ..choices import GEOMETRY_Z
from ..errors import GeokrigeError, advise, counted, listed, quoted
from ..tables.nodata import Nodata, check_codes
from ..tables.numbers import looks_numeric, parse_numbers
from ..tables.qualifiers import (
    ABOVE,
    BELOW,
    MEASURED,
    holds_qualifiers,
    is_yes_or_no,
    named_as_qualifiers,
    read_qualifiers,
    split_limits,
)
from .fields import choices, choose_field, find_name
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
    censored: Bools | None = None  # where the value is only a limit
    above: Bools | None = None  # where the true value lies above that limit


def _numbers(layer: Layer, field: str, nodata: Nodata, cells: Cells | None = None) -> Floats:
    """Return a field's number for each point. `cells` replaces its column."""
    if field == GEOMETRY_Z and layer.z is not None:
        return layer.z
    cells = layer.column(field) if cells is None else cells
    numbers = parse_numbers(
        cells, _named(layer, field), layer.name_row, layer.notation, layer.warnings, nodata.texts
    )
    return layer.per_point(numbers)


def _named(layer: Layer, field: str) -> str:
    return f"Field {quoted(field)} of {quoted(layer.name)}"


def _values(layer: Layer, field: str, nodata: Nodata, option: str) -> tuple[Floats, Ints]:
    """Return each point's value, and its side if it is written as a limit such as <0.5."""
    if field not in layer.fields:
        return _numbers(layer, field, nodata), np.zeros(len(layer.xy), dtype=np.int8)
    cells, sides = split_limits(layer.column(field), nodata.texts)
    try:
        return _numbers(layer, field, nodata, cells), layer.per_point(sides)
    except GeokrigeError as error:
        if option != "field" or cells.dtype.kind not in "OUT" or looks_numeric(cells):
            raise
        advice = advise("if they are names, map them with `classes`")
        raise GeokrigeError(f"{error}{advice}") from None


def _flagged_sides(layer: Layer, field: str, given: str, values: Floats) -> Ints:
    """Return each point's side by the column of qualifiers that the user named."""
    wanted = given.replace("{field}", field)
    name = find_name(wanted, layer.fields, layer.name, "field", "non_detect_field")
    sides, unknown = read_qualifiers(name, layer.column(name))
    if name == field or (unknown and looks_numeric(layer.column(name))):
        raise GeokrigeError(
            f"{_named(layer, name)} holds numbers. Set `non_detect_field` to a field of qualifiers "
            "such as <, U or ND, with the limits in `field`."
        )
    if unknown:
        layer.warnings.append(
            f"{_named(layer, name)} has qualifiers that are not known: {choices(unknown)}. Their "
            "values count as measured. Write < or > for any that mark a limit."
        )
    sides = layer.per_point(sides)
    limits, rest = (values[np.isfinite(values) & (sides == side)] for side in (BELOW, MEASURED))
    is_highest = len(limits) and len(rest) and np.median(limits) > np.quantile(rest, 0.9)
    if is_highest and is_yes_or_no(layer.column(name)):
        raise GeokrigeError(
            f"{_named(layer, name)} would mark the highest values of {quoted(field)} as below a "
            "detection limit, so its yes and no may mean something else. In their place, write < "
            "where the true value is lower than the number, and > where it is higher."
        )
    return sides


def unused_qualifiers(layer: Layer, found: Measurements, option: str) -> list[str]:
    """Warn of a column that seems to mark some of the measured values as limits."""
    for name in named_as_qualifiers(found.field, layer.fields):
        if not holds_qualifiers(name, cells := layer.column(name)):
            continue
        flagged = layer.per_point(read_qualifiers(name, cells)[0])[found.kept] != MEASURED
        if count := np.count_nonzero(flagged & (found.censored is None or ~found.censored)):
            advice = f"set `non_detect_field` to {quoted(name)}"
            return [
                f"{_named(layer, name)} seems to mark {counted(int(count), 'value')} of "
                f"{quoted(found.field)} as beyond a detection limit, but they are used as "
                f"measured. If so, {advice if option == 'field' else 'write them as in <0.5'}."
            ]
    return []


def covariate(layer: Layer, field: str, nodata: Nodata) -> Floats:
    """Return a field's number for each point, with NaN for what is missing."""
    numbers = _numbers(layer, field, nodata)
    known = np.isfinite(numbers) & ~nodata.matches(numbers)
    if not known.any():
        raise GeokrigeError(f"{_named(layer, field)} is empty. Check `drift_field`.")
    if not nodata.trust_values:
        layer.warnings += check_codes(numbers[known], layer.xy[known], _named(layer, field))
    return np.where(known, numbers, np.nan)


def located(xy: Floats) -> Bools:
    """Say which points have both coordinates."""
    return np.asarray(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))


def measurements(
    layer: Layer,
    field: str | None,
    nodata: Nodata,
    error_field: str | None,
    option: str,
    *,
    non_detect_field: str | None = None,
    needs_limits: bool = True,
    quantity: bool = True,
) -> Measurements:
    """Read one field. `option` is the name under which the user chooses it.

    Without `needs_limits`, a flagged value that gives no limit is left out. Values that are no
    `quantity` are expected to repeat, so only well-known codes for missing data are looked for.
    """
    if len(layer.rows) == 0:
        cause = f"{quoted(layer.name)} is empty"
        if layer.filtered:
            cause = f"None of the {layer.filtered:,} rows of {quoted(layer.name)} match `where`"
        raise GeokrigeError(f"{cause}, so there are no samples to use.")
    field = choose_field(layer, field, option)
    (values, sides), noise = _values(layer, field, nodata, option), None
    coded = nodata.matches(values) & (sides == MEASURED)
    faults = {"no location": ~located(layer.xy)}
    if non_detect_field is not None:
        flags = _flagged_sides(layer, field, non_detect_field, values) * (sides == MEASURED)
        sides = sides + flags
        # Some laboratories write a limit as a negative number.
        negated = (values < 0) & (flags == BELOW) & ~(values[sides == MEASURED] < 0).any()
        unlimited = (flags != MEASURED) & ((values == 0) | np.isnan(values) | negated) & ~coded
        if needs_limits and (unlimited := unlimited & located(layer.xy)).any():
            raise _ask_for_limits(layer, field, unlimited)
        faults["a non-detect"] = unlimited
    faults |= {"no value": ~np.isfinite(values), "a nodata code": coded}
    if error_field is not None:
        noise = _numbers(layer, choose_field(layer, error_field, "error_field"), nodata)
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
        measured = keep & (sides == MEASURED) if sides.any() else rows
        places = layer.xy[measured] if quantity else None
        layer.warnings += check_codes(values[measured], places, _named(layer, field))
    sides = sides[rows]
    return Measurements(
        field,
        layer.xy[rows],
        values[rows],
        layer.per_point(layer.rows)[rows],
        noise if noise is None else noise[rows],
        dropped,
        keep,
        sides != MEASURED if sides.any() else None,
        sides == ABOVE if sides.any() else None,
    )


def _ask_for_limits(layer: Layer, field: str, unlimited: Bools) -> GeokrigeError:
    rows = layer.per_point(layer.rows)[unlimited].tolist()
    return GeokrigeError(
        f"{_named(layer, field)} is 0, negative or empty for {counted(len(rows), 'flagged value')} "
        f"({layer.row_word} {listed(rows, 3)}). Expected the detection limit there: put it into "
        f"{quoted(field)} in those rows, as 0.5 or <0.5. If it is not known, set `non_detects` to "
        "drop, which biases the map."
    )
