"""The algorithms, with what QGIS's own dialog, batch table and model designer pass to them."""

import gc
import json
import time
from pathlib import Path

import numpy as np
from harness import (
    FIXED,
    MEUSE,
    OUTLINE,
    SAMPLES,
    Log,
    QgisCase,
    application,
    processing,
    project,
    raster,
)
from osgeo import gdal
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog, BatchPanel
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis import core, gui
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QGroupBox

REGISTRY = application.processingRegistry()
NAMES = [algorithm.name() for algorithm in REGISTRY.providerById("geokrige").algorithms()]
Source = core.QgsProcessingModelChildParameterSource
# What a user must fill in, besides the points and an output.
NEEDED = {
    "series": {"FIELD": ["zinc", "lead"]},
    "cokrige": {"SECONDARY": MEUSE, "SECONDARY_FIELD": "lead"},
    "drift": {"DRIFT": [str(SAMPLES / "meuse_distance.tif")]},
    "indicator": {"INDICATOR": 500},
    "classes": {"FIELD": "soil"},
    "directions": {"CIRCULAR": 2000},
    "predict": {"TARGETS": MEUSE},
    "zones": {"POLYGONS": OUTLINE},
}
SUFFIXES = {"rasterDestination": ".tif", "sink": ".gpkg", "folderDestination": ""}
SCRIPTED = {}


def created(name):
    return REGISTRY.createAlgorithmById(f"geokrige:{name}")


def declared(name, parameter):
    return REGISTRY.algorithmById(f"geokrige:{name}").parameterDefinition(parameter)


def content(value):
    """Return the numbers in an output of any kind."""
    if isinstance(value, list):
        return np.concatenate([content(item) for item in value])
    if not isinstance(value, str):
        return np.ravel(value)
    path = Path(value.split("|")[0])
    if path.is_dir():
        return content(sorted(map(str, path.glob("*.tif"))))
    if path.suffix == ".tif":
        return raster(path)[1].ravel()
    if path.suffix == ".json":
        numbers = []
        json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
        return np.array(numbers)
    layer = core.QgsVectorLayer(str(path))
    return np.array([v for f in layer.getFeatures() for v in f.attributes() if type(v) is float])


class Batch(BatchAlgorithmDialog):
    """The real dialog, which also keeps what it would put in its summary."""

    outcome = None

    def createSummaryTable(self, results, errors):
        self.outcome = [row["results"] for row in results], [row["errors"] for row in errors]

    def loadHtmlResults(self, results, row):
        """Skip a step that raises a TypeError in QGIS itself, for any tool with an HTML output."""

    loadHTMLResults = loadHtmlResults  # its name in 3.22

    def filler(self, name):
        panel = self.findChild(BatchPanel)
        return panel.tblParameters.cellWidget(0, panel.parameter_to_column[name])

    def fill(self, row, values):
        for name, value in values.items():
            self.filler(name).setRowValue(row, value, self.mainWidget().processing_context)

    def run(self):
        self.runButton().click()
        deadline = time.monotonic() + 300
        while self.outcome is None and not self.runButton().isEnabled():
            assert time.monotonic() < deadline, "The batch hangs"
            QTest.qWait(10)
        assert self.outcome, [item.text() for item in self.messageBar().items()]
        results, errors = self.outcome
        assert not errors, errors
        return results


def designed(name, values, output=None, asked=()):
    """Return a model of one step, from the designer's dialog. `asked` become the model's inputs."""
    model = core.QgsProcessingModelAlgorithm("model")
    model.setProvider(REGISTRY.providerById("model"))
    for key in asked:
        model.addModelParameter(declared(name, key).clone(), core.QgsProcessingModelParameter(key))
    dialog = ModelerParametersDialog(created(name), model)
    wrappers = dialog.widget.widget.wrappers
    for key, value in values.items():
        wrappers[key].setWidgetValue(Source.fromStaticValue(value))
    for key in asked:
        wrappers[key].setWidgetValue(Source.fromModelParameter(key))
    if output:
        wrappers[output].setToModelOutput("result")
    model.addChildAlgorithm(dialog.createAlgorithm())
    model.updateDestinationParameters()
    return model


def type_into(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Tab)
    box.interpretText()


class Hosts(QgisCase):
    def setUp(self):
        super().setUp()
        self.wells = str(self.folder / "wells.gpkg")
        query = "SELECT *, CAST(zinc / 700 AS integer) AS soil FROM meuse WHERE FID % 4 = 0"
        gdal.VectorTranslate(self.wells, MEUSE, SQLStatement=query)
        # Qt crashes if a dropped dialog is collected in a job's thread, or during a signal.
        gc.disable()

    def tearDown(self):
        gc.collect()

    def inputs(self, name):
        coarse = {"RESOLUTION": 200} if declared(name, "RESOLUTION") else {}
        return {"INPUT": self.wells, "FIELD": "zinc", **coarse, **NEEDED.get(name, {})}

    def output(self, name, stem):
        """Return the required output, if the algorithm has one."""
        definition = declared(name, "OUTPUT")
        suffix = definition and SUFFIXES.get(definition.type(), ".json")
        return {"OUTPUT": str(self.folder / f"{name}_{stem}{suffix}")} if definition else {}

    def assert_as_script(self, name, found, **more):
        """Compare with a call that names only what it needs."""
        case = (name, *more.values())
        if case not in SCRIPTED:
            given = self.inputs(name) | self.output(name, "script") | more
            results = processing.run(f"geokrige:{name}", given, feedback=Log())
            SCRIPTED[case] = {key: content(value) for key, value in results.items()}
        self.assertEqual(found.keys(), SCRIPTED[case].keys())
        for key, expected in SCRIPTED[case].items():
            self.assertTrue(np.isfinite(expected).any(), key)
            np.testing.assert_allclose(content(found[key]), expected, 1e-6)

    def test_every_algorithm_in_a_batch(self):
        for name in NAMES:
            with self.subTest(name):
                batch = Batch(created(name))
                batch.fill(0, self.inputs(name) | self.output(name, "batch"))
                (found,) = batch.run()
                self.assert_as_script(name, found)

    def test_rows_of_a_batch_filled_down_and_loaded(self):
        batch, fields = Batch(created("krige")), ["zinc", "lead", "elev"]
        panel = batch.mainWidget()
        panel.checkLoadLayersOnCompletion.setChecked(True)
        batch.fill(0, self.inputs("krige"))
        panel.addRow(2)
        for name in panel.parameter_to_column:
            batch.filler(name).fillDown()
        for row, field in enumerate(fields):
            batch.fill(row, {"FIELD": field, **self.output("krige", field)})
        for field, found in zip(fields, batch.run(), strict=True):
            self.assert_as_script("krige", found, FIELD=field)
        self.assertEqual(len(project.mapLayers()), 2 * len(fields))

    def test_optional_outputs_of_a_batch(self):
        files = {"REPORT": "a.html", "DROPPED": "dropped.gpkg", "RESIDUALS": "residuals.gpkg"}
        batch = Batch(created("validate"))
        drop = declared("validate", "OUTLIERS").options().index("Drop")
        batch.fill(0, self.inputs("validate") | {"OUTLIERS": drop})
        batch.fill(0, {key: str(self.folder / name) for key, name in files.items()})
        (found,) = batch.run()
        self.assertTrue(all((self.folder / name).is_file() for name in files.values()))
        self.assertEqual(core.QgsVectorLayer(found["RESIDUALS"]).featureCount(), found["COUNT"])

    def test_every_algorithm_in_a_model_that_is_saved_and_edited(self):
        for name in NAMES:
            with self.subTest(name):
                output, file = self.output(name, "model"), str(self.folder / f"{name}.model3")
                designed(name, self.inputs(name), next(iter(output), None)).toFile(file)
                model = core.QgsProcessingModelAlgorithm()
                self.assertTrue(model.fromFile(file))
                (step,) = model.childAlgorithms()
                edited = ModelerParametersDialog(created(name), model, step).createAlgorithm()
                model.setChildAlgorithm(edited)
                model.updateDestinationParameters()
                keys = [definition.name() for definition in model.destinationParameterDefinitions()]
                given = dict(zip(keys, output.values(), strict=True))
                results = processing.run(model, given, feedback=Log())
                self.assert_as_script(name, results["CHILD_RESULTS"][step])

    def test_a_model_in_a_batch_with_what_is_optional_left_blank(self):
        definitions = REGISTRY.algorithmById("geokrige:validate").parameterDefinitions()
        asked = [definition.name() for definition in definitions if not definition.isDestination()]
        batch = Batch(designed("validate", {}, "RESIDUALS", asked))
        batch.fill(0, self.inputs("validate"))
        (results,) = batch.run()
        self.assert_as_script("validate", *results["CHILD_RESULTS"].values())

    def test_a_model_step_says_what_is_missing(self):
        for name, label in [("zones", "Zones"), ("drift", "Drift")]:
            log, model = Log(), designed(name, {"INPUT": MEUSE, "FIELD": "zinc"})
            with self.subTest(name), self.assertRaises(core.QgsProcessingException) as caught:
                processing.run(model, {}, feedback=log)
            self.assertRegex(f"{caught.exception} {log.lines}", f"“{label}[^”]*” is empty")

    def test_every_algorithm_from_its_dialog(self):
        for name in NAMES:
            with self.subTest(name):
                dialog = created(name).createCustomParametersWidget()
                dialog.setParameters(self.inputs(name) | self.output(name, "dialog"))
                # Only a dialog asks for these by itself.
                given = dialog.createProcessingParameters() | {"REPORT": None, "PLOT": None}
                self.assert_as_script(name, processing.run(f"geokrige:{name}", given))

    def test_dialogs_start_with_no_field_and_a_usable_period(self):
        project.addMapLayer(core.QgsVectorLayer(self.wells, "wells"))
        for name in ("krige", "cokrige", "series", "directions"):
            single, batch = created(name).createCustomParametersWidget(), Batch(created(name))
            for wrapper in [
                *single.mainWidget().wrappers.values(),
                *filter(None, batch.mainWidget().wrappers[0]),
            ]:
                definition, value = wrapper.parameterDefinition(), wrapper.parameterValue()
                if definition.type() == "field":
                    self.assertFalse(value, f"{name} {definition.name()}")
                if (name, definition.name()) == ("directions", "CIRCULAR"):
                    self.assertEqual(value, 360)
        (step,) = designed("directions", {}).childAlgorithms().values()
        self.assertEqual(step.parameterSources()["CIRCULAR"][0].staticValue(), 360)

    def test_a_field_of_qualifiers_is_chosen_among_the_samples_fields(self):
        flagged = str(self.folder / "flagged.gpkg")
        query = "SELECT *, CASE WHEN zinc < 150 THEN '<' ELSE '' END AS flag FROM meuse"
        gdal.VectorTranslate(flagged, self.wells, SQLStatement=query)
        given = self.inputs("mean") | FIXED | {"INPUT": flagged}  # so both runs weigh alike
        dialog = created("krige").createCustomParametersWidget()
        dialog.setParameters({"INPUT": flagged})
        offered = dialog.mainWidget().wrappers["NON_DETECT_FIELD"].wrappedWidget()
        self.assertGreater(offered.findText("flag"), 0)
        batch = Batch(created("mean"))
        batch.fill(0, given)
        batch.fill(1, given | {"NON_DETECT_FIELD": "flag"})
        plain, censored = batch.run()
        self.assertLess(censored["MEAN"], plain["MEAN"])
        model = designed("mean", given | {"NON_DETECT_FIELD": "flag"})
        (step,) = processing.run(model, {}, feedback=Log())["CHILD_RESULTS"].values()
        self.assertEqual(step["MEAN"], censored["MEAN"])

    def test_number_boxes_keep_what_is_typed(self):
        typed = {gui.QgsDoubleSpinBox: ["5e9", "-7.5e12", "3e40"], gui.QgsSpinBox: ["2000000000"]}
        for name in ("indicator", "simulate"):
            dialog = created(name).createCustomParametersWidget()
            for key, wrapper in dialog.mainWidget().wrappers.items():
                box = wrapper.wrappedWidget()
                if wrapper.parameterDefinition().type() == "number":
                    start = wrapper.parameterValue()
                    for text in typed[type(box)]:
                        type_into(box, text)
                        self.assertEqual(wrapper.parameterValue(), float(text), key)
                    box.clear()
                    self.assertEqual(wrapper.parameterValue(), start, key)

    def test_dropped_outliers_are_under_advanced(self):
        dialog = created("krige").createCustomParametersWidget()
        advanced = dialog.findChild(QGroupBox, "grpAdvanced")
        wrappers = dialog.mainWidget().wrappers
        for key, inside in {"DROPPED": True, "OUTLIERS": True, "REPORT": False}.items():
            for widget in (wrappers[key].wrappedLabel(), wrappers[key].wrappedWidget()):
                self.assertEqual(advanced.isAncestorOf(widget), inside, key)
