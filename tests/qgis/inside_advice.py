"""Advice names only what the dialog at hand has, as it labels it."""

import sys
from pathlib import Path

import numpy as np
from harness import TEMPORARY, QgisCase, application, plugins, scratch
from qgis.core import QgsProcessingException

sys.path.append(str(Path(__file__).parents[1] / "advice"))
from messages import texts

XY = np.random.default_rng(0).uniform(0, 1000, (40, 2)) + np.array([500_000, 5_000_000])
WAVES = 10 + np.sin(XY[:, 0] / 150) + np.cos(XY[:, 1] / 200)
TOOLS = {
    tool.name(): tool
    for tool in application.processingRegistry().providerById("geokrige").algorithms()
}


def layer(values, xy=XY, days=None):
    days = days or ["2020-01-01"] * len(xy)
    rows = [
        (f"POINT ({x} {y})", v, day)
        for (x, y), v, day in zip(xy, values.tolist(), days, strict=True)
    ]
    fields = "Point?crs=EPSG:32633&field=v:double&field=date:string"
    return {"INPUT": scratch(fields, rows), "FIELD": "v"}


class Advice(QgisCase):
    def said(self, tool, **given):
        try:
            self.run_algorithm(tool, **given, OUTPUT=TEMPORARY, RESOLUTION=100)
        except QgsProcessingException as error:
            return str(error)
        return "\n".join(self.log.warnings + self.log.lines)

    def test_a_method_is_advised_only_where_the_dialog_has_it(self):
        few = layer(WAVES[:3], XY[:3])
        self.assertIn("use “Method” “Inverse distance", self.said("validate", **few))
        self.assertRegex(self.said("krige", **few), "“Range” and “Nugget”\\.$")
        tilted = layer(WAVES + XY[:, 0] / 50) | {"MODEL": 2}
        self.assertIn("use “Method” “Universal kriging”", self.said("krige", **tilted))
        self.assertIn("universal kriging", self.said("krige", **tilted, METHOD=1))
        self.assertIn("the map levels off.\n", self.said("mean", **tilted))

    def test_an_output_that_the_dialog_lacks_is_not_advised(self):
        spiked = layer(np.append(WAVES[:-1], 90)) | {"OUTLIERS": 1, "MODEL": 2}
        self.assertIn("with “Dropped outliers”", self.said("krige", **spiked))
        said = self.said("series", **spiked)
        self.assertIn("Dropped as spikes", said)
        self.assertNotIn("Write them out", said)

    def test_what_qgis_does_in_its_own_way(self):
        days = ["2020-01-01"] * 40 + ["2020-01-02"] * 40
        twice = layer(np.append(WAVES, WAVES + 1), np.tile(XY, (2, 1)), days) | {"MODEL": 2}
        said = self.said("krige", **twice)
        self.assertRegex(said, "“Krige a series of maps” by 'date'.*a selection or layer filter")
        said = self.said("validate", **twice)
        self.assertIn("a selection or layer filter", said)
        self.assertNotIn("series of maps", said)

    def test_values_and_other_tools_go_by_their_labels(self):
        for text, expected in {
            "set `non_detects` to half": "set “Non-detects, such as <0.5” to “Half the limit”",
            "`mask` hull has": "“Mask with the samples' convex hull” has",
            "`src_crs` local": "“Local coordinates: plain metres, no CRS”",
            "`distance` sphere.": "“Distance” “On the sphere”.",
            "`outliers` to drop or `fit` again": "“Outliers” to drop or “Fit by” again",
            "use `zones`": f"use “{TOOLS['zones'].displayName()}”",
        }.items():
            self.assertEqual(TOOLS["krige"]._in_dialog_terms(text), expected)

    def test_no_message_recommends_what_no_dialog_has(self):
        carried = {path.as_posix().rpartition("/geokrige/")[2] for path in plugins.rglob("*.py")}
        settable = {name for tool in TOOLS.values() for name in tool._offered()}
        shown = [text for text in texts() if text.file in carried]
        self.assertGreater(len(shown), 1000)
        lacking = {name for text in shown for name in text.recommended} - settable
        # The first two are respelled as QGIS's own ways. The others are for files and arrays.
        self.assertLessEqual(
            lacking, {"where", "zones", "x", "y", "overwrite", "encoding", "values"}
        )
