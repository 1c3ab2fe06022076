"""The variogram parameters that the user has fixed, and how the others are to be fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from ..choices import VARIOGRAM_LIMITS
from ..errors import OptionError, advise, counted
from .families import FAMILIES
from .model import Structure, Variogram

_SHAPES = {"smoothness": "matern", "exponent": "power"}


@dataclass(frozen=True)
class VariogramRequest:
    """Parameters that are given are held; those that are None are fitted."""

    families: tuple[str, ...] | None = None  # of the structures; empty for a pure nugget
    psill: float | None = None
    range: float | None = None
    nugget: float | None = None
    angle: float | None = None
    ratio: float | None = None
    smoothness: float | None = None
    exponent: float | None = None
    fit: str = "reml"
    max_lag: float | None = None  # these two set the empirical variogram, and hold nothing
    lags: int | None = None
    structures: tuple[Structure, ...] = ()  # given whole, in place of families, psill and range

    @property
    def held(self) -> list[str]:
        """The names of the numeric parameters that are held."""
        return [name for name in VARIOGRAM_LIMITS if getattr(self, name) is not None]

    @property
    def holds_numbers(self) -> bool:
        """Whether any number is held."""
        return bool(self.held or self.structures)

    @property
    def is_automatic(self) -> bool:
        """Whether the whole variogram is left to the default fit."""
        return self.fit == "reml" and self.families is None and not self.holds_numbers

    def _whole_structures(self) -> tuple[Structure, ...] | None:
        if self.structures or self.families == ():
            return self.structures
        if self.families is None or self.psill is None or self.range is None:
            return None
        if len(self.families) > 1:
            return None
        shapes = self.smoothness, self.exponent
        return (Structure(self.families[0], self.psill, self.range, *shapes),)

    def whole(self) -> Variogram | None:
        """Return the variogram if nothing is left to fit."""
        structures = self._whole_structures()
        if structures is None or self.nugget is None:
            return None
        if not structures or self.angle is None or self.ratio is None:
            return Variogram(structures, self.nugget)
        return Variogram(structures, self.nugget, self.angle, self.ratio)

    def applied_to(self, saved: Variogram) -> Variogram:
        """Return a saved variogram with the held parameters in place of its own.

        Several structures keep their proportions: `psill` is their sum, and `range` the longest.
        """
        structures = self._whole_structures()
        if structures is None or len(self.families or ()) == len(saved.structures) > 0:
            structures = self._adjusted(saved)
        numbers = {name: getattr(self, name) for name in ("nugget", "angle", "ratio")}
        held = {name: value for name, value in numbers.items() if value is not None}
        changed = replace(saved, structures=structures, secondary=None, **held)
        if saved.secondary is None or len(structures) != len(saved.structures):
            return changed
        # The variables keep their correlations, or the cross sills might not be admissible.
        crosses = zip(saved.secondary.cross_psills, structures, saved.structures)
        secondary = replace(
            saved.secondary,
            cross_psills=tuple(_cross(cross, new.psill, old.psill) for cross, new, old in crosses),
            cross_nugget=_cross(saved.secondary.cross_nugget, changed.nugget, saved.nugget),
        )
        return replace(changed, secondary=secondary)

    def _adjusted(self, saved: Variogram) -> tuple[Structure, ...]:
        parts = saved.structures
        families = self.families or [part.model for part in parts]
        if len(families) != len(parts) or not (parts or self.psill is self.range is None):
            raise OptionError(
                f"The `variogram` has {counted(len(parts), 'structure')}, so it is not clear what "
                "to replace."
                + advise(
                    "for a single one give `model`, `psill` and `range` together",
                    "give each `structure` in place of `model`, `psill` and `range`",
                )
            )
        for name, owner in _SHAPES.items():
            if getattr(self, name) is not None and owner not in families:
                raise OptionError(
                    f"`{name}` belongs to a {owner} structure, and the `variogram` has none. "
                    "Leave it out."
                )
        return tuple(self._changed(part, name, saved) for part, name in zip(parts, families))

    def _changed(self, part: Structure, family: str, saved: Variogram) -> Structure:
        psill, range_, shape = part.psill, part.range, FAMILIES[family].shape_name
        if self.psill is not None:
            psill = self.psill * (psill / saved.psill if saved.psill else 1 / len(saved.structures))
        if self.range is not None:
            range_ = self.range * (range_ / max(each.range for each in saved.structures))
        shapes = {shape: getattr(self, shape) or getattr(part, shape)} if shape else {}
        return Structure(family, psill, range_, **shapes)


def _cross(cross: float, own: float, former: float) -> float:
    return cross * math.sqrt(own / former) if former else 0.0


def _typed(number: float) -> float:
    """Round to four digits, unless it is so short that somebody typed it."""
    short = float(f"{number:.7g}")
    return float(f"{number:.4g}") if short != number else short


def parameters_of(variogram: Variogram) -> dict[str, Any]:
    """Return the options that give this variogram whole, to four digits."""
    parts = [
        {name: v if name == "model" else _typed(v) for name, v in vars(s).items() if v is not None}
        for s in variogram.structures
    ]
    found: dict[str, Any] = parts[0] if parts else {"model": "nugget"}
    if len(parts) > 1:
        words = [[str(value).removesuffix(".0") for value in part.values()] for part in parts]
        found = {"structure": [":".join(each) for each in words]}
    found["nugget"] = _typed(variogram.nugget)
    if parts and variogram.ratio < 1:
        found["angle"] = _typed(variogram.angle)
    return found | ({"ratio": _typed(variogram.ratio)} if parts else {})
