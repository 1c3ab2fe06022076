"""Headers and coordinates as people write them."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.io.tables.angles import read_angle
from geokrige.options.reading import Reading

XY = [[-64.5, -16.25], [-63.25, -17.5], [-0.5, -0.75]]
BODY = "".join(f"{x},{y},{v}\n" for v, (x, y) in enumerate(XY))


@pytest.fixture
def read(tmp_path):
    def parse(content, **options):
        (tmp_path / "t.txt").write_text(content, encoding="utf-8")
        return open_points(tmp_path / "t.txt", Reading(**options)).layer

    return parse


@pytest.mark.parametrize(
    "names",
    ["Longitud,Latitud", "VL_LONGITUDE,VL_LATITUDE", "decimalLongitude,decimalLatitude",
     "Längengrad,Breitengrad", "geogr. Länge,geogr. Breite", "Долгота,Широта", "经度,纬度",
     "経度(度),緯度(度)", "경도,위도", "Longitudine [°],Latitudine [°]", "site lon,site lat",
     "LONG_NAD83,LAT_NAD83", "Długość geograficzna,Szerokość geograficzna", "Boylam,Enlem",
     "dec_long_va,dec_lat_va", "LongitudeMeasure,LatitudeMeasure", "LONG_WGS84,LAT_WGS84",
     "站点经度,站点纬度"],
)  # fmt: skip
def test_names_of_degrees(read, names):
    layer = read(f"{names},v\n{BODY}")
    assert_array_equal(layer.xy, XY)
    assert layer.crs.to_epsg() == 4326


@pytest.mark.parametrize(
    "names",
    ["Rechtswert,Hochwert", "Este,Norte", "X_UTM32,Y_UTM32", "Coordenada X,Coordenada Y",
     "x_rd,y_rd", "X (m),Y (m)", "UTME,UTMN", "XCOORD,YCOORD", "Easting_ft,Northing_ft",
     "X_L93,Y_L93", "UTM_E,UTM_N", "E_LV95,N_LV95", "Easting (m),y"],
)  # fmt: skip
def test_names_on_a_plane(read, names):
    layer = read(f"{names},v\n{BODY}")
    assert_array_equal(layer.xy, XY)
    assert layer.crs is None


@pytest.mark.parametrize(
    "names", ["x_error,y_error", "wind_east,wind_north", "max,day", "long,plate"]
)
def test_names_of_other_things(read, names):
    with pytest.raises(GeokrigeError, match="no columns named like coordinates"):
        read(f"{names},v\n{BODY}")


@pytest.mark.parametrize("names", ["E,N,Mn,EM", "lon,lat,mlon,mlat", "x,y,mx,max", "lon,lat,x,y"])
def test_names_that_only_resemble_the_coordinates(read, names):
    assert_array_equal(read(f"{names}\n" + BODY.replace("\n", ",7\n")).xy, XY)


def test_of_two_pairs_one_is_named_or_both_are_offered(read):
    content = "lon,lat,v,Este,Norte\n" + BODY.replace("\n", ",7,8\n")
    assert "are 'lon' and 'lat', not 'Este', 'Norte'" in read(content).notes[0]
    assert read(content, src_crs=32720).xy[0].tolist() == [7, 8]
    with pytest.raises(GeokrigeError, match=r"several.*'lon_start', 'lat_start', 'lon_end'"):
        read(content.replace("lon,lat,v,Este,Norte", "lon_start,lat_start,v,lon_end,lat_end"))


@pytest.mark.parametrize(("x", "y"), [("Longitud", "Latitud"), ("Easting", "Northing"), ("X", "Y")])
def test_swapped_options(read, x, y):
    assert "looks swapped" in read(f"{x},{y},v\n{BODY}", x=y, y=x).warnings[0]
    assert not read(f"{x},{y},v\n{BODY}", x=x, y=y).warnings


def test_all_that_is_missing_is_asked_for_at_once(tmp_path):
    frame = pandas.DataFrame(np.eye(4), columns=list("abcd"))
    with pytest.raises(GeokrigeError, match=r"`x` and `y`.*`src_crs`.*`field`"):
        geokrige.validate(frame)
    for field in (None, "f"):
        with pytest.raises(GeokrigeError, match=r"`field` to one of: 'c', 'd'\..*`src_crs`"):
            geokrige.validate(frame.set_axis(list("xycd"), axis=1), field=field)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("64°28'30\"W", -64.475), ("W 64 28 30", -64.475), ("64º 28′ 30″ E", 64.475),  # noqa: RUF001
     ("-64:28:30", -64.475), ("64d28m30s", 64.475), ("64d28m30sS", -64.475), ("64°28,5'N", 64.475),
     ("64.475 s", -64.475), ("-0°30'", -0.5), ("64°28'30''W", -64.475), ("64-28-30N", 64.475),
     ("64°", 64), ("64 28 30 s", -64.475), ("64°61'", None), ("64.5°30'", None), ("-64°N", None),
     ("N64°S", None), ("64°28'O", None)],
)  # fmt: skip
def test_angles(text, degrees):
    found = read_angle(text)
    assert (found and found.degrees) == pytest.approx(degrees)


@pytest.mark.parametrize(
    "content",
    [
        "x;y;v\n64°30'W;16°15'S;0\n63°15'00\"W;17°30'00\"S;1\n-0.5;-0°45';2\n",
        "lon,lat,v\n-64 30 0,-16 15 0,0\n-63 15 0,-17 30 0,1\n-0 30 0,-0 45 0,2\n",
        "lon lat v\n64.5W 16.25S 0\n63.25W 17.5S 1\n0.5W 0.75S 2\n",
        "lat,NS,lon,EW,v\n16.25,S,64.5,W,0\n17.5,S,63.25,W,1\n0.75,S,0.5,W,2\n",
        "Longitude (°W),Latitude (°S),v\n" + BODY.replace("-", ""),
        "lon_deg,lon_min,lon_sec,lat_deg,lat_min\n"
        "-64,30,0,-16,15\n-63,14,60,-17,30\n-0,30,0,-0,45\n",
    ],
)
def test_degrees_in_other_notations(read, content):
    layer = read(content)
    assert_allclose(layer.xy, XY, rtol=1e-15)
    assert layer.crs.to_epsg() == 4326


def test_hemispheres_that_show_a_swap_or_look_like_a_header(read):
    with pytest.raises(GeokrigeError, match="look swapped"):
        read("x,y,v\n16°15'S,64°30'W,0\n")
    assert read("lat,a,lon,b\n1,N,2,E\n3,N,4,E\n").xy.tolist() == [[2, 1], [4, 3]]


@pytest.mark.parametrize(
    ("form", "code"),
    [("POINT ({} {}),7", None), ('"SRID=4326;POINT({} {})";7', 4326),
     ("point z ({} {} 3)\t7", None), ("SRID=4326;POINT({} {}),7", 4326)],
)  # fmt: skip
def test_wkt(read, form, code):
    layer = read(f"place{form[-2]}v\n" + "".join(form.format(*xy) + "\n" for xy in XY))
    assert_array_equal(layer.xy, XY)
    assert (layer.crs and layer.crs.to_epsg()) == code
    assert layer.column("v").tolist() == ["7"] * 3


def test_wkt_that_is_no_point(read):
    assert np.isnan(read("wkt,v\nPOINT (1 2),1\n,2\nPOINT EMPTY,3\n").xy[1:]).all()
    with pytest.raises(GeokrigeError, match=r"'POINT \(1\)' \(row 2\)"):
        read("wkt,v\nPOINT (1 2),1\nPOINT (1),2\n")
    with pytest.raises(GeokrigeError, match="holds Linestring"):
        read('wkt,v\n"LINESTRING (1 2,3 4)",1\n')


@pytest.mark.parametrize(
    "head",
    [
        "Wells\n4\nWell\nEasting\nNorthing\nPor\n",
        "Zone A, north field\n4 10 10 1\n"
        "Well     number\nX m      east\nY m      north\nPor %    in percent\n",
        "\n4 columns\nWell\nXlocation\nYlocation\nPor: porosity\n",
        "Zone A, north field\nWell x y Por\n",
        "Zone A, 2020, x and y in metres\n\nWell x y Por\n",
        "# Well x y Por\n# 9 9 9 9\n",
    ],
)
def test_gslib_headers_and_titles(tmp_path, head):
    rows = "".join(f"{i} {i * i}.5 {i % 3} {i + 10}\n" for i in range(6))
    (tmp_path / "t.dat").write_text(head + rows)
    assert_array_equal(open_points(tmp_path / "t.dat", Reading()).layer.xy[2], [4.5, 2])
    for field in (None, "por"):
        summary = geokrige.validate(tmp_path / "t.dat", field=field, src_crs="local", method="idw")
        assert (summary.field[:3], summary.rows) == ("Por", 6)


@pytest.mark.parametrize("delimiter", [" ", "\t", ";"])
def test_a_title_with_a_comma_and_no_header(read, delimiter):
    assert_array_equal(read("Zone A, north\n" + BODY.replace(",", delimiter)).xy, XY)


@pytest.mark.parametrize("ruler", ["", "---------- ------ ------ ----\n"])
def test_fixed_width(read, ruler):
    layer = read(
        f"Site name     lon    lat    v\n{ruler}"
        "Old Mill    -64.5 -16.25    1\n"
        "Hill       -63.25  -17.5\n"
        "             -0.5  -0.75  3.5\n"
    )
    assert_array_equal(layer.xy, XY)
    assert layer.column("Site name").tolist() == ["Old Mill", "Hill", ""]
    assert layer.column("v").tolist() == ["1", "", "3.5"]


def test_pandas_reads_every_digit(read, monkeypatch):
    monkeypatch.setattr(columnar, "LEAST_LINES", 100)
    monkeypatch.setattr("geokrige.io.reading.read_delimited", None)
    random = np.random.default_rng(1)
    xy = random.normal(size=(3000, 2)) * 10.0 ** random.integers(-30, 30, (3000, 2))
    lines = "x;y\n" + "".join(f"{x!r};{y:.25g}\n" for x, y in xy.tolist())
    assert_array_equal(read(lines).xy, xy)
    assert_array_equal(read(lines.replace(".", ",")).xy, xy)


def test_ten_thousand_rows_do_not_import_pandas(tmp_path):
    np.savetxt(tmp_path / "t.xyz", np.random.default_rng(0).random((10_000, 20)))
    script = (
        "import sys; from geokrige.io.adapter import Reading, open_points;"
        "print(len(open_points(sys.argv[1], Reading()).layer.xy), 'pandas' in sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "t.xyz"]
    assert subprocess.check_output(command, text=True).split() == ["10000", "False"]
