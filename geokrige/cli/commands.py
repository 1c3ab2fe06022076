"""Build a command from a job's declared options."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from .._version import __version__
from ..errors import listed, respell
from ..options import JobOptions, kinds
from ..options.declaring import Option
from ..options.distance import Distances
from ..options.spelling import explanation, flag_of, placeholder
from .console import run_job, warn

_FILE = click.Path(path_type=Path, readable=False)
_PRINTING = {
    "--json as_json": "Print the summary as JSON.",
    "-q --quiet": "Print only warnings and errors.",
    "-v --verbose": "Print each step with its time.",
}


class _Command(click.Command):
    """Lists its options under their headings."""

    headings: dict[str | None, str]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(self.headings.get(parameter.name, "Run"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)


def _parsing(kind: kinds.Kind) -> dict[str, Any]:
    if isinstance(kind, kinds.Flag):
        return {"is_flag": True}
    if isinstance(kind, kinds.Bounds):
        return {"type": float, "nargs": 4}
    if isinstance(kind, kinds.Number):
        return {"type": int if isinstance(kind, (kinds.Whole, kinds.LargeCount)) else float}
    if isinstance(kind, kinds.Choice) and not isinstance(kind, kinds.Sum):
        return {"type": click.Choice(list(kind.labels), case_sensitive=False)}
    if isinstance(kind, (kinds.Input, kinds.Output)) and not isinstance(kind, kinds.PolygonsIn):
        return {"type": _FILE}  # a mask stays text, since it may be the word hull
    return {}


def _only_value(_context: click.Context, parameter: click.Parameter, values: Any) -> Any:
    """Take the last value, as scripts that override a default rely on, but never in silence."""
    if any(value != values[-1] for value in values[:-1]):
        warn(
            f"{parameter.opts[-1]} is given {len(values)} times ({listed(values)}), and takes one "
            "value. Only the last is used."
        )
    return values[-1] if values else None


def _parameter(option: Option, hidden: bool = False) -> click.Parameter:
    if option.argument:
        return click.Argument([option.name], metavar=option.argument, type=_FILE)
    takes_value = not isinstance(option.kind, kinds.Flag)
    return click.Option(
        [flag_of(option.name)],
        help=respell(explanation(option), flag_of),
        metavar=placeholder(option),
        multiple=takes_value,
        hidden=hidden,
        callback=_only_value if takes_value and not option.repeated else None,
        **_parsing(option.kind),
    )


def command_for(job: type[JobOptions]) -> click.Command:
    """Return the command, which parses, calls and prints."""
    offered = [option for name, option in job.declared().items() if name not in job.UNOFFERED]
    # These are parsed all the same, so that the job can say why it refuses them.
    refused = [job.declared()[name] for name in job.UNOFFERED]
    hidden = [_parameter(option, True) for option in refused if option.group == Distances.GROUP]
    printing = [click.Option(n.split(), is_flag=True, help=text) for n, text in _PRINTING.items()]
    command = _Command(
        job.NAME,
        callback=partial(run_job, job),
        params=[*map(_parameter, offered), *hidden, *printing],
        help=job.__doc__,
    )
    command.headings = {option.name: option.group for option in offered}
    return click.version_option(__version__, prog_name="geokrige")(command)
