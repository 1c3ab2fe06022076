"""Zone means, simulations and next samples."""

import numpy as np
from harness import FIXED, OUTLINE, TEMPORARY, QgisCase, scratch
from qgis import core

MEUSE_ZONES = "Polygon?crs=EPSG:28992&field=name:string"


def square(x, y, side=100):
    return core.QgsGeometry.fromRect(core.QgsRectangle(x, y, x + side, y + side)).asWkt()


class Decisions(QgisCase):
    def test_zones_are_copied_with_their_means(self):
        overlapping = f"MultiPolygon({square(179500, 331000)[8:]},{square(179500, 331050)[8:]})"
        rows = [(square(179500, 331000), "a"), ("", "none"), (overlapping, "b")]
        zones = scratch(f"Multi{MEUSE_ZONES}", rows)
        model = {"MODEL": 1, "PSILL": 0.59, "RANGE": 900, "NUGGET": 0.05, "TRANSFORM": 1}
        found = self.run_algorithm("zones", POLYGONS=zones, OUTPUT=TEMPORARY, EXCEED="300", **model)
        names = found["OUTPUT"].fields().names()
        self.assertEqual(names, ["name", "area", "mean", "variance", "total", "exceed_300"])
        first, empty, last = found["OUTPUT"].getFeatures()
        np.testing.assert_allclose([f["area"] for f in (first, empty, last)], [1e4, 0, 1.5e4])
        self.assertEqual(empty["mean"], core.NULL)
        # gstat has the logarithm's mean at 5.737 here, and a lognormal mean lies a little above.
        self.assertTrue(5.737 < np.log(first["mean"]) < 5.737 + 0.15)
        self.assertIn("1 invalid polygon", " ".join(self.log.warnings))

    def test_zones_go_to_a_file(self):
        output = str(self.folder / "zones.gpkg")
        self.run_algorithm("zones", POLYGONS=OUTLINE, OUTPUT=output, **FIXED)
        (zone,) = core.QgsVectorLayer(output).getFeatures()
        self.assertAlmostEqual(zone["total"] / zone["mean"], zone.geometry().area(), 3)
