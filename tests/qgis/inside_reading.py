"""Layers that QGIS itself shows wrongly, or that hold more than points."""

import sqlite3
from contextlib import closing

import numpy as np
from harness import FIXED, MEUSE, SAMPLES, TEMPORARY, QgisCase, scratch
from osgeo import gdal
from qgis import core

DISTANCE = str(SAMPLES / "meuse_distance.tif")


class Reading(QgisCase):
    def geopackage(self, name, first_zinc):
        path = str(self.folder / name)
        options = {"SQLStatement": "SELECT CAST(zinc AS float) AS zinc FROM meuse"}
        gdal.VectorTranslate(path, MEUSE, layerCreationOptions=["SPATIAL_INDEX=NO"], **options)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(
                "UPDATE meuse SET zinc = ? WHERE rowid = (SELECT min(rowid) FROM meuse)",
                [first_zinc],
            )
        return path

    def test_text_in_a_numeric_geopackage_column(self):
        expected = self.map(INPUT=self.geopackage("clean.gpkg", 1022.5), **FIXED)
        self.assert_same(
            self.map(INPUT=self.geopackage("spaced.gpkg", "1 022,5"), **FIXED), expected
        )
        layer = core.QgsVectorLayer(self.geopackage("word.gpkg", "lost"))
        with self.assertRaisesRegex(core.QgsProcessingException, "'lost'"):
            self.map(INPUT=layer, **FIXED)
        layer.startEditing()
        layer.changeAttributeValue(
            next(layer.getFeatures()).id(), layer.fields().indexOf("zinc"), 1022.5
        )
        self.assert_same(self.map(INPUT=layer, **FIXED), expected)
        layer.rollBack()

    def test_text_in_a_numeric_shapefile_column(self):
        path = self.folder / "a.shp"
        gdal.VectorTranslate(str(path), self.geopackage("a.gpkg", 7777.5))
        table = path.with_suffix(".dbf")
        table.write_bytes(table.read_bytes().replace(b"7777.5", b"lost 1"))
        with self.assertRaisesRegex(core.QgsProcessingException, "'lost 1"):
            self.map(INPUT=str(path), **FIXED)

    def test_points_made_from_swapped_fields_and_no_coordinates_on_offer(self):
        places = np.random.default_rng(0).uniform((5, 50), (6, 51), (30, 2)).tolist()
        fields = "field=Longitud:double&field=Latitud:double&field=v:double"
        for order, warned in ((1, False), (-1, True)):
            rows = [("POINT({} {})".format(*xy[::order]), *xy, sum(xy)) for xy in places]
            layer = scratch(f"Point?crs=EPSG:4326&{fields}", rows)
            self.map(INPUT=layer, FIELD="v", RESOLUTION=5000, **FIXED)
            self.assertEqual("looks swapped" in " ".join(self.log.warnings), warned)

    def test_blank_targets_are_left_out(self):
        rows = [("POINT(180000 331000)", "a"), ("", None), ("", "b")]
        targets = scratch("Point?crs=EPSG:28992&field=name:string", rows)
        found = self.run_algorithm("predict", TARGETS=targets, OUTPUT=TEMPORARY, **FIXED)["OUTPUT"]
        self.assertEqual([feature["name"] for feature in found.getFeatures()], ["a", "b"])

    def filled_raster(self, name, value):
        """Return the distances with a value, which is not declared, in their empty cells."""
        dataset = gdal.Warp(path := str(self.folder / name), DISTANCE, dstNodata=value)
        dataset.GetRasterBand(1).DeleteNoDataValue()
        return path

    def test_saga_and_surfer_ascii(self):
        full = self.filled_raster("full.tif", 1)
        expected = self.map("drift", DRIFT=[full], **FIXED)
        for driver, name in (("SAGA", "a.sdat"), ("GSAG", "b.grd")):
            gdal.Translate(path := str(self.folder / name), full, format=driver)
            self.assert_same(self.map("drift", DRIFT=[path], **FIXED), expected, 1e-4)
        gdal.Translate(path := str(self.folder / "nan.grd"), DISTANCE, format="GSAG")
        with self.assertRaisesRegex(core.QgsProcessingException, "not a number"):
            self.map("drift", DRIFT=[path], **FIXED)

    def test_voids_that_a_drift_raster_does_not_declare(self):
        path = self.filled_raster("voids.tif", -9999)
        with self.assertRaisesRegex(core.QgsProcessingException, "holds -9999"):
            self.map("drift", DRIFT=[path], **FIXED)
        found = self.map("drift", DRIFT=[path], DRIFT_NODATA="-9999", **FIXED)
        self.assert_same(found, self.map("drift", DRIFT=[DISTANCE], **FIXED))
