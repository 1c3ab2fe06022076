"""The estimator: what predicts at targets, and predicts samples that are left out.

The innermost estimator is kriging itself, or a baseline. Each further feature is a wrapper, which
asks the estimator inside it and changes the answer. `building` puts them together in this order:

    KrigingEstimator          linear prediction from the samples that the neighbourhood gives
    WithEffects               adds the effects of covariates, and their uncertainty
    Covered                   blank where too few samples are near, or no path leads
    WithObservationErrors     takes back the error variances given to spikes and censored samples
    Detrended                 adds a polynomial that was removed
    NearEdge                  fades the nugget at a known edge, and widens the error before it
    LocalVariance             scales the variance by the errors nearby and at like levels
    BackTransformed           from a kriged `Solution` to `Estimates` in the data's units
    NearSpikes                widens the error around spikes that were given little weight
    Reported                  the median in place of the mean, and clipping

`Components` holds one such chain for each class, or for each component of a direction.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Generic, TypeVar

from ..arrays import Floats, Ints
from ..model.targets import Targets
from ..runtime.threads import tapering_slices, threaded_map

Result = TypeVar("Result")
Inner = TypeVar("Inner")
TARGETS_AT_ONCE = 2**16  # speed, and memory


class Estimator(ABC, Generic[Result]):
    """It is only read once it is built, so threads and Dask's workers can share it."""

    @abstractmethod
    def predict(self, targets: Targets) -> Result:
        """Predict at targets that lie close together, in the calling thread."""

    @abstractmethod
    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Result:
        """Predict some samples, each from all the others or from those beyond its radius.

        The variance is that of the observation less the prediction.
        """

    def for_large_map(self) -> Estimator[Result]:
        """Return an estimator that may take shortcuts, within `solver.precision.BOUND`."""
        return self


@dataclass(frozen=True, eq=False)
class Wrapper(Estimator[Result], Generic[Inner, Result]):
    """An estimator that builds on another."""

    inner: Estimator[Inner]

    def for_large_map(self) -> Estimator[Result]:
        return replace(self, inner=self.inner.for_large_map())


def in_pieces(
    work: Callable[[Ints], Result], order: Ints, threads: int
) -> Iterator[tuple[Ints, Result]]:
    """Cut an order of targets into pieces for threads, and yield each with its result."""
    pieces = [order[part] for part in tapering_slices(len(order), threads, TARGETS_AT_ONCE)]
    return threaded_map(lambda piece: (piece, work(piece)), pieces, threads)


def __getattr__(name: str) -> object:
    """Releases had two public classes here, and programs may import them from here."""
    if name not in ("Kriging", "Weights"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("..", __package__), name)
