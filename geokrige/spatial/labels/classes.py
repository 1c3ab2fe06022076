"""Read a field of names or codes as classes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import GeokrigeError, quoted
from ...tables.entries import labels_of, number_of
from ...tables.nodata import Nodata
from ..fields import choices, choose_field
from ..layer import Layer

MOST_CLASSES = 100


@dataclass(frozen=True)
class Classes:
    """A field's classes in order. Numbers are their own codes, and names are numbered from 1."""

    field: str
    codes: tuple[float, ...]
    names: tuple[str, ...] = ()

    @classmethod
    def find(cls, layer: Layer, field: str | None, nodata: Nodata) -> Classes:
        """List the classes that a layer has."""
        others = [name for name in layer.fields if name not in layer.coordinate_fields]
        if field is None and len(others) != 1:
            raise GeokrigeError(f"Set `field` to the one with the classes: {choices(others)}.")
        field = choose_field(layer, others[0] if field is None else field)
        if field not in layer.fields:
            raise GeokrigeError("Heights are not `classes`. Set `field` to a field of codes.")
        labels = labels_of(layer.entries(field), nodata)[0]
        numbers = np.array([number_of(label, layer.notation.likely) for label in labels])
        found = cls(field, tuple(np.unique(numbers).tolist()))
        # 1.1 and 1.10 are two codes of a legend, while 1, 01 and 1.0 are one number.
        spellings = {re.sub(r"^[+0]+(?=\d)|[.,]0*$", "", label) for label in labels}
        if not np.isfinite(numbers).all() or len(spellings) > len(found.codes):
            found = cls(field, tuple(range(1, len(labels) + 1)), tuple(labels))
        if len(found.codes) > MOST_CLASSES:
            raise GeokrigeError(
                f"Field {quoted(field)} has {len(found.codes):,} different values, and `classes` "
                f"takes at most {MOST_CLASSES}. Join similar classes, or if the values are "
                "measurements, leave `classes` out."
            )
        return found

    @property
    def labels(self) -> list[str]:
        """Each class's name, or else its code as text."""
        return list(self.names) or [f"{code:.15g}" for code in self.codes]

    def warnings(self, layer: Layer, nodata: Nodata) -> list[str]:
        """Point out an NA that may be a class, and names that may be one class in two spellings."""
        initials = self.names and all(re.fullmatch("[A-Z]{1,3}", name) for name in self.names)
        unsettled = initials and "NA" not in (*self.names, *nodata.texts)
        if unsettled and "NA" in layer.entries(self.field).tolist():
            return [
                f"'NA' in {quoted(self.field)} is taken for a missing value. If it is a class, set "
                "`src_nodata` to none."
            ]
        seen: dict[str, str] = {}
        for name in self.names:
            if (twin := seen.setdefault(name.casefold(), name)) != name:
                return [
                    f"{quoted(twin)} and {quoted(name)} differ only in case, and are taken as two "
                    "classes. If they are one, spell them alike."
                ]
        return []

    def encoded(self, layer: Layer, nodata: Nodata) -> Layer:
        """Return a layer with codes in the field. A class that is not one of these gets its own."""
        field = choose_field(layer, self.field)
        labels, index = labels_of(layer.entries(field), nodata)
        if self.names:
            known = dict(zip(self.names, self.codes))
            codes = np.array([known.get(label, 0) for label in labels], float)
        else:
            numbers = np.array([number_of(label, layer.notation.likely) for label in labels])
            codes = np.where(np.isfinite(numbers), numbers, max(self.codes, default=0) + 1)
        column = np.append(codes, np.nan)[index]  # MISSING picks the last
        return replace(layer, column=lambda name: column if name == field else layer.column(name))
