"""The command. It imports nothing heavy until it has work to do."""

from __future__ import annotations

import ctypes
import gc
import os
import sys

import click

from .._version import __version__
from ..options import JOBS
from ..runtime.cancelling import unwinding_on_signals
from .commands import command_for

# glibc's M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD.
_ALLOCATOR = {-8: 1, -3: 2**25, -1: 2**30}


@click.group(
    commands=[command_for(job) for job in JOBS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="geokrige")
def main() -> None:
    """Krige point measurements into a map, with its variance.

    \b
    Start with:  geokrige grid wells.shp map.tif --field depth
    """


def run() -> None:
    """Run as a program, and tune the process, as a library must not do to its host."""
    # Tiles have threads of their own. Idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage among the libraries' many long-lived objects only delays start and exit.
    gc.set_threshold(100_000)
    # Let every step and thread reuse what the last one freed: 90 MB less for a million points.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _ALLOCATOR.items():
            mallopt(*setting)
    try:
        with unwinding_on_signals(resend=False):
            # On Windows, click would take map[1].tif for a pattern, and so for map1.tif.
            main(prog_name="geokrige", windows_expand_args=False)
    finally:
        gc.freeze()
