#!/usr/bin/env bash
# Install the libraries of the official QGIS builds into a folder, for the tests here.
set -euo pipefail
folder=$1
pip=(-m pip install --quiet --only-binary :all:)

find_python=$(dirname "$0")/../../.ci/find-python
oldest=$("$find_python" 3.9)
newest=$("$find_python")

# The macOS builds up to 3.40. SciPy 1.5.1 and Matplotlib 3.3.0 have no wheels for Python 3.9.
"$oldest" -m venv --clear "$folder/oldest"
"$folder/oldest/bin/python" "${pip[@]}" numpy==1.20.1 scipy==1.5.4 pyproj==3.2.0 matplotlib==3.3.4

"$newest" -m venv --clear "$folder/newest"
"$folder/newest/bin/python" "${pip[@]}" numpy scipy pyproj matplotlib PyQt6

# For QGIS's own Python. 3.7 is the series that crashes in QGIS's threads; 3.8 has the fix.
version=$("${QGIS_PYTHON:-/usr/bin/python3}" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
"$folder/newest/bin/python" "${pip[@]}" --upgrade --python-version "$version" \
    --target "$folder/pyproj" 'pyproj==3.7.*'
