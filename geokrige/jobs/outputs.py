"""Refuse, before any work, the outputs that could not or should not be written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..options import JobOptions
from ..options.kinds import FileOut, Input, PointsOut
from ..report import require_matplotlib
from ..runtime.files import require_suffix
from ..runtime.outputs import Outputs, check_outputs
from .adapter import Adapter


def input_files(options: JobOptions, files_of: Callable[[Any], list[Path]]) -> list[Path]:
    """Return the files that a job reads."""
    inputs = [option for option in options.declared().values() if isinstance(option.kind, Input)]
    return [path for o in inputs for value in o.values(options) for path in files_of(value)]


def check_job_outputs(runs: Sequence[JobOptions], adapter: Adapter) -> Outputs:
    """Check a job, or the maps of a series, which differ in their outputs and not their inputs."""
    options = runs[0]
    given = [(o, value) for run in runs for o in run.declared().values() for value in o.values(run)]
    inputs = input_files(options, adapter.files_of)
    files = [(o, Path(value)) for o, value in given if isinstance(o.kind, FileOut)]
    layers = [adapter.check_layer_output(v) for o, v in given if isinstance(o.kind, PointsOut)]
    paths = [*(path for _, path in files), *filter(None, layers)]
    outputs = check_outputs(paths, inputs, options.overwrite, adapter.CONFIRMS)
    for option, path in files:
        if isinstance(kind := option.kind, FileOut):
            require_suffix(path, "output" if option.argument else f"`{option.name}`", kind.suffixes)
            if kind.drawn:
                require_matplotlib()
    return outputs
