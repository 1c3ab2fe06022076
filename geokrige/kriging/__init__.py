"""The fitted model: transform, trend, interpolator and predictions."""
