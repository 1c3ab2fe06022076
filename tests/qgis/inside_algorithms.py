"""The algorithms, as scripts and models run them."""

import json
import sys
import threading
import time
from pathlib import Path

import compare
import numpy as np
import processing
from harness import (
    EXPECTED,
    FIXED,
    MEUSE,
    OUTLINE,
    SAMPLES,
    TEMPORARY,
    Log,
    QgisCase,
    application,
    project,
    raster,
    scratch,
    scratch_copy,
)
from osgeo import gdal
from processing.gui.Postprocessing import handleAlgorithmResults
from qgis import core
from qgis.PyQt.QtCore import QEventLoop, QVariant


def is_low(feature):
    return feature["zinc"] < 800


class Algorithms(QgisCase):
    def test_meuse_with_its_mask(self):
        self.assert_as_command(self.map(MASK=OUTLINE, RESOLUTION=None), "meuse")
        self.assertEqual(self.log.steps[-1], 100)
        self.assertIn("skewed to high values", " ".join(self.log.lines))
        self.map(STATIONARY=True)
        self.assertIn("Try “Transform” log", " ".join(self.log.warnings))

    def test_rainfall_in_degrees(self):
        source = str(SAMPLES / "north_america_rainfall.gpkg")
        result = self.run_algorithm("krige", INPUT=source, FIELD="rainfall", OUTPUT=TEMPORARY)
        self.assertEqual(list(result), ["OUTPUT"])
        self.assert_as_command(raster(result["OUTPUT"]), "rainfall")
        ours, theirs = (
            core.QgsRasterLayer(str(p)).crs() for p in (result["OUTPUT"], EXPECTED / "rainfall.tif")
        )
        self.assertTrue(ours.isValid())
        self.assertEqual(ours.toProj(), theirs.toProj())

    def test_classes_and_offsets(self):
        codes = str(self.folder / "codes.tif")
        source = str(SAMPLES / "meuse_distance.tif")
        gdal.Translate(
            codes, source, outputType=gdal.GDT_Byte, scaleParams=[[0, 1, 1, 4]], noData=0
        )
        layer = scratch_copy()
        layer.addExpressionField("$id % 2", core.QgsField("survey", QVariant.Int))
        self.map("drift", INPUT=layer, DRIFT_CLASSES=[codes], OFFSET_FIELD="survey")
        said = " ".join(self.log.lines)
        for words in ("highest in '1'", "from their mean level", "error than kriging without"):
            self.assertIn(words, said)

    def test_other_methods_equal_the_command(self):
        distance = str(SAMPLES / "meuse_distance.tif")
        self.assert_as_command(
            self.map("drift", DRIFT=[distance], TRANSFORM=1, QUANTILE="0.1;0.9", EXCEED="500"),
            "drift",
        )
        self.assert_as_command(
            self.map("cokrige", SECONDARY=MEUSE, SECONDARY_FIELD="lead"), "cokrige"
        )
        self.assert_as_command(self.map("indicator", INDICATOR=500, HULL=True), "indicator")
        self.assert_as_command(
            self.map("deterministic", POWER=3, LIKE=distance, RESOLUTION=None), "idw"
        )
        self.assert_as_command(
            self.map(**FIXED, BLOCK=True, METHOD=1, SEARCH=1, NEIGHBORS=20, COG=True), "block"
        )

    def test_selection_filter_and_unsaved_edits(self):
        expected = self.map(INPUT=scratch_copy(is_low), **FIXED)
        layer = project.addMapLayer(core.QgsVectorLayer(MEUSE, "meuse"))
        layer.selectByExpression("zinc < 800")
        self.assert_same(
            self.map(INPUT=core.QgsProcessingFeatureSourceDefinition(layer.id(), True), **FIXED),
            expected,
        )
        layer.setSubsetString("zinc < 800")
        self.assert_same(self.map(INPUT=layer, **FIXED), expected)
        edited = scratch_copy()
        edited.startEditing()
        edited.deleteFeatures([f.id() for f in edited.getFeatures() if not is_low(f)])
        self.assert_same(self.map(INPUT=edited, **FIXED), expected)

    def test_null_is_not_zero(self):
        found = self.map(FIELD="om")
        self.assertIn("2 dropped with no value", " ".join(self.log.lines))
        self.assert_same(
            found, self.map(FIELD="om", INPUT=scratch_copy(lambda f: f["om"] != core.NULL))
        )

    def test_database_text_multipoint_and_z(self):
        expected = self.map(**FIXED)
        database = str(self.folder / "samples.sqlite")
        gdal.VectorTranslate(
            database, MEUSE, format="SQLite", datasetCreationOptions=["SPATIALITE=YES"]
        )
        layer = core.QgsVectorLayer(
            f"dbname='{database}' table=\"meuse\" (geometry)", "db", "spatialite"
        )
        self.assert_same(self.map(INPUT=layer, **FIXED), expected)
        points = [(f.geometry().asPoint(), f["zinc"]) for f in scratch_copy().getFeatures()]
        rows = [(f"MultiPointZ(({p.x()} {p.y()} {z}))", f" {z},0") for p, z in points]
        layer = scratch("MultiPointZ?crs=EPSG:28992&field=zinc:string", [*rows, ("", "7")])
        self.assert_same(self.map(INPUT=layer, **FIXED), expected)
        self.assert_same(self.map(INPUT=layer, USE_Z=True, **FIXED), expected)

    def test_extent_in_another_crs(self):
        wanted = core.QgsRectangle(5.73, 50.96, 5.75, 50.98)
        crss = [core.QgsCoordinateReferenceSystem(code) for code in ("EPSG:4326", "EPSG:28992")]
        box = core.QgsCoordinateTransform(*crss, project).transformBoundingBox(wanted)
        transform, cells = self.map(EXTENT="5.73,5.75,50.96,50.98 [EPSG:4326]")
        np.testing.assert_allclose(
            [transform[0], transform[3]], [box.xMinimum(), box.yMaximum()], atol=1
        )
        self.assertEqual(cells.shape[1:], (np.ceil(box.height() / 50), np.ceil(box.width() / 50)))

    def test_invalid_mask_is_repaired(self):
        bow_tie = (
            "Polygon((179000 330000, 181000 332000, 181000 330000, 179000 332000, 179000 330000))"
        )
        cells = self.map(MASK=scratch("Polygon?crs=EPSG:28992", [(bow_tie,)]), **FIXED)[1][0]
        self.assertAlmostEqual(np.isfinite(cells).mean(), 0.5, delta=0.03)
        self.assertIn("repaired", " ".join(self.log.warnings))

    def test_temporary_map_loads_styled(self):
        # As the dialog does it: in a background task, which has a context of its own.
        algorithm = application.processingRegistry().createAlgorithmById("geokrige:krige")
        output = core.QgsProcessingOutputLayerDefinition(TEMPORARY, project)
        parameters = {"INPUT": MEUSE, "FIELD": "zinc", "RESOLUTION": 50, "OUTPUT": output}
        context, log, loop = core.QgsProcessingContext(), Log(), QEventLoop()
        context.setProject(project)
        task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
        task.executed.connect(loop.quit)
        application.taskManager().addTask(task)
        loop.exec()
        handleAlgorithmResults(algorithm, context, log)
        for name, band in (("zinc estimate", 1), ("zinc standard error", 2)):
            (layer,) = project.mapLayersByName(name)
            renderer, cells = layer.renderer(), raster(layer.source())[1][band - 1]
            self.assertEqual((renderer.type(), renderer.band()), ("singlebandpseudocolor", band))
            limits = [renderer.classificationMin(), renderer.classificationMax()]
            usual = np.percentile(cells, [2, 98])
            np.testing.assert_allclose(limits, usual, atol=0.07 * np.ptp(usual))

    def test_cancelling_is_quick_and_leaves_nothing(self):
        log, output, cancelled = Log(), self.folder / "map.tif", []
        output.write_text("the earlier map")

        def cancel():
            cancelled.append(time.monotonic())
            log.cancel()

        threading.Timer(1.5, cancel).start()
        parameters = {"INPUT": MEUSE, "FIELD": "zinc", "RESOLUTION": 0.12, "OUTPUT": str(output)}
        self.assertEqual(processing.run("geokrige:krige", parameters, feedback=log), {})
        self.assertLess(time.monotonic() - cancelled[0], 2)
        self.assertEqual(list(self.folder.iterdir()), [output])
        self.assertEqual(output.read_text(), "the earlier map")

    def test_errors_name_the_dialogs_parameters(self):
        cases = {
            "use a “Cell size” of": {"RESOLUTION": 0.001},
            "Did you mean 'zinc'.*“Field to map”": {"FIELD": "zink"},
            "holds Polygon geometry": {
                "INPUT": scratch("Polygon?field=zinc:double", [("Polygon((0 0,1 0,1 1,0 0))", 1)])
            },
            "“Sectors” cannot be combined with “Search” smooth": {"SECTORS": 4},
            "“Add quantiles” is 'high'": {"QUANTILE": "high"},
            "GDAL rejects “GDAL creation options”": {"CO": "COMPRES=LZW"},
            "does not say what CRS.*“Override the samples' CRS”": {"INPUT": self.without_crs()},
        }
        for message, parameters in cases.items():
            with (
                self.subTest(message),
                self.assertRaisesRegex(core.QgsProcessingException, message),
            ):
                self.map(**parameters)

    def without_crs(self):
        layer = scratch_copy()
        layer.setCrs(core.QgsCoordinateReferenceSystem())
        return layer

    def test_local_coordinates(self):
        self.assert_same(self.map(INPUT=self.without_crs(), LOCAL=True, **FIXED), self.map(**FIXED))

    def test_output_may_not_be_an_input(self):
        path = str(self.folder / "points.gpkg")
        gdal.VectorTranslate(path, MEUSE)
        with self.assertRaisesRegex(core.QgsProcessingException, "is also an input"):
            self.run_algorithm("predict", TARGETS=path, OUTPUT=path)
        self.assertEqual(core.QgsVectorLayer(path).featureCount(), 155)

    def test_predict_keeps_rows_and_gives_null(self):
        rows = [("Point(181072 333611)", "a"), ("", "b"), ("Point(181025 333558)", "c")]
        targets = scratch("Point?crs=EPSG:28992&field=estimate:string", rows)
        layer = self.run_algorithm("predict", TARGETS=targets, OUTPUT=TEMPORARY)["OUTPUT"]
        self.assertEqual(layer.fields().names(), ["old_estimate", "estimate", "variance"])
        first, second, third = (feature.attributes() for feature in layer.getFeatures())
        self.assertEqual([first[0], *second, third[0]], ["a", "b", QVariant(), QVariant(), "c"])
        np.testing.assert_allclose([first[1:], third[1:]], [[1022, 0], [1141, 0]], atol=1e-6)

    def test_fitted_model_is_reused(self):
        result = self.run_algorithm("fit", OUTPUT=TEMPORARY, PLOT=TEMPORARY)
        self.assertEqual(Path(result["PLOT"]).read_bytes()[:4], b"\x89PNG")
        self.assert_same(self.map(VARIOGRAM=result["OUTPUT"]), self.map())

    def test_a_saved_model_brings_its_trend_and_can_be_adjusted(self):
        settings = {"METHOD": 1, "FILTER_NUGGET": True}
        given = {"INPUT": MEUSE, "FIELD": "zinc", "OUTPUT": TEMPORARY}
        model = self.run_algorithm("fit", **given, **FIXED, **settings)["OUTPUT"]
        self.assertIn("add “Keep skew, spread and bounds automatic”", " ".join(self.log.lines))
        found = self.map(VARIOGRAM=model, RANGE=500)
        self.assertIn("“Saved variogram” brings “Method”", " ".join(self.log.lines))
        self.assert_same(found, self.map(**{**FIXED, "RANGE": 500}, **settings))

    def test_nested_structures_with_the_automatic_distribution(self):
        structures = "spherical:40000:400;matern:120000:1500:1.5"
        self.map(STRUCTURE=structures, NUGGET=3000, ADAPTIVE=True)
        log = " ".join(self.log.lines)
        self.assertIn("skewed to high values", log)
        self.assertIn(f"“Nested structures” {structures}, “Nugget” 3000", log)

    def test_validate_and_mean(self):
        result = self.run_algorithm(
            "validate", **FIXED, COMPARE=True, REPORT=TEMPORARY, RESIDUALS=TEMPORARY
        )
        for name, value in json.loads((EXPECTED / "validate.json").read_text())["scores"].items():
            self.assertAlmostEqual(result[name.upper()], value, 6)
        residuals = [feature["residual"] for feature in result["RESIDUALS"].getFeatures()]
        self.assertAlmostEqual(np.sqrt(np.mean(np.square(residuals))), result["RMSE"], 6)
        report = Path(result["REPORT"]).read_text(encoding="utf-8")
        self.assertIn(f"Sample points: {MEUSE}", report)
        self.assertNotRegex(report, r"--[a-z]+\b")
        result = self.run_algorithm("mean", **FIXED, WEIGHTS=TEMPORARY)
        weighted = sum(f["weight"] * f["value"] for f in result["WEIGHTS"].getFeatures())
        self.assertAlmostEqual(weighted, result["MEAN"], 6)

    def test_in_a_model(self):
        model, source = (
            core.QgsProcessingModelAlgorithm("model"),
            core.QgsProcessingModelChildParameterSource,
        )
        children = {
            name: core.QgsProcessingModelChildAlgorithm(f"geokrige:{name}")
            for name in ("fit", "krige")
        }
        for name, child in children.items():
            child.setChildId(name)
            for key, value in {"INPUT": MEUSE, "FIELD": "zinc"}.items():
                child.addParameterSources(key, [source.fromStaticValue(value)])
        children["krige"].addParameterSources(
            "VARIOGRAM", [source.fromChildOutput("fit", "OUTPUT")]
        )
        children["krige"].addParameterSources("RESOLUTION", [source.fromExpression("25 * 2")])
        output = core.QgsProcessingModelOutput("map")
        output.setChildId("krige")
        output.setChildOutputName("OUTPUT")
        children["krige"].setModelOutputs({"map": output})
        for child in children.values():
            model.addChildAlgorithm(child)
        model.updateDestinationParameters()
        (key,) = (definition.name() for definition in model.destinationParameterDefinitions())
        result = processing.runAndLoadResults(model, {key: TEMPORARY})
        self.assert_same(raster(result[key]), self.map())
        self.assertEqual(
            {layer.renderer().type() for layer in project.mapLayers().values()},
            {"singlebandpseudocolor"},
        )

    def test_every_algorithm_has_help_and_few_main_parameters(self):
        algorithms = application.processingRegistry().providerById("geokrige").algorithms()
        self.assertGreaterEqual(len(algorithms), 9)
        for algorithm in algorithms:
            definitions = algorithm.parameterDefinitions()
            self.assertGreater(len(algorithm.shortHelpString()), 200)
            self.assertTrue(all(definition.help() for definition in definitions))
            self.assertLessEqual(sum(not d.flags() & d.FlagAdvanced for d in definitions), 13)

    def test_nothing_released_is_lost(self):
        provider = application.processingRegistry().providerById("geokrige")
        current = compare.algorithms_face(provider)
        transforms = current["geokrige:krige"]["parameters"]["TRANSFORM"]["choices"]
        self.assertEqual(transforms[:2], ["Automatic", "Log"])
        for release in compare.RELEASES:
            released = compare.recorded(release, "algorithms.json")
            self.assertEqual(compare.losses(released, current), [])
            for name, algorithm in released.items():
                for added in current[name]["parameters"].keys() - algorithm["parameters"].keys():
                    found = current[name]["parameters"][added]
                    self.assertTrue(found["optional"] or found["default"] is not None, added)

    def test_missing_library_is_named(self):
        loaded, sys.modules["pyproj"] = sys.modules.get("pyproj"), None
        try:
            with self.assertRaisesRegex(core.QgsProcessingException, "Install python3-pyproj"):
                self.map()
        finally:
            del sys.modules["pyproj"]
            if loaded:
                sys.modules["pyproj"] = loaded

    def test_uses_only_its_own_copy_of_the_library(self):
        self.map(**FIXED, REPORT=TEMPORARY)
        self.assertFalse(
            {"geokrige", "rasterio", "geopandas", "shapely", "click"} & set(sys.modules)
        )
