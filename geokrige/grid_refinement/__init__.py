"""Krige only some cells of a fine map, and interpolate those between them."""
