"""The grid and predict jobs with results that stay in memory, as Python's own objects."""
