"""Published totals are read as an office prints them, or refused with the cause."""

import pandas as pd
import pytest

from gmse_core import GmseError, fit
from gmse_core.cells.benchmarks.figures import is_absent, read_figure

# By area: the employed and the idle, in each sex.
TRUE = {"Ash": (1200, 301), "Box": (1100, 402), "Elm": (1300, 203)}
LONG = {(area, category): 2 * n for area, own in TRUE.items() for category, n in zip(("Job", "Idle"), own, strict=True)}
MERGE = {"recodes": {"area": {"merge": {"West": ["Ash", "Box"]}}}}
ABSORB = {"recodes": {"area": {"merge": {"Ash": ["Ash", "Box"]}}}}
pytestmark = pytest.mark.filterwarnings("ignore::gmse_core.GmseWarning")
REGISTER = pd.DataFrame(
    [
        (area, "South" if area == "Elm" else "North", sex, status, n)
        for area, (job, idle) in TRUE.items()
        for sex in "FM"
        for status, n in (("Job", job // 50), ("Idle", idle // 50), (None, job + idle - job // 50 - idle // 50))
    ],
    columns=["area", "region", "sex", "status", "n"],
)


@pytest.fixture
def read(tmp_path):
    def totals(text, register=REGISTER, **keys):
        if isinstance(path := text, str):
            (path := tmp_path / "totals.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        keys = {"outcome": "status", "covariates": ["sex"], "domains": ["area", "region"], "count": "n"} | keys
        table = fit(register, **keys, benchmarks=path).diagnostics("benchmarks")
        names = table[[*table.attrs["keys"], "category"]].to_numpy()
        return {tuple(filter(None, name)): total for name, total in zip(names, table["total"], strict=True)}

    return totals


@pytest.mark.parametrize(
    "text",
    [
        "area,Job,Idle|Ash,2400,602|Box,2200,804|Elm,2600,406",
        "Table 1|,Total,Job,Idle¹|Ash (a),3002,2400*,602 p|Box,3004,2200,(804)|Elm,3006,2 600,406²|Source: a survey",
        "category,Ash,Box,Elm|Job,2400,2200,2600|Idle,602,804,406|Total,3002,3004,3006",
        "area,category,total|Ash,Job,2400|,Idle,602|Box,Job,2200|,Idle,804|Elm,Job,2600|,Idle,406",
        "area,category,total|Ash|,Job,2400|,Idle,602|Box|,Job,2200|,Idle,804|Elm|,Job,2600|,Idle,406|* new, revised",
        "category,area,total|Job,Ash,2400|,Box,2200|,Elm,2600|Idle,Ash,602|,Box,804|,Elm,406",
        "Place,Status,Status,Other|area,Job,Idle,Remarks|Ash,2400,602,new|Box,2200,804,|Elm,2600,406,",
        "area;Job;Idle|Ash;2.400;602|Box;2.200;804|Elm;2.600;406",
        'area,Job,Idle|Ash,"2,400",602|Box,"2,200",804|Elm,"2,600",406',
        "area,Job,Idle|Ash,2400.000,602.000|Box,2200.000,804.000|Elm,2600.000,406.000",
    ],
)
@pytest.mark.parametrize("decimal", [None, "."])
def test_each_layout_gives_the_same_totals(read, text, decimal):
    assert read(text, decimal=decimal) == LONG


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("area,Idle|Ash,..|Box,804|Elm,-", {}, {("Box", "Idle"): 804}),
        ("area,Idle|Ash,602|,1812", {}, {("Ash", "Idle"): 602, ("Idle",): 1812}),
        ("area,category,total|Ash,Job,2400|,Idle,602", {}, {("Ash", "Job"): 2400, ("Ash", "Idle"): 602}),
        ("area,category,total|Ash,Job,2400|,Idle,1812", {}, {("Ash", "Job"): 2400, ("Idle",): 1812}),
        ("area,Idle|Ash,602|North total,1406", {}, {("Ash", "Idle"): 602, ("North", "Idle"): 1406}),
        ("area,Idle|West,1406|Ash,602|Box,804", MERGE, {("West", "Idle"): 1406}),
        ("area,Idle|West,1406|Ash,602|Box,x", MERGE, {("West", "Idle"): 1406}),
        ("area,Idle|Ash,602|Elm,406", MERGE, {("Elm", "Idle"): 406}),
        ("area,Idle|Ash,602|Box,..|Elm,406", ABSORB, {("Elm", "Idle"): 406}),
        ("area,Idle|Ash,602|Box,804", ABSORB, {("Ash", "Idle"): 1406}),
        ("area,Idle|Ash total,1406", ABSORB, {("Ash", "Idle"): 1406}),
        ("area,Job,Idle|Ash,4600,1406", ABSORB, {("Ash", "Job"): 4600, ("Ash", "Idle"): 1406}),
        ("Job,Idle,Any|7200,1812,9012", {"sums": {"Any": ["Job", "Idle"]}}, {("Job",): 7200, ("Idle",): 1812}),
    ],
)
def test_each_total_counts_once_and_only_if_it_is_whole(read, text, keys, expected):
    assert read(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("area,Idle|West,1500|Ash,602|Box,804", MERGE, "its parts add up to 1,406"),
        ("area,Idle|Ash,602", MERGE, "no figure for 'Box'"),
        ("area,Idle|Ash,602", ABSORB, "or only of its part of that name"),
        ("area,Idle,Total|Ash,602,5000", {}, "5,000 in all categories together, but the register has 3,002"),
        ("area,Idle|Ash,602|Box,0.8k", {}, "Data row 2 .* has '0.8k'"),
        ("area,Idle|Ash,602|Elm,few", {}, "Data row 2 .* has 'few'"),
        ("area,Job,Idle,Unit|Ash,2400,602,new", {}, "'Unit'.*delete it"),
        ("area,category,total|,Job,2400|Ash,Idle,602|,Job,2200|Box,Idle,804", {}, "A blank in 'area'"),
        ("area,sex,Idle|Ash,F,301|,M,520", {}, "may mean all levels or the same as above"),
    ],
)
def test_what_stays_in_doubt_is_named(read, text, keys, message):
    with pytest.raises(GmseError, match=message):
        read(text, **keys)


def test_a_dash_is_nil_only_where_the_others_fill_the_domain(read):
    register = REGISTER.assign(status=REGISTER["status"].mask((REGISTER["area"] == "Elm") & (REGISTER["n"] < 9), "Job"))
    assert read("area,Job,Idle|Elm,3006,–", register) == {("Elm", "Job"): 3006, ("Elm", "Idle"): 0}
    with pytest.raises(GmseError, match="may mean nil or that there is no figure"):
        read("area,Idle|Ash,602|Elm,-", register)


@pytest.mark.parametrize("name", ["NA", "", "Unknown"])
def test_the_units_without_a_place_are_told_from_the_whole_register(read, name):
    register = REGISTER.replace({"area": {"Elm": None}})
    assert read(f"area,Idle|Ash,602|{name},406", register) == {("Ash", "Idle"): 602, ("(missing)", "Idle"): 406}
    assert read("area,Idle|Ash,602|NA,1812", register) == {("Ash", "Idle"): 602, ("Idle",): 1812}


def test_periods_may_head_the_columns_in_another_spelling(read):
    register = pd.concat([REGISTER.assign(quarter=quarter) for quarter in ("2023Q4", "2024Q1")])
    found = read("category,2023-Q4,Q1 2024|Idle,1800,1820", register, period="quarter")
    assert found == {("2023Q4", "Idle"): 1800, ("2024Q1", "Idle"): 1820}


def test_the_sheet_of_totals_is_found(read, tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "totals.xlsx", engine="xlsxwriter") as writer:
            for title, table in sheets.items():
                table.to_excel(writer, sheet_name=title, index=False)
        return tmp_path / "totals.xlsx"

    notes, table = pd.DataFrame({"Notes": ["Rounded"]}), pd.DataFrame({"area": ["Ash", "Box"], "Idle": [602, ".."]})
    assert read(book(Notes=notes, Table=table)) == {("Ash", "Idle"): 602}
    with pytest.raises(GmseError, match="several tables: 'Old', 'New'"):
        read(book(Notes=notes, Old=table, New=table))


def test_marks_are_told_from_digits_and_units():
    assert {read_figure(text, ".") for text in ("1 707", "1'707 1)", "1,707[12]", "*1707", "1707E", "1.707e3")} == {
        1707
    }
    assert all(map(is_absent, ("", "..", "…", ":", ": c", "[x]", "n.a.", "np", "F", "<5", "#N/A")))
    for text in ("17k", "17 m", "17%", "-17", "17 07", "1,7", "(17) 5", "1e999"):
        assert not is_absent(text) and not read_figure(text, ".") >= 0
    assert not any(map(is_absent, ("(17)", "17", "0", "[17]")))
