collect_ignore_glob = ["harness.py", "inside_*.py"]  # these run in QGIS's own Python
