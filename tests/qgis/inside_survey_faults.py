"""Spikes and non-detects in QGIS."""

import numpy as np
from harness import TEMPORARY, QgisCase, raster, scratch

XY = np.random.default_rng(0).uniform(0, 1000, (80, 2)) + np.array([500_000, 5_000_000])
WAVES = 10 + 3 * np.sin(XY[:, 0] / 150) + 2 * np.cos(XY[:, 1] / 200)


def layer(kind, values):
    rows = [(f"POINT ({x} {y})", value) for (x, y), value in zip(XY, values, strict=True)]
    return {"INPUT": scratch(f"Point?crs=EPSG:32633&field=v:{kind}", rows), "FIELD": "v"}


class SurveyFaults(QgisCase):
    def test_spikes_are_named_and_dropped(self):
        given = layer("double", [*WAVES[:-1].tolist(), 90.0])
        self.map(**given)
        self.assertRegex(self.log.warnings[0], r"\(90\).*“Outliers” to drop")
        results = self.run_algorithm(
            "krige", **given, OUTPUT=TEMPORARY, RESOLUTION=50, OUTLIERS=1, DROPPED=TEMPORARY
        )
        self.assertEqual([feature["value"] for feature in results["DROPPED"].getFeatures()], [90])
        self.assertLess(raster(results["OUTPUT"])[1][0].max(), 16)

    def test_non_detects_in_a_text_field(self):
        given = layer("string", ["<8" if value < 8 else f"{value:.4f}" for value in WAVES])
        modelled = self.map(**given)[1][0]
        self.assertIn("modelled as unknown values", "\n".join(self.log.lines))
        self.assertAlmostEqual(modelled.min(), 5, delta=0.7)
        self.map(**given, NON_DETECTS=2)
        self.assertIn("set to half the limit", "\n".join(self.log.lines))

    def test_non_detects_in_a_field_of_qualifiers(self):
        written = layer("string", ["<8" if value < 8 else f"{value:.4f}" for value in WAVES])
        rows = [
            (f"POINT ({x} {y})", round(max(value, 8.0), 4), "U" if value < 8 else None)
            for (x, y), value in zip(XY, WAVES.tolist(), strict=True)
        ]
        fields = "Point?crs=EPSG:32633&field=v:double&field=flag:string"
        given = {"INPUT": scratch(fields, rows), "FIELD": "v"}
        self.map(**given)
        self.assertRegex(self.log.warnings[0], "“Field of non-detect qualifiers” to 'flag'")
        found = self.map(**given, NON_DETECT_FIELD="flag")[1]
        np.testing.assert_array_equal(found, self.map(**written)[1])
