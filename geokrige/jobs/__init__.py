"""The jobs. Each is a module with one `run`, written once against an adapter."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import GeokrigeError
from ..options import JobOptions
from ..options.kinds import FileOut, Input, PointsOut
from ..report import require_matplotlib
from ..runtime.feedback import Feedback, Log
from ..runtime.files import check_outputs, require_suffix
from ..workflow.modelling import with_log
from ..workflow.summary import Summary
from .adapter import Adapter

Job = Callable[[Any, Adapter, Log], Summary]


def run(
    options: JobOptions, adapter: Adapter, feedback: Feedback, job: Job | None = None
) -> Summary:
    """Do the job that the options belong to, or a variant that keeps its result in memory."""
    _check_outputs(options, adapter)
    log = Log(feedback)
    job = job or import_module(f".{options.NAME}", __name__).run
    try:
        summary = job(options, adapter, log)
        for step in log.last_steps:
            step()
    except MemoryError as error:
        raise GeokrigeError(
            "There is not enough memory for this run. Use `search` smooth, fewer `neighbors` or "
            "fewer `workers`."
        ) from error
    kinds = [o.kind for o in options.declared().values() if o.values(options)]
    if not summary.field.isascii() and any(isinstance(k, FileOut) and k.drawn for k in kinds):
        from ..report.fonts import font_notes

        log.note(*font_notes(summary.field))
    return with_log(summary, log)


def input_files(options: JobOptions, files_of: Callable[[Any], list[Path]]) -> list[Path]:
    """Return the files that a job reads."""
    inputs = [option for option in options.declared().values() if isinstance(option.kind, Input)]
    return [path for o in inputs for value in o.values(options) for path in files_of(value)]


def _check_outputs(options: JobOptions, adapter: Adapter) -> None:
    """Refuse, before any work, the outputs that could not or should not be written."""
    given = [(o, value) for o in options.declared().values() for value in o.values(options)]
    inputs = input_files(options, adapter.files_of)
    files = [(o, Path(value)) for o, value in given if isinstance(o.kind, FileOut)]
    layers = [adapter.check_layer_output(v) for o, v in given if isinstance(o.kind, PointsOut)]
    check_outputs([*(path for _, path in files), *layers], inputs, options.overwrite)
    for option, path in files:
        if isinstance(kind := option.kind, FileOut):
            require_suffix(path, "output" if option.argument else f"`{option.name}`", kind.suffixes)
            if kind.drawn:
                require_matplotlib()
