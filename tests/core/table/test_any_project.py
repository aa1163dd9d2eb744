"""The same units get the same figures in any project, whatever its design, its rules and its estimators."""

from contextlib import nullcontext

import numpy as np
import pytest

import gmse_core
from tests.core.model.test_sums import as_if_large
from tests.support.projects import random_project, renamed
from tests.support.registers import past_the_budget

SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
LEVELS = ["town", "province", "age", "sex", "job", "y"]


def fit(seed, register, keys):
    with past_the_budget() if seed % 2 else nullcontext():
        return gmse_core.fit(register, **keys)


def assert_same_figures(table, expected):
    """A part of an error is compared as a share of that error. The model check is of a whole table."""
    for name in expected.select_dtypes("number"):
        scale = expected["gmse_full"].to_numpy() + 1e-9 if name.startswith("error_") else 1
        found, wanted = (item[name].to_numpy() / scale for item in (table, expected))
        np.testing.assert_allclose(
            found, wanted, rtol=1e-5, atol=1e-5 if name.startswith("error_") else 1e-8, err_msg=name
        )


def tables(engine, names):
    """Under the levels' first names, and in their order."""
    low, women, jobs = renamed([["y0", "y1"], {"sex": "sex0"}, {"job": ["job0", "job1"]}], names)
    found = [engine.estimate("town", estimator=name, components=True) for name in engine.estimators if name != "draw"]
    found += [
        engine.estimate(["job", "age"], women, categories={"low": low}, components=True),
        engine.estimate("province", measure="share", among=low, estimator="multilevel", components=True),
        engine.difference(jobs, women, "province", measure="share"),
    ]
    for table in found:
        keys = [*table.attrs["keys"], "category"]
        table[keys] = table[keys].replace({new: old for old, new in names.items()})
        yield table.sort_values(keys, ignore_index=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_neither_order_nor_names_nor_storage_change_a_figure(seed):
    register, keys = random_project(seed)
    levels = [level for name in LEVELS for level in register[name].dropna().unique()]
    names = dict(zip(levels, np.random.default_rng(seed).permutation(len(levels)), strict=True))
    names = {level: f"level {number}" for level, number in names.items()}
    listed_otherwise = keys | {key: keys[key][::-1] for key in ("covariates", "domains")}
    with as_if_large(pools=True):
        other = fit(seed, *renamed([register.iloc[::-1, ::-1], listed_otherwise], names))
    for pair in zip(tables(other, names), tables(fit(seed, register, keys), {}), strict=True):
        assert_same_figures(*pair)


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_the_way_of_asking(seed):
    with as_if_large(pools=True):
        engine = fit(seed, *random_project(seed))
    own, everyone = {"job": "job1", "sex": "sex0"}, {"age": engine.levels("age")}
    if "income" in engine.variables:
        everyone = {"or": [{"income": {"max": 0.7}}, {"income": {"min": 0.7}}]}
    for estimator in engine.estimators:
        for asked in ({}, {"measure": "share", "among": ["y0", "y1"]}):
            options = asked | {"estimator": estimator, "components": True}
            expected = engine.estimate("province", own, **options)
            beside = engine.estimate("province", domains={"other": {"age": "age1"}, "ours": own}, **options)
            for table in (
                engine.estimate(["job", "sex", "province"], **options).query("job == 'job1' and sex == 'sex0'"),
                engine.estimate("province", own | everyone, **options),
                beside.query("domain == 'ours'"),
            ):
                assert_same_figures(table, expected)
        summed = engine.estimate("province", own, categories={"one": ["y1"]}, estimator=estimator, components=True)
        single = engine.estimate("province", own, estimator=estimator, components=True)
        assert_same_figures(summed, single.query("category == 'y1'"))
