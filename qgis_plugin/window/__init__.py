"""The variogram window. It holds widgets, and `geokrige.jobs.exploring` does the computing."""
