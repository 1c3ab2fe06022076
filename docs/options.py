"""Rewrite the reference's option tables from the declarations: python docs/options.py."""

from __future__ import annotations

import re
from pathlib import Path

from geokrige.errors import respell
from geokrige.options import JOBS
from geokrige.options.declaring import rank
from geokrige.options.spelling import explanation, flag_of, placeholder

PAGE = Path(__file__).with_name("reference.md")
_TABLES = re.compile(r"(?s)(?<=<!-- made by docs/options.py -->\n).*(?=<!-- end -->)")


def tables() -> str:
    """Return a table for each group, with the commands that take each option."""
    groups: dict[str, dict[tuple[str, str], list[str]]] = {}
    for job in JOBS:
        for name, option in job.declared().items():
            if not option.argument and name not in job.UNOFFERED:
                usage = f"{flag_of(name)} {placeholder(option)}".strip().replace("|", "\\|")
                text = respell(explanation(option), lambda other: f"`{flag_of(other)}`")
                groups.setdefault(option.group, {}).setdefault((usage, text), []).append(job.NAME)
    lines = []
    for group in sorted(groups, key=rank):
        lines += [f"### {group}", "", "| Option | Commands | Meaning |", "|---|---|---|"]
        for (usage, text), commands in groups[group].items():
            others = [job.NAME for job in JOBS if job.NAME not in commands]
            named = ", ".join(commands)
            if len(others) < len(commands):
                named = f"all but {', '.join(others)}" if others else "all"
            lines.append(f"| `{usage}` | {named} | {text} |")
        lines.append("")
    return "\n".join(lines) + "\n"


def page() -> str:
    """Return the page as it should be."""
    return _TABLES.sub(lambda _: tables(), PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
