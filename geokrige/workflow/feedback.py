"""How a run talks to whoever started it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Feedback:
    """Callbacks, called in the thread that started the run. See running.cancel_when to stop one."""

    stage: Callable[[str], None] = lambda _name: None
    progress: Callable[[float], None] = lambda _fraction: None
    warn: Callable[[str], None] = lambda _text: None
