"""Covariances, drift terms and stacked linear algebra: the one kriging solver."""
