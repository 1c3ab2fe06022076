"""Fit a variogram, by likelihood or by least squares."""
