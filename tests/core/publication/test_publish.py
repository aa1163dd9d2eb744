"""`gmse publish` and `Engine.publish`: the files, the folder, and what is refused."""

import hashlib
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.names import FORMATS
from tests.support.reference import ROOT
from tests.support.registers import write_project

pytestmark = pytest.mark.filterwarnings("ignore::gmse_core.GmseWarning")
TABLES = """tables = [
    { name = "by_province", by = ["province"], margins = true, formats = ["csv", "px"], title = "By province" },
    { name = "women", by = "age", where = { gender = ["Female"] }, estimator = "multilevel" },
]"""
ONE = [{"name": "one", "by": ["province"]}]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_command_writes_each_table_and_a_manifest_with_each_hash(gmse, register, tmp_path):
    project = write_project(tmp_path, register, TABLES)
    status, out, notes = gmse("publish", project, "--output", tmp_path / "2024" / "out")
    assert (status, out.strip()) == (0, str(tmp_path / "2024" / "out" / "index.html"))
    assert "quality.html is internal" in notes
    files = contents(tmp_path / "2024" / "out")
    manifest = json.loads(files.pop("manifest.json"))
    assert set(files) == {"by_province.csv", "by_province.px", "women.csv", "index.html", "quality.html", "public.zip"}
    assert manifest["files"] == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    provenance = gmse_core.load(project).release("province").attrs["provenance"]
    assert (manifest["tables"][0]["provenance"], manifest["internal"]) == (provenance, ["quality.html"])
    assert b"By province" in files["by_province.px"]


def test_nothing_is_public_that_is_internal(engine, tmp_path):
    tables = [
        {"name": "public", "by": ["age"], "formats": ["csv", "html"]},
        {"name": "briefed", "by": ["province"], "formats": ["json", "html"], "briefing": True},
    ]
    engine.publish(tmp_path, tables=tables)
    with zipfile.ZipFile(tmp_path / "public.zip") as archive:
        assert sorted(archive.namelist()) == ["briefed.json", "index.html", "public.csv", "public.html"]
        assert all(member.external_attr >> 16 & 0o004 for member in archive.infolist())
        public = {name: archive.read(name) for name in archive.namelist()}
    files = contents(tmp_path)
    assert public.items() <= files.items()
    internal = json.loads(files["manifest.json"])["internal"]
    assert files.keys() - public.keys() == {*internal, "manifest.json", "public.zip"}
    assert internal == ["quality.html", "briefed.html"] and all(b"internal" in files[name].lower() for name in internal)
    for word in ("internal", "manifest.json", *internal):
        assert not any(word.encode() in content.lower() for content in public.values()), word


@pytest.mark.parametrize(
    "keys",
    [
        {"by": ["province", "age"], "margins": True, "columns": "age"},
        {"by": ["age"], "where": {"gender": "Male"}, "categories": {"Low": ["level 1", "level 2"]}, "confidence": 0.9},
        {"by": ["province"], "measure": "share", "among": ["level 1", "level 3"], "estimator": "multilevel"},
    ],
)
def test_a_table_on_its_own_has_the_bytes_that_export_gives(engine, tmp_path, keys):
    engine.publish(tmp_path / "out", tables=[{"name": "t", "formats": list(FORMATS), **keys}])
    for form in FORMATS.keys() - {"xlsx"}:  # a workbook has the time of its making
        engine.export(name := tmp_path / f"t{FORMATS[form].suffix}", **keys)
        assert (tmp_path / "out" / name.name).read_bytes() == name.read_bytes(), form


def test_another_process_writes_the_same_bytes_from_a_snapshot(gmse, register, tmp_path, monkeypatch):
    project = write_project(tmp_path, register, TABLES, "minimum_units = 150")
    assert gmse("publish", project, "--output", tmp_path / "first")[0] == gmse("build", project)[0] == 0
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    command = ["publish", project.with_suffix(".gmse"), "--output", tmp_path / "second"]
    subprocess.run([sys.executable, "-m", "gmse_core", *command], check=True, capture_output=True, cwd=ROOT)
    first, second = contents(tmp_path / "first"), contents(tmp_path / "second")
    assert b"confidential" in first["women.csv"]
    assert all(first[name] == second[name] for name in ("by_province.csv", "women.csv", "index.html"))


def test_progress_rises_and_a_cancelled_run_leaves_the_earlier_publication_as_it_was(engine, tmp_path):
    steps = []
    engine.publish(tmp_path / "out", tables=ONE, progress=lambda *step: steps.append(step))
    assert [done for done, _ in steps] == sorted(done for done, _ in steps) and steps[0] == (0, "Estimating one")
    before = contents(tmp_path / "out")

    def cancel(done, step):
        assert contents(tmp_path / "out") == before and not (tmp_path / "new").exists()
        if step == "Drawing the index":
            raise KeyboardInterrupt

    for name in ("out", "new"):
        with pytest.raises(KeyboardInterrupt):
            engine.publish(tmp_path / name, tables=[{"name": "two"}], progress=cancel)
    assert [file.name for file in tmp_path.iterdir()] == ["out"] and contents(tmp_path / "out") == before


def test_a_folder_that_cannot_be_put_in_place_gives_the_earlier_one_back(engine, tmp_path, monkeypatch):
    engine.publish(tmp_path / "out", tables=ONE)
    before, rename = contents(tmp_path / "out"), Path.rename

    def locked(path, target):
        if path.suffix == ".partial":
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(GmseError, match="Access is denied"):
        engine.publish(tmp_path / "out", tables=[{"name": "two"}])
    assert [file.name for file in tmp_path.iterdir()] == ["out"] and contents(tmp_path / "out") == before


def test_a_new_run_replaces_its_own_files_and_no_others(engine, tmp_path):
    folder = tmp_path / "out"
    engine.publish(folder, tables=ONE)
    (folder / "quality.html").unlink()
    engine.publish(folder, tables=[{"name": "two"}])
    assert set(contents(folder)) == {"two.csv", "index.html", "quality.html", "manifest.json", "public.zip"}
    for name in ("notes.txt", "quality.html", "manifest.json"):
        (folder / name).write_text("The office's own words.")
        before = contents(folder)
        with pytest.raises(GmseError, match=f"holds .*'{name}'.*Nothing was replaced"):
            engine.publish(folder, tables=ONE)
        assert contents(folder) == before


def test_a_file_that_arrives_during_the_work_is_kept(engine, tmp_path):
    (folder := tmp_path / "out").mkdir()
    with pytest.raises(GmseError, match=r"late\.txt"):
        engine.publish(folder, tables=ONE, progress=lambda *_: (folder / "late.txt").touch())
    assert set(contents(folder)) == {"late.txt"}


def test_the_output_may_be_neither_a_file_nor_the_working_folder(gmse, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "a folder of its own" in gmse("publish", "--output", ".")[2]
    Path("file").touch()
    assert "Cannot use 'file' as a folder" in gmse("publish", "--output", "file")[2]


@pytest.mark.parametrize(
    "name", ["../up", "/top", "a\\b", "C:x", "a.b", "", "Index", "NUL", "com1", "a\n", "x" * 61, 7]
)
def test_a_name_must_make_a_file_in_the_folder_on_every_system(engine, tmp_path, name):
    with pytest.raises(GmseError, match="Table 1 of 'tables' is named"):
        engine.publish(tmp_path / "out", tables=[{"name": name}])
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([], "no table to publish"),
        ({"name": "a"}, "a list of tables"),
        ([{"by": ["age"]}], "has no 'name'"),
        ([{"name": "a"}, {"name": "A"}], "Two tables are named"),
        ([{"name": "a", "format": "csv"}], "'formats'"),
        ([{"name": "a", "formats": ["pdf"]}], "pdf"),
        ([{"name": "a", "margins": "yes"}], "margins"),
        ([{"name": "a", "where": "age"}], "The table 'a'"),
        ([{"name": "a", "among": 3, "measure": "share"}], "The table 'a'"),
        ([{"name": "a", "measure": ["share"]}], "The table 'a'"),
        ([{"name": "a", "where": {"and": [{"age": "old"}, {"age": "young"}]}}], "No unit"),
        ([{"name": "a", "columns": "age"}], "in 'columns'"),
        ([{"name": "a", "estimator": "benchmarked"}], "benchmarks"),
        ([{"name": "a", "table_id": "X"}], "goes with the format 'px'"),
        ([{"name": name, "table_id": "X", "formats": "px"} for name in "ab"], "same 'table_id'"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(engine, tmp_path, tables, message):
    with pytest.raises(GmseError, match=message):
        engine.publish(tmp_path / "out", tables=tables, progress=lambda *_: pytest.fail("Work began."))
    assert not any(tmp_path.iterdir())


def test_check_names_every_bad_table(gmse, register, tmp_path):
    assert "2 tables can be published" in gmse("check", write_project(tmp_path, register, TABLES))[1]
    mistaken = TABLES.replace('["province"]', '["provnce"]').replace("Female", "Women")
    status, _, error = gmse("check", write_project(tmp_path, register, mistaken))
    assert status == 2
    assert all(text in error for text in ("'by_province'", "'provnce'", "'women'", "'Women'"))
