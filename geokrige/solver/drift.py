"""The terms of the mean in universal kriging, and which of them each system's samples support.

mean(x) = sum of b_k f_k(x), for monomials and covariates f_k (Matheron 1969)
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints, diagonals, squared_lengths

# Accuracy (test_collinear_samples_fall_back_to_a_lower_degree): samples narrower than this share of
# their length count as one line, since a slope across it would be set by position errors.
_LEAST_WIDTH = 0.01
# Accuracy (test_wobbly_survey_lines_with_a_drift_give_no_wild_map): the most variance, in those of
# a sample, that a polynomial's least-squares estimate may have at probes among the samples.
_MOST_LEVERAGE = 25.0
_TURNS = np.arange(16) * np.pi / 8
_RING = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) * np.tile([1.0, 0.5], 8)[:, None]


def term_count(degree: int) -> int:
    """Count the monomials in x and y up to a degree, the constant included."""
    return (degree + 1) * (degree + 2) // 2


def monomials(xy: Floats, degree: int) -> Floats:
    """Return 1, x, y, x², xy, y², ... along a new last axis."""
    x, y = xy[..., 0], xy[..., 1]
    terms = [x ** (order - k) * y**k for order in range(degree + 1) for k in range(order + 1)]
    return np.stack(terms, axis=-1)


def _supported(terms: Floats, at_probes: Floats) -> Bools:
    """Say for each system whether its samples pin the polynomial down at the probes."""
    gram = terms.transpose(0, 2, 1) @ terms
    diagonal = diagonals(gram)
    diagonal += 1e-13 * diagonal + 1e-13  # so that dependent terms give a huge answer, not an error
    probes = at_probes.transpose(0, 2, 1)
    leverage = np.abs((probes * np.linalg.solve(gram, probes)).sum(axis=1))
    return np.asarray(leverage.max(axis=1) < _MOST_LEVERAGE)


class Drift:
    """A polynomial and external covariates for a stack of systems.

    Terms that a system's samples cannot estimate are set to zero, for samples and targets alike,
    and the system is marked in `reduced`.
    """

    def __init__(
        self, xy: Floats, present: Bools, degree: int, external: Floats | None, local: bool = False
    ) -> None:
        """Take (systems, samples, 2) positions, centred on the samples that are present.

        A `local` system also serves targets to the side of its samples, as beside a survey line.
        """
        self.degree = degree
        weight = present[..., None].astype(float)
        count = weight.sum(axis=1, keepdims=True)
        self.degrees: Ints = np.zeros(len(xy), dtype=int)
        self.kept: Bools = np.ones((len(xy), 1, term_count(degree)), dtype=bool)
        terms = weight
        if degree:
            inertia, axes = np.linalg.eigh((xy * weight).transpose(0, 2, 1) @ (xy * weight) / count)
            usable = inertia[:, 0] > _LEAST_WIDTH**2 * inertia[:, 1]
            self.frame = axes / np.sqrt(np.where(usable[:, None], inertia, 1.0))[:, None, :]
            framed = xy @ self.frame
            middle = (present.sum(axis=1, keepdims=True) - 1) // 2
            apart = np.sort(np.where(present, squared_lengths(xy), np.inf), axis=1)
            radius = np.sqrt(np.take_along_axis(apart, middle, axis=1))[..., None]
            probes = (radius * _RING) @ axes.transpose(0, 2, 1) @ self.frame
            if not local:
                probes = probes.clip(framed.min(axis=1)[:, None], framed.max(axis=1)[:, None])
            terms, at_probes = monomials(framed, degree) * weight, monomials(probes, degree)
            for order in range(1, degree + 1):
                usable &= _supported(*(a[..., : term_count(order)] for a in (terms, at_probes)))
                self.degrees += usable
                self.kept[:, 0, term_count(order - 1) : term_count(order)] = usable[:, None]
            terms = terms * self.kept
        if external is not None:
            self.centre = (external * weight).sum(axis=1, keepdims=True) / count
            terms = self._add_external(terms, (external - self.centre) * weight)
        self.at_samples: Floats = terms
        self.reduced: Bools = np.asarray(~self.kept.all(axis=(1, 2)))

    def _add_external(self, terms: Floats, external: Floats) -> Floats:
        """Keep each covariate that varies in a way that the earlier terms do not explain."""
        for index in range(external.shape[-1]):
            column = external[..., index : index + 1]
            gram = terms.transpose(0, 2, 1) @ terms + 1e-9 * np.eye(terms.shape[-1])
            rest = column - terms @ np.linalg.solve(gram, terms.transpose(0, 2, 1) @ column)
            # Covariates arrive with unit variance over the whole data set.
            usable = np.sqrt(np.mean(rest**2, axis=1, keepdims=True)) > 1e-5
            terms = np.concatenate([terms, column * usable], axis=-1)
            self.kept = np.concatenate([self.kept, usable], axis=-1)
        return terms

    def at(self, systems: slice, xy: Floats, external: Floats | None) -> Floats:
        """Return the terms at (systems, targets, 2) positions."""
        if self.degree:
            terms = monomials(xy @ self.frame[systems], self.degree)
        else:
            terms = np.ones((*xy.shape[:2], 1))
        if external is not None:
            terms = np.concatenate([terms, external - self.centre[systems]], axis=-1)
        return terms * self.kept[systems]
