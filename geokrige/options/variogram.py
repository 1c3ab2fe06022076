"""What the user asks of the variogram: what is held, and how the rest is fitted."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from ..choices import MODELS, VARIOGRAM_LIMITS
from ..errors import OptionError, check_choice, model_name, quoted, refuse
from .declaring import Options, flag, option
from .kinds import Choice, FilePath, ModelIn, Number, Sum, Text, several

if TYPE_CHECKING:
    from ..variogram.model import Structure, Variogram

_MOST_FITTED_STRUCTURES = 3


class VariogramOptions(Options):
    """Parameters that are given are held; those that are None are fitted."""

    GROUP = "Variogram"
    saved: ClassVar[Variogram | None]  # what `variogram` gives, read from any file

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
    structure: str | Sequence[str] | None = option(
        Text("MODEL:PSILL:RANGE"),
        "Nested structures",
        "One of several structures, such as spherical:1200:300, in place of `model`, `psill` and "
        "`range`. A fourth part is the smoothness or the exponent.",
        repeated=True,
    )
    variogram: Variogram | FilePath | None = option(
        ModelIn(),
        "Saved variogram",
        "A model file, which brings its method, trend and transform. Parameters beside it replace "
        "only those values.",
    )
    adaptive: bool = flag(
        "Keep skew, spread and bounds automatic",
        "Treat skew, spread, bounds and spikes as an automatic fit does, while parameters are "
        "held. Sills are then in the units that the summary prints.",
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

    def _imply(self) -> None:
        saved = self.variogram
        if saved is not None:
            from ..variogram.model import Variogram  # it needs NumPy

            if isinstance(saved, (str, os.PathLike)):
                saved = Variogram.load(os.fspath(saved))
            elif not isinstance(saved, Variogram):
                raise OptionError(
                    "`variogram` must be a geokrige.Variogram or a model file's path."
                )
        self._set("saved", saved)

    def _check(self) -> None:
        if isinstance(self.model, str):
            self._set("model", model_name(self.model))
        refuse(self.adaptive and self.stationary, "`adaptive`", "`stationary`", "they contradict")
        if self.structures:
            for name in ("model", "psill", "range", "smoothness", "exponent"):
                given = getattr(self, name) is not None
                refuse(given, f"`{name}`", "`structure`", "each structure has its own")
        for name, owner in {"smoothness": "matern", "exponent": "power"}.items():
            if getattr(self, name) is not None and (self.model or self.saved is None):
                self._set("model", self.model or owner)
                why = f"it belongs to `model` {owner}"
                refuse(owner not in self.families, f"`{name}`", f"`model` {self.model}", why)
        for family in self.families:
            check_choice("model", family, MODELS)
        if self.saved is not None and self.families:
            return  # its structures say what the parameters mean
        if len(self.families) > _MOST_FITTED_STRUCTURES:
            raise OptionError(
                f"`model` names {len(self.families)} structures; at most "
                f"{_MOST_FITTED_STRUCTURES} can be fitted. Give more with `structure`."
            )
        if self.model is not None and len(self.families) != 1:
            why = "it does not have exactly one structure (`structure` gives each its own)"
            for name in ("psill", "range"):
                refuse(getattr(self, name), f"`{name}`", f"`model` {self.model}", why)

    @property
    def structures(self) -> tuple[Structure, ...]:
        """The structures that `structure` gives."""
        return tuple(map(_structure, several(self.structure)))

    @property
    def families(self) -> tuple[str, ...]:
        """The structures that `model` names, as in "spherical+exponential"."""
        names = [] if self.model is None else str(self.model).split("+")
        return tuple(name for name in map(str.strip, names) if name != "nugget")


def _structure(text: object) -> Structure:
    from ..variogram.model import Structure  # it needs NumPy

    name, *words = str(text).split(":")
    shape = "exponent" if model_name(name) == "power" else "smoothness"
    try:
        psill, range_, *more = map(float, words)
        (extra,) = more if more else (None,)
        return Structure(name, psill, range_, **{shape: extra})
    except ValueError as error:
        reason = f" {error}".replace("`", "") * isinstance(error, OptionError)
        raise OptionError(
            f"`structure` is {quoted(text)}; expected a model, a partial sill and a range, as in "
            f"spherical:1200:300.{reason}"
        ) from error
