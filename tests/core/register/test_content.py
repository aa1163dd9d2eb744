"""A file is known by its content, a cut one is refused as cut, and a column that is not used never stops a read."""

import bz2
import gzip
import shutil
import zipfile

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from tests.support.reference import ROOT, reference
from tests.support.registers import assert_same_table, fit, random_register
from tests.support.writers import WRITERS

REGISTER = random_register(units=150).replace({"province": {"FC": "Forlì"}})
CLEAN = fit(REGISTER).estimate("province")
ODD = {"outcome": "y", "covariates": ["sex"]}
BINARY = [name for name in WRITERS if "." in name and not name.endswith((".csv", ".tsv"))]


def assert_clean(path, **keys):
    assert_same_table(fit(path, **keys).estimate("province"), CLEAN)


@pytest.mark.parametrize("name", [name for name in WRITERS if "." in name])
def test_the_ending_does_not_matter(tmp_path, name):
    WRITERS[name](REGISTER, tmp_path / name)
    assert_clean((tmp_path / name).rename(tmp_path / ("other.sav" if name.endswith(".xlsx") else "other.xls")))


@pytest.mark.parametrize("name", [*BINARY, "register.rds", "sheet.xls"])
def test_a_cut_or_empty_file_is_refused_as_such_and_is_closed(tmp_path, name):
    path = tmp_path / name
    WRITERS.get(name, lambda *_: shutil.copy(ROOT / "tests/stored" / name, path))(REGISTER, path)
    whole = path.read_bytes()
    # A multiple of 80 bytes is a whole number of a transport file's records.
    for size in (3, 100, len(whole) // 3, len(whole) * 2 // 3 // 80 * 80, len(whole) - 90, 0):
        path.write_bytes(whole[:size])
        with pytest.raises(GmseError, match=f"'{name}' is {'cut short' if size else 'empty'}") as caught:
            fit(path)
        assert caught.value
        assert str(path) not in [item.path for item in psutil.Process().open_files()]


def test_a_text_file_that_ends_within_a_row_is_cut(tmp_path):
    (tmp_path / "r.csv").write_text(REGISTER.to_csv(index=False) + "old,Ma", encoding="utf-8", newline="")
    with pytest.raises(GmseError, match=r"cut short.*line, 152, has 2 of 6 fields"):
        fit(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"<html><table>", "a web page"),
        (b"%PDF-1.4", "a PDF"),
        (b"<stata_dta><header><release>120</release></stata_dta>", "Stata's format 120"),
        (b"," * 100_000, "more than 20,000 fields"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, start, cause):
    (tmp_path / "r.xls").write_bytes(start)
    with pytest.raises(GmseError, match=cause):
        fit(tmp_path / "r.xls")


def test_any_compression_is_read(tmp_path):
    text = REGISTER.to_csv(index=False).encode()
    for content in (bz2.compress(text, 1), pa.compress(text, "zstd", asbytes=True), gzip.compress(gzip.compress(text))):
        (tmp_path / "r").write_bytes(content)
        assert_clean(tmp_path / "r")


@pytest.mark.parametrize(
    "note", [b"x" * 3_000_000, b"caff\xe8", b"a\0b", b'5" nail'], ids=["long", "byte", "nul", "quote"]
)
def test_an_unused_field_of_a_text_file_may_hold_anything(tmp_path, note):
    lines = REGISTER.assign(note="").to_csv(index=False).encode().splitlines()
    lines[3] += note
    (tmp_path / "r.csv").write_bytes(b"\n".join(lines))
    assert_clean(tmp_path / "r.csv")


def test_an_unused_column_of_other_formats_may_hold_anything(gmse, tmp_path):
    frame = REGISTER.fillna({"education": ""}).assign(born=1e15, note="XY")
    pyreadstat.write_sav(frame, tmp_path / "r.sav", variable_format={"born": "DATETIME20"})
    (tmp_path / "r.sav").write_bytes((tmp_path / "r.sav").read_bytes().replace(b"XY", b"\xff\x81"))
    assert_clean(tmp_path / "r.sav")
    assert (
        gmse("init", tmp_path / "r.sav")[0]
        == gmse("init", shutil.copy(ROOT / "tests/stored/odd.rds", tmp_path))[0]
        == 0
    )
    (tmp_path / "parts").mkdir()
    REGISTER[:70].assign(old=1).to_parquet(tmp_path / "parts/1.parquet")
    REGISTER[70:].assign(new="x").to_parquet(tmp_path / "parts/2.parquet")
    assert_clean(tmp_path / "parts")


@pytest.mark.parametrize("separator", ["\t", " "])
def test_row_names_as_r_writes_them(tmp_path, separator):
    REGISTER.to_csv(tmp_path / "r.txt", sep=separator, index_label=False, na_rep="NA", quoting=2)
    assert_clean(tmp_path / "r.txt")


def test_r_has_long_integers_times_and_names_that_occur_twice():
    engine = gmse_core.fit(ROOT / "tests/stored/odd.rds", **ODD, domains=["code", "day", "town"])
    assert [engine.levels(name) for name in ("code", "day", "town")] == [
        ("8589934593", "8589934594"),
        ("2020-01-01", "2020-07-01"),
        ("Forlì", "Roma"),
    ]
    with pytest.raises(GmseError, match=r"2 columns .* answer to 'twice'"):
        gmse_core.fit(ROOT / "tests/stored/odd.rds", **ODD, domains=["twice"])


def test_periods_and_zones_keep_their_meaning(tmp_path):
    days = pd.Series(pd.to_datetime(np.resize(["2020-01-01", "2020-04-01"], 150)))
    frame = REGISTER.assign(quarter=days.dt.to_period("Q"), day=days.dt.tz_localize("Europe/Rome"))
    frame.to_parquet(tmp_path / "r.parquet")
    for engine in (fit(item, domains=["quarter", "day"]) for item in (frame, tmp_path / "r.parquet")):
        assert (*engine.levels("quarter"), *engine.levels("day")) == ("2020Q1", "2020Q2", "2020-01-01", "2020-04-01")


def test_a_folder_above_the_register_is_no_partition(tmp_path):
    (tmp_path / "province=ZZ").mkdir()
    REGISTER.to_parquet(tmp_path / "province=ZZ/register", partition_cols=["gender"])
    assert_clean(tmp_path / "province=ZZ/register")


def test_a_transport_file_may_hold_several_tables_in_any_spelling_of_an_encoding(tmp_path):
    def member(frame, title):
        pyreadstat.write_xport(frame.fillna({"education": ""}), tmp_path / "r.xpt", table_name=title)
        return (tmp_path / "r.xpt").read_bytes().replace("ì".encode(), b"\xec ")

    (tmp_path / "r.xpt").write_bytes(member(REGISTER[:50], "OLD") + member(REGISTER, "NEW")[240:])
    assert_clean(tmp_path / "r.xpt", table="NEW", encoding="latin-1")
    with pytest.raises(GmseError, match="several tables: 'OLD', 'NEW'"):
        fit(tmp_path / "r.xpt")


def test_a_files_own_encoding_wins_over_the_setting(tmp_path):
    register = REGISTER.assign(id=range(150)).replace(
        {"education": {"level 1": "średnie"}, "province": {"Forlì": "Łódź"}}
    )
    register.drop(columns="education").to_csv(tmp_path / "r.csv", encoding="cp1250", index=False)
    pyreadstat.write_sav(register.dropna()[["id", "education"]], tmp_path / "s.sav")
    (tmp_path / "book.csv").write_text("variable,code,label\ngender,Male,Mężczyzna\n", encoding="utf-8")
    keys = {"sample": None, "sample_file": tmp_path / "s.sav", "id": "id", "codebook": tmp_path / "book.csv"}
    engine = fit(tmp_path / "r.csv", encoding="cp1250", **keys)
    assert {"średnie", "Łódź", "Mężczyzna"} < {*engine.categories, *engine.levels("province"), *engine.levels("gender")}


def test_a_sas_file_keeps_the_labels_of_the_catalogue_that_is_zipped_with_it(tmp_path):
    """The two files are from the tests of R's haven."""
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        for name in ("hadley.sas7bdat", "formats.sas7bcat"):
            archive.write(reference(f"../faults/public/{name}"), f"export/{name}")
    assert gmse_core.fit(tmp_path / "r.zip", outcome="workshop", covariates=[]).categories == ("R", "SAS")


def test_a_fault_of_ours_is_not_put_down_to_the_file(monkeypatch):
    monkeypatch.setattr("gmse_core.cells.query._listed", lambda _: "no such sql")
    with pytest.raises(Exception, match="syntax error") as caught:
        fit(REGISTER)
    assert not isinstance(caught.value, GmseError)
    monkeypatch.setattr("gmse_core.snapshot.contents.model_at", None)
    with pytest.raises(TypeError):
        gmse_core.load(ROOT / "tests/stored/snapshot-v2.gmse")
