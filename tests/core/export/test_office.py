"""The office's language and formats."""

import io
import json
import re
import sqlite3
import struct
import tempfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapefile
from pyaxis import pyaxis

import gmse_core
from gmse_core import GmseError
from gmse_core.language import CATALOGUES
from gmse_core.release.geography import best_match, read_map
from tests.support import catalogues
from tests.support.registers import fit, with_places, write_project

REGISTER = with_places().assign(n=50).replace({"town": {"MI0": 'Città "nuova"; x=1'}})


@pytest.fixture
def export(gmse, tmp_path):
    def run(name, *keys, by=("province", "town")):
        project = write_project(tmp_path, REGISTER, 'area = "town"', 'count = "n"', *keys)
        flags = [part for variable in by for part in ("--by", variable)] + ["--briefing"] * name.endswith("html")
        status, _, err = gmse("release", project, *flags, "--output", tmp_path / name)
        assert status == 0, err
        return tmp_path / name

    return run


@pytest.mark.parametrize("code", ["en", "it"])
def test_a_catalogue_has_every_text_and_no_other(code):
    catalogue = catalogues.read(CATALOGUES / f"{code}.po")
    assert sorted(item.id for item in catalogue if item.id and item.string) == catalogues.said()


def test_an_italian_report_has_no_english_and_its_own_numbers(export):
    keys = ('language = "it"', 'variable_labels = { town = "Comune" }')
    text = re.sub(
        r"<style>.*</style>|<p class=\"note\" lang=\"en\">.*|<[^>]+>",
        " ",
        export("t.html", *keys).read_text("utf-8"),
        flags=re.S,
    )
    assert all(words in text for words in ("Totale", "150.000", "Province / Comune", "16,5%", "Nota di sintesi"))
    assert not re.search(r"\b(the|of|and|by|Total)\b", text)
    table = pd.read_csv(export("t.csv", *keys, "suppress_cv = 0.001", "caution_cv = 0.001"))
    assert list(table.columns) == [
        "province",
        "town",
        "category",
        "estimate",
        "cv_full",
        "ci_low",
        "ci_high",
        "status",
        "reason",
    ]
    assert table[["status", "reason"]].iloc[0].tolist() == ["suppressed", "CV superiore a 0,1%"]
    assert openpyxl.load_workbook(export("t.xlsx", *keys)).sheetnames == ["Tavola", "Dati", "Note", "Metodo"]


def test_an_office_adds_a_language_with_a_file_and_a_snapshot_keeps_it(gmse, tmp_path, register):
    german = (CATALOGUES / "en.po").read_text("utf-8").replace("Language: en", "Language: de")
    (tmp_path / "de.po").write_text(
        german.replace('msgstr "CV above {limit}"', 'msgstr "VK über {limit} {limit.__class__}"'), "utf-8"
    )
    snapshot = gmse("build", write_project(tmp_path, register, 'language = "de.po"', "caution_cv = 0.015"))[1].strip()
    (tmp_path / "de.po").write_text(german.replace('msgstr "CV {cv}"', 'msgstr "VK"'), "utf-8")
    assert gmse_core.load(snapshot).release()["reason"][0] == "VK über 1,5\xa0% {limit.__class__}"
    assert "must keep its names in braces" in gmse("check", tmp_path / "project.toml")[2]
    with pytest.raises(GmseError, match="Unknown language 'xx'"):
        fit(register, language="xx")


def test_a_nested_breakdown_is_one_indented_list(export):
    sheet = openpyxl.load_workbook(export("t.xlsx"))["Table"]
    rows = [(cell.value, cell.alignment.indent) for cell in sheet["A"][3:25]]
    assert rows[:3] == [("Province / Town", 0), ("FC", 0), ("FC0", 1)]
    assert (rows[-1], sum(indent for _, indent in rows)) == (("Total", 0), 16)


@pytest.mark.parametrize("by", [("province", "town"), ("age", "province")])
def test_px_reads_back(export, by):
    path = export("t.px", "minimum_units = 9_000", 'language = "it"', by=by)
    px, table = (
        pyaxis.parse(str(path), encoding="utf-8-sig"),
        gmse_core.load(path.with_name("project.toml")).release(by, margins=True),
    )
    assert {"DECIMALS", "MATRIX", "SUBJECT-CODE", "SUBJECT-AREA", "CONTENTS", "UNITS"} <= set(px["METADATA"])
    data = px["DATA"].query("Indicatore == 'Stima'")
    data = data.assign(value=pd.to_numeric(data["DATA"], errors="coerce"))
    if "town" in by:
        table = table.query("province != 'Total' or town == 'Total'").sort_values(
            "town", key=lambda town: town != "Total", kind="stable"
        )
        table = table.sort_values("province", key=lambda province: province.replace("Total", "Z"), kind="stable")
        assert data["value"].isna().any()
    np.testing.assert_array_equal(data["value"], table["estimate"])
    assert data["Education"].tolist() == table["category"].replace("Total", "Totale").tolist()


SQUARES = {"Forlì": [(0, 0), (0, 9), (9, 9), (9, 0), (0, 0)], "MI": [(9, 0), (9, 9), (18, 9), (18, 0), (9, 0)]}
SQUARES = {name: [(x * 1e3 + 5e5, y * 1e3) for x, y in ring] for name, ring in SQUARES.items()}


def zipped_shapefile():
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(content, "w") as archive:
        with shapefile.Writer(f"{folder}/Areas", encoding="cp1252") as writer:
            writer.field("NAME")
            for name, ring in SQUARES.items():
                writer.poly([ring])
                writer.record(name)
        for suffix in ("shp", "shx", "dbf"):
            archive.write(f"{folder}/Areas.{suffix}", f"limits/Areas.{suffix}")
    return content.getvalue()


def geopackage():
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE TABLE gpkg_geometry_columns AS SELECT 'my areas' AS table_name, 'geom' AS column_name")
    connection.execute('CREATE TABLE "my areas" (fid INTEGER PRIMARY KEY, geom BLOB, name TEXT)')
    for name, ring in SQUARES.items():
        points = np.array([(*point, 7) for point in ring], ">f8").tobytes()
        shape = struct.pack("<BII", 1, 1006, 1) + struct.pack(">BIII", 0, 1003, 1, 5) + points
        connection.execute('INSERT INTO "my areas" VALUES (NULL, ?, ?)', (b"GP\0\3" + bytes(36) + shape, name))
    connection.commit()
    return connection.serialize()


def topojson():
    arcs = [[[9, 9], [0, -9]], [[9, 0], [-9, 0], [0, 9], [9, 0]], [[9, 9], [9, 0], [0, -9], [-9, 0]]]
    areas = [
        {"type": "Polygon", "arcs": [rings], "id": name} for name, rings in {"Forlì": [0, 1], "MI": [-1, 2]}.items()
    ]
    outline = {"type": "Polygon", "arcs": [[1, 2]], "id": "Italy"}
    objects = {"country": outline, "areas": {"type": "GeometryCollection", "geometries": areas}}
    transform = {"scale": [1e3, 1e3], "translate": [5e5, 0]}
    return json.dumps({"type": "Topology", "arcs": arcs, "objects": objects, "transform": transform}).encode()


@pytest.mark.parametrize("make", [zipped_shapefile, geopackage, topojson])
def test_boundaries_are_read_as_agencies_give_them_and_refused_when_cut(make):
    _, matched = best_match(read_map(make(), "map"), {"province": ["Forlì", "MI"]}, None)
    ends = {name: [*item.rings[0].min(axis=0), *item.rings[0].max(axis=0)] for name, (item,) in matched.shapes.items()}
    assert ends == {"Forlì": [0, 0, 750, 750], "MI": [750, 0, 1500, 750]}
    with pytest.raises(GmseError, match="cut short"):
        read_map(make()[: len(make()) // 2], "map")
