"""Zone means, simulations and next samples."""

import numpy as np
from harness import FIXED, MEUSE, OUTLINE, TEMPORARY, QgisCase, processing, project, scratch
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

    def test_simulations_average_to_the_map(self):
        area = {"RESOLUTION": 100, "MASK": OUTLINE, **FIXED}
        _, (estimate, variance) = self.map(**area)
        _, found = self.map("simulate", COUNT=120, SEED=5, **area)
        self.assertEqual(len(found), 120)
        self.assertLess(np.nanmax(np.abs(found.mean(axis=0) - estimate) / variance**0.5), 0.45)
        self.assertAlmostEqual(np.nanmean(found.var(axis=0) / variance), 1, delta=0.05)
        _, again = self.map("simulate", COUNT=2, SEED=5, WORKERS=1, **area)
        np.testing.assert_allclose(again, found[:2], atol=0.01)

    def test_simulations_load_as_one_coloured_layer(self):
        given = {"INPUT": MEUSE, "FIELD": "zinc", "RESOLUTION": 100, "OUTPUT": TEMPORARY, **FIXED}
        processing.runAndLoadResults("geokrige:simulate", given)
        self.assertEqual(len(project.mapLayers()), 10)
        (layer,) = project.mapLayersByName("zinc simulation 10")
        self.assertEqual(layer.renderer().band(), 10)
        self.assertEqual(
            (layer.bandCount(), layer.renderer().type()), (10, "singlebandpseudocolor")
        )

    def test_sites_come_in_order_among_the_candidates(self):
        rows = [(f"Point({x} 330600)",) for x in range(178000, 181000, 100)]
        given = {"CANDIDATES": scratch("Point?crs=EPSG:28992", rows), "MASK": OUTLINE, **FIXED}
        sites = self.run_algorithm("suggest", COUNT=3, EXCEED="300", OUTPUT=TEMPORARY, **given)
        found = list(sites["OUTPUT"].getFeatures())
        self.assertEqual([site["order"] for site in found], [1, 2, 3])
        self.assertGreater(found[0]["mean_variance"], found[2]["mean_variance"])
        self.assertGreater(found[0]["doubt"], found[2]["doubt"])
        for site in found:
            wanted = given["CANDIDATES"].getFeature(site["candidate"]).geometry()
            self.assertLess(site.geometry().distance(wanted), 1e-6)
