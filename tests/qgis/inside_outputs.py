"""Files that QGIS writes are guarded, staged and kept true like those of the command."""

from unittest import mock

import numpy as np
from geokrige_qgis import sinks
from harness import FIXED, MEUSE, Log, QgisCase, processing, project, scratch
from osgeo import gdal
from qgis import core

REFUSED = core.QgsProcessingException


class Files(QgisCase):
    def contents(self):
        return {p.name: p.is_file() and p.read_bytes() for p in self.folder.iterdir()}

    def predict(self, name, **parameters):
        given = FIXED | {"TARGETS": MEUSE, "OUTPUT": str(self.folder / name)} | parameters
        return core.QgsVectorLayer(self.run_algorithm("predict", **given)["OUTPUT"])

    def test_files_that_the_dialog_did_not_ask_about_are_guarded(self):
        for name in ("lab.dbf", "dem.asc", "dem.prj", "map.tfw"):
            (self.folder / name).write_text("mine")
        before = self.contents()
        with self.assertRaisesRegex(REFUSED, "lab.dbf.* exists.* move it away"):
            self.predict("lab.shp")
        with self.assertRaisesRegex(REFUSED, "take the .prj file"):
            self.predict("dem.shp")
        with self.assertRaisesRegex(REFUSED, "map.tfw.* exists"):
            self.map(OUTPUT=str(self.folder / "map.tif"), **FIXED)
        self.assertEqual(self.contents(), before)

    def test_each_format_is_written_and_replaced(self):
        names = ["a.shp", "B.SHP", "c.gpkg", "d", "e.geojson", "f.csv", "g.gml", "h.tab", "i.xlsx"]
        for name in names:
            with self.subTest(name):
                first = self.predict(name)
                self.assertEqual(first.featureCount(), 155)
                again = self.predict(name, EXCEED="5")
                self.assertEqual(again.featureCount(), 155)
                self.assertIn("exceed_5", again.fields().names())
        package = gdal.OpenEx(str(self.folder / "d.gpkg"))
        self.assertEqual(package.GetLayer(0).GetName(), "d")
        self.assertTrue(all(self.contents().values()))

    def test_a_written_file_is_loaded_under_its_own_path(self):
        path = str(self.folder / "a.gpkg")
        given = FIXED | {"INPUT": MEUSE, "FIELD": "zinc", "TARGETS": MEUSE, "OUTPUT": path}
        processing.runAndLoadResults("geokrige:predict", given, feedback=Log())
        (layer,) = project.mapLayers().values()
        self.assertEqual((layer.source().split("|")[0], layer.featureCount()), (path, 155))

    def test_a_failing_report_leaves_the_old_residuals(self):
        residuals, report = self.folder / "r.shp", self.folder / "r.html"
        self.predict(residuals.name)
        before = self.contents()
        failure = mock.patch(
            "geokrige_qgis.geokrige.jobs.validate.write_report", side_effect=OSError("no page")
        )
        with failure, self.assertRaisesRegex(REFUSED, "no page"):
            self.run_algorithm("validate", RESIDUALS=str(residuals), REPORT=str(report), **FIXED)
        self.assertEqual(self.contents(), before)

    def test_of_two_runs_the_slower_is_refused(self):
        fill = sinks.fill_scratch

        def overtaken(*arguments):
            (self.folder / "a.gpkg").write_text("theirs")
            fill(*arguments)

        with (
            mock.patch.object(sinks, "fill_scratch", overtaken),
            self.assertRaisesRegex(REFUSED, "exists"),
        ):
            self.predict("a.gpkg")
        self.assertEqual(self.contents(), {"a.gpkg": b"theirs"})

    def test_a_missing_folder_is_refused_before_the_work(self):
        package = self.folder / "absent" / "a.gpkg"
        for output in (str(package), f"ogr:dbname='{package}' table=\"t\" (geom)"):
            with self.assertRaisesRegex(REFUSED, "folder"):
                self.predict("", OUTPUT=output)
            self.assertEqual(self.log.steps, [])

    def test_short_names_are_listed(self):
        layer = self.predict("a.shp", EXCEED="1000", QUANTILE="0.05;0.95")
        self.assertEqual(layer.fields().names()[-3:], ["quant_0_05", "quant_0_95", "excee_1000"])
        self.assertIn("'exceed_1000' is 'excee_1000'", " ".join(self.log.lines))
        self.assertIn("other names for 3 columns", " ".join(self.log.warnings))

    def test_small_numbers_are_kept(self):
        places = np.random.default_rng(0).uniform(500_000, 501_000, (2, 20, 2))
        samples, targets = (
            scratch(
                "Point?crs=EPSG:32633&field=zinc:double(0,0)",
                [(f"Point({x} {y})", scale * (i + 1)) for i, (x, y) in enumerate(xy)],
            )
            for xy, scale in zip(places, (1e-9, 1e-30), strict=True)
        )
        given = {"INPUT": samples, "TARGETS": targets, "PSILL": 3e-17, "NUGGET": 1e-18}

        def numbers(name):
            features = self.predict(name, **given).getFeatures()
            return [[float(f[key]) for key in ("zinc", "estimate", "variance")] for f in features]

        expected = numbers("a.gpkg")
        self.assertGreater(np.min(expected), 0)
        for suffix in ("shp", "geojson", "csv", "fgb", "xlsx", "gml", "tab", "sqlite"):
            with self.subTest(suffix):
                found = sorted(numbers(f"b{suffix}.{suffix}"))
                np.testing.assert_allclose(found, expected, rtol=1e-11)
        self.predict("c.ods", **given)
        self.assertIn("smallest numbers are rounded", " ".join(self.log.warnings))

    def test_class_names_and_a_crs_share_the_sidecar(self):
        rows = [(f"Point({500_000 + 37 * i} {i * i})", "ab"[i % 2]) for i in range(30)]
        samples = scratch("Point?crs=EPSG:32633&field=zinc:string", rows)
        path = str(self.folder / "a.tif")
        self.map("classes", INPUT=samples, CRS="ESRI:54035", OUTPUT=path)
        dataset = gdal.Open(path)
        self.assertIn("Equal Earth", dataset.GetSpatialRef().ExportToWkt(["FORMAT=WKT2"]))
        self.assertEqual(dataset.GetRasterBand(1).GetCategoryNames(), ["", "a", "b"])
