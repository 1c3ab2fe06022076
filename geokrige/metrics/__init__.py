"""Distances that are not straight lines on the map, as straight lines in more coordinates."""
