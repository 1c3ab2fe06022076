"""Start QGIS with the built zip in an empty profile, and run one inside_*.py file in it.

test_plugin.py calls this with QGIS's own Python, which has unittest and no pytest.
"""

import json
import os
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis import core, utils

SAMPLES = Path(__file__).parents[2] / "sample_shapefiles"
MEUSE, OUTLINE = str(SAMPLES / "meuse.shp"), str(SAMPLES / "meuse_outline.shp")
EXPECTED = Path(os.environ["GEOKRIGE_EXPECTED"])  # what the command made of the same inputs
FIXED = {"MODEL": 1, "PSILL": 130000, "RANGE": 900, "NUGGET": 20000}
TEMPORARY = "TEMPORARY_OUTPUT"

application = core.QgsApplication([], True)
application.initQgis()
plugins = Path(application.qgisSettingsDirPath()) / "python" / "plugins"
sys.path[:0] = [str(plugins), str(Path(application.pkgDataPath()) / "python" / "plugins")]
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402

Processing.initialize()
utils.plugin_paths = [str(plugins)]
utils.updateAvailablePlugins()
utils.loadPlugin("geokrige_qgis")
utils.startProcessingPlugin("geokrige_qgis")
project = core.QgsProject.instance()


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings, self.steps = [], [], []
        self.progressChanged.connect(self.steps.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)


def raster(path):
    dataset = gdal.Open(str(path))
    return dataset.GetGeoTransform(), dataset.ReadAsArray()


def scratch_copy(keep=lambda feature: True):
    source = core.QgsVectorLayer(MEUSE)
    ids = [feature.id() for feature in source.getFeatures() if keep(feature)]
    return source.materialize(core.QgsFeatureRequest().setFilterFids(ids))


def scratch(definition, rows):
    layer = core.QgsVectorLayer(definition, "scratch", "memory")
    for wkt, *attributes in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes(attributes)
        layer.dataProvider().addFeature(feature)
    return layer


class QgisCase(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(project.clear)

    def run_algorithm(self, name, **parameters):
        self.log = Log()
        return processing.run(
            f"geokrige:{name}", {"INPUT": MEUSE, "FIELD": "zinc", **parameters}, feedback=self.log
        )

    def map(self, name="krige", **parameters):
        return raster(
            self.run_algorithm(name, **{"OUTPUT": TEMPORARY, "RESOLUTION": 50, **parameters})[
                "OUTPUT"
            ]
        )

    def assert_same(self, found, expected, tolerance=1e-6):
        np.testing.assert_allclose(found[0], expected[0], rtol=1e-12)
        for band, wanted in zip(np.atleast_3d(found[1]), np.atleast_3d(expected[1]), strict=True):
            np.testing.assert_allclose(
                band, wanted, rtol=0, atol=tolerance * np.nanmax(wanted, initial=1)
            )

    def assert_as_command(self, found, name):
        # The fit is an optimum found with another SciPy, so it agrees to its stopping rule.
        self.assert_same(found, raster(EXPECTED / f"{name}.tif"), 1e-4)


def main(module, outcome):
    """Run a file's tests, and write how many ran and which failed."""
    result = unittest.TextTestRunner().run(unittest.defaultTestLoader.loadTestsFromName(module))
    failed = {
        getattr(test, "test_case", test).id().split(".")[-1]: text
        for test, text in result.failures + result.errors
    }
    Path(outcome).write_text(json.dumps({"ran": result.testsRun, "failed": failed}))
    os._exit(0)  # QGIS may crash as Python shuts down, which says nothing about the plugin
