"""Estimators, and how a fitted model is built from them. Start with `estimator.py`."""
