"""Block kriging over polygons."""
