import json

import pandas as pd
import pytest

from gmse_core import GmseWarning
from gmse_core.cells.times import read_times
from gmse_core.dashboard import Asked, advice_for, briefing_of
from gmse_core.release import Rules
from tests.support.registers import fit, with_years

YEARS = with_years()
YEARS.loc[YEARS.index[-4:], "province"] = "AA"  # a small, new area, whose name sorts first


@pytest.fixture(scope="module")
def yearly():
    return fit(YEARS, period="year", perturbation=True)


def test_a_table_by_period_is_each_periods_own_table(yearly):
    table = yearly.release(["province", "year"], margins=True)
    assert set(table["year"]) == {"2021", "2022", "2023"}
    assert set(table["year"][table["status"] == "confidential"]) == {"2023"}
    for year, rows in table.groupby("year"):
        own = yearly.release("province", {"year": [year]}, margins=True)
        pd.testing.assert_frame_equal(rows.drop(columns="year").reset_index(drop=True), own)


def test_a_new_period_leaves_the_noise_of_an_earlier_one(yearly):
    def sizes(engine, where):
        table = engine.release(["province", "age"], where, margins=True)
        return table["estimate"][table["category"] == "Total"].tolist()

    first = YEARS[YEARS["year"] == 2021]
    published = sizes(fit(first, perturbation=True), None)
    assert sizes(yearly, {"year": [2021]}) == published
    assert published != sizes(fit(first, perturbation=False), None)


def test_advice_and_the_briefing_keep_the_periods_apart(yearly):
    rules = Rules.of(yearly._project)
    advice = advice_for(yearly, ["year", "province"], {}, Asked(), rules, lambda *_: None)
    assert "year" in advice.finest
    assert "year" not in advice.merged_levels
    briefing = briefing_of(yearly, rules, "expected", (), lambda *_: None)
    assert briefing.headline.startswith("Year 2023: ")
    assert not any("year" in detail.by for detail in briefing.details)
    assert f"Sampling {yearly.sample_size} more" in briefing.larger_sample[0]


@pytest.mark.parametrize(("by", "years"), [(["age"], ["2023"]), (["age", "year"], ["2021", "2022", "2023"])])
def test_exports_have_the_period_as_their_time(gmse, yearly, tmp_path, by, years):
    for ending in ("px", "jsonstat.json", "sdmx.csv", "html", "xlsx"):
        yearly.export(tmp_path / f"t.{ending}", by)
    px = (tmp_path / "t.px").read_text(encoding="utf-8-sig").replace("\n", "")
    assert f'TIMEVAL("Year")=TLIST(A1),{",".join(map(json.dumps, years))};' in px
    assert 'ELIMINATION("Year")' not in px
    stat = json.loads((tmp_path / "t.jsonstat.json").read_text())
    assert stat["role"]["time"] == ["year"]
    assert stat["dimension"]["year"]["category"]["index"] == years
    sdmx = pd.read_csv(tmp_path / "t.sdmx.csv", dtype=str)
    assert sdmx["TIME_PERIOD"].unique().tolist() == years
    assert list(sdmx).index("TIME_PERIOD") + 1 == list(sdmx).index("OBS_VALUE")
    assert "2023" in (tmp_path / "t.html").read_text(encoding="utf-8")


def test_px_says_when_periods_are_no_times(tmp_path):
    engine = fit(YEARS[YEARS["year"] == 2021].assign(year="wave 1"), period="year")
    with pytest.warns(GmseWarning, match="ordinary variable"):
        engine.export(tmp_path / "t.px")


@pytest.mark.parametrize(
    ("level", "forms"),
    [
        ("2023Q1", ("Q", ["20231"], ["2023-Q1"])),
        ("t4 2022", ("Q", ["20224"], ["2022-Q4"])),
        ("2023-01", ("M", ["202301"], ["2023-01"])),
        ("2023H2", ("H", ["20232"], ["2023-S2"])),
        ("2023W7", ("W", ["202307"], ["2023-W07"])),
        *((level, None) for level in ("2023-1", "2010/11", "2023Q5", "wave 1")),
    ],
)
def test_parts_of_a_year_are_written_as_each_standard_does(level, forms):
    times = read_times([level])
    assert (times and (times.frequency, times.px, times.sdmx)) == forms
