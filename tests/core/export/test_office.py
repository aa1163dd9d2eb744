"""The office's language and formats."""

import re

import openpyxl
import pandas as pd
import pytest

from tests.support.registers import with_places, write_project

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


def test_an_italian_report_has_no_english_and_its_own_numbers(export):
    keys = ('language = "it"', 'variable_labels = { town = "Comune" }')
    text = re.sub(
        r"<style>.*?</style>|<p class=\"note\" lang=\"en\">.*|<[^>]+>",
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


def test_a_nested_breakdown_is_one_indented_list(export):
    sheet = openpyxl.load_workbook(export("t.xlsx"))["Table"]
    rows = [(cell.value, cell.alignment.indent) for cell in sheet["A"][3:25]]
    assert rows[:3] == [("Province / Town", 0), ("FC", 0), ("FC0", 1)]
    assert (rows[-1], sum(indent for _, indent in rows)) == (("Total", 0), 16)
