"""Contours, by GDAL and QGIS's geometry."""

from collections import Counter
from pathlib import Path

import numpy as np
from harness import EXPECTED, FIXED, OUTLINE, TEMPORARY, QgisCase, scratch
from inside_distances import METRES, strip, two_sides, wkt
from qgis import core

BOTH = {"OUTPUT": TEMPORARY, "CONTOURS": TEMPORARY, "FILLED_CONTOURS": TEMPORARY}
ZINC = FIXED | {"RESOLUTION": 40, "MASK": OUTLINE, "INTERVAL": 250}


def features(layer):
    layer = layer if isinstance(layer, core.QgsVectorLayer) else core.QgsVectorLayer(str(layer))
    return list(layer.getFeatures())


def totals(layer, key, measure):
    found = Counter()
    for feature in features(layer):
        found[feature[key] or 0] += measure(feature)
    return np.array(sorted(found.items()))


class Contours(QgisCase):
    def assert_covered(self, layer, area, tolerance=1e-6):
        shapes = [feature.geometry() for feature in features(layer)]
        self.assertTrue(all(shape.isGeosValid() for shape in shapes))
        union = core.QgsGeometry.unaryUnion(shapes).area()
        np.testing.assert_allclose([sum(s.area() for s in shapes), union], area, rtol=tolerance)

    def test_every_format_has_what_the_command_writes(self):
        measures = (
            ("CONTOURS", "lines", "level", lambda f: f.geometry().length()),
            ("FILLED_CONTOURS", "filled", "low", lambda f: f["area"]),
            ("FILLED_CONTOURS", "filled", "low", lambda f: f["area"] * f["confidence"]),
        )
        for suffix in (None, "gpkg", "shp", "geojson", "fgb"):
            files = {key: str(self.folder / f"{key}.{suffix}") for key in BOTH if key != "OUTPUT"}
            found = self.run_algorithm("krige", **BOTH | (files if suffix else {}), **ZINC)
            for key, name, *how in measures:
                wanted = totals(EXPECTED / f"{name}.gpkg", *how)
                np.testing.assert_allclose(totals(found[key], *how), wanted, rtol=1e-3)
            area = sum(feature.geometry().area() for feature in features(OUTLINE))
            self.assert_covered(found["FILLED_CONTOURS"], area)

        self.assertEqual(list(Path().glob("Contour_lines*")), [])  # no style for a scratch layer

    def test_they_are_optional_and_on_the_first_screen(self):
        algorithm = core.QgsApplication.processingRegistry().algorithmById("geokrige:krige")
        for name in ("CONTOURS", "FILLED_CONTOURS", "INTERVAL"):
            definition = algorithm.parameterDefinition(name)
            self.assertTrue(definition.flags() & definition.FlagOptional)
            self.assertFalse(definition.flags() & definition.FlagAdvanced)
        self.assertFalse(algorithm.parameterDefinition("CONTOURS").createByDefault())

    def test_a_rough_map_with_blank_cells(self):
        rough = {"METHOD": 0, "RADIUS": 150, "RESOLUTION": 10, "INTERVAL": 50}
        found = self.run_algorithm("deterministic", **BOTH, **rough)
        cells = np.isfinite(self.map("deterministic", **rough | {"INTERVAL": None})[1]).sum()
        self.assert_covered(found["FILLED_CONTOURS"], 100 * cells, 2e-3)

    def test_none_run_along_a_barrier(self):
        line = scratch(f"LineString{METRES}", [(wkt("LineString", (500, -900), (500, 1900)),)])
        for barriers in (line, scratch(f"Polygon{METRES}", [strip(499.9, 500.1)])):
            more = {"BARRIERS": barriers, "STATIONARY": True, "LEVEL": "0.2; 0.5; 0.8"}
            found = self.run_algorithm("krige", **two_sides(), **BOTH, **more, RESOLUTION=50)
            self.assertEqual(features(found["CONTOURS"]), [])
            self.assertEqual([f["low"] or 0 for f in features(found["FILLED_CONTOURS"])], [0, 0.8])

    def test_the_globe_is_covered(self):
        rng = np.random.default_rng(0)
        places = zip(rng.uniform(-180, 180, 200), rng.uniform(-80, 80, 200), strict=True)
        rows = [(f"Point({x} {y})", float(np.sin(np.radians(x)) + y / 50)) for x, y in places]
        samples = {"INPUT": scratch("Point?crs=EPSG:4326&field=z:double", rows), "FIELD": "z"}
        world = scratch(
            "Polygon?crs=EPSG:4326", [(core.QgsRectangle(-180, -90, 180, 90).asWktPolygon(),)]
        )
        found = self.run_algorithm(
            "krige", **samples, **BOTH, MASK=world, CRS="EPSG:4326", RESOLUTION=5
        )["FILLED_CONTOURS"]
        self.assert_covered(found, 360 * 180)
        np.testing.assert_allclose(sum(f["area"] for f in features(found)), 5.100656e14, rtol=1e-4)

    def test_a_series_writes_them_beside_its_maps(self):
        boxes = {"CONTOURS": True, "FILLED_CONTOURS": True, "OUTPUT": str(self.folder)}
        for _ in range(2):  # the second run replaces the files
            self.run_algorithm("series", FIELD=["zinc", "lead"], **boxes, **ZINC)
        for field, highest in (("zinc", 1500), ("lead", 500)):
            lines = features(self.folder / f"{field}_contours.gpkg")
            filled = features(self.folder / f"{field}_filled_contours.gpkg")
            self.assertEqual([lines[-1]["level"], filled[-1]["low"]], [highest] * 2)
