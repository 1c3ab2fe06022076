"""Kriging systems, neighbourhoods, estimators and validation, on arrays in metres."""
