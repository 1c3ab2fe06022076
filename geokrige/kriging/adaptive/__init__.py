"""The default predictive distribution: a warp for skew, natural bounds, and a local spread."""
