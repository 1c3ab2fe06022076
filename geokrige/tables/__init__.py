"""What the cells of a column mean: numbers, dates, and codes for missing data."""
