import numpy as np
import pandas as pd
import pytest

from gmse_core.table.model_check import holm
from tests.support.registers import fit


@pytest.mark.parametrize("clustered", [False, True])
def test_the_direct_estimate_is_hajeks_with_its_linearised_error(register, clustered):
    register["home"] = np.arange(len(register)) // 4
    if clustered:
        register["pi"] = 0.4
    row = fit(register, cluster="home" if clustered else None).estimate(where={"province": "MI"}).iloc[0]
    sample = register.query("province == 'MI' and sampled == 1")
    weight, y, n = 1 / sample["pi"], sample["education"] == "level 1", len(sample)
    share = np.average(y, weights=weight)
    terms = (weight * (y - share) * np.sqrt(1 - sample["pi"])).groupby(sample["home"] if clustered else sample.index)
    assert row["direct"] == pytest.approx(row["units"] * share)
    assert row["direct_se"] == pytest.approx(
        row["units"] / weight.sum() * np.sqrt((terms.sum() ** 2).sum() * n / (n - 1))
    )


def test_a_domain_without_a_sample_has_no_direct_estimate(register):
    table = fit(register, domains=["sampled"]).estimate(where={"sampled": 0})
    assert table[["direct", "direct_se"]].isna().all(axis=None)
    assert not table["check_failed"].any()


def test_a_sample_of_sure_units_has_no_error_only_where_the_domain_has_no_others(register):
    register = register.assign(pi=np.where(register["province"] == "MI", 1, register["pi"]), part=register["sampled"])
    engine = fit(register, domains=["province", "part"])
    assert engine.estimate(where={"province": "MI"})["direct_se"].isna().all()
    assert (engine.estimate(where={"province": "MI", "part": 1})["direct_se"] == 0).all()


def test_the_check_catches_a_missing_interaction():
    random = np.random.default_rng(0)
    register = pd.DataFrame({"age": random.integers(2, size=20_000), "gender": random.integers(2, size=20_000)})
    outcome = random.random(20_000) < np.where(register["age"] == register["gender"], 0.4, 0.55)
    register = register.assign(education=outcome, sampled=random.random(20_000) < 0.1, pi=0.1)
    engine = fit(register, domains=[])
    crossed = engine.estimate(["age", "gender"])
    assert crossed["check_failed"].all()
    assert "Model check" in crossed.attrs["notices"][0]
    assert not engine.estimate("age")["check_failed"].any()


def test_holm_steps_down_and_stops_at_the_first_failure():
    assert holm(np.array([0.02, 0.01, np.nan, 0.6]), 0.05).tolist() == [True, True, False, False]
    assert holm(np.array([0.03, 0.01, 0.04]), 0.05).tolist() == [False, True, False]
