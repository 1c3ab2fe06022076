"""What the user asks of the variogram: what is held, and how the rest is fitted."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..checks import check_choice, refuse
from ..choices import MODELS
from ..errors import OptionError
from .declaring import Options, flag, option
from .kinds import Choice, FilePath, ModelIn, Number, Sum

if TYPE_CHECKING:
    from ..variogram.model import Variogram

PARAMETERS = ("psill", "range", "nugget", "angle", "ratio", "smoothness", "exponent")
_MOST_FITTED_STRUCTURES = 3
_SILL = Number(least=0, most=1e150)


def model_name(given: str) -> str:
    """Return a model's name as we spell it, from any letter case."""
    return given.strip().lower().replace("é", "e")


class VariogramRequest(Options):
    """Parameters that are given are held; those that are None are fitted."""

    GROUP = "Variogram"

    model: str | None = option(
        Sum.of(*MODELS, unset="Automatic"),
        "Variogram model",
        "The variogram's shape. What you give of the variogram is held, and the rest is fitted.",
    )
    psill: float | None = option(_SILL, "Partial sill", "The sill less the nugget.")
    range: float | None = option(
        Number("METRES", above=1e-30, most=1e30),
        "Range (metres)",
        "The practical range along the major axis.",
    )
    nugget: float | None = option(_SILL, "Nugget", "The jump at the origin.")
    angle: float | None = option(
        Number("DEGREES", least=-360, most=360),
        "Anisotropy angle",
        "The major axis, in degrees clockwise from north.",
    )
    ratio: float | None = option(
        Number(least=1e-4, most=1), "Anisotropy ratio", "Minor range / major range; 1 is isotropic."
    )
    smoothness: float | None = option(
        Number(least=0.1, most=10), "Matern smoothness", "The smoothness of the matern model."
    )
    exponent: float | None = option(
        Number(above=0, below=2), "Power model exponent", "The exponent of the power model."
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
            for name in ("model", *PARAMETERS):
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
    def is_automatic(self) -> bool:
        """Whether the whole variogram is left to the default fit."""
        held = (getattr(self, name) for name in ("model", "variogram", *PARAMETERS))
        return self.fit == "reml" and all(value is None for value in held)

    @property
    def families(self) -> tuple[str, ...]:
        """The structures that `model` names, as in "spherical+exponential"."""
        names = [] if self.model is None else str(self.model).split("+")
        return tuple(name for name in map(str.strip, names) if name != "nugget")


def check_parameters(**parameters: object) -> None:
    """Check variogram parameters by name, wherever they were given."""
    declared = VariogramRequest.declared()
    for name, value in parameters.items():
        declared[name].kind.check(name, value)
