"""A publication's index, its quality report, and the revisions of an earlier one."""

import html
import json
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError
from gmse_core.publication import programme
from tests.support.registers import PLACES, fit, with_places, with_years

pytestmark = pytest.mark.filterwarnings("ignore::gmse_core.GmseWarning")


def read(folder, name="quality.html"):
    return (folder / name).read_text("utf-8-sig")


def rows_under(page, heading):
    """The first table after these words."""
    table = page[page.index(heading) :].split("<table>")[1].split("</table>")[0]
    names, *rows = (re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in re.findall("<tr>(.*?)</tr>", table))
    return [dict(zip(names, map(html.unescape, row), strict=True)) for row in rows]


@pytest.fixture(scope="module")
def published(demo, tmp_path_factory):
    demo.publish(folder := tmp_path_factory.mktemp("demo"))
    return folder


def test_the_index_links_to_each_table_s_files_and_to_nothing_else(published):
    index, manifest = read(published, "index.html"), json.loads(read(published, "manifest.json"))
    links = set(re.findall(r'(?:href|src)="(.*?)"', index))
    assert links == manifest["files"].keys() - {"index.html", "quality.html", "public.zip"}
    assert not re.search(r"(?i)<script|url\(|@import|https?:|quality\.html", index)
    assert (index.count("<figure>"), index.count("<svg")) == (4, 3)


def test_the_index_has_every_row_and_the_total(demo, published):
    table = read(published, "index.html").split('<details id="by_municipality"')[1].split("</details>")[0]
    names = [html.unescape(name) for name in re.findall(r'scope="row">(.*?)</th>', table)]
    assert len(demo.levels("municipality")) > 200 and set(demo.levels("municipality")) <= set(names)
    assert names[-1] == "Total"


def test_the_report_has_its_date_and_the_titles_and_says_nothing_twice(engine, tmp_path):
    rate = {"measure": "share", "estimator": "multilevel"}
    tables = [
        {"name": "a", "by": ["age"], "title": "Ages <all>"},
        {"name": "b", "by": ["province"], "among": ["level 1", "level 2"], **rate},
        {"name": "c", "by": ["gender"], "among": ["level 1", "level 3"], "confidence": 0.9, **rate},
    ]
    days = [date.today()]
    engine.publish(tmp_path, tables=tables)
    page, days = read(tmp_path), [*days, date.today()]
    assert any(f"<time>{day}</time>" in page for day in days)
    assert "<b>a</b>: <cite>Ages &lt;all&gt;</cite>" in page and "In b, c:" in page
    text = re.sub(r"<b>In .*?</b>|<.*?>", "", page[page.index("S.13.1") : page.index("S.13.2 ")])
    sentences = re.split(r"(?<=\.)\s*(?=[A-Z])", text)
    assert len(sentences) == len(set(sentences)) > 8 and page.count("Multinomial logit of") == 1


@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
def test_the_report_explains_only_the_estimators_in_use(years, tmp_path, estimator):
    years[0].publish(tmp_path, tables=[{"name": "t", "by": ["province"], "estimator": estimator}])
    page = html.unescape(read(tmp_path))
    assert ("The paper's estimate:" in page) == (estimator == "expected")
    assert ("The multilevel estimate:" in page) == ("model borrows" in page) == (estimator == "multilevel")


def test_the_index_is_the_same_whatever_the_withheld_figures_are(demo, tmp_path, monkeypatch):
    tables = [
        {"name": "map", "by": ["municipality"], "where": {"citizen": "No"}},
        {
            "name": "bars",
            "by": ["education_2011", "age_class"],
            "where": {"municipality": demo.levels("municipality")[0]},
        },
    ]
    demo.publish(tmp_path / "true", tables=tables)
    publish, changed = programme.publish, []

    def with_other_secrets(fitted, judged, *arguments):
        for values in judged.figures.values():
            values[judged.statuses >= 2] = 0.123
        judged.sizes[judged.protected] = judged.units[judged.protected] = 77_777
        changed.append(set(judged.statuses.ravel()))
        return publish(fitted, judged, *arguments)

    monkeypatch.setattr(programme, "publish", with_other_secrets)
    demo.publish(tmp_path / "other", tables=tables)
    assert all({2, 3} <= statuses for statuses in changed) and len(changed) == 2
    assert read(tmp_path / "other", "index.html") == read(tmp_path / "true", "index.html")


def test_the_index_is_in_the_project_s_language_and_keeps_labels_as_text(register, tmp_path):
    register["province"] = register["province"].replace("MI", "<b>&amp;")
    tables = [{"name": "a", "by": ["province"], "title": "<i>", "formats": ["csv", "html"], "briefing": True}]
    fit(register, language="it", tables=tables).publish(tmp_path)
    index = read(tmp_path, "index.html")
    assert '<html lang="it">' in index and "Ogni barra" in index and "Notes" not in index
    assert "&lt;b&gt;&amp;amp;" in index and "<b>&amp;" not in index and "<i>" not in index
    assert "a.html" not in index and "a.html" in json.loads(read(tmp_path, "manifest.json"))["internal"]


def test_the_report_has_the_engine_s_figures_and_marks_what_only_the_office_knows(demo, published):
    page = read(published)
    table = demo.release(["province", "gender"], estimator="multilevel")
    errors = rows_under(page, "S.13.2.1")[1]
    assert (
        errors["Median CV"]
        == f"{demo.estimate(['province', 'gender'], estimator='multilevel')['cv_full'].median():.1%}"
    )
    assert errors["Caution"] == str((table["status"] == "caution").sum())
    assert rows_under(page, "S.18.5.1")[0]["Imputation rate"] == f"{1 - demo.sample_size / demo.units:.1%}"
    assert re.search(r"intervals hold 9\d%", page)
    for heading in ("Coverage error", "Measurement error", "Non response error", "Processing error"):
        assert re.search(rf'{heading}</h3>\s*<p class="office">', page)


def test_benchmarked_tables_meet_the_benchmarks_and_the_report_lists_those(tmp_path):
    given = pd.DataFrame({"province": ["MI"], "category": ["level 1"], "total": [260]})
    tables = [
        {"name": "met", "by": ["province", "town"], "margins": True, "estimator": "benchmarked"},
        {"name": "other"},
    ]
    engine = fit(with_places(), **PLACES, benchmarks=given, tables=tables)
    engine.publish(tmp_path)
    table = pd.read_csv(tmp_path / "met.csv").set_index(["province", "town", "category"])
    assert table.loc[("MI", "Total", "level 1"), "estimate"] == 260
    (row,), own = (
        rows_under(read(tmp_path), "S.15.3"),
        engine.estimate(where={"province": "MI"}, estimator="multilevel"),
    )
    assert (row["Benchmark"], row["Met"]) == ("MI · level 1", "260")
    assert row["Multilevel estimate"] == f"{own['estimate'][0]:.0f}"
    assert "need not agree with them: other." in read(tmp_path) and "estimate meets them," in read(tmp_path)
    engine.publish(tmp_path, tables=tables[1:])
    assert "No table is adjusted to them" in read(tmp_path) and "estimate meets them," not in read(tmp_path)


def test_scaled_benchmarks_are_not_said_to_be_met(register, tmp_path):
    totals = fit(register).estimate()["estimate"] * 1.03
    given = pd.DataFrame({"category": ["level 1", "level 2", "level 3"], "total": totals.round()})
    fit(register, benchmarks=given).publish(tmp_path, tables=[{"name": "t", "estimator": "benchmarked"}])
    move = given["total"].max() * (1 - len(register) / given["total"].sum())
    assert re.search(rf"3 of them had to be scaled,\s+by up to {move:.0f} units", read(tmp_path))
    assert "meets them" not in read(tmp_path)


@pytest.fixture(scope="module")
def years():
    """Last year's engine, and this year's."""
    register = with_years()
    return fit(register[register["year"] < 2023], period="year"), fit(register, period="year")


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json"])
def test_revisions_set_last_year_s_figures_beside_today_s_for_the_same_period(years, tmp_path, form):
    tables = [{"name": "t", "by": ["province"], "estimator": "multilevel", "margins": True, "formats": [form]}]
    years[0].publish(tmp_path / "2022", tables=tables)
    years[1].publish(tmp_path / "2023", tables=tables, previous=tmp_path / "2022")
    before, now = (item.release("province", {"year": 2022}, margins=True, estimator="multilevel") for item in years)
    gaps, page = (now["estimate"] - before["estimate"])[now["category"] != "Total"].dropna(), read(tmp_path / "2023")
    (row,) = rows_under(page, "S.17.2.1")
    assert (row["Periods"], row["Compared"], row["Revised"]) == ("2022", str(len(gaps)), str((gaps != 0).sum()))
    assert row["Mean absolute revision"] == f"{gaps.abs().mean():.1f}" != "0.0"
    assert float(rows_under(page, "largest revisions")[0]["Revision"]) in gaps[gaps.abs() == gaps.abs().max()].tolist()


def test_the_paper_s_estimates_and_rates_of_earlier_periods_are_not_revised(years, tmp_path):
    tables = [{"name": "series", "by": ["year", "age"], "formats": ["csv", "sdmx-csv"]}]
    tables.append({"name": "rate", "by": ["year"], "measure": "share", "among": ["level 1", "level 2"]})
    years[0].publish(tmp_path, tables=tables)
    years[1].publish(tmp_path, tables=tables, previous=tmp_path)
    rows = rows_under(read(tmp_path), "S.17.2.1")
    assert [(row["Periods"], row["Revised"]) for row in rows] == [("2021, 2022", "0")] * 2
    assert all(int(row["Compared"]) for row in rows)
    assert np.unique(pd.read_csv(tmp_path / "series.sdmx.csv")["TIME_PERIOD"]).tolist() == [2021, 2022, 2023]
    assert [row["Period"] for row in rows_under(read(tmp_path), "S.18.5.1")] == ["2021", "2022", "2023"]


def test_the_report_says_which_earlier_tables_it_could_not_compare(years, tmp_path):
    tables = [{"name": "px", "formats": ["px"]}, {"name": "edited"}, {"name": "gone", "by": ["province"]}]
    years[0].publish(tmp_path / "old", tables=tables)
    (tmp_path / "old" / "edited.csv").write_text("category,estimate")
    engine = fit(with_years(), period="year", domains=[])
    engine.publish(tmp_path / "new", tables=[{"name": "t"}], previous=tmp_path / "old")
    reasons = dict(re.findall(r"<b>(\w+)</b> was not compared. (.*?)</p>", read(tmp_path / "new")))
    assert "formats" in reasons["px"] and "changed" in reasons["edited"] and "province" in reasons["gone"]


@pytest.mark.parametrize("manifest", [None, "[]", "{", '{"format": "gmse-publication-1", "files": {}, "tables": [1]}'])
def test_the_previous_folder_must_be_a_publication(engine, tmp_path, manifest):
    if manifest:
        (tmp_path / "manifest.json").write_text(manifest)
    with pytest.raises(GmseError, match=r"has no manifest\.json of a publication"):
        engine.publish(tmp_path / "out", tables=[{"name": "t"}], previous=tmp_path)
