"""The parameters that several algorithms share."""

from __future__ import annotations

from geokrige import choices

from . import compat, kinds
from .kinds import FLAG, NUMBER, NUMBERS, WHOLE, Parameter, choice


def _titled(values: tuple[str, ...]) -> dict[str | None, str]:
    return {value: value.capitalize() for value in values}


POINT_LAYER = kinds.features(compat.POINTS)
SAMPLES = [
    Parameter("INPUT", "Sample points", POINT_LAYER, "The measurements, in any CRS.").required(),
    Parameter(
        "FIELD",
        "Field to map",
        kinds.field_of("INPUT"),
        "Features where it is NULL are left out and counted.",
    ).required(),
]
READING = [
    Parameter("USE_Z", "Map the points' Z in place of the field", FLAG, "For PointZ layers."),
    Parameter(
        "SRC_CRS",
        "Override the samples' CRS",
        kinds.CRS,
        "For a layer whose CRS is missing or wrong.",
    ),
    Parameter(
        "LOCAL",
        "Local coordinates: plain metres, no CRS",
        FLAG,
        "For a site grid with no georeference.",
    ),
    Parameter(
        "SRC_NODATA",
        "Values that mean missing",
        kinds.TEXTS,
        "Such as -9999, separated by semicolons; none if a value that looks like such a code is "
        "real.",
    ),
    Parameter(
        "DECIMAL",
        "Decimal mark in text fields",
        choice({None: "Automatic", **_titled(choices.DECIMALS)}),
        "For numbers such as 1,234 that can be read in two ways.",
    ),
    Parameter(
        "DUPLICATES",
        "Samples at one place",
        choice(_titled(choices.DUPLICATES)),
        "How coincident samples are merged; Error stops instead.",
    ),
]
ERRORS = [
    Parameter(
        "FILTER_NUGGET",
        "Treat the nugget as measurement error",
        FLAG,
        "Maps the signal, so the map need not pass through the samples.",
    ),
    Parameter(
        "ERROR_FIELD",
        "Field of error variances",
        kinds.field_of("INPUT"),
        "Each sample's own measurement error variance.",
    ),
]
TRANSFORM = Parameter(
    "TRANSFORM",
    "Transform",
    choice({None: "None", "log": "Log", "boxcox": "Box-Cox", "normal-score": "Normal-score"}),
    "For skewed values such as concentrations. The results stay in the data's units.",
)
_METHODS = {
    "ordinary": "Ordinary kriging",
    "universal": "Universal kriging",
    "simple": "Simple kriging",
    "idw": "Inverse distance (IDW)",
    "average": "Moving average",
    "rbf": "Thin-plate spline (RBF)",
}


def method(names: tuple[str, ...]) -> Parameter:
    """Offer some of the methods."""
    text = "Universal kriging follows a trend, and simple kriging returns to a mean."
    if "ordinary" not in names:
        text = "None of these has a variance."
    return Parameter("METHOD", "Method", choice({name: _METHODS[name] for name in names}), text)


DEGREE = Parameter("DEGREE", "Degree of universal kriging", WHOLE, "1 (default) to 3.")
DETREND = Parameter(
    "DETREND",
    "Remove a trend of degree",
    WHOLE,
    "One polynomial of degree 1 to 3 for the whole map, added back afterwards.",
)
MEAN = Parameter(
    "MEAN", "Mean for simple kriging", NUMBER, "In the data's units. By default the kriged mean."
)
POWER = Parameter("POWER", "Power of inverse distance", NUMBER, "2 by default.")
TREND = [DEGREE, DETREND, MEAN]
INDICATOR = Parameter(
    "INDICATOR",
    "Indicator threshold",
    NUMBER,
    "Estimates the probability that the value is above this.",
)
DRIFT = Parameter(
    "DRIFT",
    "Drift rasters",
    kinds.RASTERS,
    "Rasters that the values follow, such as elevation, in any CRS and cell size.",
)
SECONDARY = Parameter(
    "SECONDARY",
    "Secondary points",
    POINT_LAYER,
    "The layer of a second, related variable. It can be the samples' own.",
)
SECONDARY_FIELD = Parameter(
    "SECONDARY_FIELD", "Secondary field", kinds.field_of("SECONDARY"), "The second variable."
)
COVARIATES = [INDICATOR, DRIFT, SECONDARY, SECONDARY_FIELD]
FITTING = [
    Parameter(
        "MODEL",
        "Variogram model",
        choice({None: "Automatic", **_titled(choices.MODELS)}),
        "Whatever is left unset in the variogram is fitted.",
    ),
    Parameter("PSILL", "Partial sill", NUMBER, "The sill less the nugget."),
    Parameter("RANGE", "Range (metres)", NUMBER, "The practical range along the major axis."),
    Parameter("NUGGET", "Nugget", NUMBER, "The variogram's jump at the origin."),
    Parameter(
        "ANGLE", "Anisotropy angle", NUMBER, "The major axis, in degrees clockwise from north."
    ),
    Parameter("RATIO", "Anisotropy ratio", NUMBER, "Minor range / major range; 1 is isotropic."),
    Parameter("SMOOTHNESS", "Matern smoothness", NUMBER, "For the Matern model."),
    Parameter("EXPONENT", "Power model exponent", NUMBER, "Between 0 and 2."),
    Parameter(
        "FIT",
        "Fit by",
        choice({None: "Restricted likelihood (REML)", "wls": "Weighted least squares (WLS)"}),
        "Likelihood usually predicts better.",
    ),
]
VARIOGRAM = [
    Parameter("VARIOGRAM", "Saved variogram", kinds.MODEL_FILE, "A model file from Fit variogram."),
    *FITTING,
]
SEARCH = [
    Parameter(
        "SEARCH",
        "Search",
        choice(_titled(choices.SEARCHES)),
        "Smooth leaves no seams. Nearest is the textbook moving window. Global uses all samples at "
        "once.",
    ),
    Parameter(
        "NEIGHBORS",
        "Neighbours",
        WHOLE,
        "Samples in a window (32 by default), or in a smooth patch (80).",
    ),
    Parameter(
        "RADIUS",
        "Search radius (metres)",
        NUMBER,
        "Leaves blank where too few samples are this near.",
    ),
    Parameter(
        "MIN_NEIGHBORS", "Fewest neighbours", WHOLE, "How many samples are enough; 1 by default."
    ),
    Parameter("SECTORS", "Sectors", WHOLE, "4 or 8, for the Nearest search."),
]
LIMITS = [
    Parameter("MIN", "Lowest estimate", NUMBER, "Estimates below this are clipped and counted."),
    Parameter("MAX", "Highest estimate", NUMBER, "Estimates above this are clipped and counted."),
]
MEDIAN = Parameter("MEDIAN", "Estimate the median", FLAG, "With a transform, in place of the mean.")
STANDARD_ERROR = Parameter(
    "STANDARD_ERROR", "Add the standard error", FLAG, "The square root of the variance."
)
BANDS = [
    MEDIAN,
    STANDARD_ERROR,
    Parameter("QUANTILE", "Add quantiles", NUMBERS, "Such as 0.05;0.95."),
    Parameter(
        "EXCEED",
        "Add the probability of exceeding",
        NUMBERS,
        "Values in the data's units, separated by semicolons.",
    ),
]
BLOCK = Parameter(
    "BLOCK",
    "Estimate each cell's mean (block kriging)",
    FLAG,
    "In place of the value at its centre.",
)
AREA = [
    Parameter(
        "RESOLUTION",
        "Cell size (output CRS units, usually metres)",
        NUMBER,
        "By default about 500 cells across. Unless you set an output CRS it is metres, also for a "
        "layer in degrees.",
        option="res",
    ).main(),
    Parameter(
        "EXTENT",
        "Extent",
        kinds.EXTENT,
        "In any CRS. By default that of the mask, or of the samples.",
        option="bounds",
    ).main(),
    Parameter(
        "MASK",
        "Mask",
        kinds.features(compat.POLYGONS),
        "Polygons outside which the map is blank. Samples outside them still count.",
    ).main(),
]
RASTER = [
    Parameter(
        "CRS",
        "Output CRS",
        kinds.CRS,
        "By default the samples' CRS if it is in true metres, else the local UTM zone.",
        option="dst_crs",
    ),
    Parameter("HULL", "Mask with the samples' convex hull", FLAG, "In place of a mask layer."),
    Parameter(
        "LIKE",
        "Copy the cells of",
        kinds.RASTER,
        "A raster whose extent, cell size and CRS the map gets.",
    ),
]
STORAGE = [
    Parameter(
        "DTYPE",
        "Data type",
        choice({None: "Automatic", **_titled(choices.DTYPES)}),
        "Float32 unless the values need Float64.",
    ),
    Parameter("COG", "Cloud Optimized GeoTIFF", FLAG, "For serving the map over the web."),
    Parameter(
        "CO", "GDAL creation options", kinds.TEXTS, "Such as COMPRESS=LZW, separated by semicolons."
    ),
    Parameter("MAX_CELLS", "Most cells", NUMBER, f"Raises the limit of {choices.MAX_CELLS:,}."),
]
WORKERS = Parameter("WORKERS", "Threads", WHOLE, "One for each core by default.")
REPORT = Parameter(
    "REPORT",
    "Report",
    kinds.file_output("HTML files (*.html)"),
    "One page that shows whether to trust the map.",
).main()
