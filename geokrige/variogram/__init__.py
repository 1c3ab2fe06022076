"""Variogram models, their files, and empirical variograms."""
