"""How a run talks to whoever started it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Feedback:
    """Callbacks, called in the thread that started the run. See `cancel_when` to stop one."""

    stage: Callable[[str], None] = lambda _name: None
    progress: Callable[[float], None] = lambda _fraction: None
    warn: Callable[[str], None] = lambda _text: None


class Log:
    """What a run has to say besides its results, in the order in which it came up."""

    def __init__(self, feedback: Feedback) -> None:
        self.stage, self.progress, self._pass_on = feedback.stage, feedback.progress, feedback.warn
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.outputs: list[str] = []
        self.last_steps: list[Callable[[], None]] = []  # for when the job has succeeded

    def warn(self, *texts: str) -> None:
        """Record warnings, and pass them on at once in case an error follows."""
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                self._pass_on(text)

    def note(self, *texts: str) -> None:
        """Record choices that the user may want to know of."""
        self.notes += [text for text in dict.fromkeys(texts) if text not in self.notes]

    def wrote(self, output: object) -> None:
        """Record a finished output."""
        self.outputs.append(str(output))
