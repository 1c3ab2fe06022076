"""A series of maps in QGIS."""

import numpy as np
from harness import FIXED, TEMPORARY, QgisCase, processing, project, raster, scratch
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

XY = np.random.default_rng(0).uniform(0, 1000, (20, 2)) + np.array([180_000, 330_000])


def gauges(kind="date"):
    """Two full days, and a third with a single gauge."""
    rows = [
        (
            f"POINT({x} {y})",
            QDate(2020, 1, day) if kind == "date" else QDateTime(QDate(2020, 1, day), QTime(6, 0)),
            float(day * x / 100),
            float(y / 100),
        )
        for day in (1, 2, 3)
        for x, y in XY[: 1 if day == 3 else None]
    ]
    fields = f"field=day:{kind}&field=rain:double&field=heat:double"
    return scratch(f"Point?crs=EPSG:28992&{fields}", rows)


class Series(QgisCase):
    def test_a_map_for_each_field_and_date(self):
        given = {"INPUT": gauges(), "RESOLUTION": 50, "MODEL": 1}
        folder = self.folder / "new"
        found = self.run_algorithm(
            "series", **given, FIELD=["rain", "heat"], BY="day", OUTPUT=str(folder)
        )
        names = [f"{field}_2020-01-0{day}.tif" for field in ("rain", "heat") for day in (1, 2)]
        self.assertEqual(found["MAPS"], [str(folder / name) for name in names])
        self.assertEqual(found["FAILED"], 2)
        self.assertTrue(any("could not be made" in text for text in self.log.warnings))
        given["INPUT"].setSubsetString("day = '2020-01-02'")
        self.assert_same(raster(found["MAPS"][1]), self.map(**given, FIELD="rain"))

    def test_the_maps_are_opened_in_colour(self):
        given = {"INPUT": gauges("datetime"), "FIELD": "rain", "BY": "day", "RESOLUTION": 100}
        more = {"NAMES": "r_{by}.tif", "LOAD": True, "OUTPUT": TEMPORARY}
        processing.runAndLoadResults("geokrige:series", given | more | FIXED)
        layers = {layer.name(): layer for layer in project.mapLayers().values()}
        self.assertEqual(sorted(layers), [f"r_2020-01-0{day}T06-00-00" for day in (1, 2, 3)])
        for layer in layers.values():
            self.assertIsInstance(layer.renderer(), core.QgsSingleBandPseudoColorRenderer)

    def test_one_map_of_a_series_points_to_the_algorithm(self):
        self.map(INPUT=gauges(), FIELD="rain", **FIXED)
        self.assertTrue(any("“Krige a series of maps”" in text for text in self.log.warnings))
