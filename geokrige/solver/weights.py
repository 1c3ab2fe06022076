"""The kriging weights w and Lagrange multipliers m of one target, for users who ask to see them.

Predictions need neither. In the notation of `system`, they solve K w - F m = c and F' w = f.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .data import IsotropicTargets
from .drift import monomials
from .system import KrigingSystems


def weights_and_multipliers(
    systems: KrigingSystems, target: IsotropicTargets, shares: Floats | None
) -> tuple[Floats, Floats]:
    """Return a weight for every site, and m, blended by the target's shares in the systems.

    The terms of F are centred on the target, and measured along the map's own axes.
    """
    data, members, everyone = systems.data, systems.members, slice(None)
    shares, first = np.ones(1) if shares is None else shares, np.zeros((len(members), 1), int)
    by_system = systems.weights(everyone, target, first)[:, 0]
    weights = np.zeros(len(data.xy))
    np.add.at(weights, members, by_system * shares[:, None])
    if data.variable is not None:
        weights *= data.covariance.value_scales[data.variable]
    if data.degree is None:
        return weights, np.empty(0)
    covariances = systems.covariance_rows(everyone, slice(0, None))
    excess = (covariances @ by_system[..., None])[..., 0]
    excess -= systems.right_sides(everyone, target, first)[0][:, 0]
    offsets = data.xy[members] - target.xy[0]
    terms = monomials(
        offsets @ np.linalg.inv(data.covariance.frame(offsets.shape[-1])), data.degree
    )
    if data.external is not None and target.external is not None:
        terms = np.concatenate([terms, data.external[members] - target.external[0]], axis=-1)
    if data.variable is not None:
        secondary, scale = data.variable[members][..., None], data.covariance.value_scales[1]
        terms = np.concatenate([terms * (1 - secondary), secondary * scale], axis=-1)
    terms = terms * systems.present[..., None]
    size = np.maximum(np.abs(terms).max(axis=1, keepdims=True), 1e-300)
    multipliers = (np.linalg.pinv(terms / size, 1e-10) @ excess[..., None])[..., 0] / size[:, 0]
    return weights, shares @ multipliers
