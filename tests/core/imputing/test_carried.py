"""Every other column comes back as its format's own library reads it in the register, or a notice names it."""

import csv
import datetime as dt
import json
import re
import uuid
import warnings
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError, GmseWarning
from tests.support.reference import ROOT

STORED = ROOT / "tests/stored"
KEYS = {"outcome": "y", "covariates": ["sex"]}
BASE = {"y": ["a", "b", ""] * 4, "sex": ["F", "M"] * 6}
RAW = {"user_missing": True, "disable_datetime_conversion": True}
DESCRIPTIONS = ("column_names_to_labels", "variable_value_labels", "original_variable_types", "missing_ranges")


@pytest.fixture
def write(tmp_path):
    """Returns the file, and the register's columns that its warnings name."""

    def run(register, ending, **keys):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            gmse_core.impute(register, tmp_path / f"out.{ending}", **{**KEYS, **keys})
        assert {item.category for item in caught} <= {GmseWarning}
        named = {name for item in caught for name in re.findall(r"(?<!\w)'(.*?)'(?!\w)", str(item.message))}
        return tmp_path / f"out.{ending}", named - {"missing_values", "encoding"}

    return run


def frame_of(**columns):
    return pd.DataFrame(BASE | {name: list(values) * 4 for name, values in columns.items()})


def first_texts(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {name: list(values[:3]) for name, *values in zip(*csv.reader(file, delimiter=separator), strict=True)}


def first_values(path):
    return pq.read_table(path)[:3].to_pydict()


def assert_has(found, **expected):
    assert {name: found[name] for name in expected} == expected


def read_labelled(path, **options):
    read = pyreadstat.read_dta if path.suffix == ".dta" else pyreadstat.read_sav
    data, about = read(path, output_format="dict", **options)
    return {name: values[:3] for name, values in data.items()}, about


@pytest.mark.parametrize(("source", "ending"), [("sav", "sav"), ("sav", "zsav"), ("dta", "dta")])
def test_spss_and_stata_come_back_with_labels_formats_and_missing_values(write, source, ending):
    path, named = write(STORED / f"carried.{source}", ending, probabilities=True)
    (before, said), (after, says) = (read_labelled(item, **RAW) for item in (STORED / f"carried.{source}", path))
    assert (named, list(after)) == (set(), [*before, "y_imputed", "y_source", "y_p_a", "y_p_b"])
    assert_has(after, **before)
    for what in (*DESCRIPTIONS, "missing_user_values", "variable_measure"):
        assert_has(getattr(says, what), **getattr(said, what))
    assert says.file_label == said.file_label
    assert after["y_imputed"][:2] == ["a", "b"]


def test_spss_into_csv_and_parquet_keeps_codes_long_ids_and_times(write):
    path, named = write(STORED / "carried.sav", "csv")
    assert named == {"income", "job", "size", "town"}
    assert_has(
        first_texts(path),
        id=["19850101000", "19850101001", "19850101002"],
        income=["1000.25", "-8", ""],
        job=["A", "X", "B"],
        born=["1980-01-02", "", "9999-12-31"],
        seen=["2020-06-01 00:30:00.123", "", "1900-01-01 23:59:59.000"],
        worked=["01:00:00", "", "30:00:00"],
        town=["Forlì", " Łódź", 'a "b",\nc'],
    )
    assert "\n" + '"a","F",19850101000,1,1980-01-02,1,' in path.read_text("utf-8")
    written, theirs = first_values(write(STORED / "carried.sav", "parquet")[0]), STORED / "carried.sav"
    expected = read_labelled(theirs, user_missing=True)[0]
    assert_has(written, **{name: expected[name] for name in ("id", "kids", "born", "size", "town", "income", "job")})
    assert written["worked"] == [dt.timedelta(hours=1), None, dt.timedelta(hours=30)]


def test_statas_extended_missing_values_are_kept_in_csv_and_named_elsewhere(write):
    assert_has(
        first_texts(write(STORED / "carried.dta", "csv")[0]),
        income=[".a", "", "1000.25"],
        month=["2020m1", "", "1959m12"],
        born=["1980-01-02", "", "9999-12-31"],
    )
    assert "income" in write(STORED / "carried.dta", "parquet")[1]
    path, named = write(STORED / "carried.dta", "sav")
    (written, about), expected = read_labelled(path), read_labelled(STORED / "carried.dta")[0]
    assert (named, about.variable_value_labels["size"][3]) == ({"income"}, "large")
    assert_has(written, **{name: expected[name] for name in ("id", "kids", "born", "size", "town", "income")})


def test_stata_integers_with_gaps_and_letters_and_a_column_that_starts_with_letters(write, tmp_path):
    frame = pd.concat([frame_of(few=["a", None, 7], late=[1.5, 2.5, "c"])] * 20, ignore_index=True)
    frame.loc[:150, "late"] = "b"
    frame["late"] = pd.Categorical(frame["late"], pd.Index([1.5, "b", 2.5, "c"], dtype=object))
    pyreadstat.write_dta(frame, tmp_path / "r.dta", missing_user_values={"few": ["a"], "late": ["b", "c"]})
    before, after = (
        pd.read_stata(path, convert_missing=True)[["few", "late"]].astype(str)
        for path in (tmp_path / "r.dta", write(tmp_path / "r.dta", "dta")[0])
    )
    assert (set(before["few"]), set(before["late"])) == ({".a", ".", "7"}, {".b", ".c", "1.5", "2.5"})
    pd.testing.assert_frame_equal(after, before)


def test_statas_long_texts_keep_their_letters(write, tmp_path):
    towns = ["Łódź", "Forlì", "é" * 3_000]
    frame_of(town=towns).to_stata(tmp_path / "r.dta", version=118, write_index=False, convert_strl=["town"])
    path, named = write(tmp_path / "r.dta", "dta")
    assert (named, pd.read_stata(path)["town"].tolist()) == (set(), towns * 4)
    assert set(gmse_core.fit(path, **KEYS, domains=["town"]).levels("town")) == set(towns)
    (tmp_path / "r.dta").write_bytes((tmp_path / "r.dta").read_bytes().replace("ì".encode(), b"\xec\xec"))
    gmse_core.fit(tmp_path / "r.dta", **KEYS)
    with pytest.raises(GmseError, match="strL, that are not UTF-8"):
        write(tmp_path / "r.dta", "csv")


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_the_imputed_column_has_the_outcomes_codes_and_labels(write, tmp_path, ending):
    labels = {"y": {1: "Low", 5: "High", 9: "Unasked"}}
    frame = frame_of(y=[1, 5, 9])
    pyreadstat.write_sav(frame, tmp_path / "r.sav", variable_value_labels=labels, missing_ranges={"y": [9]})
    path, _ = write(tmp_path / "r.sav", ending)
    written, about = read_labelled(path)
    assert (written["y_imputed"][:2], about.variable_value_labels["y_imputed"]) == ([1, 5], labels["y"])
    engine = gmse_core.fit(path, **KEYS, missing_values={"y": [9]}, imputed="y_imputed")
    assert engine.estimate(estimator="imputed").set_index("category")["estimate"].to_dict() == {"Low": 6, "High": 6}


@pytest.mark.parametrize("kind", ["por", "xport", "sas7bdat"])
def test_portable_and_sas_files_come_back_in_every_format(write, tmp_path, kind):
    frame = frame_of(
        id=[19850101000.0, 19850101001.0, np.nan],
        born=[dt.date(1900, 1, 2), None, dt.date(9999, 12, 31)],
        seen=[dt.datetime(2020, 1, 2, 13, 30), None, dt.datetime(1959, 12, 31)],
        start=[dt.time(13, 30), None, dt.time(0)],
    ).rename(columns=str.upper)
    getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / "r", column_labels={"ID": "Person"})
    expected = {
        name: item[:3]
        for name, item in getattr(pyreadstat, f"read_{kind}")(tmp_path / "r", output_format="dict")[0].items()
    }
    assert_has(first_values(write(tmp_path / "r", "parquet")[0]), **expected)
    assert first_texts(write(tmp_path / "r", "csv")[0])["ID"] == ["19850101000", "19850101001", ""]
    for ending in ("sav", "dta"):
        path, named = write(tmp_path / "r", ending)
        written, about = read_labelled(path)
        assert_has(written, **expected)
        assert (named, about.column_names_to_labels["ID"]) == (set(), "Person")


def test_missing_codes_of_portable_and_transport_files_are_kept(write, tmp_path):
    """pyreadstat writes neither, so they are put in as the formats have them."""
    frame = frame_of(N=[1.0, 9.0, np.nan])
    pyreadstat.write_por(frame, tmp_path / "r.por")
    text = re.sub(r"(1/N5/8/2/5/8/2/)", r"\g<1>89/", (tmp_path / "r.por").read_text("latin-1").replace("\n", ""))
    (tmp_path / "r.por").write_text(
        "".join(f"{text[at : at + 80]:Z<80}\n" for at in range(0, len(text), 80)), "latin-1"
    )
    written, about = read_labelled(write(tmp_path / "r.por", "sav")[0], **RAW)
    assert (written["N"], about.missing_ranges) == ([1, 9, None], {"N": [{"lo": 9, "hi": 9}]})
    pyreadstat.write_xport(frame, tmp_path / "r.xpt")
    (tmp_path / "r.xpt").write_bytes((tmp_path / "r.xpt").read_bytes().replace(b"." + bytes(7), b"R" + bytes(7)))
    assert first_texts(write(tmp_path / "r.xpt", "csv")[0])["N"] == ["1", "9", ".R"]
    assert read_labelled(write(tmp_path / "r.xpt", "dta")[0], **RAW)[0]["N"] == [1, 9, "r"]


def test_r_into_csv_has_the_values_that_r_prints(write):
    path, named = write(STORED / "carried.rds", "csv")
    assert named == {"size", "town", "stamp", "local", "parsed", "until", "income", "wage", "parts", "pair", "home"}
    assert_has(
        first_texts(path),
        kids=["1", "", "3"],
        born=["1980-01-02", "", "9999-12-31"],
        car=["TRUE", "", "FALSE"],
        ratio=["NaN", "", "Inf"],
        stamp=["2020-06-01 00:30:00.600+02:00", "", "2050-01-01 12:00:00.000+01:00"],
        local=["2020-05-31 22:00:00Z", "", "1970-01-01 00:00:00Z"],
        parsed=["2020-06-01 13:30:00", "", "1999-12-31 23:59:00"],
        until=["1970-01-01", "", "Inf"],
        stay=["120:00:00", "", "-12:00:00"],
        income=["1000.25", "-8", ""],
        wage=[".a", "", "1000.25"],
        parts=["[1, null]", "", "[1, 2, 3]"],
        pair=["[1, 13]", "[2, 14]", "[3, 15]"],
    )
    assert json.loads(first_texts(path)["home"][0]) == {"rooms": 1, "since": "2001-02-03"}


def test_r_into_parquet_keeps_its_types_and_the_model_sees_the_last_day(write):
    table = pq.read_table(write(STORED / "carried.rds", "parquet")[0])
    types = {name: str(table[name].type) for name in ("kids", "born", "car", "stamp", "local", "stay")}
    assert list(types.values()) == [
        *("int32", "date32[day]", "bool"),
        *("timestamp[ms, tz=Europe/Rome]", "timestamp[ms, tz=UTC]", "duration[s]"),
    ]
    size = table["size"].to_pandas().cat
    assert (size.ordered, list(size.categories)) == (True, ["small", "medium", "large"])
    assert pq.read_table(write(STORED / "odd.rds", "parquet")[0])["code"][0].as_py() == 2 * 2**32 + 1
    assert "9999-12-31" in gmse_core.fit(STORED / "carried.rds", **KEYS, domains=["born"]).levels("born")


@pytest.mark.parametrize(("ending", "own"), [("sav", "income"), ("dta", "wage")])
def test_r_into_spss_and_stata_is_what_haven_writes(write, ending, own):
    path, named = write(STORED / "carried.rds", ending)
    (theirs, said), (ours, says) = (read_labelled(item, **RAW) for item in (STORED / f"carried.{ending}", path))
    assert own not in named
    for name, their_name in {"id": "id", "kids": "kids", "born": "born", "size": "size", own: "income"}.items():
        assert ours[name] == theirs[their_name]
        assert says.variable_value_labels.get(name) == said.variable_value_labels.get(their_name)
        assert says.missing_ranges.get(name) == said.missing_ranges.get(their_name)


def test_a_workbook_keeps_times_whichever_row_comes_first(write, tmp_path):
    frame = frame_of(
        id=[19850101000, 19850101001, None],
        entered=[dt.datetime(2020, 1, 2), dt.datetime(2020, 1, 2, 13, 30), None],
        start=[dt.time(13, 30), None, dt.time(0, 0, 1)],
        stay=[dt.timedelta(hours=30), None, dt.timedelta(minutes=1)],
        share=[0.1234567890123456, 1, None],
        car=[True, None, False],
        mixed=[0.1234567890123456, "n/a", dt.datetime(2020, 1, 2, 13, 30)],
        **{" odd  name": ["001", " x ", None]},
    )
    book = openpyxl.Workbook()
    book.active.append([None, *frame.columns])
    for row in frame.astype(object).where(frame.notna() & (frame != ""), None).itertuples(index=False):
        book.active.append([None, *row])
    book.save(tmp_path / "r.xlsx")
    columns = openpyxl.load_workbook(tmp_path / "r.xlsx").active.iter_cols(min_col=2, max_row=4, values_only=True)
    expected = {name: values for name, *values in columns}
    path, named = write(tmp_path / "r.xlsx", "parquet")
    mixed = ["0.1234567890123456", "n/a", "2020-01-02 13:30:00"]
    assert (named, list(first_values(path))[:-2]) == ({"mixed"}, list(expected))
    assert_has(first_values(path), **expected | {"mixed": mixed})
    path, named = write(tmp_path / "r.xlsx", "csv")
    assert_has(first_texts(path), id=["19850101000", "19850101001", ""], mixed=mixed)
    assert (named, first_texts(path)["entered"]) == (set(), ["2020-01-02 00:00:00", "2020-01-02 13:30:00", ""])
    assert len(gmse_core.fit(tmp_path / "r.xlsx", **KEYS, domains=["entered"]).levels("entered")) == 3


@pytest.mark.parametrize("name", ["sheet.xls", "sheet.ods"])
def test_other_workbooks_come_back(write, name):
    path, _ = write(STORED / name, "csv")
    assert_has(first_texts(path), region=["North"] * 3, broken=["a", "#DIV/0!", "a"], y=["a", "b", ""])


TYPED = {
    "id": pa.array([2**63 + 1, None, 0], pa.uint64()),
    "small": pa.array([1, None, -3], pa.int8()),
    "single": pa.array([1.1, None, 1e20], pa.float32()),
    "money": pa.array([Decimal("1.50"), None, Decimal("0.00")], pa.decimal128(9, 2)),
    "tiny": pa.array([Decimal("1e-10"), None, Decimal(-100)], pa.decimal128(30, 10)),
    "wide": pa.array([Decimal(10**45 + 1), None, Decimal(0)], pa.decimal256(50, 0)),
    "size": pa.DictionaryArray.from_arrays(pa.array([2, None, 0], "int8"), ["small", "medium", "large"], ordered=True),
    "stay": pa.array([432 * 10**12, None, -1], pa.duration("ns")),
    "stamp": pa.array([1_590_964_200_123_456_789, None, 0], pa.timestamp("ns", "America/St_Johns")),
    "start": pa.array([dt.time(13, 30), None, dt.time(0)], pa.time32("ms")),
    "codes": pa.array([[1, None], None, list(range(1_200))]),
    "home": pa.array([{"rooms": 1, "town": "Forlì"}, None, {"rooms": None, "town": ""}]),
    "tags": pa.array([[("a", 1)], None, []], pa.map_(pa.string(), pa.int32())),
    "photo": pa.array([b"\xff\0", None, b"plain"]),
    "key": pa.array([uuid.UUID(int=1).bytes, None, bytes(16)], pa.uuid()),
    "nothing": pa.nulls(3),
}


def typed_table():
    table = pa.table(BASE | {name: pa.concat_arrays([values] * 4) for name, values in TYPED.items()})
    return table.replace_schema_metadata({"office": "ours", "org.apache.spark.sql.parquet.row.metadata": "{}"})


def test_parquet_comes_back_in_the_types_that_arrow_reads(write, tmp_path, monkeypatch):
    monkeypatch.setattr("gmse_core.imputing.files._BATCH_VALUES", 90)  # portions that end within row groups
    pq.write_table(typed_table(), tmp_path / "r.parquet", row_group_size=7)
    path, named = write(tmp_path / "r.parquet", "parquet")
    before, after = pq.read_table(tmp_path / "r.parquet"), pq.read_table(path).drop_columns(["y_imputed", "y_source"])
    assert (named, after.schema, after.schema.metadata) == (set(), before.schema, {b"office": b"ours"})
    assert after.combine_chunks().equals(before.combine_chunks())


def test_parquet_into_csv_loses_no_digit(write, tmp_path):
    pq.write_table(typed_table(), tmp_path / "r.parquet")
    path, named = write(tmp_path / "r.parquet", "csv")
    texts = first_texts(path)
    assert named == {"size", "stamp", "codes", "home", "tags", "photo"}
    assert_has(
        texts,
        id=[str(2**63 + 1), "", "0"],
        single=["1.1", "", str(10**20)],
        money=["1.50", "", "0.00"],
        wide=[str(10**45 + 1), "", "0"],
        size=["large", "", "small"],
        photo=["\\xff00", "", "plain"],
        key=[str(uuid.UUID(int=1)), "", str(uuid.UUID(int=0))],
    )
    for name, parse in {"stay": pd.Timedelta, "stamp": pd.Timestamp, "codes": json.loads, "home": json.loads}.items():
        assert [parse(text) if text else None for text in texts[name]] == TYPED[name].to_pylist()


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_parquet_into_spss_and_stata_names_what_they_cannot_hold(write, tmp_path, ending):
    pq.write_table(typed_table(), tmp_path / "r.parquet")
    path, named = write(tmp_path / "r.parquet", ending)
    written, about = read_labelled(path)
    assert named == {"id", "wide", "stay", "stamp", "codes", "home", "tags", "photo", "key"}
    assert_has(written, id=[str(2**63 + 1), "", "0"], small=[1, None, -3], money=[1.5, None, 0], size=[3, None, 1])
    assert about.variable_value_labels["size"] == {1: "small", 2: "medium", 3: "large"}
    assert written["stamp"][0].replace(microsecond=0) == dt.datetime(2020, 5, 31, 20, 0)
    assert (written["start"], json.loads(written["codes"][2])) == (TYPED["start"].to_pylist(), list(range(1_200)))


def test_a_folder_keeps_sparks_last_day_its_partitions_and_the_widest_type(write, tmp_path):
    for year, size, kind in (("2020", 6, pa.int32()), ("2021", 2**40, pa.int64())):
        (folder := tmp_path / f"r/year={year}/town=00{year[-1]}").mkdir(parents=True)
        more = {"size": pa.array([size] * 12, kind), "end": [dt.datetime(9999, 12, 31)] * 12}
        pq.write_table(pa.table(BASE | more), folder / "part.parquet", use_deprecated_int96_timestamps=True)
    path, named = write(tmp_path / "r", "parquet")
    assert named == set()
    assert_has(
        pq.read_table(path).take([0, 23]).to_pydict(),
        size=[6, 2**40],
        end=[dt.datetime(9999, 12, 31)] * 2,
        year=[2020, 2021],
        town=["000", "001"],
    )


@pytest.mark.parametrize("through_file", [False, True])
def test_a_data_frame_comes_back_in_pandas_own_types(write, tmp_path, through_file):
    days = pd.Series(pd.to_datetime(["2020-01-01", None, "2020-07-01"] * 4))
    frame = frame_of(parts=[[1], [], None]).assign(
        id=pd.array([2**60 + 1, None, 1] * 4, "Int64"),
        car=pd.array([True, None, False] * 4, "boolean"),
        size=pd.Categorical(["small", None, "large"] * 4, ["small", "medium", "large"], ordered=True),
        stamp=days.dt.tz_localize("Europe/Rome"),
        quarter=days.dt.to_period("Q"),
        stay=days - days[0],
        y_imputed=pd.array([1, None, 2] * 4, "Int64"),
    )
    frame.to_parquet(tmp_path / "r.parquet")
    register = tmp_path / "r.parquet" if through_file else frame
    path, named = write(register, "parquet")
    written = pd.read_parquet(path).iloc[:, :-2].rename(columns={"y_imputed_before": "y_imputed"})
    pd.testing.assert_frame_equal(written, pd.read_parquet(tmp_path / "r.parquet"))
    assert named == {"y_imputed", "y_imputed_before"}
    assert first_texts(write(register, "csv")[0])["quarter"] == ["2020Q1", "", "2020Q3"]


def test_rows_keep_their_own_values_when_a_sample_file_is_joined(write, tmp_path):
    size = 300_000
    table = pa.table(
        {"id": np.arange(size), "sex": np.arange(size) % 2, "stay": pa.array(np.arange(size), pa.duration("s"))}
    )
    pq.write_table(table, tmp_path / "r.parquet", row_group_size=40_000)
    sample = pd.DataFrame({"id": np.arange(0, size, 101)[::-1]}).assign(y=lambda rows: rows["id"] % 3)
    written = pq.read_table(write(tmp_path / "r.parquet", "parquet", sample_file=sample, id="id")[0])
    assert written["stay"].cast(pa.int64()).equals(written["id"])
    assert written["y_imputed"].to_pylist()[::101] == [str(number % 3) for number in range(0, size, 101)]


@pytest.mark.parametrize(
    ("separator", "decimal", "keys"),
    [(";", ".", {"decimal": "."}), (";", ".", {}), ("\t", ",", {"decimal": ","}), ("\t", ",", {}), (",", ",", {})],
)
def test_a_text_file_has_one_decimal_mark(write, tmp_path, separator, decimal, keys):
    frame_of(hours=[37.5, 20.25, None]).to_csv(tmp_path / "r.csv", index=False, sep=separator, decimal=decimal)
    path, _ = write(tmp_path / "r.csv", "csv", probabilities=True, **keys)
    written = pd.read_csv(path, sep=separator, decimal=decimal)
    assert (written["hours"][1], written["y_p_a"][2]) == (20.25, pytest.approx(0.5))


@pytest.mark.parametrize("title", ["", "Register of 2020\n"])
def test_the_lines_of_a_text_file_start_as_they_did(write, tmp_path, title):
    lines = ['"y","sex","code","n"," a  b","ID","id"']
    lines += [
        f'{y},"{sex}","001",1.50, x ,NA,"p,""q"""' for y, sex in zip(['"a"', '"b"', "NA"] * 4, "FM" * 6, strict=True)
    ]
    (tmp_path / "r.csv").write_text(title + "\n".join(lines))
    path, named = write(tmp_path / "r.csv", "csv")
    assert (named, [line.rsplit(",", 2)[0] for line in path.read_text("utf-8-sig").splitlines()]) == (set(), lines)


def test_letters_that_are_guessed_or_lost_are_named_and_another_script_needs_its_encoding(write, tmp_path):
    text = frame_of(town=["Forlì", "X", "Y"], note=["Z", "", ""]).to_csv(index=False)
    (tmp_path / "r.csv").write_bytes(text.encode("cp1252").replace(b"Z", b"abc\x81"))
    path, named = write(tmp_path / "r.csv", "csv")
    assert (named, first_texts(path)["town"][0]) == ({"town", "note"}, "Forlì")
    (tmp_path / "r.csv").write_bytes(frame_of(word="男女男").to_csv(index=False).encode("gbk"))
    pyreadstat.write_dta(frame_of(word=["XX", "YY", "XX"]), tmp_path / "r.dta", version=12)
    content = (tmp_path / "r.dta").read_bytes()
    (tmp_path / "r.dta").write_bytes(content.replace(b"XX", "男".encode("gbk")).replace(b"YY", "女".encode("gbk")))
    for register in (tmp_path / "r.csv", tmp_path / "r.dta"):
        with pytest.raises(GmseError, match="'男' in gbk"):
            write(register, "csv")
        assert first_texts(write(register, "csv", encoding="gbk")[0])["word"] == list("男女男")


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_a_name_that_the_program_refuses_is_changed_with_a_notice(write, ending):
    names = ["a b", "a_b", "1st", "with", "x" * 70, "x" * 71, "età"]
    frame = frame_of(y=["low one", "high/2", ""], **{name: [number] * 3 for number, name in enumerate(names)})
    path, named = write(frame, ending, probabilities=True)
    written = read_labelled(path)[0]
    assert set(names) & named == {"a b", "1st", "with", "x" * 70, "x" * 71}
    assert [values[0] for values in written.values()][2:9] == list(range(7))
    assert (written["a_b"][0], written["età"][0], written["y_p_low_one"][0]) == (1, 6, 1)


def test_labelled_variables_keep_names_of_any_length_that_stata_allows(write, tmp_path):
    outcome = "highest_educational_level"
    names = ["q11", "q1_1_", *"abcdefgh", "q1", "x" * 32, "x" * 31 + "é", "z" * 31]
    labels = {name: {1: f"{name} low", 2: f"{name} high"} for name in [outcome, *names]}
    frame = frame_of(**{outcome: [1, 2, None]}, **{name: [1, 2, 1] for name in names})[[*names, outcome, "sex"]]
    titles = {name: f"About {name}" for name in names}
    pyreadstat.write_sav(frame, tmp_path / "r.sav", variable_value_labels=labels, column_labels=titles)
    path, named = write(tmp_path / "r.sav", "dta", outcome=outcome)
    imputed = f"{outcome}_imputed"
    assert named == {imputed, imputed[:32]}
    written = pd.read_stata(path)
    assert list(written) == [*frame, imputed[:32], f"{outcome}_source"]
    assert written[names].iloc[1].tolist() == [f"{name} high" for name in names]
    assert written[imputed[:32]].tolist()[:2] == list(labels[outcome].values())
    assert titles.items() <= read_labelled(path)[1].column_names_to_labels.items()


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_no_name_stops_the_writing(write, ending):
    parts = [
        "str",
        "1",
        "_",
        ".",
        " ",
        "é",
        "男",
        "𠀀" * 16,
        "$",
        "#",
        "@",
        "²",
        "ß",
        "in",
        "ALL",
        "x" * 30,
        "\u0301",
        "-",
    ]
    random = np.random.default_rng(0)
    names = {"str1", "str2_a", *("".join(random.choice(parts, random.integers(1, 5))) for _ in range(300))}
    columns = {name: [f"level {number}"] * 3 for number, name in enumerate(sorted(names))}
    frame = frame_of(**columns).astype(dict.fromkeys(columns, "category"))
    written, about = read_labelled(write(frame, ending)[0])
    found = [about.variable_value_labels[name][1] for name in list(written)[2:-2]]
    assert found == [column[0] for column in columns.values()]


def test_the_command_names_every_column_and_raises_no_warning(gmse, tmp_path, recwarn):
    names = [f"q{number}" for number in range(12)]
    frame = frame_of(**dict.fromkeys(names, (1, 2, -9)))
    pyreadstat.write_sav(frame, tmp_path / "r.sav", missing_ranges={name: [-9] for name in names})
    (tmp_path / "p.toml").write_text('register = "r.sav"\noutcome = "y"\ncovariates = ["sex"]')
    command = ("impute", tmp_path / "p.toml", "--output", tmp_path / "out.csv")
    assert "Note: The declared missing codes of 'q0', 'q1'" in gmse(*command)[2]
    notes = gmse(*command, "--verbose")[2]
    assert all(f"'{name}'" in notes for name in names)
    assert not [item for item in recwarn if item.category is GmseWarning]
