"""The styles of contours, zones and points."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..runtime.colours import WHEEL, class_colour
from ..workflow.geotiff import usual_range
from ..workflow.summary import Summary, class_name
from .elements import VIRIDIS, element, number, properties, rgba, round_stops, shade

_DARK, _GREY, _WHITE, _RED, _BLUE = "#232323", "#bbbbbb", "#ffffff", "#d7301f", "#2166ac"
_PALE = "255,255,255,90"  # mostly transparent
_POINT, _LINE, _POLYGON = range(3)  # QGIS's geometry types
Rule = tuple[str, str, str]  # a filter, its label and its symbol layer


def _marker(colour: str, size: float = 2.6, shape: str = "circle") -> str:
    settings = properties(name=shape, color=colour, size=size, outline_color=_DARK)
    return element("layer", settings, **{"class": "SimpleMarker"})


def _fill(colour: str, outline: str | None = None) -> str:
    # An outline in the fill's own colour hides the hairline between two patches.
    settings = properties(color=colour, outline_color=outline or colour, outline_width=0.15)
    return element("layer", settings, **{"class": "SimpleFill"})


def _style(geometry: int, title: str, rules: Sequence[Rule], labels: str = "") -> str:
    """Return rules under any heading. QGIS refuses them for a layer of another geometry."""
    kind = ("marker", "line", "fill")[geometry]
    keys = (f"{{{uuid.UUID(int=index + 1)}}}" for index in itertools.count())
    entries = [
        element("rule", key=next(keys), filter=test, label=label, symbol=index)
        for index, (test, label, _) in enumerate(rules)
    ]
    if title:  # a rule without a symbol draws nothing
        entries.insert(0, element("rule", key=next(keys), label=title))
    symbols = (element("symbol", rule[2], name=i, type=kind) for i, rule in enumerate(rules))
    content = element("rules", *entries, key=next(keys)), element("symbols", *symbols)
    renderer = element("renderer-v2", *content, type="RuleRenderer")
    return f"{renderer}\n{labels}<layerGeometryType>{geometry}</layerGeometryType>"


def _labels(column: str, **placement: object) -> str:
    halo = element("text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor=rgba(_WHITE))
    font = {"fontSize": 9, "fontWeight": 50, "textColor": rgba(_DARK)}
    text = element("text-style", halo, fieldName=column, **font)
    parts = text, element("placement", **placement), element("rendering", drawLabels=1)
    return element("labeling", element("settings", *parts), type="simple") + "\n"


def _between(column: str, breaks: Sequence[float]) -> list[tuple[str, str]]:
    """Return a filter and a label for each class. The first and the last are open."""
    found = []
    for low, high in zip([None, *breaks], [*breaks, None]):
        tests = [f'"{column}" {s} {at!r}' for s, at in ((">", low), ("<=", high)) if at is not None]
        found.append((" AND ".join(tests), class_name(low, high)))
    return found


def contour_style(summary: Summary) -> str:
    """Return thin dark lines with their levels on them. A pale edge shows them on a dark map."""
    strokes = (properties(line_color=c, line_width=w) for c, w in ((_PALE, 0.6), (_DARK, 0.2)))
    line = "\n".join(element("layer", stroke, **{"class": "SimpleLine"}) for stroke in strokes)
    labels = _labels("level", placement=2, placementFlags=1, repeatDistance=120)  # on the line
    return _style(_LINE, "", [("", f"{summary.field} estimate", line)], labels)


def filled_style(summary: Summary, limits: Sequence[float] | None = None) -> str:
    """Return a colour for each class: in even steps, or by its place between a series' `limits`."""
    levels = [float(level) for level in summary.levels]
    # A file may round `low`, so each class is told by the values halfway between the levels.
    halves = [(below + above) / 2 for below, above in zip(levels, levels[1:])]
    tests = ['"low" IS NULL', *(test or '"low" IS NOT NULL' for test, _ in _between("low", halves))]
    shares = np.linspace(0, 1, len(levels) + 1)
    if limits and levels:
        shares = np.interp([levels[0], *halves, levels[-1]], limits, [0, 1])
        shares[[0, -1]] = np.clip(shares[[0, -1]] + [-0.05, 0.05], 0, 1)  # the open classes
    rules = [
        (test, class_name(low, high), _fill(shade(VIRIDIS, share)))
        for test, low, high, share in zip(tests, [None, *levels], [*levels, None], shares.tolist())
    ]
    return _style(_POLYGON, f"{summary.field} estimate", rules)


def value_style(summary: Summary, column: str, values: Floats, polygons: bool = False) -> str:
    """Return colours for the `values` in a column of points or polygons."""
    if summary.classes:
        classes = [(f'"{column}" = {c["code"]!r}', c["name"]) for c in summary.classes]
        colours = list(map(class_colour, range(len(classes))))
    else:
        stops = round_stops(*usual_range(values))
        stops = np.linspace(summary.turn[0], summary.turn[1], 9).tolist() if summary.turn else stops
        classes, ramp = _between(column, stops[1:-1]), WHEEL if summary.turn else VIRIDIS
        colours = [shade(ramp, (index + 0.5) / len(classes)) for index in range(len(classes))]
    if np.isnan(values).any():
        classes, colours = [*classes, (f'"{column}" IS NULL', "no estimate")], [*colours, _GREY]
    symbols = [_fill(colour, _DARK) if polygons else _marker(colour) for colour in colours]
    rules = [(test, label, symbol) for (test, label), symbol in zip(classes, symbols)]
    return _style(_POLYGON if polygons else _POINT, f"{summary.field} {column}", rules)


def residual_style(summary: Summary, residuals: Floats) -> str:
    """Return red for a sample above its prediction and blue for one below, larger if far off.

    A class is right or wrong, and has no residual.
    """
    if summary.classes:
        right = '"observed" = "estimate"', "right", _marker(_WHITE, 2)
        wrong = '"observed" <> "estimate"', "wrong", _marker(_RED, 3)
        return _style(_POINT, f"{summary.field}, predicted class", [right, wrong])
    step = float(f"{usual_range(np.abs(residuals))[1] / 4 or 1:.1g}")
    breaks = [float(number(step * times)) for times in (-3, -1, 1, 3)]
    rules = [
        (test, label, _marker(shade((_BLUE, _WHITE, _RED), index / 4), 1.8 + abs(index - 2)))
        for index, (test, label) in enumerate(_between("residual", breaks))
    ]
    return _style(_POINT, f"{summary.field}, observed minus predicted", rules)


def site_style(summary: Summary) -> str:
    """Return marks for suggested sites, numbered in their order."""
    rule = "", f"new site for {summary.field}, in order", _marker(_WHITE, 3.6, "diamond")
    return _style(_POINT, "", [rule], _labels("order", placement=0, dist=2))
