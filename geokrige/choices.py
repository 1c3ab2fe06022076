"""Names and limits that the options share with the code that obeys them."""

from typing import Any

LOCAL = "local"  # as a CRS: plain metres
HULL = "hull"  # as a mask: the samples' convex hull
GEOMETRY_Z = "geometry.z"  # as a field: the points' height

MOST_LEVELS = 500  # of contours
MOST_CONTOURED_CELLS = 25_000_000  # memory

METHODS = {
    "ordinary": "Ordinary kriging",
    "universal": "Universal kriging",
    "simple": "Simple kriging",
    "idw": "Inverse distance (IDW)",
    "average": "Moving average",
    "rbf": "Thin-plate spline (RBF)",
}
KRIGING_METHODS = ("ordinary", "universal", "simple")
TREND_DEGREES = (1, 2, 3)
MODELS = ("spherical", "exponential", "gaussian", "matern", "linear", "power", "nugget")
DECIMAL_MARKS = {"point": ".", "comma": ","}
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
CLASS_SCORE_NAMES = {
    "accuracy": "Classes right",
    "commonest_accuracy": "Right with the commonest class",
    "brier": "Brier score",
}

# For each metric but the plane: how a fit under it is described, and the options that choose it.
METRICS = {
    "sphere": ("on the sphere", "`distance` sphere"),
    "barriers": ("to paths around barriers", "the same `barriers`, or `mask` and `within_mask`"),
    "along": ("along a centre line", "the same `along`"),
}
# The keywords of `errors.check_number` for each parameter of a variogram.
VARIOGRAM_LIMITS: dict[str, dict[str, Any]] = {
    "psill": {"least": 0, "most": 1e150},
    "range": {"above": 1e-30, "most": 1e30},
    "nugget": {"least": 0, "most": 1e150},
    "angle": {"least": -360, "most": 360},
    "ratio": {"least": 1e-4, "most": 1},
    "smoothness": {"least": 0.1, "most": 10},
    "exponent": {"above": 0, "below": 2},
}

WINDOW_SAMPLES = 32  # in a moving window, unless the user says otherwise
MAX_CELLS = 1_000_000_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_NEIGHBORS = 1_000
MAX_WORKERS = 1_024
MAX_MODEL_BYTES = 1_000_000
MAX_MODEL_DEPTH = 8
MAX_STRUCTURES = 16
