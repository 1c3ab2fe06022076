"""A summary as a notebook shows it."""

from html.parser import HTMLParser

import geokrige

from ..commands import ZINC_MODEL

MARKUP = "<img src=x>&amp;"


class Cells(HTMLParser):
    def __init__(self, summary):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(summary._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_it_has_the_scores_and_warnings_and_escapes_names(meuse):
    samples = meuse.rename(columns={"zinc": MARKUP})
    summary = geokrige.validate(samples, field=MARKUP, **ZINC_MODEL)
    summary.warnings.append(f"Check {MARKUP}.")
    found = Cells(summary)
    assert found.tags <= {"div", "table", "tr", "th", "td", "br", "code"}
    assert any(f"155 of '{MARKUP}'" in text for text in found.texts)
    assert {f"Check {MARKUP}.", "RMSE", f"{summary.scores['rmse']:.4g}"} <= set(found.texts)


def test_a_series_has_a_row_for_each_map(meuse, tmp_path):
    output, fields = tmp_path / "{field}.tif", ["zinc", "lead"]
    summary = geokrige.interpolate(meuse, output, field=fields, res=400, **ZINC_MODEL)
    texts = Cells(summary).texts
    assert [texts.count(str(tmp_path / f"{name}.tif")) for name in fields] == [1, 1]
    heading, *rows = str(summary).splitlines()[-3:]
    assert {row.index(str(tmp_path)) for row in rows} == {heading.index("File")}
