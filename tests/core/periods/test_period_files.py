import tomllib

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.cells.build import read_cells
from gmse_core.notes import ranked
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.starter import guess_keys, profile_file
from tests.support.registers import KEYS, assert_same_table, fit, with_years, write_project

YEARS = with_years((2022, 2023), 400)
FILES = {year: rows.drop(columns="year").reset_index(drop=True) for year, rows in YEARS.groupby("year")}
SAMPLE = YEARS[YEARS["sampled"] == 1][["year", "id", "education"]]


def read(register, **keys):
    return read_cells(parse_project({"register": register, **KEYS, "period": "year", **keys}))


def test_files_of_different_formats_are_the_stacked_register(tmp_path):
    FILES[2022].to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    FILES[2023].astype({"stratum": float}).rename(columns=str.upper).to_parquet(tmp_path / "b.parquet")
    project = write_project(tmp_path, YEARS, 'period = "year"', 'area = "stratum"')
    project.write_text(project.read_text().replace("'register.csv'", '{ 2023 = "b.parquet", 2022 = "a.csv" }'))
    stacked = fit(YEARS, period="year", area="stratum")
    assert_same_table(
        gmse_core.load(project).estimate(["year", "stratum"]), stacked.estimate(["year", "stratum"]), 1e-6
    )

    gmse_core.impute(project, tmp_path / "out.parquet")
    written, latest = pd.read_parquet(tmp_path / "out.parquet"), FILES[2023]
    assert written["ID"].tolist() == latest["id"].tolist()
    assert (written["education_imputed"].astype(str) == latest["education"]).sum() == latest["sampled"].sum()
    with pytest.raises(GmseError, match="project's own files"):
        gmse_core.impute(project, tmp_path / "a.csv")


@pytest.mark.parametrize("register", [YEARS, FILES])
@pytest.mark.parametrize("sample", [SAMPLE, {year: rows[["id", "education"]] for year, rows in SAMPLE.groupby("year")}])
def test_ids_are_joined_within_each_period(register, sample):
    assert read(register, sample=None, sample_file=sample, id="id").fingerprint == read(YEARS).fingerprint


def in_2023(**changes):
    return pd.concat([YEARS[YEARS["year"] == 2022], YEARS[YEARS["year"] == 2023].assign(**changes)])


@pytest.mark.parametrize(
    ("register", "keys", "message"),
    [
        (in_2023(sampled=0), {}, "^The period '2023' has no sample"),
        (in_2023(year=None), {}, "'year' is missing for 600 units"),
        (in_2023(sampled=lambda rows: rows["sampled"] * (rows["age"] != "old")), {}, "in the period '2023' has 'age'"),
        (in_2023(pi=7), {}, "Period 2023: 'pi' is outside"),
        (FILES, {"period": None}, "add a name for those"),
        ({}, {}, "a file for each period"),
        (FILES | {2023: YEARS}, {}, r"\(period 2023\) has rows whose 'year' is '2022'"),
        (FILES | {2023: FILES[2023].drop(columns="age")}, {}, r"column 'age' in the DataFrame \(period 2023\)"),
        (YEARS, {"numeric": ["year"]}, "is the period"),
        (YEARS, {"sample": None, "id": "id", "sample_file": SAMPLE.drop(columns="year")}, "has no column 'year'"),
        (YEARS, {"sample": None, "id": "id", "sample_file": SAMPLE[-1:].assign(year=2022)}, r"'5\d\d \(2022\)'"),
    ],
)
def test_mistakes_are_named(register, keys, message):
    with pytest.raises(GmseError, match=message):
        read(register, **keys)


def test_a_code_that_changes_its_meaning_is_refused(tmp_path):
    files = {year: tmp_path / f"{year}.sav" for year in FILES}
    for (year, rows), label in zip(FILES.items(), ("North", "South"), strict=True):
        pyreadstat.write_sav(rows, files[year], variable_value_labels={"stratum": {1: label}})
    with pytest.raises(GmseError, match="is 'North' in one file and 'South' in another"):
        read(files, area="stratum")
    cells = read(files, area="stratum", recodes={"stratum": {"labels": {1: "Centre"}}})
    assert "Centre" in cells.variables["stratum"].levels


def test_levels_of_only_some_periods_are_named_with_the_recode_that_joins_them():
    register = in_2023(
        province=lambda rows: rows["province"].replace("FC", "FO"),
        education=lambda rows: rows["education"].replace("level 3", "degree"),
    )
    notices = [notice for notice in read(register).notices if "only some periods" in notice]
    assert "'FC'" in notices[0]
    assert "'FO'" in notices[0]
    keys = tomllib.loads("\n".join(notice[notice.index("recodes.") : -1] for notice in notices))
    merged = [sorted(members) for item in keys["recodes"].values() for members in item["merge"].values()]
    assert merged == [["FC", "FO"], ["degree", "level 3"]]
    assert not any("only some periods" in notice for notice in read(register, **keys).notices)


@pytest.mark.parametrize(
    ("changes", "pair"),
    [
        ({"T0": "T4"}, '["T0", "T4"]'),
        ({"T0": "T-0", "T4": "T4 new"}, '["T0", "T-0"]'),
        ({"T0": None}, None),
        ({"T0": "T1"}, None),  # in another province
        ({"T0": "X", "T4": "Y"}, None),
    ],
)
def test_a_merge_is_advised_only_on_evidence(changes, pair):
    rows = pd.concat([FILES[2022]] * 5, ignore_index=True)
    rows["town"] = "T" + (rows.index % 13 % 12).astype(str)
    later = rows.assign(town=rows["town"].replace(changes)).dropna(subset="town")
    rows, later = (item.assign(province=item["town"].isin(["T1", "T2"])) for item in (rows, later))
    (notice,) = (item for item in read({2022: rows, 2023: later}, area="town").notices if "'town' has" in item)
    assert f"= {pair}" in notice if pair else notice.endswith("joined in recodes.town.merge.")


def test_such_levels_are_a_warning_only_beside_their_own_change():
    engine, years = (
        fit(in_2023(province=lambda rows: rows["province"].replace("FC", "MI")), period="year"),
        [2023, 2022],
    )

    def warns(table):
        return any("'FC'" in note for note in ranked(engine.notices, table.attrs["notices"])[0])

    now, then = ({"year": year} for year in years)
    assert warns(engine.difference(now, then, "province"))
    assert warns(engine.estimate("year", {"province": "MI"}))
    assert not warns(engine.difference(now, then, "age"))
    assert not warns(engine.difference({"age": "old"}, {"age": "young"}, "province"))
    assert not warns(engine.estimate("province"))


@pytest.mark.parametrize(
    "names",
    [
        ["Q3 2022", "Q4 2022", "Q1 2023"],
        ["11/2022", "12/2022", "01/2023"],
        ["31/03/2022", "30/06/2022", "01/01/2023"],
        ["12/31/2021", "3/31/2022", "6/30/2022"],
        ["2021-12-31", "2022-06-30", "2022-12-31"],
        ["October 2011", "May 2016", "April 2021"],
        ["2009/10", "2010/11", "2011/12"],
        ["wave 8", "wave 9", "wave 10"],
    ],
)
def test_periods_are_in_the_order_of_time_whatever_the_files_own(names):
    register = with_years((0, 1, 2), 100)
    cells = read(register.assign(year=pd.Categorical(np.take(names, register["year"]))))
    assert list(cells.periods.levels) == names
    assert cells.sizes @ cells.latest == (register["year"] == 2).sum()
    assert not any("order" in notice for notice in cells.notices)


@pytest.mark.parametrize("names", [["spring", "autumn"], ["02/01/2022", "01/02/2022"], ["T423", "T124"]])
def test_names_that_do_not_tell_the_order_are_refused_until_it_is_given(names):
    register = YEARS.assign(year=np.take(names, YEARS["year"] - 2022))
    with pytest.raises(GmseError, match=r"do not tell which is the latest.*'recodes\.year\.order'"):
        read(register)
    cells = read(register, recodes={"year": {"order": names}})
    assert (list(cells.periods.levels), ranked(cells.notices)[0]) == (names, [])


def test_what_holds_in_every_period_is_said_once():
    assert sum("n/N" in notice for notice in read(YEARS, inclusion_probability=None).notices) == 1
    notices = read(in_2023(pi=lambda rows: rows["pi"] / 2)).notices
    assert [notice[:12] for notice in notices if "add up to" in notice] == ["Period 2023:"]


def test_the_period_is_guessed_but_a_year_of_birth_is_not(tmp_path):
    def guessed(*frames):
        for number, frame in enumerate(frames):
            frame.to_csv(tmp_path / f"{number}.csv", index=False)
        return guess_keys(*(profile_file(tmp_path / f"{number}.csv", Project()) for number in range(len(frames))))

    for keys in guessed(YEARS), guessed(YEARS[["year", "id", "age"]], SAMPLE):
        assert keys["period"] == "year"
        assert "year" not in keys["covariates"] + keys["domains"]
    assert "period" not in guessed(YEARS.rename(columns={"year": "birth_year"}))
    assert "period" not in guessed(YEARS.assign(year=1940 + YEARS["id"] % 60))
    assert "period" not in guessed(YEARS.assign(year=1 + YEARS["id"] % 5))
