"""Run a job for a person at a terminal: progress, warnings, the summary, or one line of error."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import click

from ..errors import GeokrigeError, OptionError, respell
from ..options import JobOptions
from ..options.repeat import as_flags
from ..runtime.feedback import Feedback

_BAR_WIDTH = 30


def _as_flags(text: str) -> str:
    group = click.get_current_context().find_root().command
    commands = group.commands.values() if isinstance(group, click.Group) else [group]
    flags = {
        parameter.name: parameter.opts[-1] for command in commands for parameter in command.params
    }
    return respell(text, ({each.name: f"geokrige {each.name}" for each in commands} | flags).get)


def warn(text: str) -> None:
    """Print a warning."""
    click.echo(f"{click.style('Warning:', fg='yellow')} {_as_flags(text)}", err=True)


class _Console:
    def __init__(self, quiet: bool, verbose: bool) -> None:
        self.verbose = verbose
        self.live = sys.stderr.isatty() and not quiet
        self.started, self.name, self.shown = time.perf_counter(), "", ""

    def show(self, line: str) -> None:
        if self.live and line != self.shown:
            click.echo(f"\r{'':{len(self.shown)}}\r{line}", nl=False, err=True)
            self.shown = line

    def stage(self, name: str) -> None:
        self.name = name
        if self.verbose:
            self.show("")
            click.echo(f"[{time.perf_counter() - self.started:7.2f} s] {name}", err=True)
        self.show(f"{name} ...")

    def progress(self, fraction: float) -> None:
        self.show(
            f"{self.name} [{'#' * round(fraction * _BAR_WIDTH):-<{_BAR_WIDTH}}] {fraction:4.0%}"
        )

    def warn(self, text: str) -> None:
        self.show("")
        warn(text)


class UsageFailure(click.ClickException):
    """One line, with the status of a wrong command."""

    exit_code = 2


def run_job(job: type[JobOptions], as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Run a job with the values that its command parsed."""
    console = _Console(quiet, verbose)
    try:
        options = job(**given)
        console.stage("Starting")
        from ..io.adapter import run_on_files
        from ..workflow.summary import as_text

        feedback = Feedback(console.stage, console.progress, console.warn)
        summary = run_on_files(options, feedback, own_process=True)
        console.stage("Done")
    except GeokrigeError as error:
        failure = UsageFailure if isinstance(error, OptionError) else click.ClickException
        raise failure(_as_flags(str(error))) from error
    finally:
        console.show("")
    if as_json:
        click.echo(json.dumps(summary.to_dict(), indent=2))
    elif not quiet:
        # A console in a legacy code page must not turn a finished run into a crash.
        text = _as_flags(as_text(summary, as_flags))
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding))
    if summary.failed:
        raise click.ClickException(
            f"{summary.failed:,} of {len(summary.series):,} maps could not be made. The others "
            "are written."
        )
