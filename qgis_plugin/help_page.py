"""Fill in help.html from the options' declarations. It runs when the zip is built."""

from __future__ import annotations

from html import escape
from itertools import groupby
from pathlib import Path

from geokrige._version import __version__
from geokrige.options import JOBS, kinds
from geokrige.options.declaring import Option

from . import wording


def _row(option: Option, text: str) -> str:
    rare = ", <i>rare</i>" * wording.is_rare(option)
    name = f"{escape(option.label)}<br><small>{wording.id_of(option.name)}{rare}</small>"
    # A tool offers only some of the methods, and numbers those.
    if isinstance(option.kind, kinds.Choice) and option.name != "method":
        labels = enumerate(wording.choices_of(option.kind).values())
        text += (
            "<br><small>" + escape(", ".join(f"{n}: {label}" for n, label in labels)) + "</small>"
        )
    return f"<tr><td>{name}</td><td>{text}</td></tr>"


def page() -> str:
    """Return the page, with a table of settings for each topic."""
    rows = {_row(option, escape(option.help)): option for option in wording.SERIES_OPTIONS}
    for job in JOBS:
        offered = wording.offered_by(job)
        for option in offered.values():
            text = wording.in_dialog_terms(wording.help_of(option), job, offered)
            rows.setdefault(_row(option, escape(text)), option)
    links, tables = [], []
    ordered = sorted(rows, key=lambda row: _place(rows[row]))
    for topic, part in groupby(ordered, lambda row: _heading(rows[row])):
        anchor = topic.lower().replace(" ", "-")
        links.append(f'<a href="#{anchor}">{topic}</a>')
        tables += [f'<h3 id="{anchor}">{topic}</h3>', "<table>", *part, "</table>"]
    text = Path(__file__).with_name("help.html").read_text(encoding="utf-8")
    text = text.replace("{version}", __version__).replace("{show_rare}", wording.SHOW_RARE)
    return text.replace("{settings}", "\n".join([f"<p>{' · '.join(links)}</p>", *tables]))


def _place(option: Option) -> tuple[int, object]:
    """Put the layers first, then the topics that the tools share, then those of single tools."""
    place = wording.place_of(option)
    return (0, 0) if option.argument else (1 + (place[0] < 0), place)


def _heading(option: Option) -> str:
    return "Layers and files" if option.argument else wording.topic_of(option)
