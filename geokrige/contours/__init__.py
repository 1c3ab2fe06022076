"""Contour lines and filled contours of a map.

levels.py      which values get a line
lattice.py     the cells' values, carried past the map's edge and interpolated if they are coarse
segments.py    where outlines and barriers cross that lattice
tracing.py     closed rings on that lattice, and from those the lines and polygons in the mask
classes.py     each polygon's confidence, and each class's expected area
shapes.py      what a geometry library must do for this
"""
