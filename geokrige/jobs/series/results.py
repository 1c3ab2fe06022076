"""Gather what the maps of a series have to say into one summary."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...errors import counted, listed, quoted
from ...runtime.feedback import Log
from ...workflow.summary import Summary
from .members import Member

_WORDS_OF_A_KIND = 8  # messages that open alike, numbers and names aside, are of one kind
_OWN_LAYOUT = ("dtype", "bands", "ranges", "usual_ranges")


@dataclass(frozen=True)
class Outcome:
    """How one map went. `summary` is None if it failed."""

    member: Member
    summary: Summary | None
    error: str | None = None


def _gathered(texts: Iterable[tuple[str, str]]) -> Iterator[tuple[list[str], str]]:
    """Yield the maps that have each kind of message, and the first one's text."""
    kinds: dict[tuple[str, ...], tuple[dict[str, None], str]] = {}
    for name, text in texts:
        words = re.findall(r"[^\W\d]+", re.sub(r"'[^']*'|s\b", "", text))
        kinds.setdefault(tuple(words[:_WORDS_OF_A_KIND]), ({}, text))[0][name] = None
    return (([*names], text) for names, text in kinds.values())


def report(outcomes: list[Outcome], several_fields: bool, log: Log) -> None:
    """Say each kind of thing once, with the maps that it concerns."""

    def name(member: Member) -> str:
        parts = [member.field] * (several_fields or member.by is None) + [member.by or ""]
        return quoted(" ".join(filter(None, parts)))

    def about(names: list[str], text: str, verb: str = "") -> str:
        if len(names) == 1:
            return f"The map of {names[0]}{verb}: {text}"
        return f"{counted(len(names), 'map')} ({listed(names, 3)}){verb}. In the first: {text}"

    made = [(name(o.member), o.summary) for o in outcomes if o.summary is not None]
    notes = ((n, text) for n, summary in made for text in summary.notes if text not in log.notes)
    log.note(*[about(*found) for found in _gathered(notes)])
    doubts = ((n, text) for n, one in made for text in one.warnings if text not in log.warnings)
    log.warn(*[about(*found) for found in _gathered(doubts)])
    failures = ((name(o.member), o.error) for o in outcomes if o.error is not None)
    log.warn(*[about(*found, " could not be made") for found in _gathered(failures)])


def summarise_series(outcomes: list[Outcome], first: Summary, rows: int, by: str | None) -> Summary:
    """Return what the maps share, from the first that was made, and an entry for each."""
    shared = {key: value for key, value in (first.grid or {}).items() if key not in _OWN_LAYOUT}
    entries = [
        {
            "field": outcome.member.field,
            "by": outcome.member.by,
            "output": outcome.summary and str(outcome.member.options.output),
            "error": outcome.error,
            "summary": outcome.summary,
        }
        for outcome in outcomes
    ]
    return Summary(
        input=first.input,
        field=", ".join(dict.fromkeys(outcome.member.field for outcome in outcomes)),
        rows=rows,
        samples=sum(outcome.summary.samples for outcome in outcomes if outcome.summary),
        crs=first.crs,
        scale_error=first.scale_error,
        distance=first.distance,
        method=first.method,
        search=first.search,
        grid=shared,
        by=by,
        series=entries,
    )
