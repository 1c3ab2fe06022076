"""Answers that depend on how kriging errors go together: zone means, simulations, next samples."""
