"""Samples that disagree with their neighbours: finding them, and limiting their pull."""
