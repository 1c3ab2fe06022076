"""Classes and directions, as several models: one for each class, or for each vector component."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.samples import Samples
from ..model.targets import Targets
from .estimates import Estimates
from .estimator import Estimator
from .fitted import FittedModel
from .model import Model
from .suspect_estimates import SuspectEstimates


class _Stacked(Estimator[Estimates]):
    def __init__(self, parts: list[Estimator[Estimates]]) -> None:
        self.parts = parts

    def predict(self, targets: Targets) -> Estimates:
        return Estimates.stacked([part.predict(targets) for part in self.parts])

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return Estimates.stacked([part.leave_out(indices, radii) for part in self.parts])


class Components(_Stacked, Model):
    """Models of samples at the same places, whose arrays are (components, targets)."""

    def __init__(self, models: list[FittedModel], split: Callable[[Floats], Floats]) -> None:
        """`split` turns values into their (components, samples) quantities."""
        super().__init__([*models])
        self.models, self._split = models, split
        self.samples, self.settings = models[0].samples, models[0].settings

    def for_large_map(self) -> Estimator[Estimates]:
        return _Stacked([model.for_large_map() for model in self.models])

    def observations(self, test: Samples | None = None) -> Floats:
        if test is None:  # they may be means of several samples at a place
            return np.array([model.observations() for model in self.models])
        return self._split(test.values)

    def without(self, held: Bools) -> Components:
        return Components([model.without(held) for model in self.models], self._split)

    def suspects(self) -> SuspectEstimates:
        return SuspectEstimates()
