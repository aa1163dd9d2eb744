"""A quantity's direct estimates, against R's `survey` and against the formula written out."""

import numpy as np
import pandas as pd
import pytest

from tests.support.reference import ROOT
from tests.support.registers import fit_incomes, with_incomes

QUESTIONS = {
    "mean": {"measure": "mean"},
    "share": {"measure": "share", "categories": {"Poor": {"max": 9_000}}},
    "median": {"measure": "median"},
}


def designed():
    register, rows = with_incomes(), np.arange(4_000)
    return register.assign(stratum=rows % 5, psu=rows % 60, weight=4 + rows % 7 * 0.9)


@pytest.mark.parametrize("design", ["stratum psu", "psu", "stratum"])
def test_it_is_that_of_svymean_and_svyquantile(design):
    """From tests/stored/incomes.R. R takes a t quantile for a median's error, and the share just under the median."""
    engine = fit_incomes(
        designed().assign(weight=lambda rows: rows["weight"].where(rows["sampled"] == 1)),
        weight="weight",
        **{role: role for role in design.split()},
    )
    frozen = pd.read_csv(ROOT / "tests/stored/incomes.csv").query("design == @design")
    for figure, question in QUESTIONS.items():
        table, expected = engine.estimate("province", **question), frozen.query("figure == @figure")
        np.testing.assert_allclose(table["direct"], expected["direct"], rtol=1e-9)
        np.testing.assert_allclose(table["direct_se"], expected["se"], rtol=0.25 if figure == "median" else 1e-8)


def test_with_clusters_it_has_the_scatter_of_their_totals():
    register = with_incomes().assign(home=np.arange(4_000) // 4, pi=0.15)
    row = fit_incomes(register, cluster="home", inclusion_probability="pi").estimate(
        where={"province": "P1"}, measure="mean"
    )
    sample = register.query("province == 'P1' and sampled == 1")
    totals, n = (sample["income"] - sample["income"].mean()).groupby(sample["home"]).sum(), len(sample)
    assert row["direct_se"].item() == pytest.approx(np.sqrt(0.85 * (totals**2).sum() * n / (n - 1)) / n)
