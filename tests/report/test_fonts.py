"""A field's name is drawn in a font that has its letters, or else one note says why not."""

import matplotlib
import pytest
from matplotlib import font_manager

import geokrige
from geokrige.report import fonts

from ..commands import ZINC_MODEL


@pytest.fixture(autouse=True)
def only_matplotlibs_own_fonts(monkeypatch):
    manager, own = font_manager.fontManager, matplotlib.get_data_path()
    monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if f.fname.startswith(own)])
    fonts._font_for.cache_clear()
    yield
    fonts._font_for.cache_clear()


# Of Matplotlib's fonts, only STIX has the hiragana, and none has the Chinese letter.
@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(("name", "drawn"), [("の", True), ("锌", False)])
def test_no_empty_boxes(meuse, tmp_path, name, drawn):
    samples, plot = meuse.rename(columns={"zinc": name}), tmp_path / "plot.svg"
    summary = geokrige.fit(samples, field=name, plot=plot, **ZINC_MODEL)
    assert sum("No installed font" in note for note in summary.notes) == (not drawn)
    assert f"Semivariance of {name if drawn else '[U+950C]'}" in plot.read_text(encoding="utf-8")
