"""How the dialogs, the help page, the log and the report read."""

import gc
import html
import re
from itertools import groupby
from pathlib import Path

from harness import FIXED, MEUSE, TEMPORARY, QgisCase, application, processing
from inside_hosts import Batch, created, designed
from osgeo import gdal
from qgis import core, gui
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QTextDocument
from qgis.PyQt.QtWidgets import QCheckBox, QDialogButtonBox, QGroupBox

TOOLS = application.processingRegistry().providerById("geokrige").algorithms()


class Dialogs(QgisCase):
    def setUp(self):
        super().setUp()
        gc.disable()  # Qt crashes if a dropped dialog is collected in a job's thread

    def tearDown(self):
        gc.collect()

    def opened(self):
        dialog = created("krige").createCustomParametersWidget()
        dialog.show()
        advanced = dialog.findChild(QGroupBox, "grpAdvanced")
        sip.cast(advanced, gui.QgsCollapsibleGroupBox).setCollapsed(False)
        return dialog, dialog.mainWidget().wrappers

    def test_advanced_goes_by_topic(self):
        dialog, wrappers = self.opened()
        labels = [
            definition.description()
            for definition in dialog.algorithm().parameterDefinitions()
            if definition.flags() & definition.FlagAdvanced and not definition.isDestination()
            if wrappers[definition.name()].wrappedWidget().isVisible()
        ]
        topics = [topic for topic, _ in groupby(re.match(r"\w+", label)[0] for label in labels)]
        usual = ["Results", "Grid", "Variogram", "Method", "Search", "Distance", "Samples"]
        self.assertEqual(topics[topics.index("Results") :], usual)

    def test_rare_settings_appear_when_asked_for_or_set(self):
        dialog, wrappers = self.opened()
        dialog.setParameters({"INPUT": MEUSE, "FIELD": "zinc", "OUTPUT": TEMPORARY})
        dialog.setParameters(dialog.createProcessingParameters())  # as the history does
        self.assertFalse(wrappers["CO"].wrappedWidget().isVisible())
        (box,) = (box for box in dialog.findChildren(QCheckBox) if "rarely" in box.text())
        box.click()
        self.assertTrue(wrappers["CO"].wrappedWidget().isVisible())
        box.click()
        dialog.setParameters({"DTYPE": 2})
        self.assertTrue(wrappers["DTYPE"].wrappedWidget().isVisible())
        given = dialog.createProcessingParameters() | FIXED | {"RESOLUTION": 200}
        written = gdal.Open(processing.run("geokrige:krige", given)["OUTPUT"])
        self.assertEqual(written.GetRasterBand(1).DataType, gdal.GDT_Float64)

    def test_rare_settings_work_in_a_batch_and_in_a_designed_model(self):
        given = {"INPUT": MEUSE, "FIELD": "zinc", "RESOLUTION": 200, "DTYPE": 2, **FIXED}
        batch = Batch(created("krige"))
        batch.fill(0, given | {"OUTPUT": str(self.folder / "batch.tif")})
        steps = processing.run(designed("krige", given), {})["CHILD_RESULTS"].values()
        for results in (*batch.run(), *steps):
            written = gdal.Open(results["OUTPUT"])
            self.assertEqual(written.GetRasterBand(1).DataType, gdal.GDT_Float64)

    def test_an_error_says_where_a_hidden_setting_is(self):
        with self.assertRaisesRegex(core.QgsProcessingException, "“Most cells”, tick “Show rarely"):
            self.map(MAX_CELLS=10)

    def test_the_help_page_has_every_parameter(self):
        dialog, _ = self.opened()
        buttons = dialog.findChild(QDialogButtonBox)
        self.assertTrue(buttons.button(QDialogButtonBox.StandardButton.Help).isVisible())
        for tool in TOOLS:
            page = html.unescape(Path(QUrl(tool.helpUrl()).toLocalFile()).read_text("utf-8"))
            self.assertNotRegex(page, r"`|--[a-z]|\{[a-z_]{6,}\}")
            for definition in tool.parameterDefinitions():
                self.assertRegex(page, f"<small>{definition.name()}\\b")

    def test_tables_keep_their_columns_in_the_log(self):
        feedback, log = core.QgsProcessingFeedback(), QTextDocument()
        given = {"INPUT": MEUSE, "FIELD": "zinc", "COMPARE": True, **FIXED}
        processing.run("geokrige:validate", given, feedback=feedback)
        log.setHtml(feedback.htmlLog())
        lines = log.toPlainText().splitlines()
        start = next(row for row, line in enumerate(lines) if "Best first" in line)
        self.assertEqual(len({len(line) for line in lines[start : start + 5]}), 1)

    def test_the_report_names_labels(self):
        given = {"RESOLUTION": 200, "HULL": True, "LAGS": 5, "NON_DETECTS": 2, "EXCEED": "300;500"}
        given["EXTENT"] = "178600,181400,329600,333600 [EPSG:28992]"
        results = self.run_algorithm("krige", **given, OUTPUT=TEMPORARY, REPORT=TEMPORARY)
        page = Path(results["REPORT"]).read_text("utf-8")
        text = html.unescape(re.sub("<img[^>]*>", "", page))
        self.assertNotRegex(text, r"`|--[a-z]")
        for expected in (
            "“Number of lags” change only plots",
            "Mask with the samples' convex hull: ticked",
            "Non-detects, such as <0.5: Half the limit",
            "Extent: 178600,181400,329600,333600 in the map's CRS",
            "Add the probability of exceeding: 300; 500",
        ):
            self.assertIn(expected, text)
