"""What the window shows, and which work each change starts. It has no widgets."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from qgis import core
from qgis.PyQt import QtCore

from geokrige.errors import GeokrigeError
from geokrige.options.advice import advising
from geokrige.options.jobs import MapOptions

from .. import requirements
from ..inputs import Features, chosen_transformations
from ..relay import Relay
from .background import Background, library
from .mapping import OFFERED
from .samples import snapshot

_PAUSE = 0.12  # seconds without a change, before a model is tried


def _read(given: dict[str, Any], chosen: Any, relay: Relay) -> Any:
    if missing := requirements.missing():
        raise GeokrigeError(missing)
    from ..adapter import QgisLayers

    with advising(MapOptions(**given), OFFERED), ExitStack() as stack:
        for value in given.values():
            if isinstance(value, Features):
                stack.callback(relay, value.source.close)
        return library().Study(given, QgisLayers(relay, [], chosen))


def _try(study: Any, model: Any, relay: Relay) -> Any:
    with advising(study.options_with(model), OFFERED):
        return study.trial(model)


class Session(QtCore.QObject):
    """The samples, the automatic model and the user's, and what has been found of each."""

    changed = QtCore.pyqtSignal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._fitting, self._trying, self._binning = (Background(self) for _ in range(3))
        self._workers = self._fitting, self._trying, self._binning
        for worker in self._workers:
            worker.failed.connect(self._fail)
        self.own: Any = None  # the user's variogram; None while the automatic one stands
        self._bins: tuple[float | None, int | None, bool] = None, None, False
        self.clear()

    def clear(self) -> None:
        """Stop all work and forget its results. The user's model stays."""
        for worker in self._workers:
            worker.cancel()
        self.study: Any = None
        self.automatic: Any = None
        self.trial: Any = None  # of the user's model, or while `is_trying` of an earlier one
        self.lags: Any = None
        self.error: Exception | None = None
        self._binned: Any = None

    def shut_down(self) -> None:
        """Stop all work for good."""
        for worker in self._workers:
            worker.shut_down()

    @property
    def model(self) -> Any:
        """The variogram that is shown."""
        return self.own or (self.automatic and self.automatic.variogram)

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self._workers)

    @property
    def is_trying(self) -> bool:
        return self._trying.is_busy

    def read(self, given: dict[str, Any]) -> None:
        """Read the samples that these options name, if any, and fit them."""
        self.clear()
        if given:
            layers = {n: snapshot(v) for n, v in given.items() if isinstance(v, core.QgsMapLayer)}
            chosen = chosen_transformations(core.QgsProject.instance())
            self._fitting.start(partial(_read, given | layers, chosen), self._got_study)
        self.changed.emit()

    def adjust(self, model: Any) -> None:
        """Show and try the user's model, or with None return to the automatic one."""
        self.own = model
        if self.automatic is not None:
            self.error = None
            if model is None:
                self._trying.cancel()
                self.trial = None
            else:
                self._trying.start(partial(_try, self.study, model), self._keep("trial"), _PAUSE)
        self._refresh()

    def bin(self, max_lag: float | None, count: int | None, by_direction: bool) -> None:
        """Set the lags of the empirical variogram."""
        self._bins = max_lag, count, by_direction
        self._refresh()

    def _got_study(self, study: Any) -> None:
        self.study = study
        self._fitting.start(partial(_try, study, None), self._got_automatic)
        self.changed.emit()

    def _got_automatic(self, trial: Any) -> None:
        self.automatic = trial
        self.adjust(self.own)

    def _keep(self, name: str) -> Callable[[Any], None]:
        def keep(result: Any) -> None:
            setattr(self, name, result)
            self._refresh()

        return keep

    def _fail(self, error: Exception) -> None:
        self.error, self.trial = error, None
        self._refresh()

    def _refresh(self) -> None:
        """Bin the pairs again if that is due, and say that something has changed."""
        # A loaded model may be on another scale, which only its trial tells.
        source = self.trial or (None if self.is_trying and self.lags is None else self.automatic)
        if source is not None and not self._binning.is_busy:
            max_lag, count, by_direction = self._bins
            bins = max_lag, count, self.model.angle if by_direction else None
            if (source.data, bins) != self._binned:
                self._binned = source.data, bins
                self._binning.start(lambda _relay: source.lags(*bins), self._keep("lags"))
        self.changed.emit()
