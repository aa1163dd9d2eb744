import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score

import gmse_core
from gmse_core.domain.membership import build_domains
from gmse_core.table.question import parse_question
from gmse_core.validation.diagnostics import check_external, cross_validate
from gmse_core.validation.planning import plan
from tests.support.reference import reference
from tests.support.registers import fit, random_register


def test_the_log_loss_matches_scikit_learns_cross_validation_on_units():
    register = random_register(units=10_000)
    sample = register.dropna()
    x, y = pd.get_dummies(sample[["age", "gender"]]), sample["education"]
    scores = cross_val_score(LogisticRegression(C=1e6), x, y, cv=KFold(5), scoring="neg_log_loss")
    shares, found = y.value_counts(normalize=True), cross_validate(fit(register)._fitted)
    assert found.log_loss == pytest.approx(-scores.mean(), abs=0.002)
    assert found.intercept_log_loss == pytest.approx(-(shares * np.log(shares)).sum(), abs=0.002)
    assert (found.calibration["predicted"] - found.calibration["observed"]).abs().mean() < 0.03


def test_a_variable_that_matters_is_suggested_and_one_that_does_not_is_not():
    people = pd.read_parquet(reference("population_cces.parquet"))
    people = people.assign(noise=np.arange(len(people)) % 7, party=people["party"].where(people.index % 10 == 0))
    engine = gmse_core.fit(people, outcome="party", covariates=["age_class"], domains=["race", "state", "noise"])
    race, state, noise = check_external(engine._fitted)
    assert "add it to 'covariates'" in race.suggestion
    assert "'area'" in state.suggestion
    assert not noise.matters


def planned(engine, where):
    return plan(engine._fitted, build_domains(engine._cells, None, where).membership, parse_question(engine.categories))


def test_the_sample_needed_gives_the_target_cv_when_a_register_has_it(register):
    engine = fit(register.assign(pi=0.4))
    needed = planned(engine, {"province": "MI"}).needed(0.11)[0, 0]
    assert 90 < needed < 900
    larger = fit(register.assign(pi=needed / 900)).estimate(where={"province": "MI"})
    assert larger["cv_full"][0] == pytest.approx(0.11, rel=0.002)


def test_no_sample_reaches_a_target_below_a_small_domains_own_variation(demo):
    found = planned(demo, {"municipality": "Altavia 15"})
    assert np.isinf(found.needed(0.02)).all()
    assert np.isfinite(planned(demo, None).needed(0.02)).all()
    assert found.sizes[-1] == demo.units
