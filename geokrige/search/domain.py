"""Where a model's targets can lie, in the frame in which its variogram is isotropic."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..metrics.metric import Metric
from .gaps import SampleExtent


class Domain:
    """Moves a metric's coordinates to the isotropic frame, which is centred on the samples."""

    def __init__(self, metric: Metric, samples: Floats, frame: Floats) -> None:
        """Take the samples' coordinates, and the matrix of `variogram.model.isotropic_frame`."""
        self.metric, self.frame, self._inverse = metric, frame, np.linalg.inv(frame)
        self._origin = np.pad(np.mean(bounding_box(samples), axis=0), (0, len(frame) - 2))
        self.extent = SampleExtent(samples[:, :2] - self._origin[:2], frame[:2, :2])

    def isotropic(self, coordinates: Floats) -> Floats:
        """Move coordinates to the isotropic frame."""
        return np.ascontiguousarray((coordinates - self._origin) @ self.frame)

    def component(self, xy: Floats) -> Ints:
        """Return the metric's component for each point of the isotropic frame."""
        if self.metric.is_connected:
            return np.zeros(len(xy), dtype=int)
        return self.metric.component(xy @ self._inverse + self._origin)

    def cover_points(self, label: int) -> Floats:
        """Return points all over one component, in the isotropic frame."""
        cover_points = self.metric.cover_points
        if len(cover_points) == 0:
            return np.empty((0, len(self.frame)))
        return self.isotropic(cover_points[self.metric.component(cover_points) == label])
