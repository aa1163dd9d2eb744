"""Tables from the sums of groups of cells are those from the cells themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.table.test_given import NO_DEGREE, with_known, with_office, without_young_degrees
from tests.support.registers import assert_same_table, fit, with_places

KEYS = {"covariates": ["age", "income", "rooms"], "numeric": ["income", "rooms"], "interactions": [["age", "income"]]}


@pytest.fixture(scope="module", params=["separated", "known and impossible"])
def engines(request):
    register, random = without_young_degrees(with_places(units=5_000)), np.random.default_rng(0)
    keys = {**KEYS, "imputed": "office"}
    if request.param != "separated":
        register, keys = with_known(register), keys | {"known": "known", "impossible": NO_DEGREE}
    register = with_office(register.assign(income=random.lognormal(size=len(register)), rooms=register.index % 2 * 2.5))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gmse_core.model.condensed.FEWEST_CELLS", 0)
        quick = fit(register, **keys)
    slow = fit(register, **keys)
    assert (bool(quick._fitted.sums_of_groups), bool(slow._fitted.sums_of_groups)) == (True, False)
    return quick, slow


@settings(max_examples=30)
@given(
    by=st.sampled_from([None, "province", ["age", "income"]]),
    where=st.sampled_from(
        [
            None,
            {"age": "young"},
            {"income": {"min": 0.6, "max": 2}},
            {"or": [{"income": {"max": 0.9}}, {"province": "MI"}]},
            {"income": {"max": -1}},
        ]
    ),
    estimator=st.sampled_from(["expected", "multilevel", "draw", "observed", "imputed"]),
    categories=st.sampled_from([None, {"low": ["level 1", "level 2"], "top": ["level 3"]}]),
)
def test_every_column_is_the_same(engines, by, where, estimator, categories):
    question = {"estimator": estimator, "categories": categories}
    assert_same_table(*(item.estimate(by, where, **question, components=True) for item in engines), 1e-8)
    sides = {"province": "MI"}, {"province": ["MI", "RM"]}
    assert_same_table(*(item.difference(*sides, "age", where, **question, measure="share") for item in engines), 1e-8)
