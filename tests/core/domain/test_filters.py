import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.domain.filters import describe
from gmse_core.domain.saved import domains_from_json, domains_to_json
from tests.support.reference import ROOT
from tests.support.registers import fit, random_register

REGISTER = random_register()
conditions = st.sampled_from(["age", "gender", "province"]).flatmap(
    lambda name: st.lists(st.sampled_from(sorted(set(REGISTER[name]))), max_size=3).map(lambda levels: {name: levels})
)
filters = st.recursive(
    conditions,
    lambda inner: st.one_of(
        inner.map(lambda part: {"not": part}),
        st.dictionaries(st.sampled_from(["and", "or"]), st.lists(inner, min_size=1, max_size=3), min_size=1),
    ),
    max_leaves=6,
)


def passes(where):
    mask = pd.Series(True, index=REGISTER.index)
    for key, value in where.items():
        if key == "not":
            mask &= ~passes(value)
        elif key in ("and", "or"):
            parts = pd.concat([passes(part) for part in value], axis=1)
            mask &= parts.all(axis=1) if key == "and" else parts.any(axis=1)
        else:
            mask &= REGISTER[key].isin(value)
    return mask


@settings(max_examples=100)
@given(filters)
def test_any_filter_selects_the_units_that_pandas_does_and_survives_saving(engine, where):
    saved = domains_from_json(domains_to_json({"d": where}).encode(), "file")
    assert engine.cumulated_gmse(domains=saved)["units"].sum() == passes(where).sum()


def test_one_variable_may_be_filter_and_breakdown(engine):
    table = engine.estimate(by=["province"], where={"province": ["NA", "MI"]})
    assert list(table["province"].unique()) == ["MI", "NA"]


def test_an_empty_domain_is_an_empty_table_and_a_sentence(engine):
    table = engine.estimate(by="age", where={"age": "old", "not": {"age": "old"}})
    assert table.empty
    assert list(table.columns) == list(engine.estimate(by="age").columns)
    assert "No unit" in table.attrs["notices"][0]


def test_an_empty_named_domain_is_named(engine):
    assert "'nobody'" in engine.estimate(domains={"all": {}, "nobody": {"age": []}}).attrs["notices"][0]


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"by": ["provnce"]}, "Did you mean 'province'"),
        ({"where": {"gender": ["Femal"]}}, "Unknown level 'Femal' of 'gender'. Did you mean 'Female'"),
        ({"where": {"or": {"age": "old"}}}, "list of filters"),
        ({"where": "age=old"}, "A filter looks like"),
        ({"domains": ["old"]}, "Named domains look like"),
    ],
)
def test_a_bad_question_names_the_cause(engine, question, message):
    with pytest.raises(GmseError, match=message):
        engine.estimate(**question)


def test_variables_may_have_the_names_of_operators_and_result_columns(register):
    engine = fit(register.rename(columns={"age": "or", "gender": "category"}), covariates=["or", "category"])
    table = engine.estimate(by="category", where={"or": ["old"]})
    assert table.groupby("category_")["units"].first().sum() == (register["age"] == "old").sum()


def test_a_filter_reads_as_a_sentence():
    where = {"a": [1], "or": [{"b": ["x", "y"]}, {"not": {"c": "z"}}]}
    assert describe(where) == "a is 1 and (b is one of [x, y] or c is not z)"


def test_a_version_1_file_of_domains_opens(engine):
    domains = gmse_core.load_domains(ROOT / "tests/stored/domains-v1.json")
    assert engine.cumulated_gmse(domains=domains)["units"].tolist() == [passes(w).sum() for w in domains.values()]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"{", "not valid JSON"),
        (b"[]", "not a file of saved domains"),
        (b'{"format": "gmse-domains", "version": 2}', "Upgrade"),
        (b'{"format": "gmse-domains", "version": 1, "domains": {"a": {}, "a": {}}}', "twice"),
    ],
)
def test_a_bad_file_of_domains_names_the_cause(raw, message):
    with pytest.raises(GmseError, match=message):
        domains_from_json(raw, "d.json")


def test_a_level_is_found_with_decomposed_accents_or_stray_spaces():
    engine = fit(REGISTER.replace({"province": {"FC": "Forlì"}}))
    clean, typed = (engine.estimate(where={"province": level}) for level in ("Forlì", " Forli\u0300 "))
    pd.testing.assert_frame_equal(typed, clean)
    assert clean["units"].iloc[0] < engine.units
