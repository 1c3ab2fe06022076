"""The searches that a user can ask for. Each builds the `Neighbourhood` that suits the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from ..choices import MAX_GLOBAL_SAMPLES, WINDOW_SAMPLES
from ..errors import GeokrigeError
from ..solver.batches import Shortcut
from ..solver.data import KrigingData
from .ball_patches import BallPatches
from .block_means import among_block_means
from .domain import Domain
from .neighbourhood import AllSamples, MovingWindow, Neighbourhood
from .plane_patches import PlanePatches
from .separate_areas import SeparateAreas
from .trees import Window

# Accuracy against speed; benchmarks/seams.py measures the gap to global kriging.
_PATCH_SITES, _SMALLEST_PATCH = 80, 8
# So many samples, or patches' worth of block means, are kriged in one global system instead.
_ONE_PATCH_SAMPLES, _ONE_PATCH_MEANS = 300, 2


@dataclass(frozen=True)
class Search(ABC):
    """A kind of neighbourhood, and its size. The fields are the options of the same names."""

    name: ClassVar[str]
    shortcut: ClassVar[Shortcut | None] = None  # that the solver may take for a large map
    is_seamless: ClassVar[bool] = False  # whether it promises a smooth map, not a textbook one

    neighbors: int | None = None
    radius: float | None = None
    min_neighbors: int | None = None
    sectors: int | None = None

    @abstractmethod
    def _in_area(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        """Build the neighbourhood for the samples of one of the metric's components."""

    def neighbourhood(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        """Build it for samples in Z order. With `averaging`, its sites may be means of samples."""
        build = partial(self._in_area, domain=domain, averaging=averaging, workers=workers)
        if domain.metric.is_connected:
            return build(data)
        return SeparateAreas(data, domain.component, build)

    def check_size(self, count: int) -> None:  # noqa: B027
        """Refuse more samples than the search can take."""

    def samples_seen(self, count: int, averaging: bool) -> int:
        """Return how many of `count` samples enter one kriging system, singly or within means."""
        return count

    def averaging_window(self, count: int) -> Window | None:
        """Return the moving window for idw and plain averages; None for all samples."""
        return None

    def coverage_radius(self, count: int) -> float | None:
        """Return the distance within which a target needs `min_neighbors`, if that must be checked.

        It is in plain metres, whatever the anisotropy.
        """
        return self.radius or (float("inf") if (self.min_neighbors or 1) >= count else None)

    @property
    def _patch_size(self) -> int:
        return max(self.neighbors or _PATCH_SITES, _SMALLEST_PATCH)

    def __str__(self) -> str:
        parts = [self.name]
        if self.neighbors:
            parts.append(f"{self.neighbors} neighbours")
        if self.sectors:
            parts.append(f"{self.sectors} sectors")
        if self.radius:
            parts.append(f"at least {self.min_neighbors or 1} within {self.radius:g} m")
        return ", ".join(parts)


class GlobalSearch(Search):
    """Every sample, in one system."""

    name = "global"

    def _in_area(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        return AllSamples(data, self._patch_size, averaging)

    def check_size(self, count: int) -> None:
        if count > MAX_GLOBAL_SAMPLES:
            raise GeokrigeError(
                f"`search` global takes at most {MAX_GLOBAL_SAMPLES:,} samples; {count:,} would "
                f"need {count**2 * 8 / 1e9:,.0f} GB. Use `search` smooth, which gives nearly the "
                "same map."
            )


@dataclass(frozen=True)
class NearestSearch(Search):
    """The moving window. It keeps double precision, as other programs do."""

    name, shortcut = "nearest", Shortcut.SHARED_WINDOWS

    neighbors: int = WINDOW_SAMPLES

    def _in_area(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        return MovingWindow(data, self.averaging_window(len(data.xy)))

    def samples_seen(self, count: int, averaging: bool) -> int:
        return min(count, self.neighbors)

    def averaging_window(self, count: int) -> Window:
        return Window(self.neighbors, self.radius, self.min_neighbors, self.sectors)

    def coverage_radius(self, count: int) -> None:
        """The window applies the radius itself."""


class SmoothSearch(Search):
    """Overlapping patches whose solutions are blended, or one system for few samples."""

    name, shortcut, is_seamless = "smooth", Shortcut.SINGLE_PRECISION, True

    def neighbourhood(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        build = partial(super().neighbourhood, domain=domain, averaging=averaging, workers=workers)
        # The differences between close samples tell most about a covariate.
        if averaging and data.external is None and not self._fits_one_patch(data):
            return among_block_means(data, build, domain.component, workers) or build(data)
        return build(data)

    def _fits_one_patch(self, data: KrigingData) -> bool:
        most = self.neighbors or _ONE_PATCH_SAMPLES
        if data.xy.shape[1] > 2:  # a ball takes its radius from a full patch
            if all(len(variable.xy) <= self._patch_size for variable in data.by_variable()):
                return True
        elif data.squared_radii is not None:
            most = _ONE_PATCH_MEANS * (self.neighbors or _PATCH_SITES)
        return len(data.xy) <= most

    def _in_area(
        self, data: KrigingData, domain: Domain, averaging: bool, workers: int
    ) -> Neighbourhood:
        if self._fits_one_patch(data):
            return AllSamples(data, self._patch_size, averaging)
        if data.xy.shape[1] > 2:
            return BallPatches(data, domain.cover_points(data.xy), self._patch_size, averaging)
        return PlanePatches(data, domain.extent, self._patch_size, workers, averaging)

    def samples_seen(self, count: int, averaging: bool) -> int:
        if averaging or count <= _ONE_PATCH_SAMPLES:
            return count
        return self.neighbors or _PATCH_SITES

    def averaging_window(self, count: int) -> Window | None:
        # One more than is averaged: its distance is where the weights reach zero.
        size = (self.neighbors or WINDOW_SAMPLES) + 1
        return Window(size) if count > size else None


SEARCHES = {search.name: search for search in (SmoothSearch, NearestSearch, GlobalSearch)}
