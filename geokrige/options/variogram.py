"""What the user asks of the variogram: what is held, and how the rest is fitted."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..choices import MODELS, VARIOGRAM_LIMITS
from ..errors import OptionError, check_choice, model_name, refuse
from .declaring import Options, flag, option
from .kinds import Choice, FilePath, ModelIn, Number, Sum

if TYPE_CHECKING:
    from ..variogram.model import Variogram

_MOST_FITTED_STRUCTURES = 3


class VariogramOptions(Options):
    """Parameters that are given are held; those that are None are fitted."""

    GROUP = "Variogram"

    model: str | None = option(
        Sum.of(*MODELS, unset="Automatic"),
        "Variogram model",
        "The variogram's shape. What you give of the variogram is held, and the rest is fitted.",
    )
    psill: float | None = option(
        Number(**VARIOGRAM_LIMITS["psill"]), "Partial sill", "The sill less the nugget."
    )
    range: float | None = option(
        Number("METRES", **VARIOGRAM_LIMITS["range"]),
        "Range (metres)",
        "The practical range along the major axis.",
    )
    nugget: float | None = option(
        Number(**VARIOGRAM_LIMITS["nugget"]), "Nugget", "The jump at the origin."
    )
    angle: float | None = option(
        Number("DEGREES", **VARIOGRAM_LIMITS["angle"]),
        "Anisotropy angle",
        "The major axis, in degrees clockwise from north.",
    )
    ratio: float | None = option(
        Number(**VARIOGRAM_LIMITS["ratio"]),
        "Anisotropy ratio",
        "Minor range / major range; 1 is isotropic.",
    )
    smoothness: float | None = option(
        Number(**VARIOGRAM_LIMITS["smoothness"]),
        "Matern smoothness",
        "The smoothness of the matern model.",
    )
    exponent: float | None = option(
        Number(**VARIOGRAM_LIMITS["exponent"]),
        "Power model exponent",
        "The exponent of the power model.",
    )
    variogram: Variogram | FilePath | None = option(
        ModelIn(), "Saved variogram", "A model file, which is used whole."
    )
    fit: str = option(
        Choice({"reml": "Restricted likelihood (REML)", "wls": "Weighted least squares (WLS)"}),
        "Fit by",
        "Restricted likelihood, or weighted least squares. Likelihood usually predicts better.",
        default="reml",
    )
    stationary: bool = flag(
        "Textbook kriging, with one variance model everywhere",
        "Textbook kriging with an automatic fit: assume no skew and no bounds, and let the "
        "variance depend on the samples' places alone.",
    )

    def _check(self) -> None:
        if isinstance(self.model, str):
            self._set("model", model_name(self.model))
        if self.variogram is not None:
            for name in ("model", *VARIOGRAM_LIMITS):
                given = getattr(self, name) is not None
                refuse(given, f"`{name}`", "`variogram`", "a saved variogram is used whole")
        for name, owner in {"smoothness": "matern", "exponent": "power"}.items():
            if getattr(self, name) is not None:
                self._set("model", self.model or owner)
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
