"""Whatever is thrown at the readers, the only failure is geokrige's own error."""

import json
from contextlib import suppress

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import geokrige
from geokrige import GeokrigeError, Kriging, Variogram

from ..fields import DATA, LOG_ZINC, MEUSE_XY

quick = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
MODEL = (DATA / "model_version_1.json").read_bytes()
TABLE = b"name,lon,lat,v\n" + b"".join(
    b"p%d,5.%d,50.%d,%d.5\n" % (i, i * 7 % 10, i, i) for i in range(9)
)
cells = (
    st.sampled_from(
        [
            "x",
            "y",
            "v",
            "lon",
            "lat",
            "",
            " ",
            '"',
            "1,234",
            "1.234",
            "nan",
            "<1",
            "-9999",
            "1e999",
            "1e-320",
            "#",
            "\0",
            "٣",
            "²",
        ]
    )
    | st.floats().map(str)
    | st.integers(-99, 99).map(str)
    | st.text(max_size=4)
)
documents = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.just(10**400)
    | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=4,
)


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        insert = draw(st.binary(max_size=3) | cells.map(str.encode))
        content = content[:at] + insert + content[at + draw(st.sampled_from([0, 1, 3, 500])) :]
    return content


@st.composite
def tables(draw):
    rows = draw(st.lists(st.lists(cells, min_size=2, max_size=4), max_size=7))
    lines = map(draw(st.sampled_from(",;\t ")).join, [["x", "y", "v"]] * draw(st.booleans()) + rows)
    return "\n".join(lines).encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")


@quick
@given(
    damaged(TABLE) | tables() | st.binary(max_size=60),
    st.sampled_from([None, "local"]),
    st.sampled_from([".csv", ".csv", ".xlsx"]),
)
def test_tables(tmp_path, content, crs, suffix):
    path = tmp_path / f"t{suffix}"
    path.write_bytes(content)
    with suppress(GeokrigeError):
        summary = geokrige.validate(path, src_crs=crs, method="idw")
        assert summary.samples + summary.merged + sum(summary.dropped.values()) == summary.rows


@st.composite
def altered_models(draw):
    document = json.loads(MODEL)
    part = draw(st.sampled_from([document, *document["structures"], document["secondary"]]))
    part[draw(st.sampled_from(sorted(part)))] = draw(documents)
    if draw(st.booleans()):
        document.pop("secondary")
    return json.dumps(document).encode()


@quick
@given(damaged(MODEL) | altered_models())
def test_model_files(tmp_path, content):
    (tmp_path / "m.json").write_bytes(content)
    with suppress(GeokrigeError):
        model = Kriging(variogram=Variogram.load(tmp_path / "m.json"), transform="log")
        prediction = model.fit(MEUSE_XY[:12], LOG_ZINC[:12]).predict(MEUSE_XY[12:15])
        assert np.isfinite(prediction.quantile(0.5)).all()
