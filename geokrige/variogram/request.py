"""What the user asked of the variogram: what is held, and how the rest is fitted."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from ..checks import check_choice, refuse
from ..choices import FITS, MODELS
from ..errors import OptionError
from .model import Structure, Variogram, check_parameters

PARAMETERS = ("psill", "range", "nugget", "angle", "ratio", "smoothness", "exponent")
_MOST_FITTED_STRUCTURES = 3


@dataclass(frozen=True)
class VariogramRequest:
    """Parameters that are given are held; those that are None are fitted."""

    model: str | None = None
    psill: float | None = None
    range: float | None = None
    nugget: float | None = None
    angle: float | None = None
    ratio: float | None = None
    smoothness: float | None = None
    exponent: float | None = None
    variogram: Variogram | str | Path | None = None
    fit: str = "reml"

    def __post_init__(self) -> None:
        check_choice("fit", self.fit, FITS)
        check_parameters(**{name: getattr(self, name) for name in PARAMETERS})
        if self.variogram is not None:
            if not isinstance(self.variogram, (Variogram, str, os.PathLike)):
                raise OptionError(
                    "`variogram` must be a geokrige.Variogram or a model file's path."
                )
            for name in ("model", *PARAMETERS):
                given = getattr(self, name) is not None
                refuse(given, f"`{name}`", "`variogram`", "a saved variogram is used whole")
        for name, owner in {"smoothness": "matern", "exponent": "power"}.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, "model", self.model or owner)
                why = f"it belongs to `model` {owner}"
                refuse(owner not in self.families, f"`{name}`", f"`model` {self.model}", why)
        for family in self.families:
            check_choice("model", family, MODELS)
        if len(self.families) > _MOST_FITTED_STRUCTURES:
            raise OptionError(
                f"`model` names {len(self.families)} structures; at most "
                f"{_MOST_FITTED_STRUCTURES} can be fitted. Give more in a `variogram` file."
            )
        if self.model is not None and len(self.families) != 1:
            why = "it does not have exactly one structure (a `variogram` file can hold any)"
            for name in ("psill", "range"):
                refuse(getattr(self, name), f"`{name}`", f"`model` {self.model}", why)

    @property
    def families(self) -> tuple[str, ...]:
        """The structures that `model` names, as in "spherical+exponential"."""
        names = [] if self.model is None else str(self.model).split("+")
        return tuple(name for name in map(str.strip, names) if name != "nugget")

    def complete(self) -> Variogram | None:
        """Return the variogram if nothing is left to fit."""
        if self.variogram is not None:
            given = self.variogram
            return given if isinstance(given, Variogram) else Variogram.load(given)
        if self.model is None or self.nugget is None:
            return None
        if not self.families:
            return Variogram(nugget=self.nugget)
        if self.psill is None or self.range is None:
            return None
        only = Structure(self.families[0], self.psill, self.range, self.smoothness, self.exponent)
        if self.angle is None or self.ratio is None:
            return Variogram([only], self.nugget)
        return Variogram([only], self.nugget, self.angle, self.ratio)
