"""The values that options may take, and the limits. Imports nothing, so `--help` is quick."""

METHODS = ("ordinary", "universal", "simple", "idw", "average", "rbf")
KRIGING_METHODS = METHODS[:3]
MODELS = ("spherical", "exponential", "gaussian", "matern", "linear", "power", "nugget")
FITS = ("reml", "wls")
SEARCHES = ("smooth", "nearest", "global")
TRANSFORMS = ("log", "boxcox", "normal-score")
DUPLICATES = ("mean", "median", "min", "max", "first", "last", "error")
SCHEMES = ("loo", "kfold", "blocks")
DECIMALS = ("point", "comma")
DTYPES = ("float32", "float64")

MAX_CELLS = 1_000_000_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_NEIGHBORS = 1_000
MAX_WORKERS = 1_024
MAX_MODEL_BYTES = 1_000_000
MAX_MODEL_DEPTH = 8
MAX_STRUCTURES = 16
