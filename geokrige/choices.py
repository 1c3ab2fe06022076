"""The values that options may take, and the limits. Imports nothing, so `--help` is quick."""

METHODS = ("ordinary", "universal", "simple", "idw", "average", "rbf")
KRIGING_METHODS = METHODS[:3]
MODELS = ("spherical", "exponential", "gaussian", "matern", "linear", "power", "nugget")
FITS = ("reml", "wls")
SEARCHES = ("smooth", "nearest", "global")
TRANSFORMS = ("log", "boxcox", "normal-score")
DUPLICATES = ("mean", "median", "min", "max", "first", "last", "error")
SCHEMES = ("loo", "kfold", "blocks")
DECIMAL_MARKS = {"point": ".", "comma": ","}
DECIMALS = tuple(DECIMAL_MARKS)
DTYPES = ("float32", "float64")
SCORE_NAMES = {
    "mean_error": "Mean error",
    "mae": "MAE",
    "rmse": "RMSE",
    "r2": "R²",
    "standardised_mean": "Standardised mean",
    "standardised_rmse": "Standardised RMSE",
    "coverage_90": "90% coverage",
    "coverage_95": "95% coverage",
    "crps": "CRPS",
    "skill_vs_mean": "Skill against the mean",
    "skill_vs_idw": "Skill against inverse distance",
}

MAX_CELLS = 1_000_000_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_NEIGHBORS = 1_000
MAX_WORKERS = 1_024
MAX_MODEL_BYTES = 1_000_000
MAX_MODEL_DEPTH = 8
MAX_STRUCTURES = 16
