"""Draw names in scripts that Matplotlib's own font lacks, such as Chinese."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ..errors import quoted


def _lacking(text: str, font: str) -> set[str]:
    face = font_manager.get_font(font)
    return {c for c in text if c.isprintable() and not face.get_char_index(ord(c))}


def _usual_font() -> str:
    return font_manager.findfont(FontProperties())


@cache
def _font_for(text: str) -> str | None:
    """Return an installed font that has every letter."""
    fonts = font_manager.fontManager.ttflist
    plain_first = sorted(fonts, key=lambda f: (f.style != "normal", f.weight != 400, f.name))
    # The Last Resort font has a box for every letter.
    others = [f.fname for f in plain_first if "lastresort" not in f.name.replace(" ", "").lower()]
    for font in dict.fromkeys([_usual_font(), *others]):
        with suppress(OSError, RuntimeError):  # removed since Matplotlib listed it, or unreadable
            if not _lacking(text, font):
                return font
    return None


def font_notes(name: str) -> list[str]:
    """Say so if a name cannot be drawn."""
    if _font_for(name) is not None:
        return []
    return [
        f"No installed font has the letters of {quoted(name)}, so plots show their codes. Install "
        "one, such as Noto Sans for that script."
    ]


class LetteredFigure(Figure):
    """When saved, gives each text a font that has its letters, or else spells those out."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        labels: list[Any] = self.findobj(Text)
        for label in labels:
            text = label.get_text()
            if text.isascii() or not (lacking := _lacking(text, _usual_font())):
                continue
            if font := _font_for(text):
                label.set_fontproperties(FontProperties(fname=font, size=label.get_size()))
            else:
                label.set_text("".join(f"[U+{ord(c):04X}]" if c in lacking else c for c in text))
        super().savefig(*arguments, **options)
