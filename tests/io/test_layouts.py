"""One known table, written in many layouts, gives its own samples or a refusal."""

import re
from random import Random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements
from geokrige.tables.nodata import Nodata

from ..sweeps import first_quick

ROWS = 14
# The names of the degrees, minutes and seconds; {} stands for lat or lon.
ANGLES = [
    ("{}_deg", "{}_min", "{}_sec"),
    ("{}D", "{}M", "{}S"),
    ("{}", "{}min", "{}sec"),
    ("{}(deg)", "{}(min)", "{}(sec)"),
    ("deg_{}", "minutes_{}", "seconds_{}"),
    ("site_{}_deg", "site_{}_min", "site_{}_sec"),
    ("{}", "{}_2", "{}_3"),
]
HEMISPHERES = [("EW", "NS"), ("E/W", "N/S"), ("lon_dir", "lat_dir"), ("hem2", "hem"), ("b", "a")]
SIDES = [("EW", "NS"), ("ew", "ns"), (("East", "West"), ("North", "South"))]
UNRELATED = {
    "aspect": lambda random: random.choice("NS"),
    "exposure": lambda random: "S",
    "wind_dir": lambda random: random.choice("EW"),
    "wind": lambda random: "W",
    "block": lambda random: random.choice("NSEW"),
    "minutes": lambda random: str(random.randrange(60)),
    "duration_min": lambda random: str(random.randrange(60)),
    "T min": lambda random: f"{random.uniform(0, 20):.1f}",
    "depth_m": lambda random: str(random.randrange(50)),
    "sec": lambda random: str(random.randrange(60)),
    "site": lambda random: f"Well {random.randrange(1, 10)}",
    "place name": lambda random: random.choice(["Old Mill", "Hill", "Bad Wiesen Nord"]),
    "remark": lambda random: "",
    "pH": lambda random: random.choice(["6.5", "7.25", ""]),
}


def known_table(random):
    """Return longitudes and latitudes in whole seconds of arc, and the samples that they mean."""
    corner = [random.choice([-64, -3, 9, 121]), random.choice([-45, -2, 12, 48])]
    step = random.choice([1, 1, 1, 60, 3600])  # some surveys keep to whole minutes or degrees
    seconds = [
        [3600 * c + step * random.randrange(14_400 // step) for c in corner] for _ in range(ROWS)
    ]
    values = [round(random.uniform(100, 2000), 2) for _ in range(ROWS)]
    return np.array(seconds), np.column_stack([np.array(seconds) / 3600, values])


def coordinate_columns(random, seconds):
    places, lettered = random.choice([1, 1, 2, 3]), random.random() < 0.5
    names = random.choice(ANGLES) if places > 1 else [random.choice(["{}", "GPS_{}", "{}_dd"])]
    hemispheres, sides, columns = random.choice(HEMISPHERES), random.choice(SIDES), []
    for axis, word in ((1, "Lat"), (0, "Lon")):
        size, negative = np.abs(seconds[:, axis]), seconds[:, axis] < 0
        parts = [
            [size / 3600],
            [size // 3600, size % 3600 / 60],
            [size // 3600, size // 60 % 60, size % 60],
        ][places - 1]
        texts = [[f"{number:.10g}" for number in part] for part in parts]
        if not lettered:
            texts[0] = [
                "-" * int(sign) + text for sign, text in zip(negative, texts[0], strict=True)
            ]
        columns += [(name.format(word), cells) for name, cells in zip(names, texts, strict=False)]
        if lettered:
            columns.append((hemispheres[axis], [sides[axis][int(sign)] for sign in negative]))
    return columns


def as_text(random, columns, form):
    if form in ",;\t":
        return "".join(form.join(row) + "\n" for row in np.transpose([[n, *c] for n, c in columns]))
    gap, align, padded = " " * random.choice([1, 2, 2, 4]), random.choice(["<", ">", "mixed"]), []
    for name, cells in columns:
        width = max(map(len, [name, *cells])) + random.choice([0, 0, 3])
        side = random.choice("<>") if align == "mixed" else align
        top = "^" if form == "centred" else side
        padded.append([f"{name:{top}{width}}", "-" * width, *(f"{c:{side}{width}}" for c in cells)])
    header, ruler, *rows = (gap.join(row).rstrip() for row in zip(*padded, strict=True))
    if form == "loose header":
        header = random.choice([" ", " ", "  "]).join(name.replace(" ", "_") for name, _ in columns)
    return "\n".join([header, *[ruler] * (form == "ruled"), *rows]) + "\n"


def layout(seed, form):
    random = Random(seed)
    seconds, samples = known_table(random)
    columns = coordinate_columns(random, seconds)
    others = [("v", [str(value) for value in samples[:, 2]])]
    for name in random.sample(sorted(UNRELATED), random.randrange(5)):
        others.append((name, [UNRELATED[name](random) for _ in range(ROWS)]))
    if random.random() < 0.3:
        random.shuffle(columns)
    for column in others:
        columns.insert(random.choice([len(columns), random.randrange(len(columns))]), column)
    return as_text(random, columns, form), samples


def samples_in(path, field="v", **options):
    layer = open_points(path, Reading(field=field, **options)).layer
    found = measurements(layer, field, Nodata(), None, "field")
    return np.column_stack([found.xy, found.values]), layer


@pytest.mark.parametrize(
    ("form", "least"),
    first_quick(
        [
            (",", 0.8),
            (";", 0.8),
            ("\t", 0.8),
            ("aligned", 0.75),
            ("ruled", 0.75),
            ("centred", 0.5),
            ("loose header", 0.5),
        ]
    ),
)
@pytest.mark.parametrize("large", [False, True])
def test_the_same_samples_or_a_refusal(tmp_path, monkeypatch, form, least, large):
    monkeypatch.setattr(columnar, "LEAST_LINES", 0 if large else 10**9)
    seeds, read = range(1000, 1040) if large else range(100), 0
    for seed in seeds:
        text, expected = layout(seed, form)
        (tmp_path / "t.txt").write_text(text)
        try:
            found = samples_in(tmp_path / "t.txt")[0]
        except GeokrigeError:
            continue
        assert_allclose(found, expected, atol=1e-6, err_msg=text)
        read += 1
    assert read >= least * len(seeds)


@pytest.fixture
def read(tmp_path):
    def parse(text, name="t.txt", encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding=encoding)
        found, parse.layer = samples_in(tmp_path / name, **options)
        return found.tolist()

    return parse


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("lat,lon,aspect,v\n44,9.5,N,1\n44.5,9,S,2\n44.25,9,S,3\n", [[9.5, 44], [9, 44.5]]),
        ("lat,lon,wind_dir,v\n44,9.5,W,1\n44.5,9,W,2\n", [[9.5, 44]]),
        ("lat,lon,plot,v\n44,9.5,W,1\n44.5,9,E,2\n", [[9.5, 44]]),
        ("lat,T min,lon,v\n44,12,9,1\n45,30,8,2\n", [[9, 44]]),
        ("lat,lat_min,lat_max,lon,v\n44,43.5,44.5,9,1\n", [[9, 44]]),
        ("lat,lat_min,lon,lon_min,v\n44.5,30,9.25,15,1\n", [[9.25, 44.5]]),
        ("lat,min,lon,min,v\n44,30,-9,15,1\n", [[-9.25, 44.5]]),
        ("lat,lat_min,lon,lon_min,v\n0,-30,-9,-15,1\n", [[-9.25, -0.5]]),
        ("Latitud,hem,Longitud,hem2,v\n44,Sur,9.5,O,1\n", [[-9.5, -44]]),
        ("Breite,NS,Länge,EW,v\n44,N,9.5,O,1\n", [[9.5, 44]]),
        ("lat,NS,lon,EW,v\n-44,S,9.5,W,1\n", [[-9.5, -44]]),
        ("Lat N/S,Lon E/W,v\n44,9.5,1\n", [[9.5, 44]]),
        ("lat_s,lon_s,v\n44,9.5,1\n", [[9.5, 44]]),
        ("Lat (S is negative),Lon (+E -W),v\n44,9.5,1\n", [[9.5, 44]]),
        ("LatS,LongW,v\n44,9.5,1\n", [[-9.5, -44]]),
        ("Lati.,Longi.,v\n44,9.5,1\n", [[9.5, 44]]),
        ("a_long_name_for_a_site x y v\np0 9.5 44 1\n", [[9.5, 44]]),
        ("x y v\nm m mg/kg\n9.5 44 1\n", [[9.5, 44]]),
        ("latitude,longitude,v\ndegrees_north,degrees_east,m\n44,9.5,1\n", [[9.5, 44]]),
        ("lat;lon;v\n[°N];[°W];[%]\n44;9,5;1\n", [[-9.5, 44]]),
        ("    x    y site     v note\n  9.5 44.0 Pit 1  1.0\n  9.0 44.5 Pit 2  2.0\n", [[9.5, 44]]),
        (
            "id geoBreite geoLaenge v name land\n-- -- -- - ---- --\n"
            "01     44.00    9.50    1 Alte Muehle    Ost\n"
            "02     44.25    9.75   12 Berg           West\n",
            [[9.5, 44]],
        ),
    ],
)
def test_layouts_that_are_read(read, text, first):
    found = read(text)
    assert [row[:2] for row in found[: len(first)]] == first
    assert found[0][2] == 1


@pytest.mark.parametrize(
    ("text", "meant", "plain"),
    [
        ("lat,a,lon,b,v\n44,S,9,W,1\n", [-9, -44], [9, 44]),
        ("lat,a,lon,b,v\n44,30,9,15,1\n", [9.25, 44.5], [9, 44]),
        ("lat,NS,lon,v\n44,S,9,1\n44.5,N,9,2\n", [9, -44], [9, 44]),
        ("lat,lat_2,lat_3,lon,lon_2,lon_3,v\n44,29,60,9,14,60,1\n", [9.25, 44.5], [9, 44]),
    ],
)
def test_both_answers_that_a_refusal_offers_can_be_given(read, text, meant, plain):
    with pytest.raises(GeokrigeError, match="may hold") as refusal:
        read(text)
    yes, no = re.findall(r"`x` to '(.*?)' and `y` to '(.*?)'", str(refusal.value))
    assert read(text, x=yes[0], y=yes[1])[0][:2] == pytest.approx(meant)
    assert not read.layer.warnings
    assert read(text, x=no[0], y=no[1])[0][:2] == plain
    assert "left out of the coordinates" in read.layer.warnings[0]


def test_what_is_named_is_obeyed(read):
    text = "lat,lat_min,lon,lon_min,EW,v\n44,30,9,15,W,1\n"
    assert read(text, x="lon", y="lat") == [[-9.25, 44.5, 1]]
    assert read(text, x="lon,EW", y="lat") == [[-9, 44, 1]]
    assert read("a,b,c,d,e,v\n44,30,9,15,W,1\n", x="c,e,d", y="a,b") == [[-9.25, 44.5, 1]]
    assert read("lat,lat_min,lon,v\n44,30,9,1\n", field="lat_min") == [[9, 44, 30]]
    assert read("Site's lat,lon,v\n44,9,1\n", x="lon", y="Site's lat") == [[9, 44, 1]]
    with pytest.raises(GeokrigeError, match="'EW' cannot complete 'lat'"):
        read(text, x="lon", y="lat,EW")


@pytest.mark.parametrize(
    "text",
    [
        "lat,lat_min,lon,lon_min,v\n44,75,9,15,1\n",
        "lat,NS,lon,EW,v\n-44,N,9,E,1\n",
        "lat,hem,lon,v\n44,jug,9,1\n",
        "Latitude,NS,Longitude,EW,v\n44,N,9,O,1\n",
        "lat,,lon,,v\n44,30,9,15,1\n",
        "x y site v note\n  9.5   44.0   Pit 1    1.0\n  9.0   44.5   Pit 2    2.0\n",
        "x y a v\n109.5 144.0 1.5 2.5\n109.5 144.5 2.5\n",
    ],
)
def test_layouts_that_are_refused(read, text):
    with pytest.raises(GeokrigeError, match=r"may hold|spaces"):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", "\t;,")
def test_text_that_is_called_a_workbook(read, encoding, delimiter):
    text = "x,y,v,Höhe\n9,44,1,2\n".replace(",", delimiter)
    assert read(text, "t.xls", encoding) == [[9, 44, 1]]


@pytest.mark.parametrize(
    ("header", "row", "read"),
    [
        ("x y name v remark", "{x} {y} Well {i} {v}", False),
        ("name x y v remark", "Plot {i} {x} {y} {v}", False),
        ("x y kind well_id v", "{x} {y} Well {i} {v}", True),
        ("x y species count v", "{x} {y} Oak {y} {v}", True),
    ],
)
def test_a_label_with_a_number_shifts_no_column(tmp_path, header, row, read):
    rows = [row.format(i=i + 1, x=i * 7.5, y=i % 4, v=i + 0.25) for i in range(12)]
    (path := tmp_path / "t.txt").write_text("\n".join([header, *rows]))
    if read:
        assert open_points(path, Reading()).layer.column("v")[3] in ("3.25", 3.25)
    else:
        with pytest.raises(GeokrigeError, match="both between and within entries"):
            open_points(path, Reading())
