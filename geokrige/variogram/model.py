"""A variogram: a nugget plus nested structures that share one geometric anisotropy.

    semivariance(h) = nugget + sum(psill x family(|h M| / range)),  and 0 at h = 0

M is `isotropic_frame`, which stretches the minor axis by 1 / ratio (Journel and Huijbregts 1978).
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..choices import MAX_STRUCTURES, VARIOGRAM_LIMITS
from ..errors import OptionError, check_choice, check_number, model_name
from ..runtime.outputs import write_text
from . import modelfile
from .families import FAMILIES
from .spec import ModelSpec
from .warp import Warp

_AS_IN_SPEC: Any = ...
_NO_SPEC = ModelSpec()

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .data import VariogramData


def _check_parameters(**parameters: object) -> None:
    for name, value in parameters.items():
        check_number(name, value, **VARIOGRAM_LIMITS[name])


def isotropic_frame(angle: float, ratio: float, dimensions: int = 2) -> Floats:
    """Return M such that plain distances between rows of xy @ M are major-axis distances.

    Any further coordinates have no direction, and are stretched by the mean of both axes.
    """
    if dimensions > 2:
        frame = np.eye(dimensions) / math.sqrt(ratio)
        frame[:2, :2] = isotropic_frame(angle, ratio)
        return frame
    if ratio == 1:
        return np.eye(2)
    sine, cosine = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    return np.array([[cosine / ratio, sine], [-sine / ratio, cosine]])


@dataclass(frozen=True)
class Structure:
    """One term of a variogram.

    Parameters
    ----------
    model : spherical, exponential, gaussian, matern, linear or power.
    psill : the partial sill; for linear and power, the semivariance at `range`.
    range : the practical range in metres, along the major axis.
    smoothness : Matérn only; 1.5 by default.
    exponent : power only; 1 by default.
    """

    model: str
    psill: float
    range: float = 1.0
    smoothness: float | None = None
    exponent: float | None = None

    def __post_init__(self) -> None:
        if self.model is None or self.psill is None or self.range is None:
            raise OptionError("A structure needs its `model`, `psill` and `range`.")
        if isinstance(self.model, str):
            object.__setattr__(self, "model", model_name(self.model))
        check_choice("model", self.model, FAMILIES)
        shapes = {"smoothness": self.smoothness, "exponent": self.exponent}
        _check_parameters(psill=self.psill, range=self.range, **shapes)
        family = FAMILIES[self.model]
        for name, value in shapes.items():
            if name == family.shape_name and value is None:
                object.__setattr__(self, name, family.default_shape)
            elif name != family.shape_name and value is not None:
                raise OptionError(f"`{name}` does not apply to the {self.model} `model`.")

    @property
    def _shape(self) -> float:
        return self.smoothness or self.exponent or 1.0

    def __str__(self) -> str:
        family = FAMILIES[self.model]
        shape = f", {family.shape_name} {self._shape:.3g}" if family.shape_name else ""
        return f"{self.model} (psill {self.psill:.4g}, range {self.range:.5g} m{shape})"


def kernel(structure: Structure, distance: Floats, spare: Floats | None = None) -> Floats:
    """Evaluate a structure's family at unit partial sill. `spare` may be overwritten."""
    return FAMILIES[structure.model].kernel(distance, structure.range, structure._shape, spare)


def is_smooth(structure: Structure) -> bool:
    """Say whether the variogram starts flat, which makes close samples nearly redundant."""
    return (
        structure.model == "gaussian" or (structure.smoothness or 0) > 0.5 or structure._shape > 1
    )


def pseudo_sill(structure: Structure, radius: Floats) -> Floats:
    """Return a constant that makes an unbounded kernel a covariance within a disc.

    c - h^p is positive definite on a disc of radius r once c reaches r^p (πp/2) / sin(πp/2).
    Kriging with an unknown mean gives the same answer for every such c.
    """
    if FAMILIES[structure.model].bounded:
        return np.zeros_like(radius)
    half_turn = math.pi * structure._shape / 2
    return -2.0 * half_turn / math.sin(half_turn) * kernel(structure, radius)


@dataclass(frozen=True)
class Coregionalisation:
    """The sills of a secondary variable, and the cross sills, for a variogram's structures."""

    psills: tuple[float, ...]
    cross_psills: tuple[float, ...]
    nugget: float = 0.0
    cross_nugget: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "psills", tuple(self.psills))
        object.__setattr__(self, "cross_psills", tuple(self.cross_psills))
        for sill in (*self.psills, self.nugget):
            _check_parameters(psill=math.nan if sill is None else sill)
        for sill in (*self.cross_psills, self.cross_nugget):
            check_number(
                "cross_psill", math.nan if sill is None else sill, least=-1e150, most=1e150
            )


def _in_spec(name: str) -> Any:
    return property(lambda variogram: getattr(variogram.spec, name), doc=f"`spec.{name}`.")


@dataclass(frozen=True, init=False)
class Variogram:
    """A nugget plus any number of structures.

    Parameters
    ----------
    structures : the terms to add up; none for a pure nugget.
    nugget : the jump at the origin. The semivariance at exactly zero is zero.
    angle : the major axis, in degrees clockwise from north.
    ratio : minor range / major range.
    secondary : for cokriging, the rest of the linear model of coregionalisation.
    spec : the rest of the model, as a fit records it: method, trend, drift and transform.
    transform, adaptive, warp, robust, distance : short for those fields of `spec`.

    Examples
    --------
    >>> variogram = Variogram([Structure("spherical", psill=2, range=100)], nugget=1)
    >>> variogram.semivariance([0, 50, 200]).tolist()
    [0.0, 2.375, 3.0]
    """

    structures: Sequence[Structure]
    nugget: float
    angle: float
    ratio: float
    secondary: Coregionalisation | None
    spec: ModelSpec
    _data: ClassVar[VariogramData | None] = None  # see `with_data`

    transform, adaptive, warp = _in_spec("transform"), _in_spec("adaptive"), _in_spec("warp")
    robust, distance = _in_spec("robust"), _in_spec("distance")

    def __init__(
        self,
        structures: Sequence[Structure] = (),
        nugget: float = 0.0,
        angle: float = 0.0,
        ratio: float = 1.0,
        secondary: Coregionalisation | None = None,
        transform: str | None = _AS_IN_SPEC,
        adaptive: bool = _AS_IN_SPEC,
        warp: Warp | None = _AS_IN_SPEC,
        robust: bool = _AS_IN_SPEC,
        distance: str | None = _AS_IN_SPEC,
        *,
        spec: ModelSpec = _NO_SPEC,
    ) -> None:
        short: dict[str, Any] = {"transform": transform, "adaptive": adaptive, "warp": warp}
        short |= {"robust": robust, "distance": distance}
        if given := {name: value for name, value in short.items() if value is not _AS_IN_SPEC}:
            spec = replace(spec, **given)
        vars(self).update(structures=tuple(structures), nugget=nugget, angle=angle, ratio=ratio)
        vars(self).update(secondary=secondary, spec=spec)
        if len(self.structures) > MAX_STRUCTURES:
            raise OptionError(
                f"The variogram has {len(self.structures)} structures; the limit is "
                f"{MAX_STRUCTURES}. Merge or drop some."
            )
        if not all(isinstance(structure, Structure) for structure in self.structures):
            raise OptionError("A variogram's structures must be geokrige.Structure objects.")
        if None in (self.nugget, self.angle, self.ratio):
            raise OptionError("A variogram's `nugget`, `angle` and `ratio` must be numbers.")
        _check_parameters(nugget=self.nugget, angle=self.angle, ratio=self.ratio)
        if self.secondary is not None:
            self._check_admissible(self.secondary)

    def _check_admissible(self, secondary: Coregionalisation) -> None:
        if not len(secondary.psills) == len(secondary.cross_psills) == len(self.structures):
            raise OptionError("Give one secondary psill and one cross psill for each structure.")
        for (own, cross), (_, other) in sill_matrices(self):
            if abs(cross) > math.sqrt(own * other) * (1 + 1e-12):
                raise OptionError(
                    f"A cross sill of {cross:g} is not admissible with sills {own:g} and "
                    f"{other:g}; its size must be at most {math.sqrt(own * other):g}."
                )

    @property
    def bounded(self) -> bool:
        """Whether the variogram has a sill."""
        return all(FAMILIES[structure.model].bounded for structure in self.structures)

    @property
    def psill(self) -> float:
        """The sum of the partial sills."""
        return float(sum(structure.psill for structure in self.structures))

    @property
    def range(self) -> float:
        """The structures' ranges, averaged by partial sill; 0 for a pure nugget."""
        weighted = sum(structure.psill * structure.range for structure in self.structures)
        return weighted / self.psill if self.psill else 0.0

    def semivariance(self, distance: ArrayLike, direction: float | None = None) -> Floats:
        """Evaluate at distances in metres, along the major axis or along a compass direction."""
        lag = np.abs(np.array(distance, dtype=float, ndmin=1))
        if direction is not None:
            heading = [math.sin(math.radians(direction)), math.cos(math.radians(direction))]
            lag = lag * np.hypot(*(heading @ isotropic_frame(self.angle, self.ratio)))
        total = np.where(lag > 0, float(self.nugget), 0.0)
        for structure in self.structures:
            total += structure.psill * (FAMILIES[structure.model].bounded - kernel(structure, lag))
        return total.reshape(np.shape(distance))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        direction: float | None = None,
        max_lag: float | None = None,
        lags: int | None = None,
    ) -> Axes:
        """Draw the model, and return the axes.

        One from a summary or a fitted `Kriging` is drawn over its samples' empirical variogram,
        on the kriged scale and less any trend or drift.

        Parameters
        ----------
        direction : degrees clockwise from north, for the pairs within 22.5 degrees of it.
        max_lag, lags : the longest distance in metres, and the number of equal bins.
        """
        from matplotlib import pyplot

        from .drawing import draw_model, draw_samples

        check_number("direction", direction)
        check_number("max_lag", max_lag, above=1e-30, below=1e30)
        check_number("lags", lags, least=1, most=1000, whole=True)
        ax = ax or pyplot.subplots(layout="constrained")[1]
        if (data := self._data) is None:
            longest = max((structure.range for structure in self.structures), default=1.0)
            draw_model(ax, self, max_lag or 1.5 * longest, direction)
        else:
            data = replace(data, max_lag=max_lag or data.max_lag, lags=lags or data.lags)
            draw_samples(ax, data, self, direction)
        return ax

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a JSON model file."""
        write_text(Path(path), json.dumps(to_document(self), indent=2) + "\n", overwrite)

    @staticmethod
    def load(path: str | Path) -> Variogram:
        """Read a JSON model file."""
        return modelfile.read(Path(path), _from_fields)

    def __str__(self) -> str:
        text = " + ".join([f"nugget {self.nugget:.4g}", *map(str, self.structures)])
        if self.ratio < 1:
            text += f", angle {self.angle:.0f}, ratio {self.ratio:.2f}"
        if self.secondary is not None:
            sills = np.sum(sill_matrices(self), axis=0)
            text += f"; secondary sill {sills[1, 1]:.4g}, cross sill {sills[0, 1]:.4g}"
        return text


def with_data(variogram: Variogram, data: VariogramData) -> Variogram:
    """Return a copy that can plot its samples. They are no field, so files and `==` ignore them."""
    copy = replace(variogram)
    object.__setattr__(copy, "_data", data)
    return copy


def to_document(variogram: Variogram) -> dict[str, Any]:
    """Return the content of a model file."""
    content = asdict(variogram)
    spec = content.pop("spec")
    return modelfile.document_of(content | spec)


def _from_fields(content: dict[str, Any]) -> Variogram:
    content["structures"] = [Structure(**part) for part in content["structures"]]
    for name, kind in {"secondary": Coregionalisation, "warp": Warp}.items():
        if content.get(name) is not None:
            content[name] = kind(**content[name])
    spec = {each.name: content.pop(each.name) for each in fields(ModelSpec) if each.name in content}
    return Variogram(**content, spec=ModelSpec(**spec))


def sill_matrices(variogram: Variogram) -> Floats:
    """Return the sills between variables: for the nugget first, then for each structure."""
    own = [variogram.nugget, *(structure.psill for structure in variogram.structures)]
    secondary = variogram.secondary
    if secondary is None:
        return np.array(own, dtype=float).reshape(-1, 1, 1)
    cross = [secondary.cross_nugget, *secondary.cross_psills]
    other = [secondary.nugget, *secondary.psills]
    return np.array([[own, cross], [cross, other]], dtype=float).transpose(2, 0, 1)


def scaled(variogram: Variogram, factor: float) -> Variogram:
    """Multiply every sill of a single-variable variogram."""
    structures = [replace(part, psill=part.psill * factor) for part in variogram.structures]
    return replace(variogram, structures=structures, nugget=variogram.nugget * factor)
