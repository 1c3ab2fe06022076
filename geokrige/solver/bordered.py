"""Systems with few targets each, which are whitened as further columns of K while it is factorised.

That is the usual case where samples are as dense as cells. It takes half the matrix products,
and a map from a million samples about 3% less processor time.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, set_diagonals
from .data import IsotropicTargets, KrigingData
from .linalg import eliminate
from .stacking import Batch, Chunk
from .system import KrigingSystems, Predictor

_MOST_TARGETS, _MOST_PADDING = 96, 14  # speed: for each system


def suits_bordering(data: KrigingData, targets: IsotropicTargets, counts: Ints) -> bool:
    """Say whether systems with these numbers of targets are quicker this way."""
    plain = data.variable is None and targets.edges is None
    return plain and bool(counts.max() <= min(_MOST_TARGETS, counts.mean() + _MOST_PADDING))


class BorderedSystems(Predictor):
    """Systems in single precision that `predict` once, in one chunk, and keep no factor."""

    def predict(self, targets: IsotropicTargets, chosen: Ints, batch: Batch) -> Floats:
        try:
            with np.errstate(over="raise", invalid="raise"):
                return super().predict(targets, chosen, batch)
        except (np.linalg.LinAlgError, FloatingPointError):  # the usual way finds out which failed
            usual = KrigingSystems(self.data, self.members, single=True)
            return usual.predict(targets, chosen, batch)

    def _through_samples(
        self, lifted: Floats, targets: IsotropicTargets, chosen: Ints, chunks: list[Chunk]
    ) -> tuple[Floats, Floats]:
        points, sample_rows = chunks[0].by_system(lifted), self._sample_rows()
        count = points.shape[1]
        # The last columns are overwritten, but whole panels are quicker to compute than parts.
        self.distances.append(points.take(np.arange(count + sample_rows.shape[1]), 1, mode="clip"))
        shared = targets.share_nuggets(self.data)
        whitened, inverse_pivots = eliminate(
            lambda rows: self._bordered_rows(rows, sample_rows, shared), self.members.shape[1]
        )
        self._keep_whitened(whitened[..., count:].transpose(0, 2, 1).copy(), inverse_pivots)
        whitened = whitened[..., :count]
        projected = whitened.transpose(0, 2, 1) @ self._projector
        explained_variance = np.einsum("snt,snt->st", whitened, whitened)
        return explained_variance.ravel(), projected.reshape(len(lifted), -1)

    def _bordered_rows(self, rows: slice, sample_rows: Floats, share_nuggets: bool) -> Floats:
        """Return some rows of [K, c, F, z, probes] from the diagonal rightwards."""
        everyone, data = slice(None), self.data
        later_samples = self.members.shape[1] - rows.start
        distance, coincident = self.distances.among(everyone, rows)
        panel = self.covariances_at(everyone, distance)
        if coincident is not None and share_nuggets:
            panel[coincident] += data.covariance.nuggets[0, 0] * (coincident[2] >= later_samples)
        if not self._full:
            panel *= self.present[:, rows, None]
            panel[..., :later_samples] *= self.present[:, None, rows.start :]
        set_diagonals(panel, self.variances[:, rows])
        panel[..., -sample_rows.shape[1] :] = sample_rows[..., rows].transpose(0, 2, 1)
        return panel
