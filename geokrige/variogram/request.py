"""The variogram parameters that the user has fixed, and how the others are to be fitted."""

from __future__ import annotations

from dataclasses import dataclass

from ..choices import VARIOGRAM_LIMITS
from .model import Structure, Variogram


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

    @property
    def holds_numbers(self) -> bool:
        """Whether any numeric parameter is held."""
        return any(getattr(self, name) is not None for name in VARIOGRAM_LIMITS)

    @property
    def is_automatic(self) -> bool:
        """Whether the whole variogram is left to the default fit."""
        return self.fit == "reml" and self.families is None and not self.holds_numbers

    def whole(self) -> Variogram | None:
        """Return the variogram if nothing is left to fit."""
        if self.families is None or self.nugget is None:
            return None
        if not self.families:
            return Variogram(nugget=self.nugget)
        if self.psill is None or self.range is None:
            return None
        only = Structure(self.families[0], self.psill, self.range, self.smoothness, self.exponent)
        if self.angle is None or self.ratio is None:
            return Variogram([only], self.nugget)
        return Variogram([only], self.nugget, self.angle, self.ratio)
