"""PyKrige's C back end on one job: pykrige_job.py POINTS.csv OUTPUT.npy SIDE CELLS RANGE NUGGET."""

import sys

import numpy as np
from pykrige.ok import OrdinaryKriging

side, cells, reach, nugget = map(float, sys.argv[3:])
x, y, value = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
centres = (np.arange(cells) + 0.5) * side / cells
model = OrdinaryKriging(
    x, y, value, "exponential", {"psill": 1.0, "range": reach, "nugget": nugget}
)
estimate, variance = model.execute("grid", centres, centres[::-1], backend="C", n_closest_points=32)
np.save(sys.argv[2], np.array([estimate, variance], dtype="float32"))
