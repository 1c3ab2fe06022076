"""Say a model's method and distribution in words."""

from __future__ import annotations

import math

from ..model.samples import Samples
from ..transforms.transform import Bounds, Transform
from ..variogram.wording import warp_text
from .local_variance import LocalVariance
from .settings import ModelSettings

_METHOD_NAMES = {"idw": "inverse distance", "average": "moving average", "rbf": "thin-plate spline"}


def describe_method(settings: ModelSettings, samples: Samples, cokriges: bool) -> str:
    """Name the method with its options."""
    text = _METHOD_NAMES.get(settings.method, f"{settings.method} {'co' * cokriges}kriging")
    extras = {
        f"power {settings.power:g}": settings.method == "idw",
        f"degree {settings.drift_degree}": settings.drift_degree,
        f"detrended at degree {settings.detrend}": settings.detrend,
        "external drift": samples.drift is not None,
        "nugget filtered": settings.filter_nugget,
        "known measurement errors": samples.noise is not None,
    }
    return ", ".join([text, *(name for name, applies in extras.items() if applies)])


def describe_distribution(
    transform: Transform, local: LocalVariance | None, given: Bounds
) -> list[str]:
    """Return a line for the shape, one for the spread and one for each bound, if these adapt."""
    if not transform.is_adaptive:
        return []
    lines, warp = ["normal errors"], transform.warp
    if warp is not None:
        side = "high" if warp.factor > 0 else "low"
        lines = [f"skewed to {side} values; kriged as {warp_text(warp)}"]
    follows = {
        "the level": warp is not None or (local is not None and local.by_level is not None),
        "the errors nearby": local is not None and local.by_place is not None,
    }
    if any(follows.values()):
        lines.append("the spread follows " + " and ".join(k for k in follows if follows[k]))
    for side, option, bound, own in zip(
        ("below", "above"), ("min", "max"), transform.bounds, given
    ):
        if math.isfinite(bound) and bound == own:
            lines.append(f"never {side} {bound:g}, as given")
        elif math.isfinite(bound):
            lines.append(
                f"assumed never {side} {bound:g}, as no sample is; `{option}` changes that"
            )
    return lines
