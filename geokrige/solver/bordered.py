"""Systems with few targets each, which are whitened as further columns of K while it is factorised.

That is the usual case where samples are as dense as cells. It takes half the matrix products.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.stacks import set_diagonals
from .data import IsotropicTargets, KrigingData
from .linalg import eliminate
from .precision import polynomial_for
from .system import KrigingSystems, Piece

_MOST_TARGETS, _MOST_PADDING = 96, 14  # for each system


def suits_bordering(data: KrigingData, targets: IsotropicTargets, counts: Ints) -> bool:
    """Say whether systems with these numbers of targets are quicker this way."""
    plain = data.variable is None and targets.edges is None
    return plain and bool(counts.max() <= min(_MOST_TARGETS, counts.mean() + _MOST_PADDING))


class BorderedSystems(KrigingSystems):
    """Systems in single precision that `predict` once, in one piece, and keep no factor."""

    def _whiten_samples(self) -> None:
        """Wait for the targets."""

    def predict(
        self, targets: IsotropicTargets, chosen: Ints, owners: Ints, pieces: list[Piece]
    ) -> Floats:
        try:
            with np.errstate(over="raise", invalid="raise"):
                return super().predict(targets, chosen, owners, pieces)
        except (np.linalg.LinAlgError, FloatingPointError):  # the usual way finds out which failed
            usual = KrigingSystems(self.data, self.members, single=True)
            return usual.predict(targets, chosen, owners, pieces)

    def _through_samples(
        self, lifted: Floats, targets: IsotropicTargets, chosen: Ints, pieces: list[Piece]
    ) -> tuple[Floats, Floats]:
        points, sample_rows = pieces[0].by_system(lifted), self._sample_rows()
        count = points.shape[1]
        reach = self.sites.radius.max() + max(self.sites.radius.max(), lifted[:, -2].max() ** 0.5)
        self._polynomial = polynomial_for(self.data.covariance, reach, self._least_error)
        # The last columns are overwritten, but whole panels are quicker to compute than parts.
        self.sites.append(points.take(np.arange(count + sample_rows.shape[1]), 1, mode="clip"))
        whitened, inverse_pivots = eliminate(
            lambda rows: self._bordered_rows(rows, sample_rows), self.members.shape[1]
        )
        self._keep_whitened(whitened[..., count:].transpose(0, 2, 1).copy(), inverse_pivots)
        whitened = whitened[..., :count]
        projected = whitened.transpose(0, 2, 1) @ self._projector
        explained_variance = np.einsum("snt,snt->st", whitened, whitened)
        return explained_variance.ravel(), projected.reshape(len(lifted), -1)

    def _bordered_rows(self, rows: slice, sample_rows: Floats) -> Floats:
        """Return some rows of [K, c, F, z, probes] from the diagonal rightwards."""
        everyone, data = slice(None), self.data
        later_samples = self.members.shape[1] - rows.start
        distance, coincident = self.sites.among(everyone, rows)
        panel = self._covariances(everyone, distance)
        if coincident is not None and not data.filter_nugget:
            panel[coincident] += data.covariance.nuggets[0, 0] * (coincident[2] >= later_samples)
        if not self._full:
            panel *= self.present[:, rows, None]
            panel[..., :later_samples] *= self.present[:, None, rows.start :]
        set_diagonals(panel, self.variances[:, rows])
        panel[..., -sample_rows.shape[1] :] = sample_rows[..., rows].transpose(0, 2, 1)
        return panel
