"""The full GMSE against sums over units, which share no code with the engine."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmse_core import GmseError
from gmse_core.table.question import ESTIMATORS
from tests.support import paper
from tests.support.registers import fit, random_register

seeds = st.integers(0, 10_000)
OLD, NORTH = {"age": "old"}, {"province": ["MI", "FC"]}


class Units:
    """θ̂ − θ is Σ_i (λ_i a_i − γ_i b)ᵀ (y_i − p_i), with a_i the pull of unit i on the estimate."""

    def __init__(self, register):
        self.register = register
        self.paper = paper.Linearised(register, "education", ["age", "gender"], register["pi"])
        self.p, self.pi, self.sampled = self.paper.p, register["pi"].to_numpy(), register["sampled"].to_numpy()
        self.sigma = np.array([np.diag(p) - np.outer(p, p) for p in self.p])
        self.old = (register["age"] == "old").to_numpy(float)
        self.north = register["province"].isin(NORTH["province"]).to_numpy(float)

    def pull(self, gamma, b):
        g = sum(weight * gamma @ self.paper.f(k) for k, weight in enumerate(b))
        return np.array([[*(-g @ self.paper.u(i)), 0] for i in range(len(gamma))])

    def square(self, left, right=None):
        return np.einsum("ik,ikl,il->i", left, self.sigma, left if right is None else right)

    def mse(self, gamma, b, estimator):
        if estimator == "observed":
            gamma = gamma * (1 - self.sampled)
            return self.pi @ self.square(self.pull(gamma, b)) + self.square(np.outer(gamma, b)).sum()
        own = np.outer(gamma, b)
        total = self.pi @ self.square(self.pull(gamma, b) - own) + (1 - self.pi) @ self.square(own)
        return total + (estimator == "draw") * self.square(own).sum()


@given(seeds, st.sampled_from(ESTIMATORS), st.sampled_from([(1, 0, 0), (0, 0, 1), (0, 1, 1)]), st.booleans())
def test_totals_shares_sums_and_differences_have_the_error_of_the_sum_over_units(seed, estimator, b, share):
    units = Units(random_register(seed))
    engine = fit(units.register)
    options = {
        "categories": {"sum": [name for name, used in zip(engine.categories, b, strict=True) if used]},
        "measure": "share" if share else "total",
        "estimator": estimator,
    }
    north, old = (gamma / (gamma.sum() if share else 1) for gamma in (units.north, units.old))
    single, difference = engine.estimate(where=NORTH, **options), engine.difference(NORTH, OLD, **options)
    assert single["gmse_full"].item() == pytest.approx(units.mse(north, b, estimator), rel=1e-7)
    assert difference["gmse_full"].item() == pytest.approx(units.mse(north - old, b, estimator), rel=1e-7)
    assert difference["first"].item() == pytest.approx(single["estimate"].item())
    assert difference["difference"].item() == pytest.approx((difference["first"] - difference["second"]).item())


def with_area_effects(seed=0):
    register = random_register(seed, units=1500)
    register["town"] = register["province"] + pd.Series(np.arange(1500) % 3).astype(str)
    pushed = register["town"].isin(["MI0", "MI1", "RM2"]) & (register["sampled"] == 1) & (register.index % 4 > 0)
    register.loc[pushed, "education"] = "level 1"
    return register


def test_the_area_term_of_parts_and_unions_of_areas_equals_its_dense_form():
    register = with_area_effects()
    units, engine = Units(register), fit(register, domains=["sampled"], area="town")
    effect = engine._fitted.areas[0].likely
    inside = pd.get_dummies(register["town"], dtype=float)[list(engine.levels("town"))].to_numpy().T
    where = {"or": [{"town": ["MI0", "NA1"]}, {"age": "old", "town": ["RM2", "MI0", "FC0"]}]}
    gamma = register.eval("town in ['MI0', 'NA1'] or (age == 'old' and town in ['RM2', 'FC0'])").to_numpy(float)
    table = engine.estimate(where=where, components=True)
    for k, b in enumerate(np.eye(3)):
        own = np.tile(b, (len(gamma), 1))
        c = inside @ (gamma * units.square(own) - units.pi * units.square(units.pull(gamma, b), own))
        expected = (c @ effect.mean[:, k]) ** 2 + c**2 @ effect.spread[:, k]
        assert table["error_area"][k] == pytest.approx(expected, rel=1e-6)
    assert (table["error_area"] > table["error_outcomes"]).any()


def test_the_cluster_term_equals_the_sum_over_pairs_of_units():
    register = random_register(3, units=600)
    register["home"] = np.arange(600) // 3
    copied = register.groupby("home")["education"].transform("first")
    register["education"] = copied.where(register["sampled"] == 1)
    units, engine = Units(register), fit(register, cluster="home")
    factor = engine._fitted.correlation.factor
    loadings = np.array([(np.diag(np.sqrt(p)) - np.outer(p, np.sqrt(p))) @ factor for p in units.p])
    for estimator in ("expected", "observed"):
        gamma = units.north * (1 - units.sampled * (estimator == "observed"))
        b = np.array([0, 1, 0])
        t = np.einsum("ik,ikq->iq", units.sampled[:, None] * units.pull(gamma, b) - np.outer(gamma, b), loadings)
        expected = (t.reshape(200, 3, -1).sum(axis=1) ** 2).sum() - (t**2).sum()
        table = engine.estimate(where=NORTH, estimator=estimator, components=True)
        assert table["error_cluster"][1] == pytest.approx(expected, rel=1e-6)


def test_area_and_cluster_leave_the_papers_columns_alone_and_components_add_up():
    register = with_area_effects().assign(home=np.arange(1500) // 2)
    rich = fit(register, area="town", cluster="home").estimate("province", components=True)
    columns = ["estimate", "gmse", "cv"]
    pd.testing.assert_frame_equal(rich[columns], fit(register).estimate("province")[columns])
    np.testing.assert_allclose(rich.filter(like="error_").sum(axis=1), rich["gmse_full"])


def test_a_variable_that_no_area_term_covers_is_named():
    register = with_area_effects()

    def warned(area, **question):
        table = fit(register, domains=["province", "town"], area=area).estimate(**question)
        return [notice for notice in table.attrs["notices"] if "No area term" in notice]

    assert "'town'" in warned("province", where={"not": {"town": "MI0"}})[0]
    assert "'province'" in warned(None, by="province")[0]
    assert warned("town", by=["province", "age"]) == warned(None, by="age") == []


def test_an_area_that_is_a_covariate_adds_nothing(register):
    assert (fit(register, area="age").estimate("age", components=True)["error_area"] == 0).all()


def test_the_draw_is_one_register_whatever_the_domain(register, engine):
    parts, whole = (engine.estimate(by, estimator="draw") for by in (["age", "province"], None))
    assert parts.groupby("category")["estimate"].sum().tolist() == whole["estimate"].tolist()
    assert (parts["estimate"] % 1 == 0).all()
    assert fit(register, seed=1).estimate(estimator="draw")["estimate"].tolist() != whole["estimate"].tolist()
    expected = engine.estimate(components=True)
    np.testing.assert_allclose(whole["gmse"], expected["gmse"] + expected["error_outcomes"])  # remark_Y


def test_keeping_observed_values_makes_a_fully_sampled_domain_exact(register):
    table = fit(register, domains=["sampled"]).estimate(where={"sampled": 1}, estimator="observed")
    for name in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(table[name], table["sample_size"])
    assert (table["gmse_full"] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "such as 0.95"),
        ({"estimator": "observd"}, "Did you mean 'observed'"),
        ({"categories": {"x": ["level 9"]}}, "Unknown category"),
        ({"categories": {"x": []}}, "no category"),
    ],
)
def test_a_bad_option_names_the_cause(engine, options, message):
    with pytest.raises(GmseError, match=message):
        engine.estimate(**options)


def test_a_difference_with_an_empty_domain_is_a_sentence(engine):
    table = engine.difference(OLD, {"age": []})
    assert table.empty
    assert "has no unit" in table.attrs["notices"][-1]
    assert list(engine.difference(OLD, NORTH, by="age")["age"].unique()) == ["old"]
