"""Where a model's targets can lie, in the frame in which its variogram is isotropic."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import bounding_box
from ..metrics.metric import Metric


class SampleExtent:
    """The samples' bounding box, which is a map's default extent. What lies outside is no gap."""

    def __init__(self, xy: Floats, frame: Floats) -> None:
        """Take positions before the isotropic frame is applied to them."""
        low, high = bounding_box(xy)
        # A single line of samples has gaps on both sides.
        padding = np.maximum(np.max(high - low) / 8 - (high - low), 0.0) / 2
        self._corners, self._frame = (low - padding, high + padding), frame

    def clip(self, xy: Floats) -> Floats:
        """Move points of the isotropic frame to within the extent."""
        return np.asarray(np.clip(xy @ np.linalg.inv(self._frame), *self._corners) @ self._frame)

    def is_left_by(self, xy: Floats) -> Bools:
        """Say for each of (sets, points, 2) whether any point lies beyond the extent."""
        plain = xy @ np.linalg.inv(self._frame)
        return np.asarray(
            ((plain < self._corners[0]) | (plain > self._corners[1])).any(axis=(1, 2))
        )

    def meets(self, centres: Floats, half_sides: Floats) -> Bools:
        """Say which rectangles of the isotropic frame, with these half sides, touch the extent."""
        low, high = self._corners
        middle, half, inverse = (low + high) / 2, (high - low) / 2, np.linalg.inv(self._frame)
        # Two parallelograms are apart only if that shows along the axes of one of them.
        here = np.abs(centres - middle @ self._frame) <= half_sides + half @ np.abs(self._frame)
        there = np.abs(centres @ inverse - middle) <= half + half_sides @ np.abs(inverse)
        return np.asarray((here & there).all(axis=1))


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

    def cover_points(self, samples: Floats) -> Floats:
        """Return points all over the component that holds some samples, in the isotropic frame."""
        points, label = self.metric.cover_points, self.component(samples[:1])[0]
        if len(points) == 0:
            return np.empty((0, len(self.frame)))
        return self.isotropic(points[self.metric.component(points) == label])
