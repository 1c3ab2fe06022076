"""The style of each band of a map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..runtime.colours import WHEEL, class_colour
from ..workflow.summary import Summary
from .elements import MAGMA, REDS, VIRIDIS, element, number, properties, rgba, round_stops, shade

Range = Sequence[float]
_UNCERTAINTY = ("variance", "circular_variance", "standard_error")
_WORDS = {"exceed": "probability above", "probability": "probability of"}


def _grid(summary: Summary) -> dict[str, Any]:
    return summary.grid or {}


def _is_indicator(summary: Summary) -> bool:
    return (summary.transform or "").startswith("indicator")


def band_title(summary: Summary, band: int) -> str:
    """Say what the style of a band shows. Bands count from 0."""
    name = _grid(summary)["bands"][band]
    if name in _UNCERTAINTY:
        return "standard error"
    if band == 0 and _is_indicator(summary):
        return str(summary.transform).replace("indicator", "probability")
    kind, _, detail = name.partition("_")
    return f"{_WORDS.get(kind, kind)} {detail}".strip()


def band_style(summary: Summary, band: int = 0, limits: Range | None = None) -> str:
    """Return the style of a band. Its colours span `limits`, by default its usual range."""
    name, title = _grid(summary)["bands"][band], f"{summary.field} {band_title(summary, band)}"
    low, high = limits or _grid(summary)["usual_ranges"][band]
    if band == 0 and summary.classes:
        entries = (
            element("paletteEntry", value=c["code"], color=class_colour(i), label=c["name"])
            for i, c in enumerate(summary.classes)
        )
        return _pipe("paletted", band, element("colorPalette", *entries))
    if band == 0 and summary.turn:
        start, end = summary.turn
        quarters = [start + (end - start) * quarter / 4 for quarter in range(5)]
        return _ramp(band, title, WHEEL, quarters, quarters, open_ends=False)
    if name.startswith(("exceed_", "probability_")) or (band == 0 and _is_indicator(summary)):
        shares = [0, 0.25, 0.5, 0.75, 1]
        return _ramp(band, title, REDS, shares, shares, open_ends=False)
    if name not in ("variance", "circular_variance"):
        stops = round_stops(low, high)
        return _ramp(band, title, MAGMA if name in _UNCERTAINTY else VIRIDIS, stops, stops)
    # The cells stay variances. Each colour sits at the variance of a round standard error.
    if not summary.turn:
        errors = round_stops(math.sqrt(max(low, 0)), math.sqrt(max(high, 0)))
        return _ramp(band, title, MAGMA, errors, [error**2 for error in errors])
    per_radian = (summary.turn[1] - summary.turn[0]) / math.tau  # see values/directions.py
    ends = (per_radian * math.sqrt(-2 * math.log1p(-min(v, 0.99))) for v in (low, high))
    errors = round_stops(*ends)
    variances = [-math.expm1(-((error / per_radian) ** 2) / 2) for error in errors]
    return _ramp(band, title, MAGMA, errors, variances)


def _pipe(kind: str, band: int, content: str, **more: float) -> str:
    return element("pipe", element("rasterrenderer", content, type=kind, band=band + 1, **more))


def _ramp(
    band: int, title: str, ramp: Sequence[str], shown: Range, cells: Range, open_ends: bool = True
) -> str:
    """Return a blend of colours, whose legend has the numbers `shown` for the values `cells`."""
    labels = list(map(number, shown))
    if open_ends:
        labels[0], labels[-1] = f"≤ {labels[0]}", f"≥ {labels[-1]}"
    labels[0] += f"   {title}"  # a raster's style has no other place for a title
    shares = [(value - shown[0]) / (shown[-1] - shown[0]) for value in shown]
    items = (
        element("item", value=value, color=shade(ramp, share), label=label, alpha=255)
        for value, share, label in zip(cells, shares, labels)
    )
    inner = [f"{i / (len(ramp) - 1)};{rgba(colour)}" for i, colour in enumerate(ramp)][1:-1]
    gradient = properties(color1=rgba(ramp[0]), color2=rgba(ramp[-1]), stops=":".join(inner))
    shader = element(
        "colorrampshader",
        element("colorramp", gradient, type="gradient", name="[source]"),  # for a user's changes
        *items,
        element("rampLegendSettings", useContinuousLegend=0),
        colorRampType="INTERPOLATED",
        classificationMode=2,
        minimumValue=cells[0],
        maximumValue=cells[-1],
    )
    limits = {"classificationMin": cells[0], "classificationMax": cells[-1]}
    return _pipe("singlebandpseudocolor", band, element("rastershader", shader), **limits)


def shared_ranges(series: Summary) -> dict[tuple[str, str], Range]:
    """Return one range for each field and band of a series, which spans those of its maps."""
    found: dict[tuple[str, str], Range] = {}
    for one in filter(None, (entry["summary"] for entry in series.series)):
        for name, (low, high) in zip(one.grid["bands"], one.grid["usual_ranges"]):
            least, most = found.get((one.field, name), (low, high))
            found[one.field, name] = min(low, least), max(high, most)
    return found
