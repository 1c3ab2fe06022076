"""What QGIS knows about layers counts, and no output harms an input."""

import shutil
from pathlib import Path

import numpy as np
from geokrige_qgis import storage
from harness import FIXED, MEUSE, SAMPLES, TEMPORARY, QgisCase, project, scratch, scratch_copy
from osgeo import gdal
from qgis import core

DISTANCE = str(SAMPLES / "meuse_distance.tif")


class Sinks(QgisCase):
    def setUp(self):
        super().setUp()
        self.package = str(self.folder / "y.gpkg")
        gdal.VectorTranslate(self.package, MEUSE, layerName="wells")
        gdal.VectorTranslate(self.package, MEUSE, layerName="other", accessMode="update")

    def table(self, name):
        return f"ogr:dbname='{self.package}' table=\"{name}\" (geom)"

    def assert_refused(self, source, *destinations):
        for destination in destinations:
            with (
                self.subTest(str(destination)),
                self.assertRaisesRegex(core.QgsProcessingException, "is also an input"),
            ):
                self.run_algorithm("mean", INPUT=source, WEIGHTS=destination, **FIXED)
        layer = core.QgsVectorLayer(source) if isinstance(source, str) else source
        self.assertEqual(sum(f["zinc"] > 0 for f in layer.getFeatures()), 155)

    def test_every_spelling_of_a_geopackage(self):
        appending = core.QgsProcessingOutputLayerDefinition(f"ogr://{self.package}|layername=wells")
        appending.setRemappingDefinition(core.QgsRemappingSinkDefinition())
        spellings = [
            self.package,
            self.package.removesuffix(".gpkg"),
            f"{self.folder}/../{self.folder.name}/y.gpkg",
            self.table("wells"),
            self.table("WELLS"),
            self.table("wells").replace("ogr:", "ogr://"),
            f"ogr:{self.package}",
            f"ogr:dbname='{self.package}'",
            core.QgsProperty.fromValue(self.table("wells")),
            core.QgsProcessingOutputLayerDefinition(self.table("wells")),
            appending,
        ]
        self.assert_refused(self.package, *spellings)
        self.assert_refused(f"{self.package}|layername=wells", *spellings)
        self.assert_refused(f"{self.package}|layerid=1", self.table("other"))

    def test_another_table_beside_the_input(self):
        source = f"{self.package}|layername=wells"
        for name in ("weights", "other"):
            self.run_algorithm("mean", INPUT=source, WEIGHTS=self.table(name), **FIXED)
            self.assertIn(
                "weight", core.QgsVectorLayer(f"{self.package}|layername={name}").fields().names()
            )
        self.assertIn(
            "zinc", core.QgsVectorLayer(f"{self.package}|layername=wells").fields().names()
        )

    def test_shapefile_and_spatialite(self):
        shapes, database = str(self.folder / "s.shp"), str(self.folder / "l.sqlite")
        gdal.VectorTranslate(shapes, MEUSE)
        others = [shapes[:-3] + "SHP", f"ogr:{shapes}", f"ogr:dbname='{shapes}' table=\"new\""]
        self.assert_refused(shapes, shapes, *others)
        self.assert_refused(core.QgsVectorLayer(f"{self.folder}|layername=s"), shapes)
        gdal.VectorTranslate(
            database, MEUSE, format="SQLite", datasetCreationOptions=["SPATIALITE=YES"]
        )
        uri = f"dbname='{database}' table=\"meuse\" (geometry)"
        layer = core.QgsVectorLayer(uri, "db", "spatialite")
        self.assert_refused(
            layer, f"spatialite:{uri}", f"spatialite://{uri}", f"ogr:{uri}", database
        )

    def test_layers_behind_a_virtual_layer_or_a_join(self):
        wells = project.addMapLayer(core.QgsVectorLayer(self.package, "wells"))
        for uri in (f"?layer=ogr:{self.package}:w", "?query=select * from wells"):
            virtual = project.addMapLayer(core.QgsVectorLayer(uri, "virtual", "virtual"))
            self.assert_refused(virtual, self.package)
        join, joined = core.QgsVectorLayerJoinInfo(), project.addMapLayer(scratch_copy())
        join.setJoinLayer(wells)
        join.setJoinFieldName("zinc")
        join.setTargetFieldName("zinc")
        joined.addJoin(join)
        self.assert_refused(joined, self.table("wells"))

    def test_tables_on_a_server(self):
        """By their names alone: no server is asked."""
        uri = 'dbname=\'gis\' host=localhost table="public"."wells" (geom)'
        (stored,) = storage.source_storage("postgres", uri)
        for prefix in ("postgis:", "postgres:", "postgres://"):
            self.assertTrue(storage.sink_storage(prefix + uri).overwrites(stored))
        self.assertTrue(
            storage.sink_storage("postgis:dbname='gis' table=\"wells\"").overwrites(stored)
        )
        for old, new in (("wells", "new"), ("public", "work"), ("gis", "other")):
            self.assertFalse(
                storage.sink_storage("postgis:" + uri.replace(old, new)).overwrites(stored)
            )

    def test_a_map_may_not_replace_a_raster_behind_a_vrt(self):
        path, mosaic = shutil.copy(DISTANCE, self.folder), str(self.folder / "mosaic.vrt")
        gdal.BuildVRT(mosaic, [path])
        for source in (path, mosaic, f"{path}|option:NUM_THREADS=1"):
            with self.assertRaisesRegex(core.QgsProcessingException, "is also an input"):
                self.map("drift", DRIFT=[core.QgsRasterLayer(source)], OUTPUT=path)
        self.assertEqual(Path(path).read_bytes(), Path(DISTANCE).read_bytes())


class Rasters(QgisCase):
    def drifted(self, layer):
        return self.map("drift", DRIFT=[layer], **FIXED)

    def test_unticked_nodata_is_a_value(self):
        plain, tagged = str(self.folder / "plain.tif"), str(self.folder / "tagged.tif")
        gdal.Warp(tagged, DISTANCE, dstNodata=0)
        gdal.Translate(plain, tagged, noData="none")
        layer = core.QgsRasterLayer(tagged)
        self.assertTrue(np.isnan(self.drifted(layer)[1]).any())
        layer.dataProvider().setUseSourceNoDataValue(1, False)
        self.assert_same(self.drifted(layer), self.drifted(core.QgsRasterLayer(plain)))

    def test_open_options_are_obeyed(self):
        path = shutil.copy(DISTANCE, self.folder)
        gdal.Open(path, gdal.GA_Update).BuildOverviews("AVERAGE", [2])
        layer = core.QgsRasterLayer(f"{path}|option:OVERVIEW_LEVEL=0")
        self.assertEqual(layer.width(), gdal.Open(DISTANCE).RasterXSize // 2)
        cells = self.map(LIKE=layer, RESOLUTION=None, **FIXED)[1]
        self.assertEqual(cells.shape[1:], (layer.height(), layer.width()))


class Datums(QgisCase):
    PIPELINE = (
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=push +v_3 "
        "+step +proj=cart +ellps=intl +step +proj=helmert +x=-300 +y=200 +z=-100 "
        "+step +inv +proj=cart +ellps=WGS84 +step +proj=pop +v_3 "
        "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )

    def test_the_projects_transformation_is_used(self):
        old, new = (core.QgsCoordinateReferenceSystem(f"EPSG:{code}") for code in (4230, 4326))
        transformations = core.QgsCoordinateTransformContext()
        transformations.addCoordinateOperation(old, new, self.PIPELINE)
        project.setTransformContext(transformations)
        places = [
            core.QgsPointXY(*p)
            for p in np.random.default_rng(0).uniform((10, 52), (10.02, 52.02), (30, 2))
        ]
        move = core.QgsCoordinateTransform(old, new, transformations).transform
        layers = {
            code: scratch(
                f"Point?crs=EPSG:{code}&field=zinc:double",
                [(p.asWkt(), 10 * i) for i, p in enumerate(points)],
            )
            for code, points in ((4230, places), (4326, [move(place) for place in places]))
        }
        # With no nugget, a target that lands on its sample gets that sample's value.
        exact = FIXED | {"NUGGET": 0, "OUTPUT": TEMPORARY}
        for source, targets in ((4230, 4326), (4326, 4230)):
            found = self.run_algorithm(
                "predict", INPUT=layers[source], TARGETS=layers[targets], **exact
            )
            estimates = [feature["estimate"] for feature in found["OUTPUT"].getFeatures()]
            np.testing.assert_allclose(estimates, 10 * np.arange(30), atol=0.05)
            self.assertIn("project's datum transformation", " ".join(self.log.lines))

    def test_a_guessed_shift_is_reported(self):
        layer = scratch_copy()
        layer.setCrs(core.QgsCoordinateReferenceSystem("PROJ:+proj=utm +zone=31 +ellps=intl"))
        self.map(INPUT=layer, CRS="EPSG:32631", **FIXED)
        self.assertIn("No datum shift", " ".join(self.log.warnings))
