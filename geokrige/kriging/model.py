"""A model: an estimator in the data's units, with the samples that it was fitted to."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import z_order
from ..model.samples import Samples
from ..model.targets import Targets
from .estimates import Estimates
from .estimator import Estimator, in_pieces
from .settings import ModelSettings
from .suspect_estimates import SuspectEstimates

Result = TypeVar("Result")


class Model(Estimator[Estimates]):
    """What maps and cross-validation need: a `FittedModel`, or `Components` of several."""

    samples: Samples
    settings: ModelSettings

    @abstractmethod
    def observations(self, test: Samples | None = None) -> Floats:
        """Return the true values of what is estimated, at its own samples or at others."""

    @abstractmethod
    def without(self, held: Bools) -> Model:
        """Fit again without some samples."""

    @abstractmethod
    def suspects(self) -> SuspectEstimates:
        """Return what judges its estimates."""

    def in_pieces(
        self, work: Callable[[Targets], Result], targets: Targets
    ) -> Iterator[tuple[Ints, Result]]:
        """Work in threads on pieces of any targets; yield each one's indices and result."""
        order = z_order(targets.xy)
        return in_pieces(lambda piece: work(targets.subset(piece)), order, self.settings.threads)

    def predict_anywhere(self, targets: Targets) -> Estimates:
        """Predict at any number of targets, in any order."""
        if len(targets) == 0:
            return self.predict(targets)
        indices, parts = zip(*self.in_pieces(self.predict, targets))
        return Estimates.joined(parts, indices)
