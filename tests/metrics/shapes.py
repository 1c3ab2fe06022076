"""Small worlds with known paths."""

import numpy as np
import pandas


def box(left, bottom, right, top):
    corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    return np.array(corners, dtype=float)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 1000, (count, 2))


def table(xy, values=None, names=("x", "y")):
    frame = pandas.DataFrame(dict(zip(names, np.transpose(xy), strict=True)))
    return frame if values is None else frame.assign(z=values)


def ordinary_kriging(among, to_targets, values, covariance):
    """Solve the textbook system from (samples, samples) and (samples, targets) distances."""
    count = len(values)
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = covariance(among), 0
    sides = np.vstack([covariance(to_targets), np.ones(to_targets.shape[1])])
    solved = np.linalg.solve(system, sides)
    return values @ solved[:count], covariance(0.0) - (solved * sides).sum(axis=0)
