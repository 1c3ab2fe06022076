"""Describe a variogram in short lines of text, or in a phrase."""

from __future__ import annotations

from collections.abc import Sequence

from .families import FAMILIES
from .model import Structure, Variogram, sill_matrices
from .warp import Warp


def rounded(number: float) -> str:
    """Give three significant digits, with an exponent only for the very large and very small."""
    short = f"{number:.3g}"
    return f"{float(short):,.0f}" if 1e3 <= abs(float(short)) < 1e10 else short


def length(metres: float) -> str:
    """Give a distance with its unit."""
    return f"{rounded(metres / 1000)} km" if metres >= 999.5 else f"{rounded(metres)} m"


def _share(sill: float, variogram: Variogram) -> str:
    total = variogram.psill + variogram.nugget
    return f" ({sill / total:.0%} of the sill)" if variogram.bounded and total else ""


def _structure_line(structure: Structure, variogram: Variogram) -> str:
    name, shape = structure.model, structure.smoothness or structure.exponent
    name += f" {shape:.3g}" if shape else ""
    if not FAMILIES[structure.model].bounded:
        return f"{name}: rises by {rounded(structure.psill)} over {length(structure.range)}"
    return (
        f"{name}: range {length(structure.range)}, "
        f"partial sill {rounded(structure.psill)}{_share(structure.psill, variogram)}"
    )


def describe(variogram: Variogram) -> list[str]:
    """Return a line for the nugget, one for each structure, and one for any anisotropy."""
    lines = [f"nugget {rounded(variogram.nugget)}{_share(variogram.nugget, variogram)}"]
    lines += [_structure_line(structure, variogram) for structure in variogram.structures]
    if variogram.ratio < 1:
        lines.append(
            f"ranges run {variogram.angle % 180:.0f} degrees from north, and are "
            f"{variogram.ratio:.2g} times as long across"
        )
    if variogram.secondary is not None:
        sills = sill_matrices(variogram).sum(axis=0)
        lines.append(f"secondary sill {rounded(sills[1, 1])}, cross sill {rounded(sills[0, 1])}")
    return lines


def joined(items: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _structure_in_words(structure: Structure) -> str:
    family, reach = FAMILIES[structure.model], length(structure.range)
    name = {"exponential": "an exponential", "matern": "a Matérn", "gaussian": "a Gaussian"}.get(
        structure.model, f"a {structure.model}"
    )
    facts = [f"{family.shape_name} {structure.smoothness or structure.exponent or 0:.3g}"]
    facts *= bool(family.shape_name)
    if family.bounded:
        practical = "practical " * (structure.model != "spherical")
        facts += [f"partial sill {rounded(structure.psill)}", f"{practical}range {reach}"]
    else:
        facts.append(f"semivariance {rounded(structure.psill)} at {reach}")
    return f"{name} structure ({', '.join(facts)})"


def in_words(variogram: Variogram) -> str:
    """Return a phrase that gives the whole variogram of the first variable."""
    nugget = f"nugget of {rounded(variogram.nugget)}"
    if not variogram.structures:
        return f"a pure {nugget}"
    structures = joined([*map(_structure_in_words, variogram.structures)])
    text = f"a {nugget} plus {structures}" if variogram.nugget else f"{structures} with no nugget"
    if variogram.ratio == 1:
        return f"isotropic: {text}"
    return (
        f"geometrically anisotropic (major axis {variogram.angle % 180:.0f} degrees clockwise from "
        f"north, minor to major range {variogram.ratio:.2g}): {text}"
    )


def warp_text(warp: Warp) -> str:
    """Return the warp as a formula, without its factor."""
    if warp.factor < 0:
        return f"-log({warp.pole:.4g} - value)"
    if warp.pole == 0:
        return "log(value)"
    return f"log(value {'-' if warp.pole > 0 else '+'} {abs(warp.pole):.4g})"
