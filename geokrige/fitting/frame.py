"""Coordinates that belong to the samples, so that no fit depends on the map's axes or origin.

A fit to many samples chooses a subset, an order and groups. Made in this frame, those choices are
the same when the samples are turned, shifted or mirrored.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints, squared_lengths
from ..arrays.ordering import z_order

_TIE_BREAK = 0.01  # how much the values move the centre
_STEPS = 2**24 * math.pi  # to the radius; irrational, to keep a lattice off the rounding's edges


def diameter_of(xy: Floats) -> float:
    """Return the distance between the two samples that are furthest apart, or nearly."""
    end = xy[np.argmax(squared_lengths(xy - xy.mean(axis=0)))]
    return math.sqrt(squared_lengths(xy - end).max())


def own_frame(xy: Floats, values: Floats) -> tuple[Floats, Ints]:
    """Return the samples' coordinates in their own frame, and their order along a Z curve in it.

    The first axis points to the sample furthest from the centre, and the second to the side of the
    one furthest from that axis. In a symmetric layout, such as a grid, the values break the ties.
    The coordinates are whole numbers, so that rounding breaks none. More than two coordinates, as
    on the sphere, are kept as they are.
    """
    if xy.shape[1] > 2:
        return xy, np.arange(len(xy))
    places = xy[:, 0] + 1j * xy[:, 1]
    places -= places.mean()
    squares = (values - values.mean()) ** 2
    offset = _TIE_BREAK * (squares * places).sum() / (squares.sum() or 1.0)
    turn = _STEPS / (places[np.argmax(np.abs(places - offset))] or 1.0)
    places *= turn
    across = places.imag - (offset * turn).imag
    side = 1.0 if across.max() >= -across.min() else -1.0
    frame = np.rint(np.column_stack([places.real, side * places.imag]))
    return frame, z_order(frame)
