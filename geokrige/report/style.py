"""What the figures share."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from .fonts import LetteredFigure

GUIDE = "#777777"
WIDTH = 9.0  # inches


def panels(count: int, height: float) -> tuple[Figure, list[Any]]:
    """Return a row of axes, made without pyplot, which would touch QGIS's own event loop."""
    figure = LetteredFigure(figsize=(WIDTH, height), dpi=130, constrained_layout=True)
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        for side in ("top", "right"):
            panel.spines[side].set_visible(False)
        panel.tick_params(labelsize=9)
    return figure, axes


def literal(text: str) -> str:
    """Keep a user's text from being read as a formula, and keep it short."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:40])
    return shown.replace("\\", "/").replace("$", r"\$")
