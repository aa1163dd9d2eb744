"""Every export reads back, with an independent library, to the figures of the release table."""

import io
import json
import re

import jsonstat_validator
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pyjstat import pyjstat
from pysdmx.io import read_sdmx

import gmse_core
from gmse_core.cli import main
from tests.support.registers import random_register, write_project

HOSTILE = '=HYPERLINK("x") <script>'
FIGURES = ["estimate", "cv_full", "ci_low", "ci_high"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    register = random_register().replace({"province": {"FC": HOSTILE}})
    register.loc[:14, "province"] = "Forlì"
    return write_project(tmp_path_factory.mktemp("export"), register, "caution_cv = 0.15", "suppress_cv = 0.2")


@pytest.fixture(scope="module")
def expected(project):
    table = gmse_core.load(project).release(["province", "gender"], margins=True)
    assert table["status"].nunique() == 4
    return table


@pytest.fixture
def exported(project, tmp_path):
    def export(name, *flags):
        path = tmp_path / name
        assert (
            main(["release", str(project), "--by=province", "--by=gender", "--margins", f"--output={path}", *flags])
            == 0
        )
        return path

    return export


def test_csv_in_the_italian_dialect(exported, expected):
    table = pd.read_csv(
        exported("t.csv", "--separator", ";", "--decimal", ","),
        sep=";",
        decimal=",",
        keep_default_na=False,
        na_values={name: [""] for name in FIGURES},
    )
    pd.testing.assert_frame_equal(table, expected.replace(HOSTILE, "'" + HOSTILE))


def test_parquet_with_its_provenance(exported, expected):
    path = exported("t.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(path), expected)
    assert json.loads(pq.read_schema(path).metadata[b"gmse"]).items() >= expected.attrs["provenance"].items()


def test_excel_has_numbers_symbols_notes_and_no_formula(exported, expected):
    path = exported("t.xlsx", "--columns", "gender")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Table", "Data", "Notes", "Method"]
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"s", "n"}
    np.testing.assert_array_equal(pd.read_excel(path, "Data")[FIGURES], expected[FIGURES])
    cells = {
        (row[0].value, row[1].value, gender): cell
        for row in book["Table"].iter_rows(min_row=5)
        for gender, cell in zip(["Female", "Male", "Total"], row[2:], strict=True)
    }
    for row in expected.itertuples():
        cell = cells[row.province, row.category, row.gender]
        assert cell.value == {"suppressed": "..", "confidential": "x"}.get(row.status, row.estimate)
        assert ("*" in cell.number_format) == (row.status == "caution")
    assert expected.attrs["provenance"]["data_fingerprint"] in [cell.value for cell in book["Method"]["B"]]


@pytest.mark.parametrize("largest_array", [0, 10**6])
def test_json_stat_is_valid_and_reads_back(exported, expected, monkeypatch, largest_array):
    monkeypatch.setattr("gmse_core.export.jsonstat._LARGEST_ARRAY", largest_array)
    text = exported("t.jsonstat.json").read_text(encoding="utf-8")
    assert jsonstat_validator.validate_jsonstat(json.loads(text))
    long = pyjstat.Dataset.read(text).write("dataframe", naming="id")
    wide = long.pivot(index=["province", "gender", "category"], columns="measure", values="value").astype(float)
    np.testing.assert_array_equal(
        wide.loc[list(expected.iloc[:, :3].itertuples(index=False)), FIGURES], expected[FIGURES]
    )
    assert list(json.loads(text)["status"].values())[::4] == expected["status"].tolist()
    assert json.loads(text)["extension"]["provenance"] == expected.attrs["provenance"]


def test_sdmx_csv_reads_back_with_status_codes(exported, expected):
    (dataset,) = read_sdmx(exported("t.sdmx.csv")).data
    data = dataset.data.astype(object).fillna("")
    np.testing.assert_array_equal(data["OBS_VALUE"].replace("", "NaN").astype(float), expected["estimate"])
    codes = set(
        zip(expected["status"], expected["category"] == "Total", data["OBS_STATUS"] + data["CONF_STATUS"], strict=True)
    )
    assert {(status, code) for status, is_size, code in codes if not is_size} == {
        ("release", "EF"),
        ("caution", "UF"),
        ("suppressed", "QF"),
        ("confidential", "QC"),
    }
    assert set(data["PROVINCE"]) == {"FORLI", "HYPERLINK_X_SCRIPT", "MI", "NA", "RM", "_T"}
    assert set(data["SOURCE_DATA_FINGERPRINT"]) == {expected.attrs["provenance"]["data_fingerprint"]}


def test_an_sdmx_code_is_the_same_in_every_export_and_a_withheld_cell_clears_the_old_figure(gmse, tmp_path, register):
    names = {"NA": "Αττική", "MI": "Κρήτη", "RM": "<5", "FC": "5"}
    project = write_project(tmp_path, register.replace({"province": names}), "minimum_units = 220")

    def rows(*flags):
        text = gmse("release", project, "--by", "province", "--format", "sdmx-csv", *flags)[1]
        return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).set_index("PROVINCE_LABEL")

    whole = rows()
    codes = whole["PROVINCE"].to_dict()
    assert (len(set(codes.values())), codes["5"], set(whole["ACTION"])) == (4, "5", {"R"})
    assert all(rows("--where", f"province={name}")["PROVINCE"].iloc[0] == codes[name] for name in ("Κρήτη", "<5"))
    assert set(whole.loc[whole["OBS_STATUS"] == "Q", "OBS_VALUE"]) == {"NaN"}


def test_the_report_is_one_offline_file_in_which_labels_stay_text(exported, expected):
    html = exported("t.html", "--briefing").read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|<img|https?://|url\(", html)
    assert "&lt;script&gt;" in html
    assert "What a larger sample would buy" in html
    figures = re.findall(r'<td class="(?:release|caution)">([\d,]+)', html)
    assert [float(text.replace(",", "")) for text in figures] == expected["estimate"].dropna().tolist()


def test_a_failed_write_leaves_the_old_file(gmse, project, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("last year")
    monkeypatch.setattr("os.fsync", full_disk)
    status, _, err = gmse("release", project, "--output", tmp_path / "t.csv")
    assert (status, "No space left" in err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"t.csv": "last year"}


def test_the_register_itself_is_never_overwritten(gmse, project):
    assert "project's own files" in gmse("release", project, "--output", project.with_name("register.csv"))[2]
