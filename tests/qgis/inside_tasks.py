"""Background tasks, as the dialog's Run button starts them. A crash ends the whole file."""

import os
import threading

import pyproj
from harness import (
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
)
from qgis import core
from qgis.PyQt.QtCore import QEventLoop

MAP = {"OUTPUT": TEMPORARY, "RESOLUTION": 100, "CRS": "EPSG:32631"}
EVERY_ALGORITHM = {
    "krige": MAP | FIXED | {"MASK": OUTLINE, "REPORT": TEMPORARY},
    "cokrige": MAP | {"SECONDARY": MEUSE, "SECONDARY_FIELD": "lead", "MODEL": 1},
    "drift": MAP | FIXED | {"DRIFT": [str(SAMPLES / "meuse_distance.tif")]},
    "indicator": MAP | {"INDICATOR": 500, "MODEL": 1},
    "deterministic": MAP | {"EXTENT": "5.73,5.75,50.96,50.98 [EPSG:4326]"},
    "predict": FIXED | {"TARGETS": MEUSE, "OUTPUT": TEMPORARY},
    "fit": FIXED | {"OUTPUT": TEMPORARY},
    "validate": FIXED | {"RESIDUALS": TEMPORARY},
    "mean": FIXED | {"WEIGHTS": TEMPORARY},
}


class ThreadLog(Log):
    """Records which threads talk to it."""

    def __init__(self):
        super().__init__()
        self.threads = set()

    def pushInfo(self, text):
        self.threads.add(threading.get_ident())
        super().pushInfo(text)

    def setProgressText(self, text):
        self.threads.add(threading.get_ident())


class Task:
    def __init__(self, name, parameters):
        self.context, self.log, self.outcome = core.QgsProcessingContext(), ThreadLog(), None
        self.context.setProject(project)
        self.loop = QEventLoop()
        self.algorithm = application.processingRegistry().createAlgorithmById(f"geokrige:{name}")
        parameters = {"INPUT": MEUSE, "FIELD": "zinc", **parameters}
        self.task = core.QgsProcessingAlgRunnerTask(
            self.algorithm, parameters, self.context, self.log
        )
        self.task.executed.connect(self.end)
        application.taskManager().addTask(self.task)

    def end(self, *outcome):
        self.outcome = outcome
        self.loop.quit()

    def wait(self):
        if self.outcome is None:
            self.loop.exec()
        return self.outcome


class Tasks(QgisCase):
    def results(self, task):
        succeeded, results = task.wait()
        self.assertTrue(succeeded and results, task.log.lines)
        (thread,) = task.log.threads
        self.assertNotEqual(thread, threading.get_ident())
        return results

    def test_the_intended_pyproj_is_loaded(self):
        ahead = os.environ["PYTHONPATH"].split(os.pathsep)[0]
        self.assertEqual(pyproj.__file__.startswith(ahead), os.path.isdir(f"{ahead}/pyproj"))

    def test_meuse_again_and_again(self):
        for _ in range(4):
            found = self.results(Task("krige", {"MASK": OUTLINE, "OUTPUT": TEMPORARY}))
            self.assert_as_command(raster(found["OUTPUT"]), "meuse")

    def test_every_algorithm_twice(self):
        for name, parameters in [*EVERY_ALGORITHM.items()] * 2:
            with self.subTest(name):
                self.results(Task(name, parameters))

    def test_two_at_once(self):
        alone = self.map(**MAP, **FIXED)
        for _ in range(3):
            for task in [Task("krige", MAP | FIXED), Task("krige", MAP | FIXED)]:
                self.assert_same(raster(self.results(task)["OUTPUT"]), alone)

    def test_after_a_cancel_and_after_an_error(self):
        output = str(self.folder / "map.tif")
        cancelled = Task("krige", MAP | FIXED | {"RESOLUTION": 0.2, "OUTPUT": output})
        cancelled.log.progressChanged.connect(cancelled.log.cancel)
        self.assertFalse(cancelled.wait()[1])
        self.assertEqual(list(self.folder.iterdir()), [])
        self.assertFalse(Task("krige", MAP | {"RESOLUTION": 0.001}).wait()[0])
        self.results(Task("krige", MAP | FIXED))
