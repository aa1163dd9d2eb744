"""Periods as offices write and store them: their order, their other spellings, and the guess of their column."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.cells.build import read_cells
from gmse_core.cells.times import find_period, read_times, time_order
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.starter import Form, guess_keys, profile_file
from tests.support.registers import KEYS, assert_same_table, fit, with_years

PANEL = with_years((0, 1, 2), 200).rename(columns={"year": "step"})
QUARTERS = ["2023Q3", "2023Q4", "2024Q1"]


def panel(**columns):
    """The same units three times, with these values in each of the three periods."""
    return PANEL.assign(**{name: np.take(values, PANEL["step"]) for name, values in columns.items()}).drop(
        columns="step"
    )


def read(register, **keys):
    return read_cells(parse_project({"register": register, **KEYS, **keys}))


@pytest.fixture
def guessed(tmp_path):
    def run(frame):
        frame.to_csv(tmp_path / "r.csv", index=False)
        return guess_keys(profile_file(tmp_path / "r.csv", Project()))

    return run


@pytest.mark.parametrize(
    "names",
    [
        "Nov 2023|Dec 2023|Jan 2024",
        "sett. 2023|ottobre 2023|gen-2024",
        "août 2023|déc. 2023|févr. 2024",
        "Mrz 2023|Mai 2023|Okt 2023|Jänner 2024",
        "abril de 2023|dic 2023|ene 2024",
        "październik 2023|listopad 2023|luty 2024",
        "listopad 2023|studeni 2023|prosinac 2023",
        "2023年9月|2023年10月|2024年1月",
        "2023M9|Oct 2023|2023-11",
        "092023|122023|012024",
        "2023-Q3|4Q2023|Q1 2024",
        "III trimestre 2023|IV trimestre 2023|I trimestre 2024",
        "3rd quarter 2023|4th quarter 2023|1st quarter 2024",
        "Jul-Sep 2023|Aug-Oct 2023|Jan-Mar 2024",
        "2. Halbjahr 2023|1. Halbjahr 2024|2. Halbjahr 2024",
        "KW 9 2023|KW 52 2023|KW 1 2024",
        "2023-W09|2023-W52|2024-W01",
        "20231|20232|20241",
        "2/2023|1/2024|2/2024",
        "1998/99|1999/00|2000/01",
        "2021/22 term 2|2021/22 term 3|2022/23 term 1",
        "31DEC2022|30JUN2023|31DEC2023",
        "30.06.2023|31.12.2023|01.01.2024",
        "2023-12-31 09:00:00|2023-12-31 10:00:00",
        "Spring 2021|Autumn 2022",
        "wave 1|wave 4|wave 12",
        "FY19|FY21",
    ],
)
def test_the_order_of_time(names):
    names = names.split("|")
    assert time_order(names[::-1]) == time_order(sorted(names)) == names


@pytest.mark.parametrize(
    "names",
    [
        "T423|T124|T224",
        "FY98|FY99|FY00",
        "Q4|Q1",
        "11|12|1",
        "1123|1223|0124",
        "Nov|Dec|Jan",
        "Dec-23|Jan-24",
        "01/02/2024|02/01/2024",
        "2023.25|2023.5",
        "2021/22 M09|2021/22 M01",
        "Spring 2021|Autumn 2021",
    ],
)
def test_an_order_in_doubt_is_not_guessed(names):
    assert time_order(names.split("|")) is None


@pytest.mark.parametrize(
    ("text", "levels", "found"),
    [
        *((text, QUARTERS, "2023Q4") for text in ("2023-Q4", "Q4 2023", "IV trim. 2023", "4 Q 2023", "Oct-Dec 2023")),
        *((text, QUARTERS, None) for text in ("2023", "2023-04", "Oct 2023", "2022Q4", "2023H2", "Q4", "Total", "")),
        ("ottobre 2023", ["2023-09", "2023-10"], "2023-10"),
        ("2023-10-01", ["Sep 2023", "Oct 2023"], "Oct 2023"),
        ("31/12/2023", ["2022-12-31", "2023-12-31"], "2023-12-31"),
        ("2010-2011", ["2009/10", "2010/11"], "2010/11"),
        ("2010-2011", ["2010-10", "2010-11"], None),
        ("Nov 2010", ["2009-10", "2010-11"], None),
        ("01/02/2024", ["2024-01-02", "2024-02-01"], None),
        ("01/02/2024", ["02/01/2024", "31/01/2024"], None),
        ("listopad 2023", ["2023-10", "2023-11"], None),
    ],
)
def test_another_spelling_finds_its_own_period_alone(text, levels, found):
    assert find_period(text, levels) == found


def test_exports_know_month_names_and_days_but_no_doubtful_ones():
    assert read_times(["Dec 2023", "Jan 2024"]).sdmx == ["2023-12", "2024-01"]
    assert read_times(["31/12/2023"]).sdmx == ["2023-12-31"]
    for names in ["01/02/2024"], ["listopad 2023"], ["2008-10", "2009-11"], ["2312", "2401"], ["FY2023"]:
        assert read_times(names) is None


def test_two_spellings_of_a_period_are_named_with_their_merge():
    register = panel(when=["2023Q4", "2023-Q4", "2024Q1"])
    with pytest.raises(GmseError, match=r"may be one period.*recodes\.when\.merge"):
        read(register, period="when")


def test_labelled_periods_follow_their_codes_if_those_are_times():
    labels = {"20231": "Spring", "20232": "Autumn", "20241": "Last"}
    cells = read(panel(when=list(labels)), period="when", recodes={"when": {"labels": labels}})
    assert cells.periods.levels == ("Spring", "Autumn", "Last")


@pytest.mark.parametrize(
    "columns",
    [
        {"year": ["2021/22", "2022/23", "2023/24"]},
        {"school_year": ["2021-2022", "2022-2023", "2023-2024"]},
        {"Monat": ["Nov 2023", "Dez 2023", "Jan 2024"]},
        {"ref_date": ["31/12/2021", "31/12/2022", "31/12/2023"]},
        {"period": ["T423", "T124", "T224"]},
        {"wave": [1, 2, 3]},
        {"quarter": QUARTERS, "year": [2023, 2023, 2024]},
    ],
)
@pytest.mark.parametrize("has_ids", [True, False])
def test_the_period_is_guessed_however_it_is_written(guessed, columns, has_ids):
    keys = guessed(panel(**columns).drop(columns=[] if has_ids else "id"))
    assert (keys["period"], keys.get("period_year")) == (next(iter(columns)), None)
    assert not columns.keys() & {*keys["covariates"], *keys["domains"]}


def test_units_that_recur_show_the_period_whatever_its_name(guessed):
    register = panel(extract=[2021, 2022, 2023])
    assert guessed(register)["period"] == "extract"
    assert "period" not in guessed(register.assign(id=range(len(register))))


def test_a_units_own_times_and_a_towns_quarters_are_no_periods(guessed):
    assert "period" not in guessed(panel(cohort=["2021/22", "2022/23", "2023/24"]).drop(columns="id"))
    assert "period" not in guessed(panel(date=["2023-05-02", "2023-05-03", "2023-05-04"]).drop(columns="id"))
    yearly = panel(year=[2021, 2022, 2023])
    for more in {"month": 1 + yearly["id"] % 12}, {"quarter": np.take(["North", "Old town"], yearly["id"] % 2)}:
        keys = guessed(yearly.assign(**more))
        assert (keys["period"], keys.get("period_year")) == ("year", None)
    assert "period_year" not in guessed(yearly.assign(**more).drop(columns="id"))


@pytest.mark.parametrize(
    ("part", "values", "levels"),
    [
        ("quarter", [3, 4, 1], QUARTERS),
        ("mese", ["09", "10", "01"], ["2023M09", "2023M10", "2024M01"]),
        ("month", ["Nov", "Dec", "Jan"], ["2023 Nov", "2023 Dec", "2024 Jan"]),
        ("wave", [1, 2, 1], ["2023 wave 1", "2023 wave 2", "2024 wave 1"]),
    ],
)
def test_a_year_beside_its_part_is_one_period(guessed, part, values, levels):
    register = panel(year=[2023, 2023, 2024], **{part: values})
    keys = guessed(register)
    assert (keys["period"], keys["period_year"]) == (part, "year")
    assert list(read(register, period=part, period_year="year").periods.levels) == levels
    form = Form()
    form.follow_guesses(keys, {name: [] for name in register})
    assert (form.keys()["period_year"], form.typed_keys()) == ("year", {"period_year": "year"})


def test_a_period_in_two_columns_is_joined_and_imputed_as_one(tmp_path):
    register, keys = panel(year=[2023, 2024, 2024], quarter=[1, 1, 2]), {"period": "quarter", "period_year": "year"}
    whole = panel(quarter=["2023Q1", "2024Q1", "2024Q2"])
    sample = register.loc[register["sampled"] == 1, ["id", "year", "quarter", "education"]]
    joined = fit(register.drop(columns="education"), **keys, sample=None, sample_file=sample, id="id")
    by = ["quarter", "age"]
    assert_same_table(joined.estimate(by), fit(whole, period="quarter").estimate(by))
    gmse_core.impute(register, tmp_path / "a.csv", **KEYS, **keys)
    gmse_core.impute(whole, tmp_path / "b.csv", **KEYS, period="quarter")
    first, second = (pd.read_csv(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert first["quarter"].tolist() == register["quarter"].tolist()
    assert first.value_counts("education_imputed").equals(second.value_counts("education_imputed"))
    with pytest.raises(GmseError, match="'quarter' is missing for 200 units"):
        read(register.assign(year=register["year"].where(register["year"] > 2023)), **keys)


def since(epoch, *months):
    return [(datetime.date(*month, 1) - datetime.date(*epoch)).days for month in months]


MONTHS = (2023, 7), (2023, 10), (2024, 1)


@pytest.mark.parametrize(
    ("ending", "form", "numbers", "levels"),
    [
        ("dta", "%tq", [254, 255, 256], QUARTERS),
        ("dta", "%tm", [764, 765, 768], ["2023M09", "2023M10", "2024M01"]),
        ("dta", "%th", [126, 127, 128], ["2023H1", "2023H2", "2024H1"]),
        ("dta", "%tw", [3326, 3327, 3328], ["2023W51", "2023W52", "2024W01"]),
        ("dta", "%ty", [2022, 2023, 2024], ["2022", "2023", "2024"]),
        ("dta", "%tdDD/NN/CCYY", since((1960, 1, 1), *MONTHS), ["2023-07-01", "2023-10-01", "2024-01-01"]),
        ("sav", "QYR8", [86_400 * day for day in since((1582, 10, 14), *MONTHS)], QUARTERS),
        ("sav", "MOYR8", [86_400 * day for day in since((1582, 10, 14), *MONTHS)], ["2023M07", "2023M10", "2024M01"]),
        ("xpt", "YYQ6.", since((1960, 1, 1), *MONTHS), QUARTERS),
    ],
)
def test_a_stored_number_is_named_as_its_program_shows_it(tmp_path, ending, form, numbers, levels):
    path, write = tmp_path / f"r.{ending}", getattr(pyreadstat, f"write_{ending.replace('xpt', 'xport')}")
    write(panel(period=np.array(numbers, float)), path, variable_format={"period": form})
    assert list(read(path, period="period").periods.levels) == levels
    assert guess_keys(profile_file(path, Project()))["period"] == "period"
