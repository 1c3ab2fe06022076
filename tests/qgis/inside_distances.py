"""Barriers, the globe, a centre line and a known edge."""

import numpy as np
from harness import TEMPORARY, QgisCase, scratch
from qgis import core

METRES = "?crs=EPSG:32633"
EAST, NORTH = 500_000, 5_000_000


def wkt(kind, *corners):
    text = ", ".join(f"{EAST + x} {NORTH + y}" for x, y in corners)
    return f"Polygon(({text}))" if kind == "Polygon" else f"{kind}({text})"


def two_sides():
    """Samples of 0 west of x = 500, and of 1 east of it."""
    xy = np.random.default_rng(0).uniform(0, 1000, (60, 2)).tolist()
    rows = [(wkt("Point", place), float(place[0] > 500)) for place in xy]
    return {"INPUT": scratch(f"Point{METRES}&field=z:double", rows), "FIELD": "z"}


def strip(left, right):
    corners = (left, -900), (right, -900), (right, 1900), (left, 1900), (left, -900)
    return (wkt("Polygon", *corners),)


class Distances(QgisCase):
    def assert_parted(self, **parameters):
        transform, bands = self.map(**two_sides(), STATIONARY=True, **parameters)
        x = transform[0] + transform[1] * (np.arange(bands.shape[2]) + 0.5) - EAST
        np.testing.assert_allclose(bands[0][:, x < 500], 0, atol=1e-6)
        np.testing.assert_allclose(bands[0][:, x > 500], 1, atol=1e-6)
        self.assertIn("2 separate areas", " ".join(self.log.lines))

    def test_lines_polygons_and_the_mask_keep_the_sides_apart(self):
        line = scratch(f"LineString{METRES}", [(wkt("LineString", (500, -900), (500, 1900)),)])
        self.assert_parted(BARRIERS=line)
        self.assert_parted(BARRIERS=scratch(f"Polygon{METRES}", [strip(499.9, 500.1)]))
        ponds = scratch(f"Polygon{METRES}", [strip(0, 499.9), strip(500.1, 1000)])
        self.assert_parted(MASK=ponds, WITHIN_MASK=True)

    def test_a_channel_follows_its_line_and_has_the_value_at_its_banks(self):
        sections = [(x, y) for x in range(50, 1000, 150) for y in range(-30, 31, 10)]
        rows = [(wkt("Point", (x, y)), 5 * (1 - (y / 50) ** 2)) for x, y in sections]
        given = {"INPUT": scratch(f"Point{METRES}&field=z:double", rows), "FIELD": "z"}
        corners = (0, -50), (1000, -50), (1000, 50), (0, 50), (0, -50)
        banks = scratch(f"Polygon{METRES}", [(wkt("Polygon", *corners),)])
        line = scratch(f"LineString{METRES}", [(wkt("LineString", (0, 0), (1000, 0)),)])
        given |= {"ALONG": line, "EDGE_VALUE": 0}
        transform, bands = self.map(**given, MASK=banks, RESOLUTION=10)
        y = transform[3] + transform[5] * (np.arange(bands.shape[1]) + 0.5) - NORTH
        np.testing.assert_allclose(bands[0].T - 5 * (1 - (y / 50) ** 2), 0, atol=0.3)
        found = self.run_algorithm("zones", **given, POLYGONS=banks, OUTPUT=TEMPORARY)
        self.assertAlmostEqual(next(found["OUTPUT"].getFeatures())["mean"], 10 / 3, delta=0.1)

    def test_the_globe_has_no_seam(self):
        random = np.random.default_rng(0)
        places = zip(random.uniform(-180, 180, 400), random.uniform(-80, 80, 400), strict=True)
        rows = [(f"Point({lon} {lat})", float(np.sin(np.radians(lon)))) for lon, lat in places]
        samples = scratch("Point?crs=EPSG:4326&field=z:double", rows)
        targets = scratch("Point?crs=EPSG:4326", [("Point(180 10)",), ("Point(-180 10)",)])
        found = self.run_algorithm(
            "predict", INPUT=samples, FIELD="z", TARGETS=targets, OUTPUT=TEMPORARY
        )
        east, west = (feature["estimate"] for feature in found["OUTPUT"].getFeatures())
        self.assertAlmostEqual(east, west, 8)
        self.assertAlmostEqual(east, 0, 1)
        self.assertIn("on the sphere", " ".join(self.log.lines))

    def test_a_refusal_names_the_fields_of_the_dialog(self):
        with self.assertRaisesRegex(core.QgsProcessingException, "Anisotropy angle"):
            self.map(DISTANCE=1, ANGLE=30)
