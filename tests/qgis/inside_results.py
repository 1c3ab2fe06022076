"""Styles as QGIS draws them, and how results appear in the project."""

import gc

import numpy as np
from harness import (
    FIXED,
    MEUSE,
    OUTLINE,
    TEMPORARY,
    Log,
    QgisCase,
    application,
    processing,
    project,
    raster,
    scratch,
)
from osgeo import gdal
from processing.core.ProcessingResults import resultsList
from processing.gui.Postprocessing import handleAlgorithmResults
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QTime

ROOT = project.layerTreeRoot()
MAP = ["zinc standard error", "zinc estimate"]


def tree(group=ROOT):
    """Return the layers' names, with a group as {name: content}."""
    return [{n.name(): tree(n)} if ROOT.isGroup(n) else n.name() for n in group.children()]


def named(name):
    (layer,) = project.mapLayersByName(name)
    return layer


def shown():
    return [node.name() for node in ROOT.findLayers() if node.isVisible()]


def drawn(layers, size=(300, 400), period=None):
    """Return (rows, columns, RGB) pixels."""
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setOutputSize(QSize(*size))
    settings.setExtent(layers[0].extent())
    settings.setDestinationCrs(layers[0].crs())
    if period:
        settings.setIsTemporal(True)
        settings.setTemporalRange(period)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(4 * size[0] * size[1]), np.uint8)
    return pixels.reshape(size[1], size[0], 4)[..., 2::-1].astype(int)


def legend(layer):
    return layer.renderer().shader().rasterShaderFunction().colorRampItemList()


def labels_of_features(layer):
    """Return each feature with the label of the one rule that draws it."""
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    names = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems() if item.symbol()}
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        (key,) = names.keys() & renderer.legendKeysForFeature(feature, context)
        found.append((feature, names[key]))
    renderer.stopRender(context)
    return found


def holds(label, value):
    """Say whether a value is in a class such as "up to 5", "5 to 10" or "over 10"."""
    low, high = label.replace("up", "-inf").replace("over ", "").partition(" to ")[::2]
    return float(low) < value <= float(high or "inf")


class Results(QgisCase):
    def setUp(self):
        super().setUp()
        for name, path in (("outline", OUTLINE), ("wells", MEUSE), ("roads", OUTLINE)):
            project.addMapLayer(core.QgsVectorLayer(path, name), False)
            ROOT.addLayer(named(name))
        gc.disable()  # as in inside_hosts.py
        self.addCleanup(gc.collect)

    def load(self, name="krige", **more):
        given = {"INPUT": named("wells"), "FIELD": "zinc", "OUTPUT": TEMPORARY, **FIXED}
        given |= {"RESOLUTION": 100} | more
        self.log = Log()
        return processing.runAndLoadResults(f"geokrige:{name}", given, feedback=self.log)

    def assert_added(self, *added):
        self.assertEqual(tree(), ["outline", "wells", *added, "roads"])
        self.assertEqual(len(project.mapLayers()), len(ROOT.findLayers()))

    def test_a_file_opens_in_its_style(self):
        path = str(self.folder / "map.tif")
        cells = self.map(OUTPUT=path, **FIXED)[1][0]
        pixels = drawn([core.QgsRasterLayer(path)], cells.shape[::-1])
        np.testing.assert_array_equal(pixels[cells == cells.max()], [[253, 231, 37]])
        np.testing.assert_allclose(pixels[cells == cells.min()], [[68, 1, 84]], atol=6)
        self.assertGreater(np.corrcoef(pixels[..., 1].ravel(), cells.ravel())[0, 1], 0.95)

    def test_contour_files_open_in_their_styles(self):
        names = {"OUTPUT": "map.tif", "CONTOURS": "map.gpkg", "FILLED_CONTOURS": "areas.shp"}
        files = {key: str(self.folder / name) for key, name in names.items()}
        self.map(**files, **FIXED, LEVEL="200.1;400;900")
        cells = core.QgsRasterLayer(files["OUTPUT"])
        self.assertEqual(cells.renderer().type(), "singlebandpseudocolor")
        lines = core.QgsVectorLayer(files["CONTOURS"])
        labelled = drawn([lines], (600, 800))
        lines.setLabelsEnabled(False)
        self.assertGreater((labelled != drawn([lines], (600, 800))).any(axis=2).sum(), 200)
        found = labels_of_features(core.QgsVectorLayer(files["FILLED_CONTOURS"]))
        self.assertEqual(len({label for _, label in found}), 4)
        self.assertTrue(all(holds(label, feature["high"] or 1e9) for feature, label in found))

    def test_contours_lie_over_the_map_and_follow_their_file(self):
        for interval, output in [(100, "a.gpkg"), (400, "a.gpkg"), (200, None), (300, None)]:
            lines = str(self.folder / output) if output else TEMPORARY
            self.load(CONTOURS=lines, FILLED_CONTOURS=TEMPORARY, INTERVAL=interval)
            names = ["zinc contours", MAP[0], "zinc filled contours", MAP[1]]
            self.assertEqual(tree()[2:][-2], {"zinc (krige)": names})
            levels = [f["level"] for f in ROOT.children()[-2].children()[0].layer().getFeatures()]
            self.assertEqual(np.diff(np.unique(levels)).min(), interval)
        self.assertEqual(tree()[2], {"zinc (krige)": ["zinc contours"]})  # a file is no trial

    def test_samples_of_the_map_s_name_are_still_drawn(self):
        wells = str(self.folder / "wells.gpkg")
        gdal.VectorTranslate(wells, MEUSE)
        self.map(INPUT=wells, OUTPUT=str(self.folder / "wells.tif"), **FIXED)
        self.assertTrue((self.folder / "wells.qml").exists())
        self.assertLess(drawn([core.QgsVectorLayer(wells)]).min(), 100)

    def test_each_band_is_a_layer_under_the_samples(self):
        panel = core.QgsLayerTreeModel(ROOT)
        self.load(QUANTILE="0.9", EXCEED="500")
        heading = panel.layerLegendNodes(ROOT.findLayer(named(MAP[0])))[0]
        self.assertEqual(heading.data(Qt.ItemDataRole.DisplayRole), "From the variance in band 2")
        further = ["zinc standard error", "zinc quantile 0.9", "zinc probability above 500"]
        self.assert_added({"zinc (krige)": [*further, "zinc estimate"]})
        self.assertEqual([named(name).renderer().band() for name in further], [2, 3, 4])
        self.assertEqual(shown(), ["outline", "wells", "zinc estimate", "roads"])
        for item in legend(named(further[0]))[1:-1]:
            self.assertAlmostEqual(float(item.label) ** 2, item.value)
        self.load(STANDARD_ERROR=True)
        self.assert_added({"zinc (krige)": MAP})
        self.assertEqual(named(MAP[0]).renderer().band(), 3)

    def test_the_legend_of_a_circular_variance_is_the_standard_error(self):
        self.load("directions", CIRCULAR=2000, MODEL=0, PSILL=None, RANGE=None, NUGGET=None)
        items = legend(named(MAP[0]))[1:-1]
        bands = self.map("directions", CIRCULAR=2000, STANDARD_ERROR=True, RESOLUTION=100)[1]
        variances, errors = np.sort(bands[1:].reshape(2, -1))
        found = np.interp([item.value for item in items], variances, errors)
        np.testing.assert_allclose([float(item.label) for item in items], found, rtol=1e-3)

    def test_a_second_trial_replaces_the_first_where_that_is(self):
        self.load()
        ROOT.insertChildNode(0, ROOT.children()[2].clone())
        ROOT.removeChildNode(ROOT.children()[3])
        project.write(str(self.folder / "project.qgs"))
        project.read(str(self.folder / "project.qgs"))
        second = self.load(RESOLUTION=200)["OUTPUT"]
        self.assertEqual(tree(), [{"zinc (krige)": MAP}, "outline", "wells", "roads"])
        self.assertEqual({named(name).source() for name in MAP}, {second})
        self.load(FIELD="lead")
        self.assertEqual(len(project.mapLayers()), 7)

    def test_what_the_user_has_taken_over_stays(self):
        def move(layer):
            node = ROOT.findLayer(layer)
            ROOT.addLayer(layer)
            node.parent().removeChildNode(node)

        def copy(layer):
            ROOT.findLayer(layer).parent().addLayer(
                project.addMapLayer(twin := layer.clone(), False)
            )
            return twin

        def rename_group(layer):
            ROOT.findLayer(layer).parent().setName("first try")

        for output in (TEMPORARY, str(self.folder / "map.tif")):
            for change in (lambda layer: layer.setName("mine"), move, copy, rename_group):
                before = set(project.mapLayers())
                self.load(OUTPUT=output)
                layer = project.mapLayer(min(project.mapLayers().keys() - before))
                layer = change(layer) or layer
                layer_id, name = layer.id(), layer.name()
                self.load(OUTPUT=output, RESOLUTION=200)
                self.assertEqual(ROOT.findLayer(layer_id).name(), name)
                project.removeMapLayers([*project.mapLayers().keys() - before])

    def test_the_same_file_again(self):
        path = str(self.folder / "map.tif")
        self.load(OUTPUT=path)
        theirs = project.addMapLayer(core.QgsRasterLayer(path, "theirs"), False)
        ROOT.findLayer(named("wells")).parent().addLayer(theirs)
        self.load(OUTPUT=path, FIELD="lead", RESOLUTION=200)
        group = {"lead (krige)": ["lead standard error", "lead estimate"]}
        self.assertEqual(tree(), ["outline", "wells", group, "roads", "theirs"])
        cells = raster(path)[1][0]
        for layer in (named("lead estimate"), theirs):
            self.assertEqual(layer.width(), cells.shape[1])
        self.load(OUTPUT=str(self.folder / "other.tif"), FIELD="lead")
        self.load(FIELD="lead")
        self.assertEqual(len(ROOT.findGroups()), 3)

    def test_a_style_saved_in_qgis_is_kept_and_used(self):
        path = str(self.folder / "map.tif")
        self.load(OUTPUT=path)
        named("zinc estimate").renderer().setOpacity(0.5)
        named("zinc estimate").saveDefaultStyle()
        theirs = (self.folder / "map.qml").read_bytes()
        self.load(OUTPUT=path, RESOLUTION=200)
        self.assertEqual((self.folder / "map.qml").read_bytes(), theirs)
        self.assertEqual([named(n).renderer().opacity() for n in MAP], [1, 0.5])

    def test_zones_sites_and_residuals(self):
        squares = [
            (f"POLYGON(({x} {y}, {x + 400} {y}, {x + 400} {y + 400}, {x} {y + 400}, {x} {y}))",)
            for x in range(179000, 181000, 500)
            for y in range(330000, 333000, 1000)
        ]
        zones = scratch("Polygon?crs=EPSG:28992", squares)
        file = str(self.folder / "zones.gpkg")
        for tool, column, given in [
            ("zones", "mean", {"POLYGONS": zones}),
            ("zones", "mean", {"POLYGONS": zones, "OUTPUT": file, "FIELD": "lead"}),
            ("validate", "residual", {"RESIDUALS": TEMPORARY}),
            ("predict", "estimate", {"TARGETS": MEUSE}),
        ]:
            for _ in range(2):
                self.load(tool, **given)
            (node,) = ROOT.children()[2].children()
            found = labels_of_features(node.layer())
            self.assertTrue(all(holds(label, feature[column]) for feature, label in found))
            self.assertGreater(len({label for _, label in found}), 2)
        self.load("suggest", COUNT=3)
        sites = ROOT.children()[2].children()[0].layer()
        self.assertTrue(sites.labelsEnabled() and "order" in sites.labeling().settings().fieldName)
        self.assertEqual(len(project.mapLayers()), 3 + 5)

    def test_a_series_has_one_scale_and_follows_the_slider(self):
        xy = np.random.default_rng(0).uniform(0, 1000, (20, 2)) + np.array([180_000, 330_000])
        days = (1, 2, 10)
        rows = [(f"POINT({x} {y})", QDate(2020, 1, d), d * float(x)) for d in days for x, y in xy]
        gauges = scratch("Point?crs=EPSG:28992&field=day:date&field=rain:double", rows)
        for _ in range(2):
            self.load("series", INPUT=gauges, FIELD="rain", BY="day", LOAD=True)
        names = [f"rain_2020-01-{day:02}" for day in days]
        self.assertEqual(tree()[0], {"rain (series)": [{"rain estimate": names}]})
        layers = list(map(named, names))
        self.assertEqual(len({tuple(item.value for item in legend(one)) for one in layers}), 1)
        self.assertEqual(len(shown()), 6)
        for day, index in {1: 0, 2: 1, 9: 1, 10: 2}.items():
            start = QDateTime(QDate(2020, 1, day), QTime(0, 0), Qt.TimeSpec.UTC)
            period = core.QgsDateTimeRange(start, start.addDays(1), True, False)
            np.testing.assert_array_equal(drawn(layers, period=period), drawn([layers[index]]))

    def test_the_contours_of_a_series_follow_the_slider_too(self):
        xy = np.random.default_rng(0).uniform(0, 1000, (20, 2)) + np.array([180_000, 330_000])
        rows = [(f"POINT({x} {y})", year, float(x % 1000)) for year in (2001, 2002) for x, y in xy]
        gauges = scratch("Point?crs=EPSG:28992&field=year:integer&field=rain:double", rows)
        self.load("series", INPUT=gauges, FIELD="rain", BY="year", LOAD=True, CONTOURS=True)
        lines = ["rain_2001_contours", "rain_2002_contours"]
        sections = [{"rain contours": lines}, {"rain estimate": ["rain_2001", "rain_2002"]}]
        self.assertEqual(tree()[0], {"rain (series)": sections})
        timing = named(lines[1]).temporalProperties()
        self.assertTrue(timing.isActive() and named(lines[1]).labelsEnabled())
        self.assertEqual(timing.fixedTemporalRange().begin().date(), QDate(2002, 1, 1))

    def test_a_series_without_dates_shows_its_first_map(self):
        self.load("series", FIELD=["zinc", "lead"], LOAD=True)
        self.assert_added({"zinc, lead (series)": ["zinc", "lead"]})
        self.assertEqual(shown(), ["outline", "wells", "zinc", "roads"])

    def test_the_steps_of_a_model_keep_their_own_layers(self):
        model = core.QgsProcessingModelAlgorithm("model")
        for name, size in {"fine": 100, "coarse": 200}.items():
            child = core.QgsProcessingModelChildAlgorithm("geokrige:krige")
            child.setChildId(name)
            given = {"INPUT": named("wells").id(), "FIELD": "zinc", "RESOLUTION": size} | FIXED
            for key, value in given.items():
                source = core.QgsProcessingModelChildParameterSource.fromStaticValue(value)
                child.addParameterSources(key, [source])
            output = core.QgsProcessingModelOutput(name)
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({name: output})
            model.addChildAlgorithm(child)
        model.updateDestinationParameters()
        keys = [definition.name() for definition in model.destinationParameterDefinitions()]
        for _ in range(2):
            found = processing.runAndLoadResults(model, dict.fromkeys(keys, TEMPORARY))
            self.assertEqual([len(group.children()) for group in ROOT.findGroups()], [2, 2])
        self.assertLess(
            {found[k] for k in keys}, {v.source() for v in project.mapLayers().values()}
        )
        self.assertFalse(any("REPORT" in step for step in found["CHILD_RESULTS"].values()))

    def test_the_rows_of_a_batch_do_not_replace_one_another(self):
        algorithm = application.processingRegistry().createAlgorithmById("geokrige:krige")
        output = core.QgsProcessingOutputLayerDefinition(TEMPORARY, project)
        rows = core.QgsProcessingMultiStepFeedback(2, log := Log())
        for size in (100, 200):
            context = core.QgsProcessingContext()
            context.setProject(project)
            given = {"INPUT": named("wells"), "FIELD": "zinc", "RESOLUTION": size, "OUTPUT": output}
            self.assertTrue(algorithm.run(given | FIXED, context, rows)[1], log.lines)
            handleAlgorithmResults(algorithm, context, rows)
        self.assert_added({"zinc (krige)": MAP}, {"zinc (krige)": MAP})

    def test_dialogs_ask_for_the_report_and_scripts_do_not(self):
        for name, key in {"krige": "REPORT", "validate": "REPORT", "fit": "PLOT"}.items():
            algorithm = application.processingRegistry().createAlgorithmById(f"geokrige:{name}")
            dialog = algorithm.createCustomParametersWidget()
            self.assertEqual(dialog.mainWidget().wrappers[key].parameterValue(), TEMPORARY)
        dialog.algorithmFinished.emit(True, {"PLOT": "plot.png"})
        self.assertEqual(resultsList.getResults()[-1].filename, "plot.png")
        self.assertNotIn("REPORT", self.load())
        wanted = {"REPORT": TEMPORARY, "CIRCULAR": 2000}
        self.assertNotIn("REPORT", self.run_algorithm("validate", **wanted))
        self.assertIn("There is no report", self.log.lines[0])
        with self.assertRaisesRegex(core.QgsProcessingException, "made for quantities"):
            self.run_algorithm("validate", **wanted | {"REPORT": str(self.folder / "report.html")})
