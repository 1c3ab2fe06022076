"""Fit a variogram and a distribution to samples. Start from `variogram.py`.

A cost is what a fit minimises: minus a log likelihood, or half a weighted sum of squares.
"""
