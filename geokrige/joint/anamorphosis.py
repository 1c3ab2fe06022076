"""Gaussian anamorphosis: values in the data's units as functions of a standard normal score.

Written in normalised Hermite polynomials with coefficients h_k, two such values whose scores have
the correlation r have the covariance of the sum over k >= 1 of h_k h'_k r^k (Rivoirard 1994).
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats

# Accuracy (test_lognormal_means_follow_the_exact_distribution), as are ORDERS and _HALVINGS.
_STEP, _WIDEST = 0.25, 7.0
SCORES = np.arange(-_WIDEST, _WIDEST + _STEP / 2, _STEP)  # where such functions are tabulated
_PROBABILITIES = np.exp(-0.5 * SCORES**2) / np.exp(-0.5 * SCORES**2).sum()
ORDERS = np.arange(1, 11)
_BASIS = (
    np.polynomial.hermite_e.hermevander(SCORES, ORDERS[-1]).T[1:]
    * _PROBABILITIES
    / np.sqrt([[math.factorial(order)] for order in ORDERS])
)
_HALVINGS = 40


def hermite_coefficients(table: Floats) -> Floats:
    """Turn (scores, ...) values into (orders, ...) coefficients."""
    return np.tensordot(_BASIS, table - table[len(table) // 2], axes=1)


def power_series(coefficients: Floats, at: Floats) -> Floats:
    """Sum (orders, ...) coefficients times the powers of a correlation."""
    total = coefficients[-1] * at
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= at
    return np.asarray(total)


def table_of_means(points: Floats, mean: Floats, variance: Floats) -> Floats:
    """Narrow the (scores, zones) averages of point tables to the variances of the zones' means.

    This is Matheron's discrete Gaussian model: a point's score is partly the zone's and partly
    its own, which averages out. Bounds and some of the skew carry over.
    """
    squares, shared = hermite_coefficients(points) ** 2, np.full(len(mean), 0.5)
    for step in 0.5 ** np.arange(2, _HALVINGS):
        shared += np.where(power_series(squares, shared) > variance, -step, step)
    own, table = np.sqrt(1 - shared), np.zeros_like(points)
    for score, probability in zip(SCORES[8:-8:2], 2 * _PROBABILITIES[8:-8:2]):
        table += probability * values_at(points, np.sqrt(shared) * SCORES[:, None] + own * score)
    # The estimate is not quite the mean of the points' distributions. Stretching from the
    # lowest value that a point can take meets it without passing a bound.
    table -= points[0]
    reached = _PROBABILITIES @ table
    np.divide(table * np.maximum(mean - points[0], 0), reached, out=table, where=reached > 0)
    return np.asarray(np.minimum(table + np.minimum(points[0], mean), np.maximum(points[-1], mean)))


def values_at(table: Floats, scores: Floats) -> Floats:
    """Interpolate a (scores, zones) table at (n, zones) scores, or at (n, 1) for all zones."""
    place = (np.clip(scores, -_WIDEST, _WIDEST) + _WIDEST) / _STEP
    first = np.minimum(place.astype(int), len(SCORES) - 2)
    low, high = (np.take_along_axis(table, first + k, axis=0) for k in range(2))
    return np.asarray(low + (place - first) * (high - low))


def score_of(table: Floats, value: float) -> Floats:
    """Return the score up to which each column of a rising table stays at or below a value."""
    below = (table <= value).sum(axis=0)
    last = np.clip(below, 1, len(SCORES) - 1)[None] - 1
    low, high = (np.take_along_axis(table, last + k, axis=0)[0] for k in range(2))
    between = (below > 0) & (below < len(SCORES))
    share = np.divide(value - low, high - low, out=np.zeros_like(low), where=between)
    beyond = np.where(below > 0, np.inf, -np.inf)
    return np.where(between, SCORES[last[0]] + _STEP * share, beyond)
