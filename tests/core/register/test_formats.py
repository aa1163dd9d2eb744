"""Every format gives the clean file's table."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from tests.support.reference import ROOT, reference
from tests.support.registers import assert_same_table, fit
from tests.support.writers import WRITERS, zipped

STORED = ROOT / "tests/stored"
BY = ["province", "age"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_clean_table(tmp_path, register, engine, name):
    WRITERS[name](register, tmp_path / name)
    assert_same_table(fit(tmp_path / name).estimate(BY), engine.estimate(BY))


@pytest.mark.parametrize("column", ["pi", "years"])
def test_nan_in_a_parquet_file_is_missing(tmp_path, register, column):
    """Arrow stores NaN as a value, apart from null."""
    register = register.assign(years=np.linspace(20, 60, len(register)))
    register[column] = register[column].where(register["sampled"] == 1 if column == "pi" else register.index % 3 > 0)
    table = pa.Table.from_pandas(register.drop(columns=column)).append_column(column, [register[column].to_numpy()])
    assert table[column].null_count == 0
    pq.write_table(table, tmp_path / "r.parquet")
    keys = {"domains": ["band"], "recodes": {"band": {"column": "years", "bands": [40]}}}
    assert_same_table(fit(tmp_path / "r.parquet", **keys).estimate("band"), fit(register, **keys).estimate("band"))


@pytest.mark.parametrize("name", ["register.rds", "register.RData", "register.sav"])
def test_files_that_r_wrote_give_the_clean_table(name):
    # Without the flag, an outcome that is declared missing would count as a category.
    assert_same_table(fit(STORED / name, sample=None).estimate(BY), fit(STORED / "register.csv").estimate(BY))


def test_the_authors_file_opens_as_published(tmp_path, istat):
    shutil.copy(reference("Data_gen_process.RData"), tmp_path)
    engine = gmse_core.load(shutil.copy(ROOT / "examples/istat_education.toml", tmp_path))
    by = ["province", "gender", "citizen"]
    columns = [*by, "category", "units", "sample_size", "estimate", "gmse"]
    assert_same_table(engine.estimate(by)[columns], istat.estimate(by)[columns], rtol=1e-7)


@pytest.mark.parametrize("suffix", [".sav", ".dta"])
def test_value_labels_name_and_order_levels_and_a_code_without_one_stays_a_code(tmp_path, register, engine, suffix):
    register["age"] = register["age"].map({"young": 1, "middle": 2, "old": 10})
    register["province"] = register["province"].map({"NA": 1, "MI": 2, "RM": 3, "FC": 4})
    register["sampled"] += 1
    codes = register["education"].str[-1].astype(float)
    labels = {
        "age": {1: "young", 2: "middle"},
        "province": {1: "South", 2: "North", 3: "Centre", 4: "North"},
        "sampled": {1: "No", 2: "Yes"},
    }
    path = tmp_path / f"r{suffix}"
    if suffix == ".sav":
        frame = register.assign(education=codes.fillna(99))
        pyreadstat.write_sav(
            frame, path, variable_value_labels=labels, missing_ranges={"education": [{"lo": 90, "hi": 99}]}
        )
    else:
        frame = register.assign(education=codes.astype(object).where(codes.notna(), "a"))
        pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values={"education": ["a"]})
    for read in (fit(path), fit(path, sample=None)):
        assert read.levels("age") == ("young", "middle", "10")
        assert read.levels("province") == ("South", "North (2)", "Centre", "North (4)")
        np.testing.assert_allclose(read.estimate()["gmse"], engine.estimate()["gmse"])


def test_two_like_sheets_need_the_table_setting(tmp_path, register):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        register.to_excel(book, sheet_name="2019", index=False)
        register[:500].to_excel(book, sheet_name="2020", index=False)
    with pytest.raises(GmseError, match=r"'2019', '2020'.*'table'"):
        fit(tmp_path / "r.xlsx")
    assert fit(tmp_path / "r.xlsx", table="2020").units == 500


def test_a_folder_whose_files_differ_in_columns_is_an_error(tmp_path, register):
    register.to_parquet(tmp_path / "a.parquet")
    register.drop(columns="province").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(GmseError, match="differ in the columns 'province'"):
        fit(tmp_path)


def test_unpacking_stops_at_the_limit(tmp_path, register, monkeypatch):
    monkeypatch.setattr("gmse_core.limits.UNPACKED_BYTES", 1000)
    (tmp_path / "r.gz").write_bytes(gzip.compress(register.to_csv().encode()))
    zipped(register, tmp_path / "r.zip")
    for name in ("r.gz", "r.zip"):
        with pytest.raises(GmseError, match="unpacks to more than"):
            fit(tmp_path / name)
