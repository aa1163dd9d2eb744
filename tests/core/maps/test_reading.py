"""Boundary files as agencies give them."""

import json
import sqlite3
import struct
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gmse_core import GmseError
from gmse_core.maps import read_map
from tests.support.maps import altered, blob, geojson, geopackage, in_a_row, shapefile_parts, topojson, zipped

AREAS = in_a_row(name=["Forlì", "MI"], code=[7, 3])
ON_THE_GRID = {"Forlì": [0, 0, 750, 750], "MI": [750, 0, 1500, 750]}


def boxes(content, key="name"):
    """Where each area of the last layer is drawn."""
    features = read_map(content, "map")[-1].features
    return {item.properties[key]: [*item.rings[0].min(axis=0), *item.rings[0].max(axis=0)] for item in features}


def bare_geopackage():
    """Without the tables that the standard asks for, and with heights in big-endian numbers."""
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE gpkg_geometry_columns AS SELECT 'my \"areas' AS table_name, 'geom' AS column_name")
    database.execute('CREATE TABLE "My ""areas" (fid INTEGER PRIMARY KEY, GEOM BLOB, name TEXT, photo BLOB)')
    for row, shape in AREAS:
        outline = blob(shapely.to_wkb(shapely.force_3d(shape, 7), byte_order=0, flavor="iso"))
        database.execute('INSERT INTO "my ""areas" VALUES (NULL, ?, ?, ?)', (outline, row["name"], b"\xff"))
    database.commit()
    return database.serialize()


def shared_arcs():
    """Quantised, with a border that both areas use, a second object, and an islet that has shrunk to a point."""
    arcs = [[[9, 9], [0, -9]], [[9, 0], [-9, 0], [0, 9], [9, 0]], [[9, 9], [9, 0], [0, -9], [-9, 0]], [[1, 1], [0, 0]]]
    areas = [
        {"type": "MultiPolygon", "arcs": [[[0, 1]], [[3]]], "properties": {"name": "Forlì"}},
        {"type": None},
        {"type": "Polygon", "arcs": [[-1, 2]], "properties": {"name": "MI"}},
    ]
    objects = {"country": {"type": "Polygon", "arcs": [[1, 2]]}, "areas": {"geometries": areas}}
    transform = {"scale": [1e3, 1e3], "translate": [5e5, 0]}
    return json.dumps({"type": "Topology", "arcs": arcs, "objects": objects, "transform": transform}).encode()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    package = geopackage(tmp_path_factory.mktemp("maps"), seats=[({"name": "x"}, shapely.Point(0, 0))], areas=AREAS)
    parts, points = shapefile_parts(AREAS), [({"name": "x"}, shapely.Point(0, 0))]
    return {
        "GeoJSON": geojson([*AREAS, (None, None)]),
        "GeoJSON in UTF-16": geojson(AREAS).decode().encode("utf-16"),
        "GeoJSON of collections": geojson([(row, shapely.GeometryCollection([points[0][1], x])) for row, x in AREAS]),
        "TopoJSON": topojson(AREAS),
        "TopoJSON with shared arcs": shared_arcs(),
        "GeoPackage": package,
        "bare GeoPackage": bare_geopackage(),
        "shapefile": zipped(parts, method=0),
        "shapefile without an index": zipped({name: part for name, part in parts.items() if "shx" not in name}),
        "shapefile from macOS": zipped(
            {f"Limits/{name.upper()}": part for name, part in parts.items()} | {"__MACOSX/._areas.shp": b"\0\5"}
        ),
        "shapefile beside points": zipped(shapefile_parts(points, "seats") | parts),
        "zipped GeoPackage": zipped({"a.gpkg": package, "readme.txt": b"..."}),
        "zipped .json": zipped({"about.json": b"[1]", "a.json": geojson(AREAS), "seats.geojson": geojson(points)}),
    }


def test_every_format_gives_the_same_outlines_and_is_refused_when_cut(files):
    for name, content in files.items():
        assert boxes(content) == ON_THE_GRID, name
        with pytest.raises(GmseError, match="cut short"):
            read_map(content[: len(content) // 2], "map")


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_with_a_message(files, data):
    content = bytearray(files[data.draw(st.sampled_from(list(files)))])
    for _ in range(3):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.sampled_from(b'\0\1\x7f\xff"[]9-'))
    try:
        assert read_map(bytes(content), "map")[0].features
    except GmseError as error:
        assert "'map'" in str(error)


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"%PDF\xff\xfe\xfd\xfc", b'{"type": "Topology"}', b'{"type": "FeatureCollection", "features": [1]}'],
)
def test_another_kind_of_file_is_a_message(content):
    with pytest.raises(GmseError, match=r"'m\.json' is not a GeoJSON"):
        read_map(content, "m.json")


@pytest.mark.parametrize(
    ("corners", "side"),
    [([(500_000 + 10_000 * step, 4_600_000) for step in range(3)], 10_000), ([(178, -1), (179, -1), (-180, -1)], 1)],
)
def test_a_map_in_metres_or_across_180_degrees_is_three_squares_in_a_row(corners, side):
    areas = [({"name": str(x)}, shapely.box(x, y, x + side, y + side)) for x, y in corners]
    expected = [[500 * step, 0, 500 * step + 500, 500] for step in range(3)]
    np.testing.assert_allclose(list(boxes(geojson(areas)).values()), expected, atol=1)


@pytest.mark.parametrize(
    ("name", "encoding", "code_page", "language_driver"),
    [
        ("Łódzkie", "iso8859-2", "88592", 0),
        ("Łódzkie", "iso8859-2", "28592", 0),
        ("Łódzkie", "cp1250", "ANSI 1250\r\n", 0x57),
        ("Łódzkie", "cp1250", None, 0xC8),
        ("Αττική", "iso8859-7", "8859-7", 0),
        ("Москва", "cp866", "OEM 866", 0),
        ("Москва", "cp1251", "System", 0xC9),
        ("Москва", "koi8-r", "KOI8-R", 0),
        ("กรุงเทพ", "cp874", "874", 0),
        ("東京都", "cp932", "SJIS", 0),
        ("北京市", "gbk", "GBK", 0),
        ("서울", "euc-kr", "EUC-KR", 0),
        ("Forlì", "mac-roman", "macintosh", 0x57),
        ("Forlì", "mac-roman", "10000", 0),
        ("Forlì", "mac-roman", None, 0x04),
        ("Łódzkie", "mac-latin2", "x-mac-ce", 0),
        ("Москва", "mac-cyrillic", "MacCyrillic", 0),
        ("Київ", "koi8-u", "21866", 0),
        ("Œuvre", "iso8859-15", "28605", 0),
        ("臺北市", "big5", "Big5", 0),
        ("Forlì", "cp1252", "hex", 0),
        ("Forlì", "cp1252", "unicode_escape", 0),
        ("Forlì", "cp850", None, 0x02),
        ("Šiauliai’", "cp1252", None, 0x57),
        ("Šiauliai’", "cp1252", "UTF-8", 0),
        ("Łódzkie", "utf-8", None, 0x57),
        ("Łódzkie", "utf-8", "1252", 0),
    ],
)
def test_a_shapefiles_names_are_read_in_its_code_page(name, encoding, code_page, language_driver):
    parts = shapefile_parts(in_a_row(name=[name]), encoding=encoding)
    parts["areas.dbf"] = parts["areas.dbf"][:29] + bytes([language_driver]) + parts["areas.dbf"][30:]
    assert list(boxes(zipped(parts | ({"areas.cpg": code_page} if code_page else {})))) == [name]


def test_a_letter_that_a_field_has_cut_in_two_spoils_no_other_name():
    parts = shapefile_parts(in_a_row(name=["Łódź", "Gdańsk"]), size=7)
    parts["areas.dbf"] = parts["areas.dbf"].replace("Gdańsk".encode(), "Gdańsń".encode()[:7])
    assert list(boxes(zipped(parts))) == ["Łódź", "Gdańs"]


def test_a_deleted_record_moves_no_name_and_a_missing_one_is_refused():
    parts = shapefile_parts(in_a_row(name=["Gone", "Forlì", "MI"]))
    (layer,) = read_map(zipped(parts | {"areas.dbf": parts["areas.dbf"].replace(b" Gone", b"*Gone")}), "map")
    assert {item.properties["name"]: item.shape.bounds[0] for item in layer.features} == {"Forlì": 1e3, "MI": 2e3}
    for changed, message in (
        ({"areas.dbf": shapefile_parts(AREAS)["areas.dbf"]}, "3 outlines but 2 rows"),
        ({"areas.dbf": parts["areas.dbf"][:-30]}, "cut short"),
        ({"areas.shp": parts["areas.shp"][:-30]}, "cut short"),
        ({"areas.dbf": b""}, r"lacks the \.dbf"),
    ):
        with pytest.raises(GmseError, match=rf"'map' \(at 'areas.shp'\) .*{message}"):
            read_map(zipped(parts | changed), "map")
    with pytest.raises(GmseError, match="one part of a shapefile"):
        read_map(parts["areas.shp"], "map")


def test_a_hole_runs_against_its_outer_ring_wherever_it_is_stored():
    outer, island = shapely.box(0, 0, 900, 900, ccw=False), shapely.box(1000, 0, 1500, 500, ccw=False)
    hole = shapely.box(300, 300, 600, 600)
    stored = [shapely.get_coordinates(ring).tolist() for ring in (hole, island, outer)]
    same_way = shapely.MultiPolygon([island, shapely.Polygon(outer.exterior, [hole.exterior.reverse()])])
    for content in (zipped(shapefile_parts([({"name": "a"}, stored)])), geojson([({}, same_way)])):
        rings = read_map(content, "map")[0].features[0].rings
        drawn = {shapely.Polygon(ring).area: shapely.LinearRing(ring).is_ccw for ring in rings}
        assert drawn == {900**2: True, 300**2: False, 500**2: True}


def test_surfaces_and_curves_in_a_geopackage_are_read(tmp_path):
    surface = struct.pack("<BII", 1, 12, 1) + AREAS[0][1].wkb
    circle = struct.pack("<BIIBII10d", 1, 10, 1, 1, 8, 5, 1e3, 500, 1500, 1e3, 2e3, 500, 1500, 0, 1e3, 500)
    changes = [("UPDATE areas SET geom = ? WHERE fid = ?", (blob(x), n + 1)) for n, x in enumerate([surface, circle])]
    script = "UPDATE gpkg_geometry_columns SET geometry_type_name = 'MULTISURFACE'"
    (layer,) = read_map(altered(geopackage(tmp_path, areas=AREAS), script, *changes), "map")
    assert [item.shape.area for item in layer.features] == pytest.approx([1e6, np.pi * 500**2], rel=0.002)


def test_a_layer_is_named_with_or_without_its_folder_and_ending(tmp_path):
    content = zipped(
        shapefile_parts(AREAS, "2020/Areas")
        | shapefile_parts(AREAS, "2024/Areas")
        | {"all.gpkg": geopackage(tmp_path, towns=AREAS, regions=AREAS)}
    )
    for wanted, names in {
        None: ["2020/Areas.shp", "2024/Areas.shp", "all.gpkg/towns", "all.gpkg/regions"],
        "areas": ["2020/Areas.shp", "2024/Areas.shp"],
        "2024/Areas.shp": ["2024/Areas.shp"],
        "towns": ["all.gpkg/towns"],
    }.items():
        assert [layer.name for layer in read_map(content, "map", wanted)] == names
    with pytest.raises(GmseError, match=r"Unknown layer 'town' in 'map_layer'.*'all.gpkg/towns'"):
        read_map(content, "map", "town")


def test_gdal_is_not_imported_until_a_map_is_read():
    code = "import sys, gmse_core.dashboard, gmse_core.maps; print({'pyogrio', 'shapely'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
