"""What is missing, and when two values are one level or one id."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from gmse_core import GmseError
from gmse_core.cells.order import natural_order
from tests.support.registers import assert_same_table, fit, random_register

REGISTER = random_register(units=300)
CLEAN = fit(REGISTER).estimate()


@pytest.fixture
def read(tmp_path):
    def through_csv(frame, **keys):
        frame.to_csv(tmp_path / "r.csv", index=False)
        return fit(tmp_path / "r.csv", **keys)

    return through_csv


def cycle(*values):
    return pd.Series(np.resize(np.array(values, dtype=object), 300))


@pytest.mark.parametrize("mark", ["NA", ".", ".a", ".Z", "._", "#NULL!", "#N/D", "\\N", "null"])
def test_a_mark_is_missing_in_every_role_also_beside_a_declared_code(read, mark):
    gaps, sampled = cycle(mark, "99.0"), REGISTER["sampled"] == 1
    marked = REGISTER.assign(education=REGISTER["education"].fillna(gaps), years=cycle("20", mark, "9.9e+01", "70"))
    declared = {"missing_values": {"education": ["99"], "years": [99]}, "domains": ["years"]}
    for numeric in ([], ["years"]):
        engine = read(marked, sample=None, numeric=numeric, **declared)
        assert_same_table(engine.estimate()[["estimate", "gmse"]], CLEAN[["estimate", "gmse"]])
        assert engine.levels("years") == ("20", "70", "(missing)")
    assert_same_table(read(REGISTER.assign(sampled=np.where(sampled, "1", mark))).estimate(), CLEAN)
    with pytest.raises(GmseError, match="'home' is missing for 100 units"):
        read(REGISTER.assign(home=cycle("H1", "H2", mark)), cluster="home")


def test_napoli_stays_as_a_stratum_and_beside_a_declared_code(read):
    assert len(read(REGISTER, stratum="province")._cells.strata) == 4
    assert read(REGISTER, missing_values={"province": ["FC"]}).levels("province") == ("MI", "NA", "RM", "(missing)")


@pytest.mark.parametrize("error", ["#REF!", "#VALORE!", "#¿NOMBRE?", "Err:502"])
def test_a_spreadsheet_error_is_a_problem_with_its_row(read, error):
    register = REGISTER.copy()
    register.loc[6, "province"] = error
    with pytest.raises(GmseError, match=r"'province' has the spreadsheet error.*rows: 7\."):
        read(register)


def test_an_external_variable_that_is_mostly_missing_gets_a_notice():
    engine = fit(REGISTER.assign(province=REGISTER["province"][:100]))
    assert any("'province' is mostly missing" in notice for notice in engine.notices)
    assert not any("missing" in notice for notice in fit(REGISTER).notices)


@pytest.mark.parametrize(
    ("spellings", "levels"),
    [
        (["100000", "1e+05", "+2", "2,0"], ("2", "100000")),
        ([".5", "0.5", "1.10000002384186", "1.1"], ("0.5", "1.1")),
        (
            ["L'Aquila", "L'Aquila", "L’Aquila", "Forlì-Cesena", "Forlì-Cesena", "Forlì–Cesena"],
            ("Forlì-Cesena", "L'Aquila"),
        ),
        (["1E5", "100000", "Paterno", "Paternò"], ("1E5", "100000", "Paterno", "Paternò")),
    ],
)
def test_spellings_of_one_level_are_merged_and_each_still_filters(read, spellings, levels):
    engine = read(REGISTER.assign(province=cycle(*spellings)))
    assert engine.levels("province") == levels
    assert engine.estimate(where={"province": spellings})["units"][0] == 300


def test_codes_with_different_labels_are_never_merged(tmp_path):
    frame = REGISTER.fillna({"education": ""}).assign(province=cycle("a", "A"))
    pyreadstat.write_sav(frame, tmp_path / "r.sav", variable_value_labels={"province": {"a": "Lower", "A": "Upper"}})
    assert set(fit(tmp_path / "r.sav").levels("province")) == {"Lower", "Upper"}
    assert set(fit(frame, recodes={"province": {"labels": {"a": "x", "A": "y"}}}).levels("province")) == {"x", "y"}


@pytest.mark.parametrize("suffix", [".parquet", ".dta"])
def test_a_32_bit_number_is_the_decimal_that_was_typed(tmp_path, suffix):
    frame, path = (
        REGISTER.fillna({"education": ""}).assign(size=cycle(1.1, 2.1, 9.9).astype("f4")),
        tmp_path / f"r{suffix}",
    )
    frame.to_parquet(path) if suffix == ".parquet" else frame.to_stata(path, write_index=False)
    recodes = {"band": {"column": "size", "bands": [2.1]}, "size": {"labels": {1.1: "small"}}}
    engine = fit(path, domains=["size", "band"], recodes=recodes, missing_values={"size": [9.9]})
    assert engine.cumulated_gmse(["size", "band"])[["size", "band"]].to_numpy().tolist() == [
        ["small", "under 2.1"],
        ["2.1", "2.1 and over"],
        ["(missing)", "(missing)"],
    ]


def test_ids_join_in_any_spelling_and_rounded_ones_are_refused(read, tmp_path):
    register = REGISTER.assign(id=(np.arange(300) + 1) * 100_000)
    sample = register.dropna()[["id", "education"]]
    sample.assign(id=sample["id"].map("{:.2e}".format)).to_csv(tmp_path / "s.csv", index=False)
    assert_same_table(read(register, sample=None, sample_file=tmp_path / "s.csv", id="id").estimate(), CLEAN)
    for ids in (cycle("1.23457E+11", "1.23458E+11"), cycle(2**25, 2**26).astype("f4")):
        with pytest.raises(GmseError, match="without their last digits"):
            fit(REGISTER.assign(home=ids), cluster="home")


@pytest.mark.parametrize(
    "bands",
    [
        ["<5", "5-9", "10-14", "15+", "Unknown"],
        ["under 500", "500-999", "1,000-4,999", "10,000+"],
        ["fino a 999", "1.000-1.999", "2.000 e più"],
        ["(-Inf,5]", "(5,10]", "(10,1e+03]", "(1e+03, Inf]"],
        ["0-9", "10-64", "65", ">65"],
    ],
)
def test_bands_come_in_their_order(bands):
    assert natural_order(reversed(bands)) == bands


def test_a_number_that_is_constant_in_the_sample_is_named():
    register = REGISTER.assign(rooms=np.where(REGISTER["sampled"], 3, 4))
    with pytest.raises(GmseError, match="'rooms' is 3 for every sampled unit"):
        fit(register, covariates=["rooms"], numeric=["rooms"])
