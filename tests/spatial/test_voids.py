"""Codes for missing cells that a drift raster does not declare."""

import numpy as np
import pandas
import pytest
import rasterio
from numpy.testing import assert_array_equal

import geokrige
from geokrige import GeokrigeError

from ..commands import bands

ROW, COLUMN = np.indices((30, 30))
HEIGHTS = 100 * ROW + 7 * COLUMN - 400
X, Y = 10 * np.indices((5, 5)).reshape(2, -1) * [[5], [6]] + 23
SAMPLES = pandas.DataFrame({"x": X, "y": Y, "v": np.sin(X) + Y / 50})
MODEL = {"model": "spherical", "psill": 1, "range": 100, "nugget": 0, "src_crs": "local"}
MODEL |= {"bounds": (0, 0, 250, 300)}
VOIDS = {"beside a sample": (27, 1), "away from the samples": (12, 4), "wide": np.s_[:9]}


@pytest.fixture
def mapped(tmp_path, out):
    def make(code, void, tagged=False, scale=1, **options):
        cells, path = HEIGHTS.astype("float32"), tmp_path / "dem.tif"
        cells[void] = code
        corner = rasterio.Affine(10, 0, 0, 0, -10, 300)
        layout = {"width": 30, "height": 30, "count": 1, "dtype": "float32", "transform": corner}
        with rasterio.open(path, "w", "GTiff", nodata=code if tagged else None, **layout) as file:
            file.write(cells, 1)
            file.scales = [scale]
        geokrige.interpolate(SAMPLES, out, drift=path, res=7, overwrite=True, **MODEL, **options)
        return bands(out)

    return make


@pytest.mark.parametrize("void", VOIDS)
@pytest.mark.parametrize(("code", "scale"), [(-32768, 1), (-9999, 0.1), (9999, 1), (-3.4e38, 1)])
def test_a_code_stops_the_run_until_it_is_named(mapped, out, void, code, scale):
    with pytest.raises(GeokrigeError, match=rf"holds {str(code)[:2]}.*`drift_nodata`"):
        mapped(code, VOIDS[void], scale=scale)
    assert not out.exists()
    found = mapped(code, VOIDS[void], scale=scale, drift_nodata=code)
    assert np.isnan(found).any()
    assert_array_equal(found, mapped(code, VOIDS[void], tagged=True, scale=scale))


def test_real_values_pass(mapped):
    assert np.isfinite(mapped(999, (12, 4))).all()
    assert np.isfinite(mapped(9999, (12, 4), drift_nodata="none")).all()
    assert np.isfinite(mapped(-9999, (29, 29))).all()  # no cell of the map uses it
