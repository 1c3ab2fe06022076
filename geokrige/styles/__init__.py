"""QGIS styles, as plain XML: for the .qml beside a file, and for the plugin's layers."""

from .rasters import band_style, band_title, shared_ranges
from .vectors import contour_style, filled_style, residual_style, site_style, value_style

__all__ = [
    "band_style",
    "band_title",
    "contour_style",
    "filled_style",
    "residual_style",
    "shared_ranges",
    "site_style",
    "value_style",
]
