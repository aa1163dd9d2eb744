"""What may be published of a quantity."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from gmse_core.names import FORMATS
from tests.support.outsider import read_table
from tests.support.registers import fit_incomes, with_incomes

KEYS = {"unit": "EUR", "estimator": "multilevel", "sums": {"Poor": {"max": 9_000}}}


@pytest.fixture(scope="module")
def incomes():
    return fit_incomes(with_incomes(), **KEYS)


@pytest.mark.parametrize("measure", ["total", "mean", "median"])
def test_figures_have_three_digits_and_their_limits_are_rounded_outwards(incomes, measure):
    table, exact = incomes.release("town", measure=measure), incomes.estimate("town", measure=measure)
    assert table["estimate"].tolist() == [float(f"{value:.3g}") for value in table["estimate"]]
    np.testing.assert_allclose(table["estimate"], exact["estimate"], rtol=0.02 if measure == "median" else 0.005)
    assert (table["ci_low"] < table["estimate"]).all() and (table["ci_high"] > table["estimate"]).all()
    assert set(incomes.release("town", measure=measure, margins=True)["category"]) == {"income"}


@pytest.mark.parametrize("form", FORMATS)
def test_every_export_has_the_figures_and_their_unit(tmp_path, form):
    register = with_incomes()
    engine, path = (
        fit_incomes(register.assign(income=register["income"] / 1e4), **KEYS),
        tmp_path / f"a{FORMATS[form].suffix}",
    )
    engine.export(path, "province", measure="mean")
    figure = engine.release("province", measure="mean")["estimate"][0]
    if form == "xlsx":
        text = pd.read_excel(path, 0, engine="calamine").to_csv()
    elif form == "parquet":
        text = pd.read_parquet(path).to_csv() + str(pq.read_schema(path).metadata)
    else:
        text = path.read_text("utf-8-sig")
    assert figure % 1 and f"{figure:g}" in text and "EUR" in text and "band " not in text


@pytest.mark.parametrize("count", [1, 2])
def test_a_total_that_is_mostly_one_or_two_answers_is_confidential_and_cannot_be_subtracted(count):
    register = with_incomes()
    rich = register.query("town == 'T03' and sampled == 1").index[:count]
    register.loc[rich, "income"] = 3e7 / count
    engine = fit_incomes(register, **KEYS)
    for measure in ("total", "mean"):
        table = engine.release(["province", "town"], measure=measure, margins=True).query("province == 'P3'")
        withheld = set(table.query("status == 'confidential'")["town"])
        assert "T03" in withheld and len(withheld) > 1


def test_a_median_is_no_persons_value_even_in_a_census():
    register = with_incomes(units=401, fraction=1, n_towns=4)
    register["income"] = np.random.default_rng(0).permutation(401) ** 2 // 160 + 100.0  # three digits
    table = fit_incomes(register, **KEYS).release("town", measure="median")
    for row in table.itertuples():
        values = np.sort(register.query("town == @row.town")["income"])
        assert row.ci_low < np.median(values) < row.ci_high and row.cv_full > 0.005
    assert "five values" in " ".join(table.attrs["notices"])
    middle = register.query("town == 'T00'")["income"].sort_values()
    register.loc[middle.index[len(middle) // 2 + 1 :], "income"] += 400  # the middle person stays as they were
    assert fit_incomes(register, **KEYS).release("town", measure="median")["estimate"][0] != table["estimate"][0]


def test_a_range_that_holds_nearly_everyone_of_a_domain_is_confidential():
    register = with_incomes(fraction=0.9)
    register.loc[register["town"] == "T03", "income"] %= 9_000
    table = fit_incomes(register, **KEYS).release("town", categories="Poor", measure="share").set_index("town")
    assert table.loc["T03", "status"] == "confidential" and (table["status"] == "release").mean() > 0.7
    assert "Poor counts the units where Income is up to 9,000 EUR." in table.attrs["notices"]


def test_with_noise_a_total_is_the_mean_times_the_published_size():
    engine = fit_incomes(with_incomes(), **KEYS, perturbation=True)
    sizes = engine.release("town", categories="Poor", margins=True).query("category == 'Total'")["estimate"][:-1]
    means = engine.estimate("town", measure="mean")
    assert (sizes.to_numpy() != means["units"]).any()
    np.testing.assert_allclose(engine.release("town")["estimate"], means["estimate"] * sizes.to_numpy(), rtol=0.005)


def test_a_publication_has_each_kind_of_table_and_finds_no_revision_in_itself(incomes, tmp_path):
    tables = [
        {"name": "means", "by": ["town"], "measure": "mean", "formats": ["csv", "html"], "briefing": True},
        {"name": "medians", "by": ["province", "gender"], "measure": "median", "formats": ["csv", "px"]},
        {"name": "poor", "by": ["town"], "categories": "Poor", "measure": "share"},
    ]
    incomes.publish(tmp_path / "first", tables=tables)
    incomes.publish(tmp_path / "second", tables=tables, previous=tmp_path / "first")
    published = read_table(tmp_path / "second/means.csv")
    assert pd.to_numeric(published["estimate"]).tolist() == incomes.release("town", measure="mean")["estimate"].tolist()
    index, report = ((tmp_path / "second" / name).read_text("utf-8") for name in ("index.html", "quality.html"))
    assert "Estimated median: Income (EUR)" in index and "band " not in index
    assert "Not compared" not in report and "held-out totals" in report
