"""The variogram window, driven by mouse and key events as the window system delivers them."""

import gc
import json
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np
from harness import (
    MEUSE,
    OUTLINE,
    QgisCase,
    application,
    processing,
    project,
    raster,
    scratch,
    scratch_copy,
)
from qgis import core, gui, utils
from qgis.PyQt import QtWidgets, sip
from qgis.PyQt.QtCore import QEvent, QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QColor, QFont, QPalette
from qgis.PyQt.QtTest import QTest

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
application.setFont(QFont(application.font().family(), 10))
PLUGIN = sys.modules["geokrige_qgis"]
utils.plugins["geokrige_qgis"].unload()  # it was started as qgis_process does, with no interface


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)  # unlike QTest's wait, it lets Python's threads run
        application.processEvents()


def mouse(action, widget, point=None):
    top = widget.window()
    place = widget.mapTo(top, widget.rect().center() if point is None else point)
    button = () if action == "Move" else (LEFT, PLAIN)
    getattr(QTest, f"mouse{action}")(top.windowHandle(), *button, place)


def click(widget):
    application.processEvents()
    on_box = isinstance(widget, QtWidgets.QCheckBox)
    mouse("Click", widget, QPoint(8, widget.height() // 2) if on_box else None)


def drag(widget, start, end):
    mouse("Press", widget, start)
    mouse("Move", widget, (start + end) / 2)
    mouse("Move", widget, end)
    mouse("Release", widget, end)


def type_in(box, text, then=Qt.Key.Key_Return):
    click(box)
    QTest.keyClick(box, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    QTest.keyClicks(box, text)
    if then:
        QTest.keyClick(box, then)


def choose(box, text):
    QTest.keyClick(box, Qt.Key.Key_Space)
    QTest.keyClick(box.view(), Qt.Key.Key_Home)
    for _ in range(box.findText(text)):
        QTest.keyClick(box.view(), Qt.Key.Key_Down)
    QTest.keyClick(box.view(), Qt.Key.Key_Return)


def answer_file_dialog(path):
    def answer():
        dialog = application.activeModalWidget()
        box = dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit")
        QTest.keyClicks(box, str(path))
        QTest.keyClick(box, Qt.Key.Key_Return)

    QTimer.singleShot(200, answer)


def last_in_history():
    if hasattr(gui.QgsGui, "historyProviderRegistry"):
        entries = gui.QgsGui.historyProviderRegistry().queryEntries(providerId="processing")
        return entries[-1].entry["python_command"]
    from processing.core.ProcessingLog import ProcessingLog

    return ProcessingLog.getLogEntries()[-1].text


class Window(QgisCase):
    def setUp(self):
        super().setUp()
        raised = self.enterContext(mock.patch.object(sys, "excepthook"))  # in slots and painting
        self.addCleanup(raised.assert_not_called)
        self.main = QtWidgets.QMainWindow()
        self.iface = mock.Mock(mainWindow=lambda: self.main, activeLayer=lambda: self.layer)
        self.plugin = PLUGIN.classFactory(self.iface)
        self.plugin.initGui()
        # As QGIS's event loop would. Otherwise the garbage collector deletes it during a signal.
        self.addCleanup(application.sendPostedEvents, None, QEvent.Type.DeferredDelete)
        self.addCleanup(self.plugin.unload)

    def open(self, layer=None, field="zinc"):
        self.layer = project.addMapLayer(layer or core.QgsVectorLayer(MEUSE, "meuse"))
        self.plugin.action.trigger()
        self.window, self.session = self.plugin.window, self.plugin.window.session
        self.window.resize(1200, 800)
        QTest.qWaitForWindowActive(self.window)
        self.plot = self.window.view.plot
        choose(self.window.samples.field, field)

    def settle(self):
        wait_until(lambda: not self.session.is_busy and self.window.run is None)
        self.window.grab()

    def ready(self, *arguments):
        self.open(*arguments)
        self.settle()

    def knob(self, name):
        return self.window.form.knobs[0 if name in ("psill", "range") else None, name]

    def press(self, name):
        click(self.window.buttons[name])

    def said(self):
        return self.window.messages.toPlainText()

    def with_structures(self, count):
        while len(self.session.model.structures) != count:
            click(self.window.form.more)

    def made_map(self):
        self.press("Make map")
        run = self.window.run
        self.settle()
        self.assertIn("Done.", self.said())
        sources = [layer.source() for layer in project.mapLayers().values()]
        self.assertIn(run.results["OUTPUT"], sources)
        return raster(run.results["OUTPUT"])

    def assert_previewed(self, cells, trial):
        step = round(cells.shape[2] / trial.preview.shape[2])
        estimate, variance = cells[:2, ::step, ::step]
        known = np.isfinite(trial.preview[0])
        self.assertGreater(known.sum(), 1000)
        np.testing.assert_allclose(estimate[known], trial.preview[0][known], rtol=1e-3)
        np.testing.assert_allclose(variance[known] ** 0.5, trial.preview[1][known], rtol=2e-3)

    def test_menu_and_toolbar_open_it_on_the_active_layer(self):
        self.iface.addPluginToRasterMenu.assert_called_once_with("&geokrige", self.plugin.action)
        self.iface.addToolBarIcon.assert_called_once_with(self.plugin.action)
        project.addMapLayer(scratch("Point?crs=EPSG:4326&field=zinc:double", []))
        self.ready(core.QgsVectorLayer(MEUSE, "the last by name"))
        self.assertEqual(self.window.histogram.study.counts.sum(), 155)
        scores = self.run_algorithm("validate")
        self.assertEqual(self.window.checks.cells["rmse"][0].text(), f"{scores['RMSE']:.4g}")
        self.assert_previewed(self.made_map()[1], self.session.automatic)
        self.assertNotIn("VARIOGRAM':'", last_in_history())

    def test_typing_and_sliding_move_the_curve_at_once(self):
        self.ready()
        type_in(self.knob("range").box, "12345", then=None)
        self.assertEqual(self.plot.model.structures[0].range, 12345)
        type_in(self.knob("nugget").box, "90000")
        self.assertEqual(self.knob("range").box.text(), "12345")
        slider = self.knob("ratio").slider
        QTest.keyClick(slider, Qt.Key.Key_End)
        self.assertEqual((self.plot.model.nugget, self.plot.model.ratio), (90000, 1))
        drag(slider, QPoint(slider.width() - 5, slider.height() // 2), slider.rect().center())
        self.assertAlmostEqual(self.plot.model.ratio, 0.52, delta=0.1)
        self.assertEqual(float(self.knob("ratio").box.text()), self.plot.model.ratio)
        choose(self.window.form.families[0], "Power")
        type_in(self.window.form.knobs[0, "exponent"].box, "1.5")
        self.assertIsNone(self.session.trial)
        self.settle()
        self.assertEqual(self.session.trial.variogram, self.plot.model)
        self.assertEqual(self.plot.model.structures[0].exponent, 1.5)
        before, after = (float(cell.text()) for cell in self.window.checks.cells["map_rmse"])
        self.assertIn("Worse" if after > before else "Better", self.window.checks.verdict.text())
        self.press("Reset")
        self.assertIs(self.plot.model, self.session.automatic.variogram)
        self.assertEqual(self.window.checks.cells["rmse"][1].text(), "–")

    def test_dragging_on_the_plot(self):
        self.ready()
        self.with_structures(2)
        plot = self.plot
        for corner, lag, level in ((2, 1500, 170_000), (1, 400, 80_000), (0, 0, 30_000)):
            drag(plot, plot.handles()[corner].toPoint(), plot.place(lag, level).toPoint())
        short, long = sorted(plot.model.structures, key=lambda part: part.range)
        np.testing.assert_allclose([short.range, long.range], [400, 1500], atol=15)
        sills = [plot.model.nugget, short.psill, long.psill]
        np.testing.assert_allclose(sills, [30_000, 50_000, 90_000], atol=2000)
        centre, radius = plot._compass()
        drag(plot, plot.handles()["angle"].toPoint(), centre.toPoint() + QPoint(40, 0))
        drag(plot, plot.handles()["ratio"].toPoint(), centre.toPoint() + QPoint(0, int(radius / 4)))
        self.assertAlmostEqual(plot.model.angle, 90, delta=2)
        self.assertAlmostEqual(plot.model.ratio, 0.25, delta=0.05)
        self.assertEqual(float(self.knob("angle").box.text()), plot.model.angle)

    def test_lags_and_directions(self):
        self.ready()
        type_in(self.window.view.count, "6")
        type_in(self.window.view.max_lag, "1200")
        self.settle()
        np.testing.assert_array_equal(self.plot.lags.points[None].lag // 200, range(6))
        click(self.window.view.by_direction)
        type_in(self.knob("angle").box, "150")
        self.settle()
        self.assertEqual(list(self.plot.lags.points), [150, 15, 60, 105])

    def test_the_history_repeats_an_adjusted_map(self):
        project.addMapLayer(core.QgsVectorLayer(OUTLINE, "outline"))
        self.open()
        choose(self.window.samples.area, "outline")
        choose(self.window.samples.trend, "Linear")
        self.settle()
        self.assertIn("residuals", self.plot.lags.data.scale)
        self.with_structures(2)
        type_in(self.knob("nugget").box, "40000")
        click(self.window.contours)
        made = self.made_map()
        self.assert_previewed(made[1], self.session.trial)
        fields = [v.fields().names() for v in project.mapLayers().values() if hasattr(v, "fields")]
        self.assertTrue(any("level" in names for names in fields))
        command = last_in_history()
        self.assertIn(str(Path(application.qgisSettingsDirPath(), "geokrige", "models")), command)
        self.press("Reset")
        project.clear()
        self.assert_same(raster(eval(command, {"processing": processing})["OUTPUT"]), made)

    def test_more_options_opens_the_dialog_filled_in(self):
        self.open()
        choose(self.window.samples.area, "Outline of the samples")
        self.settle()
        type_in(self.knob("nugget").box, "12345")
        click(self.window.contours)
        self.enterContext(mock.patch.object(processing.tools.general, "iface", self.iface))
        self.press("More options")
        given = self.window.dialog.createProcessingParameters()
        self.assertEqual((given["FIELD"], given["HULL"]), ("zinc", True))
        self.assertEqual(json.loads(Path(given["VARIOGRAM"]).read_text())["nugget"], 12345)
        for name in ("OUTPUT", "CONTOURS"):
            self.assertIs(given[name].destinationProject, project)

    def test_save_and_load(self):
        self.open()
        choose(self.window.samples.area, "Outline of the samples")
        choose(self.window.samples.trend, "Quadratic")
        self.settle()
        type_in(self.knob("nugget").box, "12345")
        saved = self.session.model
        answer_file_dialog(self.folder / "mine")
        self.press("Save")
        self.assertEqual(json.loads((self.folder / "mine.json").read_text())["nugget"], 12345)
        choose(self.window.samples.trend, "None")
        self.settle()
        self.assertIsNone(self.session.own)
        answer_file_dialog(self.folder / "mine.json")
        self.press("Load")
        self.settle()
        self.assertEqual(self.window.samples.trend.currentText(), "Quadratic")
        self.assertEqual(self.session.trial.variogram, saved)
        self.assert_previewed(self.made_map()[1], self.session.trial)
        (self.folder / "bad.json").write_text("{}")
        answer_file_dialog(self.folder / "bad.json")
        self.press("Load")
        self.assertIn("not a usable model file", self.said())
        self.assertEqual(self.session.model, saved)

    def test_errors_show_in_place_and_in_the_dialogs_words(self):
        rows = [(f"Point({i} {i % 2})", i) for i in range(3)]
        self.ready(scratch("Point?crs=EPSG:28992&field=zinc:double", rows))
        self.assertIn("needs at least 5 samples", self.said())
        self.assertIn("“Partial sill”", self.said())
        self.assertFalse(self.window.buttons["Make map"].isEnabled())
        project.addMapLayer(core.QgsVectorLayer(MEUSE, "meuse"))
        choose(self.window.samples.points, "meuse")
        choose(self.window.samples.field, "zinc")
        self.settle()
        before = self.knob("range").box.text()
        type_in(self.knob("range").box, "-5", then=None)
        self.assertNotIn("Error", self.said())
        QTest.keyClick(self.knob("range").box, Qt.Key.Key_Return)
        self.assertIn("“Range” is '-5.0'", self.said())
        self.assertEqual(self.knob("range").box.text(), before)
        for (_, name), knob in self.window.form.knobs.items():
            if name in ("nugget", "psill"):
                type_in(knob.box, "0")
        self.settle()
        self.assertIn("zero everywhere", self.said())
        self.press("Reset")
        self.assertTrue(self.window.buttons["Make map"].isEnabled())

    def test_odd_samples_are_drawn_or_refused(self):
        places = np.random.default_rng(0).uniform((-180, -80), (180, 80), (40, 2)).tolist()
        rows = [(f"Point({x} {y})", 1e-12 * abs(y), 7, "clay") for x, y in places]
        fields = "field=tiny:double&field=constant:double&field=soil:string"
        self.ready(scratch(f"Point?crs=EPSG:4326&{fields}", rows), "tiny")
        self.assertEqual(self.session.automatic.summary.distance, "sphere")
        type_in(self.knob("nugget").box, "2e-23")
        self.settle()
        self.assertEqual(self.session.trial.variogram.nugget, 2e-23)
        choose(self.window.samples.field, "constant")
        self.settle()
        self.with_structures(1)
        self.assertEqual(self.window.checks.cells["rmse"][0].text(), "0")
        choose(self.window.samples.field, "soil")
        self.settle()
        self.assertIn("'clay'", self.said())
        self.assertNotIn("Unexpected", self.said())

    def test_edits_are_followed_and_the_model_is_kept(self):
        self.ready(scratch_copy())
        type_in(self.knob("nugget").box, "12345")
        self.layer.startEditing()
        self.layer.deleteFeatures(self.layer.allFeatureIds()[:5])
        self.layer.deleteAttribute(self.layer.fields().indexOf("cadmium"))
        wait_until(lambda: self.session.trial and self.session.trial.summary.samples == 150)
        self.assertEqual(self.session.trial.variogram.nugget, 12345)
        self.layer.rollBack()
        wait_until(lambda: self.session.trial and self.session.trial.summary.samples == 155)
        self.layer.startEditing()
        self.layer.deleteAttribute(self.layer.fields().indexOf("zinc"))
        wait_until(lambda: self.session.study is None)
        self.assertEqual(self.window.samples.field.currentText(), "")

    def test_layers_may_be_removed_while_it_works(self):
        masks = [project.addMapLayer(core.QgsVectorLayer(OUTLINE, name)) for name in "ab"]
        project.addMapLayer(core.QgsVectorLayer(MEUSE, "other"))
        self.open()
        choose(self.window.samples.area, "b")
        project.removeMapLayer(masks[1].id())
        self.settle()
        self.assertEqual(self.window.samples.area.currentText(), "None")
        self.assertTrue(np.isfinite(self.session.automatic.preview).all())
        type_in(self.knob("nugget").box, "12345")
        self.press("Make map")
        project.removeMapLayer(self.layer.id())
        self.settle()
        self.assertIn("Cancelled", self.said())
        self.assertEqual((self.plot.lags, self.window.samples.options()), (None, {}))
        choose(self.window.samples.field, "zinc")
        project.clear()
        self.settle()
        self.assertEqual(self.plot.placeholder, "Add a point layer to QGIS.")

    def test_qgis_runs_on_while_it_works_and_stale_results_are_dropped(self):
        self.ready()
        study, entered, go_on = self.session.study, threading.Event(), threading.Event()
        result, trial = study.trial(), study.trial

        def held_up(model):
            study.trial = trial
            entered.set()
            go_on.wait(300)
            return result

        study.trial, shown = held_up, []
        self.session.changed.connect(lambda: shown.append(self.session.trial))
        type_in(self.knob("nugget").box, "1")
        wait_until(entered.is_set)
        type_in(self.knob("nugget").box, "50000")
        go_on.set()
        self.settle()
        self.assertFalse(any(each is result for each in shown))
        self.assertEqual(self.session.trial.variogram.nugget, 50000)

    def test_closing_and_unloading_while_busy(self):
        threads = set(threading.enumerate())
        self.ready()
        type_in(self.knob("nugget").box, "12345")
        QTest.keyClick(self.window, Qt.Key.Key_Escape)
        self.assertFalse(self.window.isVisible() or self.session.is_busy)
        self.plugin.action.trigger()
        self.settle()
        self.assertEqual(self.session.trial.variogram.nugget, 12345)
        self.assertEqual(self.knob("nugget").box.text(), "12345")
        self.press("Make map")
        choose(self.window.samples.field, "lead")
        self.plugin.unload()
        application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.assertTrue(sip.isdeleted(self.window))
        self.iface.removeToolBarIcon.assert_called_once()
        self.iface.removePluginRasterMenu.assert_called_once()
        wait_until(lambda: not application.taskManager().countActiveTasks())
        ours = [t for t in set(threading.enumerate()) - threads if "Dummy" not in t.name]
        self.assertEqual(ours, [])
        project.clear()
        gc.collect()

    def test_it_fits_a_small_screen_and_follows_a_dark_palette(self):
        self.ready()
        self.with_structures(2)
        self.window.resize(1024, 560)
        self.window.setPalette(QPalette(QColor("#303030")))
        self.settle()
        self.assertEqual((self.window.width(), self.window.height()), (1024, 560))
        self.assertLess(self.plot.grab().toImage().pixelColor(5, 5).lightness(), 100)
        self.assertGreater(self.plot.ink().lightness(), 200)
