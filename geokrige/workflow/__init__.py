"""From layers to results. The command, the Python functions and QGIS all run these steps."""
