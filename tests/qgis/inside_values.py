"""Classes, directions and drift fields in QGIS."""

import numpy as np
from harness import FIXED, TEMPORARY, QgisCase, processing, project, scratch
from osgeo import gdal

XY = np.random.default_rng(0).uniform(0, 1000, (60, 2))
NAMES = ["clay" if x < 500 else "sand & löss" for x in XY[:, 0]]


def survey():
    rows = [
        (
            f"POINT({180_000 + x} {330_000 + y})",
            name,
            3 + 4 * int(x > 500),
            float((y - 500) / 9 % 360),
        )
        for (x, y), name in zip(XY, NAMES, strict=True)
    ]
    fields = "field=name:string&field=code:integer&field=wind:double"
    return scratch(f"Point?crs=EPSG:28992&{fields}", rows)


class Values(QgisCase):
    def load(self, algorithm, field, **more):
        given = {"INPUT": survey(), "FIELD": field, "RESOLUTION": 50, "OUTPUT": TEMPORARY, **more}
        processing.runAndLoadResults(f"geokrige:{algorithm}", given)
        return project.mapLayersByName(f"{field} estimate")[0]

    def test_classes_are_styled_by_category(self):
        for field, legend in {
            "name": {1: "clay", 2: "sand & löss"},
            "code": {3: "3", 7: "7"},
        }.items():
            layer = self.load("classes", field)
            self.assertEqual({c.value: c.label for c in layer.renderer().classes()}, legend)
            dataset = gdal.Open(layer.source())
            band = dataset.GetRasterBand(1)
            self.assertEqual(list(band.ReadAsArray()[10, [1, -2]]), list(legend))
            self.assertEqual(band.GetDescription(), "estimate")
            if field == "name":
                self.assertEqual(band.GetCategoryNames(), ["", "clay", "sand & löss"])

    def test_directions_get_colours_that_wrap(self):
        renderer = self.load("directions", "wind", CIRCULAR=360).renderer()
        steps = renderer.shader().rasterShaderFunction().colorRampItemList()
        self.assertEqual((steps[0].value, steps[-1].value), (0, 360))
        self.assertEqual(steps[0].color, steps[-1].color)
        self.assertEqual(len(project.mapLayersByName("wind standard error")), 1)

    def test_a_drift_from_fields(self):
        plain = self.run_algorithm("validate", **FIXED)["RMSE"]
        helped = self.run_algorithm("validate", DRIFT_FIELD=["lead", "copper"], **FIXED)["RMSE"]
        self.assertLess(helped, plain / 2)

    def test_points_get_their_class_by_name(self):
        given = {"INPUT": survey(), "FIELD": "name", "CLASSES": True}
        found = self.run_algorithm("predict", TARGETS=survey(), OUTPUT=TEMPORARY, **given)["OUTPUT"]
        self.assertEqual([feature["class"] for feature in found.getFeatures()], NAMES)
        self.assertGreater(self.run_algorithm("validate", **given)["ACCURACY"], 0.8)
