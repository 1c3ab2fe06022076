"""Layers, coordinate systems, grids and masks, with no file formats."""
