"""Many maps in a run: which there are, what their files are called, and how they went."""

from .running import run

__all__ = ["run"]
