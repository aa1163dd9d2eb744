"""PX files, read by pyaxis and held against "PX file format 2013" (github.com/PxTools/PxFileFormat)."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pyaxis import pyaxis

from gmse_core import GmseError, GmseWarning
from tests.support.registers import PLACES, fit, random_register, with_places, write_project

# The specification's recommended order, of the keywords that we write; and those that its table or prose demands.
ORDER = (
    "CHARSET AXIS-VERSION CODEPAGE LANGUAGE CREATION-DATE DECIMALS SHOWDECIMALS MATRIX AGGREGALLOWED SUBJECT-CODE "
    "SUBJECT-AREA DESCRIPTION TITLE DESCRIPTIONDEFAULT CONTENTS UNITS STUB HEADING CONTVARIABLE VALUES TIMEVAL "
    "CODES ELIMINATION PRECISION LAST-UPDATED UNITS SOURCE NOTE DATASYMBOL1 DATASYMBOL2 DATASYMBOL3 DATASYMBOLNIL "
    "DATANOTECELL"
)
MANDATORY = (
    "CODES CONTENTS CONTVARIABLE CREATION-DATE DECIMALS DESCRIPTION HEADING LANGUAGE MATRIX STUB SUBJECT-AREA "
    "SUBJECT-CODE TITLE UNITS VALUES"
)
TEXT = r'"[^"\r\n]{1,256}"'
ENTRY = re.compile(
    rf"([A-Z0-9-]+)(?:\(({TEXT}(?:,{TEXT})*)\))?=(YES|NO|\d+|(?:TLIST\(.1\),)?{TEXT}(?:,?\r\n{TEXT})*);\r\n"
)


def read(path):
    """The keywords by the specification's grammar and limits, and pyaxis's table."""
    head, _, data = path.read_bytes().decode("utf-8-sig").partition("DATA=\r\n")
    assert ENTRY.sub("", head) == ""
    assert re.fullmatch(r'((\d+(\.\d)?|"(\.{1,3}|-)")( |\r\n|;\r\n\Z))+', data)
    px, order = {}, iter(ORDER.split())
    previous = None
    for keyword, key, value in ENTRY.findall(head):
        assert keyword == previous or keyword in order
        name, previous = (keyword, *re.findall('"(.*?)"', key)) if key else keyword, keyword
        assert name not in px
        px[name] = re.findall('"(.*?)"', value.replace('"\r\n"', "")) or [value]
    assert {name if isinstance(name, str) else name[0] for name in px} >= set(MANDATORY.split())
    assert max(len(px["MATRIX"][0]), len(px["SUBJECT-CODE"][0]), 10 * len(px["LANGUAGE"][0])) <= 20
    assert max(len(px["CONTENTS"][0]), len(px["SUBJECT-AREA"][0])) <= 256
    datetime.strptime(px["CREATION-DATE"][0], "%Y%m%d %H:%M")
    for figure in px["VALUES", px["CONTVARIABLE"][0]]:
        assert px["LAST-UPDATED", figure] == px["CREATION-DATE"]
    variables = [*px["STUB"], *px["HEADING"]]
    assert len(set(variables)) == len(variables)
    for name in variables:
        assert len(set(px["VALUES", name])) == len(set(px["CODES", name])) == len(px["VALUES", name])
    assert len(data.split()) == np.prod([len(px["VALUES", name]) for name in variables])
    return px, pyaxis.parse(str(path), encoding="utf-8-sig", null_values="^$", sd_values="^$")["DATA"]


@pytest.fixture
def export(tmp_path):
    def run(engine, *selection, **more):
        engine.export(tmp_path / "t.px", *selection, **more)
        return read(tmp_path / "t.px")

    return run


@pytest.fixture(scope="module")
def engine():
    register = with_places().assign(n=50).query("not (province == 'FC' and age == 'old')")
    return fit(register, **PLACES, count="n", minimum_units=5_800, caution_cv=0.15, suppress_cv=0.25)


@pytest.mark.parametrize("measure", ["total", "share"])
def test_every_figure_has_its_unit_its_place_and_its_symbol(export, engine, measure):
    by = ["province", "age", "gender"]
    px, data = export(engine, by, measure=measure)
    table = engine.release(by, margins=True, measure=measure).set_index([*by, "category"])
    data = data.set_index([*px["STUB"], "Figure"])["DATA"].unstack()
    assert (px["CONTVARIABLE"], px["AGGREGALLOWED"]) == (["Figure"], ["NO"])
    assert set(table["status"]) == {"release", "caution", "suppressed", "confidential"}
    for name, label in zip(px["CODES", "Figure"], px["VALUES", "Figure"], strict=True):
        is_percent, texts = measure == "share" or name == "cv_full", data[label].reindex(table.index)
        assert (px["UNITS", label], ("PRECISION", "Figure", label) in px) == (
            ["%" if is_percent else "units"],
            is_percent,
        )
        np.testing.assert_allclose(pd.to_numeric(texts, errors="coerce"), table[name] * (100 if is_percent else 1))
        assert set(zip(table["status"][table[name].isna()], texts[table[name].isna()], strict=True)) == {
            ("suppressed", '".."'),
            ("confidential", '"..."'),
        }
        # A dash says "absolutely nil", which a share or a CV of nobody is not.
        assert set(data[label].drop(table.index)) == {'"."' if is_percent else '"-"'}
    labels = [dict(zip(px["CODES", name], px["VALUES", name], strict=True)) for name in px["STUB"]]
    marked = {key[1:]: value for key, value in px.items() if key[0] == "DATANOTECELL"}
    cells = {tuple(label[code] for label, code in zip(labels, key, strict=False)) for key in marked}
    assert cells == set(table.query("status == 'caution'").index)
    assert {(key[-1], *value) for key, value in marked.items()} == {("estimate", "*")}
    assert [px["ELIMINATION", name] for name in px["STUB"]] == [["Total"]] * 4


@pytest.mark.parametrize(("rules", "mark"), [("statcan", "E"), ("abs", "*")])
def test_the_note_gives_the_meaning_of_every_symbol(export, register, rules, mark):
    px, _ = export(fit(register, release_rules=rules, variable_labels={"education": "Q#1"}), "age")
    lines = px["NOTE"][0].split("#")
    starts = [f"{mark} Use with caution", ".. Too unreliable", "... Confidential", "- No unit", ". Not defined"]
    assert [line[: len(start)] for line, start in zip(lines, starts, strict=False)] == starts
    assert [px[f"DATASYMBOL{which}"][0] for which in (1, 2, 3, "NIL")] == [".", "..", "...", "-"]
    assert not [line for line in lines if line.startswith("1")]


def test_nested_variables_are_one_in_the_offices_language(export):
    engine = fit(with_places().assign(n=50), **PLACES, count="n", minimum_units=9_000, language="it")
    px, data = export(engine, ["province", "town"])
    assert (px["LANGUAGE"], px["ELIMINATION", "Province / Town"], px["UNITS", "Stima"]) == (
        ["it"],
        ["Totale"],
        ["unità"],
    )
    assert px["CODES", "Province / Town"][:3] == ["FC", "FC.FC0", "FC.FC1"]
    table = engine.release(["province", "town"], margins=True).query("province != 'Total' or town == 'Total'")
    places = (table["province"] + " – " + table["town"]).str.removesuffix(" – Total")
    cells = pd.MultiIndex.from_arrays([column.replace("Total", "Totale") for column in (places, table["category"])])
    found = pd.to_numeric(data.query("Indicatore == 'Stima'").set_index(px["STUB"])["DATA"], errors="coerce")
    assert (len(found), found.isna().any()) == (len(table), True)
    np.testing.assert_array_equal(found[cells], table["estimate"])


def test_each_table_has_an_id_of_its_own_and_keeps_it(export, engine):
    questions = [
        {},
        {"by": "age"},
        {"by": "gender"},
        {"by": ["age", "gender"]},
        {"by": ["gender", "age"]},
        {"by": "age", "where": {"gender": "Male"}},
        {"by": "age", "measure": "share"},
        {"by": "age", "estimator": "multilevel"},
        {"by": "age", "confidence": 0.9},
        {"by": "age", "categories": {"Any": ["level 1", "level 2"]}},
    ]
    ids = [export(engine, **question)[0]["MATRIX"][0] for question in questions]
    ids += [export(fit(random_register(year), title="Παιδεία"), "age")[0]["MATRIX"][0] for year in (1, 2)]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch("[A-Z][A-Z0-9_]+", item) for item in ids)
    assert export(engine, "age")[0]["MATRIX"] == [ids[1]]


def test_an_office_gives_its_own_id(export, engine, gmse, tmp_path, register):
    assert export(engine, "age", table_id="UF0506A1")[0]["MATRIX"] == ["UF0506A1"]
    for wrong in ("", "a" * 21, 'a";', "é"):
        with pytest.raises(GmseError, match="1 to 20"):
            export(engine, "age", table_id=wrong)
    command = ("release", write_project(tmp_path, register), "--table-id", "edu_1")
    assert gmse(*command, "--output", tmp_path / "t.px")[0] == 0
    assert read(tmp_path / "t.px")[0]["MATRIX"] == ["edu_1"]
    assert "goes with --format px" in gmse(*command)[2]


def test_the_title_that_pxweb_shows_tells_the_filter(export, engine):
    px, _ = export(engine, "age", {"gender": "Male"})
    assert (px["DESCRIPTIONDEFAULT"], "Gender is Male" in px["DESCRIPTION"][0]) == (["YES"], True)


def test_codes_are_the_registers_own_and_no_filter_changes_them(export, register):
    register = register.replace({"province": {"NA": "063", "MI": "015", "RM": "058", "FC": "040"}})
    recodes = {
        "province": {"labels": {"063": "Napoli", "015": "Milano"}, "merge": {"063 ": ["058", "040"]}},
        "education": {"labels": {"level 1": "Low"}},
    }
    engine = fit(register.replace({"age": {"young": "<5", "middle": "5", "old": "*"}}), recodes=recodes)
    px, _ = export(engine, ["province", "age"])
    codes = {name: dict(zip(px["VALUES", name], px["CODES", name], strict=True)) for name in px["STUB"]}
    assert [codes["Province"][label] for label in ("Napoli", "Milano", "Total")] == ["063", "015", "_T"]
    assert all(re.fullmatch(r"\w+", code) for found in codes.values() for code in found.values())
    assert export(engine, "age", {"age": "<5"})[0]["CODES", "Age"] == [codes["Age"]["<5"], "_T"]


def test_labels_are_written_as_they_are(export, register, recwarn):
    labels = {"NA": "<=29", "MI": ">=65; or more", "RM": "Forlì (a,b) #1", "FC": "l'été [x]=*"}
    engine = fit(register.replace({"province": labels}), variable_labels={"province": "a=b; (c)"}, title="x=1; y")
    recwarn.clear()
    px, _ = export(engine, "province")
    assert set(px["VALUES", "a=b; (c)"]) == {*labels.values(), "Total"}
    assert (px["CONTENTS"], len(recwarn)) == (["x=1; y"], 0)
    assert set(export(fit(register.replace({"province": labels})), "province")[1]["Province"]) > set(labels.values())


def test_a_label_that_px_cannot_hold_is_named(export, gmse, tmp_path, register):
    labels = {"NA": 'Città "nuova"', "MI": "a" * 200 + "1" + "z" * 200, "RM": "a" * 200 + "2" + "z" * 200}
    register = register.replace({"province": labels})
    engine = fit(register, variable_labels={"age": "Figure"}, title="t" * 300)
    with pytest.warns(GmseWarning, match="PX cannot hold 'Figure', .*'Città \"nuova\"'.* has .*'Città ”nuova”'"):
        px, _ = export(engine, ["province", "age"])
    assert (px["STUB"][1], px["CONTVARIABLE"]) == ("Figure", ["Figure_2"])
    _, _, err = gmse("release", write_project(tmp_path, register), "--by", "province", "--output", tmp_path / "t.px")
    assert "'Città \"nuova\"'" in err
