"""The same units get the same figures, however the question or the register is written."""

import copy
import pickle
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core.names import ESTIMATOR_OFFERS, Offer
from gmse_core.table.estimators import ESTIMATORS
from tests.core.model.test_sums import as_if_large, with_numbers
from tests.support.registers import (
    PLACES,
    assert_same_table,
    fit,
    past_the_budget,
    with_a_budget,
    with_places,
    write_project,
)

FIGURES = ["estimate", "gmse", "gmse_full", "ci_low", "ci_high"]
NUMBERS = {"covariates": ["age", "gender", "income"], "numeric": ["income"], "domains": ["province", "job"]}


@pytest.fixture(scope="module", params=["plain", "pools"])
def engine(request):
    """With terms past the budget."""
    register = with_numbers(with_places(units=8_000, n_categories=4))
    with past_the_budget(), as_if_large(pools=True):
        found = fit(register, **(PLACES if request.param == "plain" else NUMBERS))
    assert found._fitted.multilevel.left_out and found._cells.has_means == (request.param == "pools")
    return found


def figures(table):
    return table[[*FIGURES, *table.filter(like="error_")]].to_numpy()


@settings(max_examples=12)
@given(st.data(), st.sampled_from(["expected", "multilevel", "observed"]))
def test_a_domain_has_one_set_of_figures_however_it_is_asked_for(engine, data, estimator):
    name, other, third = data.draw(st.permutations(engine.variables))[:3]
    level, options = data.draw(st.sampled_from(engine.levels(name))), {"estimator": estimator, "components": True}
    own, rest = {name: level}, {name: [item for item in engine.levels(name) if item != level]}
    beside = engine.estimate(domains={"ours": own, "other": {third: engine.levels(third)[0]}}, **options)
    ways = [
        engine.estimate(name, **options).loc[lambda table: table[name] == level],
        engine.estimate(where=own | {other: engine.levels(other)}, **options),
        engine.estimate(where={"not": rest}, **options),
        engine.estimate(where={"or": [own | {other: item} for item in engine.levels(other)]}, **options),
        beside.query("domain == 'ours'"),
    ]
    if "income" in engine.variables:
        ways.append(
            engine.estimate(where={"and": [own, {"or": [{"income": {"max": 1}}, {"income": {"min": 1}}]}]}, **options)
        )
    expected = engine.estimate(where=own, **options)
    for table in ways:
        np.testing.assert_allclose(figures(table), figures(expected), rtol=1e-7, atol=1e-7)
    less = engine.difference({}, rest, estimator=estimator).rename(columns={"difference": "estimate"})
    np.testing.assert_allclose(less[FIGURES], expected[FIGURES], rtol=1e-7, atol=1e-7)


def test_past_the_budget_neither_storage_nor_order_nor_names_change_a_figure():
    register = with_numbers(with_places(units=8_000))
    names = {"level 1": "c", "level 2": "a", "old": "a", "MI": "ZZ"}
    with past_the_budget():
        with as_if_large(pools=True):
            pooled = fit(register.replace(names).iloc[::-1, ::-1], **NUMBERS | {"domains": ["job", "province"]})
        plain = fit(register, **NUMBERS)
    keys = ["province", "age", "category"]
    first, second = plain.estimate(keys[:2]).replace(names), pooled.estimate(keys[:2])
    assert_same_table(*(table.sort_values(keys, ignore_index=True) for table in (first, second)), 1e-5)


def with_weights_by_all_variables():
    """The towns nest in the provinces, so either could stand for the other in the weights."""
    register, random = with_places(units=8_000), np.random.default_rng(0)
    names = ["age", "gender", "province", "town", "job", "education"]
    logs = sum(random.normal(0, 0.4, 16)[pd.factorize(register[name], sort=True)[0]] for name in names)
    weights = pd.Series(1 + np.exp(logs)).where(register["sampled"] == 1)
    keys = {"inclusion_probability": None, "weight": "w", "use_weights": True, "domains": ["province", "town", "job"]}
    return register.assign(w=weights * len(register) / weights.sum()), keys, nullcontext()


def with_variables_of_as_many_levels():
    """The budget has room for the pairs with one of them, but not for the others."""
    register = with_places(units=8_000)
    register["shop"] = np.random.default_rng(0).integers(16, size=len(register))
    return register, {"domains": ["town", "shop", "job"]}, with_a_budget([1e5, 1e6, 3e7, 5e6])


@pytest.mark.parametrize("case", [with_weights_by_all_variables, with_variables_of_as_many_levels])
def test_the_order_in_which_a_project_lists_its_variables_changes_no_figure(case):
    register, keys, budget = case()
    with budget:
        first = fit(register, **keys)
        second = fit(register, **keys | {"covariates": ["gender", "age"], "domains": keys["domains"][::-1]})
    for estimator in ("expected", "multilevel"):
        tables = (item.estimate(["town", "age"], estimator=estimator) for item in (first, second))
        assert_same_table(*tables, 1e-6)


def test_a_town_of_one_unit_owes_its_error_to_the_town_whatever_the_names():
    register = with_places(units=8_000)
    hamlets = register.index[register["sampled"] == 0][:40]
    register.loc[hamlets, "town"] = [f"hamlet {number}" for number in hamlets]
    names = {"old": "a", "Male": "A", "MI": "ZZ", "farm": "z"}
    tables = [fit(item, **PLACES).estimate("town", components=True) for item in (register, register.replace(names))]
    np.testing.assert_allclose(*map(figures, tables), rtol=1e-5, atol=1e-8)
    # The towns differ much, and the coefficients rest on 3,000 units.
    alone = tables[0].query("units == 1")
    assert len(alone) == 120 and (alone["error_area"] > 3 * alone["error_coefficients"]).all()


def test_an_engine_can_be_copied_and_pickled(engine):
    expected = engine.estimate("province", estimator="draw")
    for other in (copy.deepcopy(engine), pickle.loads(pickle.dumps(engine))):
        assert_same_table(other.estimate("province", estimator="draw"), expected)
        assert other.notices == engine.notices


def test_a_registered_estimator_serves_the_library_and_the_command(monkeypatch, gmse, tmp_path):
    def halfway(posterior):
        return (posterior.mean + ESTIMATORS["observed"].estimate(posterior)) / 2

    monkeypatch.setitem(ESTIMATORS, "halfway", replace(ESTIMATORS["multilevel"], name="halfway", estimate=halfway))
    monkeypatch.setitem(ESTIMATOR_OFFERS, "halfway", Offer("Between the two models."))
    project = write_project(tmp_path, with_places())
    table = gmse_core.load(project).compare_estimators("province")
    np.testing.assert_allclose(2 * table["estimate_halfway"], table["estimate_multilevel"] + table["estimate_observed"])
    assert gmse("release", project, "--estimator", "halfway")[0] == 0
