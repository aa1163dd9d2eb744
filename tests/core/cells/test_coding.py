"""A large Parquet file is grouped on numbers in place of texts, and gives the same cells."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmse_core.errors import DataError, GmseError
from gmse_core.register import dictionaries, formats
from gmse_core.register.source import Workspace
from tests.support.registers import assert_same_table, fit, random_register

BY = ["province", "age"]
REGISTER = random_register(units=12_000)


@pytest.fixture(autouse=True, scope="module")
def every_file_is_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(formats, "_LARGE_BYTES", 0)
        patch.setattr(dictionaries, "_GROUP_ROWS", 0)
        yield


@pytest.fixture
def scans(monkeypatch):
    """How many keys were numbers, in each GROUP BY of a Parquet register."""
    found, query = [], Workspace.query

    def watched(space, sql, progress=None):
        if "AS parsed" in sql and "read_parquet" in sql:
            found.append(sql.count("list_position"))
        return query(space, sql, progress)

    monkeypatch.setattr(Workspace, "query", watched)
    return found


def assert_as_from_frame(path, register, **keys):
    assert_same_table(fit(path, **keys).estimate(BY), fit(register, **keys).estimate(BY))


def with_late_province(name="ZZ"):
    return REGISTER.assign(province=REGISTER["province"].mask(REGISTER.index >= len(REGISTER) - 3, name))


def by_arrow(register, path):
    register.to_parquet(path, row_group_size=5_000)


def by_duckdb(register, path):
    duckdb.from_df(register).write_parquet(str(path), row_group_size=5_000)


def in_files(register, path):
    path.mkdir()
    for number, start in enumerate(range(0, len(register), 5_000)):
        register.iloc[start : start + 5_000, :: (-1) ** number].to_parquet(path / f"part-{number}.parquet")


@pytest.mark.parametrize("write", [by_arrow, by_duckdb, in_files])
def test_levels_are_found_in_every_row_group(tmp_path, scans, write):
    # Sampled units come last, so the first row group has no outcome.
    register = with_late_province().sort_values("sampled", kind="stable", ignore_index=True)
    register.loc[7, "province"], register["education"] = None, register["education"].astype("string")
    write(register, tmp_path / "r.parquet")
    assert_as_from_frame(tmp_path / "r.parquet", register)
    assert scans == [4]


def test_a_level_that_the_dictionary_lacks_is_not_lost(tmp_path, scans):
    register = with_late_province()
    register.to_parquet(tmp_path / "r.parquet", dictionary_pagesize_limit=1, write_batch_size=100)
    assert_as_from_frame(tmp_path / "r.parquet", register)
    assert scans == [4, 0]


def test_columns_without_a_small_dictionary_stay_texts(tmp_path, scans):
    register = REGISTER.assign(province=[f"P{number % 255}" for number in REGISTER.index])
    register.to_parquet(tmp_path / "r.parquet", use_dictionary=["province", "age", "education"])
    assert_as_from_frame(tmp_path / "r.parquet", register)
    assert scans == [2]


def test_the_largest_dictionary_fits(tmp_path, scans):
    register = REGISTER.assign(province=[f"P{number % dictionaries.MOST_VALUES}" for number in REGISTER.index])
    register.to_parquet(tmp_path / "r.parquet")
    assert_as_from_frame(tmp_path / "r.parquet", register)
    assert scans == [4]


def test_a_factor_keeps_its_order_and_its_unused_levels_say_nothing(tmp_path, scans):
    register = REGISTER.assign(
        age=pd.Categorical(REGISTER["age"], ["unborn", "young", "middle", "old"], ordered=True),
        sampled=pd.Categorical(np.where(REGISTER["sampled"], "yes", None), ["no", "yes"]),
    )
    register.to_parquet(tmp_path / "r.parquet")
    assert_as_from_frame(tmp_path / "r.parquet", register)
    assert scans == [5]


def test_partitions_and_a_column_whose_type_differs_between_files(tmp_path, scans):
    register = REGISTER.assign(age=REGISTER["age"].map({"young": "1", "middle": "2", "old": "3"}))
    for province, part in register.groupby("province"):
        (folder := tmp_path / f"province={province}").mkdir()
        part.drop(columns="province").astype({"age": int if province == "MI" else str}).to_parquet(folder / "a.parquet")
    assert_as_from_frame(tmp_path, register)
    assert scans == [2]


def test_a_sample_file_joins(tmp_path, scans):
    register = REGISTER.assign(id=REGISTER.index)
    register.drop(columns=["education", "sampled"]).to_parquet(tmp_path / "r.parquet")
    register.dropna()[["id", "education"]].to_parquet(tmp_path / "s.parquet")
    joined = fit(tmp_path / "r.parquet", sample=None, sample_file=tmp_path / "s.parquet", id="id")
    assert_same_table(joined.estimate(BY), fit(register).estimate(BY))
    assert scans == [3]


def test_a_problem_keeps_its_rows(tmp_path):
    by_arrow(REGISTER.assign(age=REGISTER["age"].mask(REGISTER.index.isin([4, 11_000]))), tmp_path / "r.parquet")
    with pytest.raises(DataError) as error:
        fit(tmp_path / "r.parquet")
    assert [(problem.column, problem.rows) for problem in error.value.problems] == [("age", (5, 11_001))]


def test_text_that_is_not_utf8_is_a_clear_error(tmp_path):
    province = pa.array([b"Forl\xec"] * len(REGISTER)).view(pa.string())
    table = pa.Table.from_pandas(REGISTER.drop(columns="province")).append_column("province", province)
    pq.write_table(table, tmp_path / "r.parquet")
    with pytest.raises(GmseError, match="cannot be read"):
        fit(tmp_path / "r.parquet")


@settings(max_examples=15)
@given(st.lists(st.text() | st.sampled_from(["'); --", "NULL", "?", "a\0b", "$1", None]), min_size=1, max_size=6))
def test_any_texts_stay_themselves(tmp_path_factory, texts):
    register = REGISTER[:600].assign(province=pd.Series((texts * 600)[:600], dtype="string"))
    register.to_parquet(path := tmp_path_factory.mktemp("texts") / "r.parquet")
    assert_as_from_frame(path, register)
